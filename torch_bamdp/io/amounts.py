"""A table of arms whose visitors pay amounts, read as Normal arms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..beliefs.normal import normal_bandit
from ..errors import InputError, roughly
from ..model.checks import Array
from ..model.problem import DEFAULT_DISCOUNT, Problem
from .arm_columns import called, has_counts, outcome_role
from .arm_parts import refuse_counting_twice
from .arm_words import STANDARD_ERROR, VARIANCE, says
from .cells import Table
from .labels import check_apart
from .numbers import read_numbers
from .totals import arms_without_totals, totals_of_parts
from .visitors import check_visitors, visitor_of

_SIGN = "[$€£¥₹]"
_CURRENCY = rf"^\s*{_SIGN}\s*|\s*{_SIGN}\s*$|(?<=^-){_SIGN}"
_LEAST_FREEDOM = 4  # degrees, for a noise that is estimated from whole rows
_MOST_SKEW = 0.2  # of an arm's mean; beyond it, Normal intervals miss on one side far too often
_NAME_THEM = "name one with --column sd=NAME"


def read_amounts(table: Table) -> Problem:
    """The table has only rows of arms, with all their cells filled."""
    rows = _of_groups(table) if has_counts(table) else _of_visitors(table)
    kept = replace(table, cells=table.cells.loc[rows.index])
    names, _ = arms_without_totals(kept, _counts(rows), rows.total.to_numpy())
    check_apart(table, "name", names)
    rows = rows[rows.arm.isin(names) & (rows.visitors > 0)]
    for name in [x for x in names if x not in set(rows.arm)][:1]:
        raise InputError(f"The arm {name!r} has no visitors, so nothing is known of it. Remove it.")
    sums = rows.groupby("arm")[["visitors", "total"]].sum().loc[names]
    mean = sums.total / sums.visitors
    rows = rows.assign(lead=rows.total / rows.visitors - mean[rows.arm].to_numpy())
    noise = _noise(table, rows, sums.visitors) if "sd" in rows else _noise_of_rows(table, rows)
    if not np.all(noise > 0):
        raise InputError("The amounts of each arm are all the same, so there is nothing to learn.")
    table.notes.append(
        "Each arm's true mean is taken to be Normal around the mean of its amounts, with the "
        "standard error as its spread."
    )
    if not has_counts(table):
        _note_tails(table, rows)
    spread = noise / np.sqrt(sums.visitors.to_numpy())
    problem = normal_bandit(mean.to_numpy(), spread, noise, DEFAULT_DISCOUNT, names=names)
    vars(problem.rewards)["visitors"] = sums.visitors.to_numpy()
    return problem


def _amounts(table: Table, role: str) -> Array:
    name, (codes, texts) = table.roles[role], pd.factorize(table[role])
    signs = texts.str.extract(f"({_SIGN})", expand=False)
    for first in signs.dropna()[:1]:
        is_other = np.asarray(signs.notna() & (signs != first))
        table.refuse_cell(name, is_other[codes], f"Others are in {first}. Use one currency.")
    bare = table.cells.assign(**{name: texts.str.replace(_CURRENCY, "", regex=True)[codes]})
    # A program that writes floats gives each a decimal point, and marks no thousands.
    is_money = role == "amount" and not texts.str.fullmatch(r"-?\d+\.\d+").all()
    (amounts,) = read_numbers(replace(table, cells=bare), [name], money=is_money)
    table.refuse_cell(name, np.isinf(amounts), "Write a finite number.")
    return amounts


def _of_visitors(table: Table) -> pd.DataFrame:
    if "amount" not in table.roles or "sd" in table.roles:
        raise table.refusal("a mean or a deviation needs its visitors. Use --column trials=NAME.")
    rows = pd.DataFrame({"arm": table["name"], "visitors": 1, "total": _amounts(table, "amount")})
    if "visitor" in table.roles:
        visitor = visitor_of(table)
        rows = rows.assign(total=np.bincount(visitor, rows.total)[visitor])[~visitor.duplicated()]
    else:
        check_visitors(table)
    if (rows.total > 0).all():
        table.notes.append(
            "No amount is 0. Visitors who paid nothing need rows too, if there are any."
        )
    return rows.assign(sd=0.0)


def _of_groups(table: Table) -> pd.DataFrame:
    (visitors,) = read_numbers(table, [table.roles["trials"]], whole=True)
    role = outcome_role(table)
    total = _amounts(table, role) * (visitors if role == "mean" else 1)
    table.refuse((visitors == 0) & (total != 0), "it has an amount but no visitors. Correct one.")
    rows = pd.DataFrame({"arm": table["name"], "visitors": visitors, "total": total})
    if "sd" in table.roles:
        sd = _amounts(table, "sd")
        wrong = (sd < 0) | (np.isnan(sd) & (visitors > 1))
        table.refuse_cell(table.roles["sd"], wrong, "Give the standard deviation of the amounts.")
        rows["sd"] = _as_deviations(table, np.nan_to_num(sd), visitors)
    is_sum = totals_of_parts(table, _counts(rows))
    cents = np.stack([visitors, (100 * total).round()], 1)
    refuse_counting_twice(table.without(is_sum, "as a total"), cents[~is_sum])
    return rows[~is_sum]


def _as_deviations(table: Table, given: Array, visitors: Array) -> Array:
    """Of one visitor's amount."""
    name = table.roles["sd"]
    if says(name, STANDARD_ERROR):
        table.notes.append(f"{name} is taken as the standard error of the row's mean.")
        return given * np.sqrt(visitors)
    if says(name, VARIANCE):
        table.notes.append(f"{name} is taken as the variance of one visitor's amount.")
        return np.sqrt(given)
    return given


