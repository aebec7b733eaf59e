"""A table with a row for each arm, day or visitor, counted on top of a prior."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..beliefs.beta import bandit
from ..errors import InputError, exactly
from ..model.checks import Array
from ..model.problem import DEFAULT_DISCOUNT, Problem
from .amounts import read_amounts
from .arm_columns import AMOUNTS, OUTCOMES, called, has_counts, outcome_role
from .arm_parts import refuse_counting_twice, refuse_mixed_tests
from .arm_words import is_no_arm, is_total, kind_of, says
from .cells import Table, each
from .flags import flag_in, is_blank
from .labels import check_apart, plain_names
from .numbers import read_numbers
from .reading import Reading
from .roles import listed, misspelt, option
from .totals import arms_without_totals, totals_of_parts
from .visitors import check_visitors, once_each


def read_arms(table: Table, reading: Reading) -> Problem:
    if reading.concentration is not None:
        raise InputError("A table of arms has no moves. Use `prior`, not `concentration`.")
    if reading.rewards == "known":
        raise InputError("The rewards of a table of arms are learned. Leave `rewards` out.")
    table = _filled_rows(_rows_of_arms(table))
    refuse_mixed_tests(table)
    if outcome_role(table) in AMOUNTS:
        if reading.prior:
            raise InputError(
                "`prior` is for outcomes of yes or no, and these are amounts. Drop it."
            )
        return read_amounts(table)
    counts = _counts(table) if has_counts(table) else _outcomes(table)
    if has_counts(table) or "count" in table.roles:
        is_sum = totals_of_parts(table, counts)
        table, counts = table.without(is_sum, "as a total"), counts[~is_sum]
        refuse_counting_twice(table, counts)
    elif "visitor" in table.roles:
        table, counts = once_each(table, counts)
    else:
        check_visitors(table)
    names, counts = arms_without_totals(table, counts)
    check_apart(table, "name", names)
    alpha, beta = reading.beta
    table.notes.append(
        f"Each arm's counts were added to a Beta({exactly(alpha)}, {exactly(beta)}) prior."
    )
    problem = bandit(alpha + counts[:, 0], beta + counts[:, 1], DEFAULT_DISCOUNT, names=names)
    vars(problem.rewards)["counted_from"] = reading.beta
    return problem


def _rows_of_arms(table: Table) -> Table:
    """With one spelling for each arm, and without the rows that say they belong to none."""
    plain = plain_names(table, [table["name"]])
    if any(spelling != name for spelling, name in plain.items()):
        table = _with_column(table, table.roles["name"], table["name"].map(plain))
    if has_counts(table):
        return table.without(each(table["name"], is_no_arm), "for having no arm")
    if "count" in table.roles:  # a pivot table names an arm only in the first of its rows
        table.refuse_cell(table.roles["name"], (table["name"] == "").to_numpy(), "Fill it in.")
    none = [x for x in plain.values() if is_no_arm(x) or (is_blank(x) and x.lower() != "none")]
    table = table.without(table["name"].isin(none).to_numpy(), "for having no arm")
    is_sum = each(table["name"], is_total) | each(table[outcome_role(table)], is_total)
    return table.without(is_sum, "as a total")


def _with_column(table: Table, name: str, column: pd.Series) -> Table:
    return replace(table, cells=table.cells.assign(**{name: column}))


def _filled_rows(table: Table) -> Table:
    """Without the rows that lack a count. Where no outcome is 0, an empty one may stand for 0."""
    roles = [role for role in (*OUTCOMES, *AMOUNTS, "trials", "count") if role in table.roles]
    blank = np.array([each(table[role], is_blank) for role in roles])
    zeros, skipped = ({x for x, _ in table.named(y)} for y in ("zero_if_empty", "skip_if_empty"))
    for role, rows in zip(roles, blank & (~blank.all(0) | (len(roles) == 1)), strict=True):
        name = table.roles[role]
        if not rows.any() or name in skipped:
            continue
        may_be_zero = role in (*OUTCOMES, *AMOUNTS) and False not in map(
            flag_in, table[role].unique()
        )
        if name in zeros or (may_be_zero and not has_counts(table)):
            table.notes.append(f"{table.some(rows)} read with 0, or no, for an empty {name}.")
            table = _with_column(table, name, table[role].mask(rows, "0"))
            blank[roles.index(role)] &= ~rows
        elif may_be_zero or (role in OUTCOMES and "count" in table.roles):  # of many visitors
            ways = option("zero_if_empty", name), option("skip_if_empty", name)
            advice = "If that means 0, use {}. To leave such rows out, use {}.".format(*ways)
            table.refuse_cell(name, rows, advice)
    empty: Any = blank.any(0)
    if empty.any():
        is_lost = ~table["name"].isin(table["name"][~empty]) & (table["name"] != "")
        table.refuse(
            is_lost.to_numpy() & ~each(table["name"], is_total),
            "no row of this arm has all its counts. Fill one in. If the line is a heading, or "
            "belongs to the header, remove it.",
        )
    return table.without(empty, "for an empty cell")


def _counts(table: Table) -> Array:
    """[rows, 2] successes and failures, from two or three columns of counts."""
    roles = [role for role in (*OUTCOMES, "trials") if role in table.roles]
    is_rate = kind_of(table.roles[roles[0]]) == "rate" and roles[1] == "trials"
    names = [table.roles[role] for role in roles[is_rate:]]
    counts = dict(zip(roles[is_rate:], read_numbers(table, names, whole=True), strict=True))
    if is_rate:
        counts[roles[0]] = (_shares(table, table.roles[roles[0]]) * counts["trials"]).round()
    for given, other in (OUTCOMES, OUTCOMES[::-1]):
        if other not in counts:
            counts[other] = counts["trials"] - counts[given]
            table.refuse(counts[other] < 0, f"there are more {given} than trials. Correct one.")
    if "trials" in counts:
        wrong = counts["successes"] + counts["failures"] != counts["trials"]
        table.refuse(wrong, "successes and failures do not add up to trials. Correct one of them.")
    return np.stack([counts[role] for role in OUTCOMES], 1)


def _shares(table: Table, name: str) -> Array:
    (shares,) = read_numbers(table, [name])
    is_bare = ~table.cells[name].str.endswith("%").to_numpy(bool)
    if (shares[is_bare] > 1).any() or says(name, "pct|percent(age)?|%"):
        shares = np.where(is_bare, shares / 100, shares)
    table.refuse_cell(name, (shares < 0) | (shares > 1), "A rate is from 0 to 100%.")
    table.notes.append(f"Each count is the trials times {name}, such as {shares[0]:.2%}, rounded.")
    return shares


def _outcomes(table: Table) -> Array:
    """[rows, 2] successes and failures, where all of a row's visitors had one outcome."""
    role = outcome_role(table)
    name, values = table.roles[role], [x for _, x in table.named(role) if x is not None]
    flags = table.holding(name, values[0]) if values else each(table[role], flag_in, float)
    if np.isnan(flags).any():
        texts = table[role].unique()
        ways = [
            f"An outcome is yes or no. If these are amounts, use {option('amount', name)}.",
            f"If one of {listed(texts)} means yes, use {option(role, f'{name}:VALUE')}.",
            "If it is a count, add the trials, or name them with --column trials=NAME.",
        ]
        slip = misspelt(called(table, ""), ["trials", "failures"])
        table.refuse_cell(name, np.isnan(flags), " ".join(ways) + slip)
    counts = np.stack([flags, 1 - flags], 1)[:, :: 1 if role == "successes" else -1]
    if "count" in table.roles:
        return counts * read_numbers(table, [table.roles["count"]], whole=True).T
    return counts
