"""The rows of a table of arms that only add up others. None is dropped for its sums alone."""

import numpy as np
import pandas as pd

from ..model.checks import Array
from .arm_parts import labels_of
from .arm_words import is_summary, is_total, mentions_total, usual_arms
from .cells import Table, each
from .flags import is_blank
from .roles import option

_LEAST_PARTS = 2  # a row that equals only one other is not its total
_ABOUT_ALL = 0.9  # a row with a word such as "all", and this share of the others, may be their sum
_ROUNDED = 0.02  # of an amount, if it comes from a mean with two digits


def totals_of_parts(table: Table, counts: Array) -> Array:
    """[rows] whose day or other label is called a total, or is "all" or empty and adds up."""
    found, arm = np.zeros(len(counts), bool), pd.factorize(table["name"])[0]
    for name in labels_of(table):
        found |= (is_called := each(table.cells[name], is_total)) & ~is_called.all()
    for name in labels_of(table):
        marked = each(table.cells[name], mentions_total) & ~found
        is_worded = marked & ~each(table.cells[name], is_blank)
        others = ~marked & ~found
        adds_up = ~np.any([np.bincount(arm, x * marked - x * others) for x in counts.T], 0)[arm]
        parts = np.bincount(arm, others)[arm]
        found |= marked & adds_up & (parts >= np.where(is_worded, 1, _LEAST_PARTS))
        table.refuse(
            is_worded & (parts > 0) & ~found,
            f"its {name} reads like a total, but is not the sum of the arm's other rows. Remove "
            f"the row, or add it to them with {option('ignore', name)}.",
        )
    return found


def arms_without_totals(
    table: Table, counts: Array, amounts: Array | None = None
) -> tuple[list[str], Array]:
    """The arms' names and their counts [arms, 2], from the counts and any amounts of the rows."""
    arm, index = pd.factorize(table["name"])
    names, column = index.tolist(), table.roles["name"]
    counts = np.stack([np.bincount(arm, x) for x in counts.T], 1)
    is_called = np.array([is_total(x) or not x for x in names])
    is_worded = np.array(list(map(mentions_total, names)))
    found, marks = np.zeros(len(names), bool), [-1, *np.flatnonzero(is_worded), len(names)]
    rows, every = np.bincount(arm), np.arange(len(names))
    for before, row, after in zip(marks, marks[1:], marks[2:], strict=False):
        runs = [every[before + 1 : row], every[row + 1 : after], ~is_worded, every != row]
        least = 1 if is_called[row] else _LEAST_PARTS if counts[row].any() else np.inf
        found[row] = any(
            rows[x].sum() >= least and (counts[x].sum(0) == counts[row]).all() for x in runs
        )
    advice = "That is no arm's name, but the row is not the sum of others. Name it or remove it."
    table.refuse_cell(column, (is_called & ~found)[arm], advice)
    kept, keep = counts * ~found[:, None], option("name", column)
    if "name" not in table.chosen:
        advice = f"That may be a summary of the arms. Remove the row, or keep it with {keep}."
        table.refuse_cell(column, np.array(list(map(is_summary, names)))[arm], advice)
    if "name" not in table.chosen and np.count_nonzero(kept.any(1)) > _LEAST_PARTS:
        is_sum = (2 * kept == kept.sum(0)).all(1) & ~np.array(usual_arms(names))
        if amounts is not None:
            paid = np.bincount(arm, amounts) * ~found
            is_sum &= np.isclose(paid, paid.sum() - paid, rtol=_ROUNDED)
        is_sum |= is_worded & (2 * kept.sum(1) >= _ABOUT_ALL * kept.sum())
        advice = f"That may be the total of the others. Remove the row, or keep it with {keep}."
        table.refuse_cell(column, is_sum[arm], advice)
    table.without(found[arm], "as a total")
    return index[~found].tolist(), counts[~found]
