"""The checks before each row of a table is counted as one visitor."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.checks import Array
from .arm_columns import called, holds_flags, holds_text, is_grouped, outcome_role, sample
from .arm_words import kind_of
from .cells import Table
from .roles import ignoring, misspelt, option

_FEW_ASTRAY = 0.2  # of the rows; a column that agrees with the arms in the rest is about them
_LEAST_ROWS = 10  # in fewer, any two columns may agree
_MOST_LINES = 5  # in a message


def check_visitors(table: Table) -> None:
    arm, outcome = table["name"], table.roles[outcome_role(table)]
    arms = arm.nunique()
    if arms == len(arm):
        raise table.refusal(
            "no arm has more than one row, so a row is no visitor. Add a column of trials, or name "
            f"one with --column trials=NAME.{misspelt(table.spare, ['trials', 'failures'])}"
        )
    if arms == 1 and called(table, "") and "name" not in table.chosen:
        raise table.refusal(f"every row has the same {arm.name}. Use --column name=NAME.")
    numbers = [x for x in table.spare if not holds_text(table, x)]
    # pandas writes the counts last, in one column or in all that are left.
    for counts in (numbers, numbers[-1:]) if "amount" not in table.roles else ():
        labels = [table.roles["name"], *set(table.spare).difference(counts)]
        if counts and is_grouped(table, labels, outcome):
            _refuse_likely_count(table, counts)
    for name in called(table, "visitor"):
        if not table.cells[name].is_unique:
            is_copy = table.cells.duplicated([name, arm.name]) & (table.cells[name] != "")
            advice = (
                f"An earlier row has it too. To count each visitor once, use "
                f"{option('visitor', name)}. To count each row, use {option('ignore', name)}."
            )
            table.refuse_cell(name, is_copy.to_numpy(), advice)
    for name in (x for x in called(table, "", "name") if x not in numbers):
        if not holds_flags(table, name) and len(sample(table, name)) == arms:
            _refuse_strays(table, name)
    table.notes.append(f"Each of the {len(arm):,} rows was read as one visitor.")


def _refuse_likely_count(table: Table, numbers: list[str]) -> None:
    """After `groupby().count()` any column may hold the counts, but not if ids run 1, 2, 3."""
    steps = table.cells[numbers].apply(pd.to_numeric, errors="coerce").diff()[1:]
    counts = [name for name in numbers if (steps[name] != 1).any()]
    if not counts or any(kind_of(x) == "visitor" for x in numbers if x not in counts):
        return
    if kind_of(name := counts[0]) == "rate":
        raise table.refusal(f"{name!r} holds rates without counts of visitors. Give counts.")
    raise table.refusal(
        f"there is one row for each arm and outcome, so {name!r} is likely a count of visitors. If "
        f"so, use {option('count', name)}. If each row is one visitor, use {ignoring(counts)}."
    )


def _refuse_strays(table: Table, name: str) -> None:
    """A column such as the page that was shown may follow the arms in all but a few rows."""
    arm, value = (pd.factorize(column)[0] for column in (table["name"], table.cells[name]))
    usual = np.array([np.bincount(value[arm == k]).argmax() for k in range(arm.max() + 1)])
    lines = table.cells.index[value != usual[arm]].tolist()
    is_few = 0 < len(lines) <= _FEW_ASTRAY * len(arm) and len(arm) >= _LEAST_ROWS
    if is_few and len(set(usual)) == len(usual) > 1:
        *first, last = [*map(str, lines[:_MOST_LINES]), *["others"] * (len(lines) > _MOST_LINES)]
        where = f"Lines {', '.join(first)} and {last}" if first else f"Line {last}"
        raise InputError(
            f"{where}: {table.roles['name']!r} and {name!r} disagree, though they go together in "
            f"the other rows. Remove those rows, or count them with {option('ignore', name)}."
        )


def visitor_of(table: Table) -> pd.Series:
    """A number for each visitor of an arm, who may have several rows."""
    is_empty = (table["visitor"] == "").to_numpy()
    table.refuse_cell(table.roles["visitor"], is_empty, "Fill it in, or remove the row.")
    visitor = table.cells.groupby([table["name"], table["visitor"]], sort=False).ngroup()
    table.notes.append(f"The {len(visitor):,} rows were read as {visitor.max() + 1:,} visitors.")
    return visitor


def once_each(table: Table, counts: Array) -> tuple[Table, Array]:
    """One row for each visitor, who had the outcome if any of their rows has it."""
    side, visitor = int("failures" in table.roles), visitor_of(table)
    happened = np.bincount(visitor, counts[:, side]) > 0
    counts = np.stack([happened != side, happened == side], 1)
    return replace(table, cells=table.cells[~visitor.duplicated().to_numpy()]), counts
