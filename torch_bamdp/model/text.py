"""Users' names and numbers as plain text."""

from typing import Any


def printable(text: object) -> str:
    """A user's text with its control characters shown, not sent to the terminal."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in str(text))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def table(rows: list[list[Any]], text_columns: int = 1) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
