"""Delimited text as people save it, read into columns that keep their line numbers."""

import csv
import io
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.checks import Array
from .header import SEPARATORS, Header, find_header, reader
from .roles import ROLES, Columns, key, strip

_HEADER_WITHIN = 100  # lines
DOUBTFUL_ROWS = 20_000  # of a column that is left over: enough to show what it is


@dataclass
class Column:
    """Cell k holds `values[codes[k]]`, so text is worked on once for each distinct value."""

    name: str  # as the header has it
    values: list[str]
    codes: Array
    lines: Array

    def fault(self, value: int, advice: str) -> InputError:
        line, text = self.lines[(self.codes == value).argmax()], self.values[value]
        return InputError(
            f"Line {line}: {self.name} is {repr(text[:60]) if text else 'empty'}. {advice}"
        )

    def names(self) -> list[str]:
        if "" in self.values:
            raise self.fault(self.values.index(""), "Fill it in, or remove the row.")
        return self.values

    def marked(self, test: Callable[[str], Any]) -> Array:
        """[rows] whose cell passes."""
        return np.array([bool(test(value)) for value in self.values])[self.codes]

    def keeping(self, rows: Array) -> "Column":
        """The column of only these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, [self.values[k] for k in used], codes, self.lines[rows])


@dataclass
class Table:
    kind: str
    separator: str
    columns: dict[str, Column]  # by role
    lines: Array
    notes: list[str] = field(default_factory=list)
    doubtful: dict[str, list[str]] = field(default_factory=dict)  # the first cells, by column
    labels: list[Column] = field(default_factory=list)  # these two are as in `Layout`
    groups: list[Column] = field(default_factory=list)

    def keeping(self, rows: Array) -> "Table":
        """The table of only these rows."""
        columns = {role: column.keeping(rows) for role, column in self.columns.items()}
        labels, groups = ([x.keeping(rows) for x in each] for each in (self.labels, self.groups))
        lines = self.lines[rows]
        return replace(self, columns=columns, lines=lines, labels=labels, groups=groups)

    def refuse(self, wrong: Array, reason: str) -> None:
        """Raise for the first row that `wrong` marks."""
        if wrong.any():
            raise InputError(f"Line {self.lines[wrong.argmax()]}: {reason}")


def read_table(text: str, named: Columns) -> Table:
    stream = io.StringIO(text)
    top = list(islice(stream, _HEADER_WITHIN))
    header = find_header(top, named)
    cells, layout, places, notes = header.cells, header.layout, header.layout.places, []
    if any(line.strip(SEPARATORS + '\n"') for line in top[: header.line - 1]):
        notes.append(f"The header is on line {header.line}; the text above it was skipped.")
    renamed = (x for x, k in places.items() if x in ROLES and key(cells[k]) != x)
    if others := [f"{strip(cells[places[x]])} as {x}" for x in renamed]:
        notes.append(f"Columns were read so: {', '.join(others)}.")
    if extra := [x.strip() for k, x in enumerate(cells) if x.strip() and k not in places.values()]:
        notes.append(f"These columns were not used: {', '.join(extra)}.")
    stream.seek(sum(map(len, top[: header.line])))
    body: Iterable[str] = stream
    separator = header.separator
    if top[header.line - 1].startswith("#"):
        # NumPy's savetxt writes its header and footer as comments, with any separator in them.
        body = ("" if line.startswith("# ") else line for line in stream)
        separator = _separator_of(top[header.line :], header)
    lines = array("q")
    wanted = {*places.values(), *layout.labels, *layout.groups}
    readers: list[tuple[int, dict[str, int], Any]] = [(k, {}, array("i")) for k in wanted]
    first_rows = []
    for line, row in _rows(body, separator, header):
        lines.append(line)
        if len(lines) <= DOUBTFUL_ROWS:
            first_rows.append(row)
        for place, seen, codes in readers:
            codes.append(seen.setdefault(row[place], len(seen)))
    if not lines:
        raise InputError(f"There are no rows below the header on line {header.line}. Add some.")
    numbers = np.asarray(lines)
    names = {k: role for role, k in places.items()}
    read = {
        k: _column(strip(cells[k]) or names[k], list(seen), np.asarray(codes), numbers)
        for k, seen, codes in readers
    }
    columns = {role: read[k] for role, k in places.items()}
    labels, groups = ([read[k] for k in each] for each in (layout.labels, layout.groups))
    doubtful = {strip(cells[k]): [strip(row[k]) for row in first_rows] for k in header.doubtful}
    return Table(header.kind, separator, columns, numbers, notes, doubtful, labels, groups)


def _separator_of(rows: list[str], header: Header) -> str:
    """The separator that gives the first row a cell for each column; by choice, the header's."""
    first = next((row.strip() for row in rows if row.strip() and not row.startswith("# ")), "")
    for separator in header.separator + SEPARATORS:
        if first.count(separator) + 1 >= len(header.cells):
            return separator
    return header.separator


def _column(name: str, values: list[str], codes: Array, lines: Array) -> Column:
    seen: dict[str, int] = {}
    tidy = [seen.setdefault(unicodedata.normalize("NFC", strip(x)), len(seen)) for x in values]
    return Column(name, list(seen), np.array(tidy, np.int32)[codes], lines)


def _rows(body: Iterable[str], separator: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, padded to the header's width, with their first line's number."""
    rows, width, above = reader(body, separator), len(header.cells), header.line
    # Between spaces an empty cell leaves no trace. Only a next state at the very end may be one.
    line, least = above + 1, 0
    if separator == " ":
        least = width - (header.layout.places.get("next_state") == width - 1)
    # A header that is repeated is skipped, unless it is all numbers and so could be data.
    repeated = header.cells if any(map(str.isalpha, "".join(header.cells))) else None
    try:
        for row in rows:
            text = "".join(row)
            if text.strip() and row != repeated:
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"Line {line} has {len(row)} cells and the header {width}. Put quotes "
                        f"around any name or number that holds {separator!r}."
                    )
                if least and len(list(filter(None, row))) < least:
                    raise InputError(
                        f"Line {line} has fewer cells than the header, and spaces do not show "
                        "which is empty. Write nan for an empty next state, or save the table with "
                        "commas."
                    )
                if "\n" in text and any(x.count(separator) >= width - 1 for x in row if "\n" in x):
                    raise InputError(f"Line {line}: a quote swallows the rows after it. Close it.")
                yield line, row if len(row) >= width else row + [""] * (width - len(row))
            line = above + rows.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line}: {error}. Look for a quote that is not closed.") from None