def _counts(rows: pd.DataFrame) -> Array:
    """Totals are known by their visitors alone, since amounts are rounded."""
    return np.outer(rows.visitors, [1.0, 0.0])


def _noise(table: Table, rows: pd.DataFrame, visitors: pd.Series) -> Array:
    """Each arm's own standard deviation, or the pooled one if its amounts are all the same."""
    by_row = (rows.visitors - 1) * rows.sd**2 + rows.visitors * rows.lead**2
    squares = by_row.groupby(rows.arm).sum().loc[visitors.index].to_numpy()
    freedom = visitors.to_numpy() - 1
    is_flat = squares <= (1e-12 * (rows.total / rows.visitors).abs().max()) ** 2 * freedom
    pooled = squares[~is_flat].sum() / max(freedom[~is_flat].sum(), 1)
    flat = ", ".join(visitors.index[is_flat][:5])
    table.notes.append(
        "Each arm's standard deviation is taken as known, from its own amounts."
        + f" Those of {flat} do not vary, so there it is that of the other arms." * bool(flat)
    )
    return np.sqrt(np.where(is_flat, pooled, squares / freedom.clip(1)))


def _noise_of_rows(table: Table, rows: pd.DataFrame) -> Array:
    """One for all arms, from how their rows' means vary beyond what each day does to all."""
    lead, freedom = rows.lead, len(rows) - rows.arm.nunique()
    for name in called(table, "period")[:1]:
        day = table.cells[name].loc[rows.index]
        if freedom - day.nunique() + 1 >= _LEAST_FREEDOM:
            together = (rows.visitors * lead).groupby(day).transform("sum")
            lead = lead - together / rows.visitors.groupby(day).transform("sum")
            freedom -= day.nunique() - 1
    if freedom < _LEAST_FREEDOM:
        raise table.refusal(
            f"{table.roles[outcome_role(table)]!r} holds amounts, but nothing shows how much they "
            f"vary from visitor to visitor. Add a column of standard deviations, or {_NAME_THEM}; "
            "or give a row for each day or each visitor."
        )
    noise = np.sqrt((rows.visitors * lead**2).sum() / freedom)
    table.notes.append(
        f"One visitor's standard deviation is taken to be {roughly(noise, 3)} in every arm, from "
        f"how the rows' means vary. That may be off by {1.96 / np.sqrt(2 * freedom):.0%}. A column "
        f"of standard deviations is better; {_NAME_THEM}."
    )
    return np.full(rows.arm.nunique(), noise)


def _note_tails(table: Table, rows: pd.DataFrame) -> None:
    second, third = ((rows.lead**power).groupby(rows.arm).sum() for power in (2, 3))
    skew = (third / second**1.5).abs().fillna(0)
    if skew.max() > _MOST_SKEW:
        table.notes.append(
            f"A few large amounts decide the mean of {skew.idxmax()}, so the model is rough. "
            "An arm that has not yet had its large amounts looks worse and surer than it is. Cap "
            "the amounts, or wait for more visitors before you drop an arm."
        )
