"""Numbers in a table, which has either decimal points or decimal commas."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ..model.checks import MAX_MAGNITUDE, Array
from .cells import Table
from .flags import is_blank

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,\s'\u2019]\d{3})+(\.\d*)?")
_SWAPPED = str.maketrans(".,", ",.")
_LARGEST_COUNT = 1e18


def read_numbers(table: Table, names: list[str], whole: bool = False, money: bool = False) -> Array:
    """[columns, rows] the numbers in some columns, and NaN for a blank. Counts are `whole`, and
    `money` seldom has three decimals.

    They are read once with a decimal point and once with a decimal comma, and the reading that fits
    every cell is taken. Where both fit and differ, only the table's separator can decide.
    """
    codes, values = pd.factorize(pd.concat([table.cells[name] for name in names]))
    texts = [text.replace("\u2212", "-").replace("∞", "inf") for text in values.tolist()]

    def refuse(wrong: Array, advice: str) -> None:
        rows = dict(zip(names, wrong[codes].reshape(len(names), -1), strict=True))
        for name in filter(rows.__contains__, table.cells.columns):
            table.refuse_cell(name, rows[name], advice)

    readings = np.array([(_number(x), _number(x.translate(_SWAPPED))) for x in texts]).T
    is_filled, has_comma = np.array([(not is_blank(x), "," in x) for x in texts]).T
    wrong = is_filled & np.isnan(readings)
    refuse(wrong.all(0), "Write a number.")
    if whole:
        wrong = is_filled & ~((readings >= 0) & (readings == readings.round()))
        refuse(wrong.all(0), "A count is a whole number of at least 0.")
    if wrong.any(1).all():
        refuse(wrong[wrong.sum(1).argmin()], "Write it with the decimal mark of the other numbers.")
    by_point, by_comma = ~wrong.any(1)
    is_unsure = is_filled & (readings[0] != readings[1])
    if by_point and by_comma:  # 1,000 is a usual count between commas, and 1.234 a usual amount
        is_usual = has_comma & (table.separator == ",") if whole or money else ~has_comma
        is_unsure &= ~is_usual | (table.separator == ";")
    else:  # between commas, 12.345 alone does not show that points mark thousands
        is_unsure &= by_comma and table.separator == "," and not has_comma.any()
    refuse(is_unsure, "That may be a decimal or thousands. Drop the mark, or add a 0 at the end.")
    numbers = readings[0 if by_point else 1]
    limit = _LARGEST_COUNT if whole else MAX_MAGNITUDE
    refuse((np.abs(numbers) > limit) & (numbers > -np.inf), "That is too large. Check the value.")
    return numbers[codes].reshape(len(names), -1)


def _number(text: str) -> float:
    """With a decimal point. It may be written 1,200, 1/3 or 25%."""
    top, slash, bottom = text.removesuffix("%").partition("/")
    with suppress(ValueError, ZeroDivisionError):
        number = float(re.sub(r"[^-\d.]", "", top) if _GROUPED.fullmatch(top) else top)
        return number / (int(bottom) if slash else 100 if text.endswith("%") else 1)
    return np.nan
