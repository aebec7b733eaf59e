"""A table of arms: one row for each arm, day or visitor, or columns of its own for each arm."""

from dataclasses import replace

import numpy as np

from ..beliefs.beta import bandit
from ..errors import InputError, exactly
from ..model.checks import Array
from ..model.problem import DEFAULT_DISCOUNT, Problem
from .arm_columns import ALIKE, COUNTS, OF_ARM, PERIOD
from .arm_parts import (
    labels_of,
    refuse_mixed_tests,
    refuse_running_totals,
    repeated_rows,
    repeated_visitors,
    sums_of_parts,
)
from .arm_words import LIKELY_NAMES
from .flags import flag_in, is_blank
from .labels import notes_on, plain_names
from .numbers import read_numbers
from .reading import Reading
from .roles import Columns, key
from .table import Column, Table
from .totals import find_totals, is_called_total

Arms = tuple[list[str], Array, list[str]]  # names, successes and failures [arms, 2], and notes


def read_arms(table: Table, reading: Reading) -> tuple[Problem, list[str]]:
    if reading.concentration is not None:
        raise InputError("A table of arms has no moves. Use `prior`, not `concentration`.")
    if reading.rewards == "known":
        raise InputError("The rewards of a table of arms are learned. Leave `rewards` out.")
    is_by_rows = "name" in table.columns
    table, blanks = _with_blanks_as_no(table)
    names, counts, notes = _by_rows(table, reading.columns) if is_by_rows else _by_columns(table)
    alpha, beta = reading.beta
    note = f"Each arm's counts were added to a Beta({exactly(alpha)}, {exactly(beta)}) prior."
    problem = bandit(alpha + counts[:, 0], beta + counts[:, 1], DEFAULT_DISCOUNT, names=names)
    vars(problem.rewards)["counted_from"] = reading.beta
    return problem, [note, *blanks, *notes]


def _with_blanks_as_no(table: Table) -> tuple[Table, list[str]]:
    """Where only the visitors who converted are marked, the others were not left out."""
    outcomes = {role: x for role, x in table.columns.items() if role.startswith(COUNTS)}
    values = {value for column in outcomes.values() for value in column.values}
    filled = {flag_in(value) for value in values if not is_blank(value)}
    has_counts = len({role.split(OF_ARM)[0] for role in outcomes}) > 1
    if has_counts or filled != {True} or not any(map(is_blank, values)):
        return table, []
    if "name" not in table.columns:  # there, a row of nothing but no is blank, and has been skipped
        raise InputError(
            "No outcome says no. Write 0 for no, and leave empty only an arm not shown."
        )
    columns = {
        role: replace(x, values=["0" if is_blank(value) else value for value in x.values])
        for role, x in outcomes.items()
    }
    note = "No outcome says no, so the empty ones were read as no."
    return replace(table, columns=table.columns | columns), [note]


def _is_by_visitor(table: Table) -> bool:
    return len(table.columns.keys() & set(COUNTS)) == 1


def _by_rows(table: Table, named: Columns) -> Arms:
    is_chosen = bool({"trials", "failures"} & named.keys())  # the user so vouches for the counts
    is_by_visitor, column = _is_by_visitor(table), table.columns["name"]
    is_arm = [bool(name) and not is_called_total(name) for name in column.values]
    repeats = np.bincount(column.codes)[is_arm].max(initial=0) > 1
    if is_by_visitor and not repeats:
        raise InputError(
            "No arm has more than one row, so a row is no visitor. Add a column of failures or of "
            "trials, or name one with --column trials=NAME."
        )
    if not is_by_visitor and not (repeats and labels_of(table)):
        return _without_totals(table, np.arange(len(table.lines)), _counts(table), [])
    role = "trials" if "trials" in table.columns else "failures"
    vouch = "" if is_by_visitor or is_chosen else f"use --column {role}={table.columns[role].name}"
    parts, counts, notes = _parts(table, vouch)
    arm, first = _arms_of(parts)
    each = "one visitor" if is_by_visitor else "a part of its arm's counts"
    if ALIKE in table.columns:
        each = f"the number of visitors in {table.columns[ALIKE].name!r}"
    notes = [f"Each of the {len(counts):,} rows was read as {each}.", *notes]
    notes += notes_on(plain_names([parts.columns["name"].values], table.separator))
    totals = np.stack([np.bincount(arm, column) for column in counts.T], 1)
    if is_by_visitor:
        if len(first) == 1 and key(column.name) in LIKELY_NAMES and "name" not in named:
            raise InputError(
                f"Every row has the same {column.name}, so that is no test. Say which column holds "
                "the arms: --column name=NAME."
            )
        notes += repeated_visitors(table)
        return _names(parts.keeping(first)), totals, notes
    return _without_totals(parts, first, totals, notes)


def _by_columns(table: Table) -> Arms:
    arms: dict[str, dict[str, Column]] = {}
    for role, column in table.columns.items():
        if role != PERIOD:
            role, arm = role.split(OF_ARM, 1)
            arms.setdefault(arm, {})[role] = column
    days = {PERIOD: table.columns[PERIOD]} if PERIOD in table.columns else {}
    totals, notes = {}, []
    for arm, columns in arms.items():
        if is_called_total(arm):
            notes.append(f"{arm!r} is a total, so it is no arm.")
            continue
        vouch = "add the rows up" if len(columns) > 1 else ""
        _, counts, skipped = _parts(replace(table, columns=columns | days), vouch)
        totals[arm] = counts.sum(0)
        notes += [f"{arm}: {note}" for note in skipped]
    note = f"Each of the {len(totals):,} arms was read from columns of its own."
    return list(totals), np.array(list(totals.values())), [note, *notes]


