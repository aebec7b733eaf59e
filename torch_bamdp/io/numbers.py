"""Numbers in a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from ..model.checks import MAX_MAGNITUDE, Array
from .table import Column, Table

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


_MINUS_INFINITY = re.compile(r"-(inf|infinity|∞)", re.IGNORECASE)
_FRACTION = re.compile(r"(\d{1,18}) */ *([1-9]\d{0,17})")


def read_numbers(table: Table, names: list[str], counts: bool = False) -> list[Array]:
    """The named columns. `counts` are whole and not negative.

    A reward may be −inf, and a probability may be written 1/3 or 25%. In a table of known moves
    both may be missing, and are then NaN.

    A value such as 1,234 is read the way the other values show, and refused if nothing does.
    """
    columns = [table.columns[name] for name in names]
    texts = [list(map(_tidy, column.values)) for column in columns]
    shown = _marks_shown(texts)
    if not shown and any(_AMBIGUOUS.fullmatch(text) for values in texts for text in values):
        others = (
            table.columns[x] for x in ("reward", "count", "probability") if x in table.columns
        )
        shown = _marks_shown([list(map(_tidy, column.values)) for column in others])
    is_known = "probability" in table.columns
    return [
        np.array(
            [
                np.nan
                if is_known and text.lower() in ("", "nan")
                else _value(name, text, partial(_number, column, k, shown, table.separator, counts))
                for k, text in enumerate(values)
            ]
        )[column.codes]
        for name, column, values in zip(names, columns, texts, strict=True)
    ]


def _tidy(text: str) -> str:
    return _GROUP_SPACE.sub("", text).replace("\u2212", "-")


def _marks_shown(texts: list[list[str]]) -> set[str]:
    return {marks[0] for values in texts for x in values if len(marks := _marks(x)) == 1}


def _value(role: str, text: str, number: Callable[[str], float]) -> float:
    if role == "reward" and _MINUS_INFINITY.fullmatch(text):
        return -np.inf
    if role == "probability" and (fraction := _FRACTION.fullmatch(text)):
        return int(fraction[1]) / int(fraction[2])
    if role == "probability" and text.endswith("%"):
        return number(text[:-1].strip()) / 100
    return number(text)


def _marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def _number(
    column: Column, index: int, shown: set[str], separator: str, count: bool, text: str
) -> float:
    marks = _marks(text)
    if not marks:
        raise column.fault(index, "Write a number.")
    if _AMBIGUOUS.fullmatch(text):
        usual = separator == "," and (count or "." in text)
        if len(shown) == 1:
            marks = list(shown)
        elif not (usual or (separator != ";" and "." in text and not count)):
            raise column.fault(
                index,
                "That may be a decimal or thousands. Drop the separator, or add a digit after it.",
            )
    value = float(text.replace("," if marks[0] == "." else ".", "").replace(",", "."))
    if abs(value) > (1e18 if count else MAX_MAGNITUDE):
        raise column.fault(index, "That is too large. Check the value.")
    if count and (value < 0 or not value.is_integer()):
        raise column.fault(index, "A count is a whole number of at least 0.")
    return value
