"""The checks before an arm's rows are added up: that none counts twice, or is of another test."""

import re

import numpy as np

from ..errors import InputError
from ..model.checks import Array
from . import arm_words as words
from .arm_columns import COUNTS, PERIOD
from .flags import is_blank
from .roles import key
from .table import Column, Table
from .totals import may_be_total

# From one day to the next; chance alone seldom gives so many in one direction. Each step the other
# way, as after a correction, calls for twice as many more.
_STEADY_STEPS = 6
_LEAST_PARTS = 2  # a row that equals only one other is not its total


def labels_of(table: Table) -> list[Column]:
    """The columns that may tell the rows of one arm apart."""
    return [column for role, column in table.columns.items() if role == PERIOD] + table.labels


def refuse_mixed_tests(table: Table, arm: Array, first: Array) -> None:
    """`arm` is each row's, and `first` each arm's first row."""
    for column in table.groups:
        if (differs := column.codes != column.codes[first[arm]]).any():
            row, name = differs.argmax(), column.name
            one, other = (column.values[column.codes[k]] for k in (first[arm[row]], row))
            raise InputError(
                f"Line {table.lines[row]}: one arm has both {one!r} and {other!r} in the column "
                f"{name!r}. If those are separate tests, keep the rows of one. If they are the "
                f'arms, use --column "name={name}". To add them up, use --column "ignore={name}".'
            )


def repeated_rows(table: Table, arm: Array, counts: Array) -> Array:
    """[rows] that have the arm, the labels and the counts of an earlier one."""
    labels = [column.codes for column in labels_of(table)]
    is_copy = np.full(len(arm), bool(labels))
    is_copy[np.unique(np.column_stack([arm, *labels, counts]), True, axis=0)[1]] = False
    return is_copy


def repeated_visitors(table: Table) -> list[str]:
    """A note if the first rows show that a row is no visitor of its own."""
    return [
        f"Some values of {name} appear in several rows. Each row was counted as a visitor, so keep "
        "one row for each if that is wrong."
        for name, cells in table.doubtful.items()
        if words.VISITOR.fullmatch(key(name)) and len(set(cells)) < len(cells)
    ]


def sums_of_parts(table: Table, arm: Array, counts: Array) -> Array:
    """[rows] that add up their arm's other rows, and are labelled "all" or not at all."""
    found, labels = np.zeros(len(arm), bool), labels_of(table)
    if not labels and len(arm) > _LEAST_PARTS:
        found[-1] = counts[-1].any() and (2 * counts[-1] == counts.sum(0)).all()
    for column in labels:
        is_worded = column.marked(may_be_total)
        marked = (is_worded | column.marked(is_blank)) & ~found
        others = ~marked & ~found
        gap = [np.bincount(arm, x * marked - x * others) for x in counts.T]
        has_parts = np.bincount(arm, others)[arm] >= _LEAST_PARTS
        adds_up = ~np.any(gap, 0)[arm]
        found |= marked & adds_up & (has_parts | is_worded)
        table.refuse(
            is_worded & has_parts & ~found,
            f"its {column.name} reads like a total, but it is not the sum of the arm's other rows. "
            "Remove the row, or rename it.",
        )
    return found


def refuse_running_totals(table: Table, arm: Array, counts: Array, otherwise: str) -> None:
    """Rows [rows, 2] that each hold all the days before them must not be added up."""
    names = [column.name for role, column in table.columns.items() if role in COUNTS]
    is_called = any(words.says(key(name), words.RUNNING) for name in names)
    texts = [x for x in table.labels if any(map(str.isalpha, "".join(x.values)))]
    series = [[arm], [arm, *(x.codes for x in texts if not words.is_label(key(x.name)))]]
    orders = [np.arange(len(arm)), *(_in_time(x) for x in labels_of(table)[:1])]
    if is_called or any(_is_steady(counts, keys, order) for keys in series for order in orders):
        raise InputError(
            "Each arm's counts look like running totals, by their name or since they only ever "
            f"grow or shrink. If they are, keep only each arm's largest row. If not, {otherwise}."
        )


def _in_time(column: Column) -> Array:
    """[rows] ranks by the numbers in each cell, so that day 2 comes before day 10."""
    numbers = [list(map(float, re.findall(r"[0-9]+", value))) for value in column.values]
    order = sorted(range(len(numbers)), key=numbers.__getitem__)
    return np.argsort(order)[column.codes]


def _is_steady(counts: Array, keys: list[Array], time: Array) -> bool:
    """Whether the counts move one way in time, among the rows that agree in all `keys`."""
    order = np.lexsort([time, *keys])
    steps = np.diff(counts[order], axis=0)[~np.diff(np.array(keys)[:, order]).any(0)]
    rising, falling = (np.count_nonzero(~(sign * steps < 0).any(1)) for sign in (1, -1))
    against = len(steps) - max(rising, falling)
    return bool(np.count_nonzero(steps.any(1)) >= _STEADY_STEPS * (1 + 2 * against))