def _parts(table: Table, vouch: str) -> tuple[Table, Array, list[str]]:
    """The rows that are to be added up, their counts, and notes on the rest.

    `vouch` is what the user can do if they look like running totals but are none. Without it they
    are taken as they are.
    """
    table, notes = _filled_rows(table)
    counts, (arm, first) = _counts(table), _arms_of(table)
    refuse_mixed_tests(table, arm, first)
    if not _is_by_visitor(table) and (sums := sums_of_parts(table, arm, counts)).any():
        notes += _left_out(table, sums, "a total")
        table, arm, counts = table.keeping(~sums), arm[~sums], counts[~sums]
    if not _is_by_visitor(table) and (copies := repeated_rows(table, arm, counts)).any():
        line = table.lines[copies.argmax()]
        notes.append(f"Line {line} repeats an earlier row exactly. Both were counted.")
    if vouch and len(first) < len(arm):
        refuse_running_totals(table, arm, counts, vouch)
    return table, counts, notes


def _is_no_arm(name: str) -> bool:
    """An arm may well be called None, as the one that gets no offer."""
    return is_blank(name) and name.lower() != "none"


def _left_out(table: Table, rows: Array, reason: str) -> list[str]:
    which, line = "row was" if rows.sum() == 1 else "rows were", table.lines[rows.argmax()]
    return [f"{rows.sum():,} {which} left out for {reason}, from line {line}."] * bool(rows.any())


def _filled_rows(table: Table) -> tuple[Table, list[str]]:
    """Without the rows that lack a count, and those that are called the total of an arm's."""
    empty, total = np.zeros((2, len(table.lines)), bool)
    for role, column in table.columns.items():
        if role in (*COUNTS, ALIKE):
            empty |= column.marked(is_blank)
        elif role == "name" and _is_by_visitor(table):
            empty |= column.marked(_is_no_arm)
            total |= column.marked(is_called_total)
    for column in labels_of(table):
        if not all(map(is_called_total, column.values)):
            total |= column.marked(is_called_total)
    notes = _left_out(table, empty & ~total, "an empty cell") + _left_out(table, total, "a total")
    kept = ~(empty | total)
    table.refuse(~kept & ~kept.any(), "every row lacks a count. Fill them in.")
    if "name" in table.columns:
        column = table.columns["name"]
        is_lost = np.bincount(column.codes, kept)[column.codes] == 0
        is_lost &= ~total & ~column.marked(_is_no_arm)
        table.refuse(
            is_lost, "no row of this arm has all its counts. Fill one in, with 0 if need be."
        )
    return (table if kept.all() else table.keeping(kept)), notes


def _counts(table: Table) -> Array:
    """[rows, 2] successes and failures."""
    present: list[str] = [role for role in COUNTS if role in table.columns]
    if len(present) == 1:
        outcomes = _outcomes(table.columns[present[0]])
        if ALIKE in table.columns:
            outcomes *= read_numbers(table, [ALIKE], counts=True)[0][:, None]
        return outcomes if present == ["successes"] else outcomes[:, ::-1]
    counts = dict(zip(present, read_numbers(table, present, counts=True), strict=True))
    for given, other in (("successes", "failures"), ("failures", "successes")):
        if other not in counts:
            counts[other] = counts["trials"] - counts[given]
            table.refuse(
                counts[other] < 0, f"there are more {given} than trials. Correct one of them."
            )
    if len(present) == len(COUNTS):
        wrong = counts["successes"] + counts["failures"] != counts["trials"]
        table.refuse(wrong, "successes and failures do not add up to trials. Correct one of them.")
    return np.stack([counts["successes"], counts["failures"]], 1)


def _outcomes(column: Column) -> Array:
    """[rows, 2] 1 for yes, and 1 for no."""
    flags = list(map(flag_in, column.values))
    if None in flags:
        raise column.fault(
            flags.index(None),
            "A visitor's outcome is 1 or 0, true or false, or yes or no. If it is a count, name "
            "the trials: --column trials=NAME.",
        )
    return np.array([[flag, not flag] for flag in flags], float)[column.codes]


def _arms_of(table: Table) -> tuple[Array, Array]:
    """Each row's arm and each arm's first row. Arms are numbered as they appear."""
    if "name" not in table.columns:
        return np.zeros(len(table.lines), int), np.zeros(1, int)
    column = table.columns["name"]
    plain, numbers = plain_names([column.values], table.separator), dict[str, int]()
    name = np.array([numbers.setdefault(plain[x], len(numbers)) for x in column.values])
    _, first, arm = np.unique(name[column.codes], return_index=True, return_inverse=True)
    return first.argsort().argsort()[arm], np.sort(first)


def _without_totals(table: Table, rows: Array, counts: Array, notes: list[str]) -> Arms:
    """`rows` name the lines of `counts`."""
    column = table.columns["name"]
    labels = [column.values[code] for code in column.codes[rows]]
    totals, more = find_totals(labels, counts, table.lines[rows])
    return _names(table.keeping(rows[~totals])), counts[~totals], notes + more


def _names(table: Table) -> list[str]:
    """The arms' names as they are written, if no two are the same."""
    column = table.columns["name"]
    plain = plain_names([column.names()], table.separator)
    names = [column.values[code] for code in column.codes]
    first_lines: dict[str, int] = {}
    for name, line in zip(names, table.lines.tolist(), strict=True):
        if (first := first_lines.setdefault(plain[name], line)) != line:
            raise InputError(
                f"Line {line}: the arm {name!r} is also on line {first}. Add the two rows up, "
                "rename one, or add a column such as `date` that tells them apart."
            )
    return names
