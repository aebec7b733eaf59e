"""A table of arms: one row for each arm, day or visitor, or columns of its own for each arm."""

from dataclasses import replace

import numpy as np

from ..beliefs.beta import bandit
from ..errors import InputError, exactly
from ..model.checks import Array
from ..model.problem import DEFAULT_DISCOUNT, Problem
from .arm_columns import COUNTS, OF_ARM, PERIOD
from .flags import flag_in, is_blank
from .labels import notes_on, plain_names
from .numbers import read_numbers
from .reading import Reading
from .table import Column, Table
from .totals import find_totals, is_called_total, refuse_running_totals

Arms = tuple[list[str], Array, list[str]]  # names, successes and failures [arms, 2], and notes


def read_arms(table: Table, reading: Reading) -> tuple[Problem, list[str]]:
    if reading.concentration is not None:
        raise InputError("A table of arms has no moves. Use `prior`, not `concentration`.")
    if reading.rewards == "known":
        raise InputError("The rewards of a table of arms are learned. Leave `rewards` out.")
    is_chosen = bool({"trials", "failures"} & reading.columns.keys())
    is_by_rows = "name" in table.columns
    names, counts, notes = _by_rows(table, is_chosen) if is_by_rows else _by_columns(table)
    alpha, beta = reading.beta
    note = f"Each arm's counts were added to a Beta({exactly(alpha)}, {exactly(beta)}) prior."
    problem = bandit(alpha + counts[:, 0], beta + counts[:, 1], DEFAULT_DISCOUNT, names=names)
    vars(problem.rewards)["counted_from"] = reading.beta
    return problem, [note, *notes]


def _by_rows(table: Table, is_chosen: bool) -> Arms:
    """`is_chosen` says that the user has named the trials, and so vouches for them."""
    is_by_visitor = not {"failures", "trials"} & table.columns.keys()
    column = table.columns["name"]
    is_arm = [bool(name) and not is_called_total(name) for name in column.values]
    repeats = np.bincount(column.codes)[is_arm].max(initial=0) > 1
    if is_by_visitor and not repeats:
        raise InputError(
            "No arm has more than one row, so a row is no visitor. Add a column of failures or of "
            "trials, or name one with --column trials=NAME."
        )
    if not is_by_visitor and not (repeats and (table.has_unused or PERIOD in table.columns)):
        return _without_totals(table, np.arange(len(table.lines)), _counts(table), [])
    filled, notes = _filled_rows(table, is_by_visitor)
    counts = _counts(filled)
    arm, first = _arms_of(filled)
    if not is_by_visitor and not is_chosen:
        refuse_running_totals(arm, counts, f"use --column {_trials_option(table)}")
    each = "one visitor" if is_by_visitor else "a part of its arm's counts"
    notes = [f"Each of the {len(counts):,} rows was read as {each}.", *notes]
    notes += notes_on(plain_names([filled.columns["name"].values], table.separator))
    totals = np.stack([np.bincount(arm, column) for column in counts.T], 1)
    if is_by_visitor:
        return _names(filled.keeping(first)), totals, notes
    return _without_totals(filled, first, totals, notes)


def _by_columns(table: Table) -> Arms:
    parts: dict[str, dict[str, Column]] = {}
    for role, column in table.columns.items():
        if role != PERIOD:
            role, arm = role.split(OF_ARM, 1)
            parts.setdefault(arm, {})[role] = column
    days = {PERIOD: table.columns[PERIOD]} if PERIOD in table.columns else {}
    totals, notes = {}, []
    for arm, columns in parts.items():
        if is_called_total(arm):
            notes.append(f"{arm!r} is a total, so it is no arm.")
            continue
        filled, skipped = _filled_rows(replace(table, columns=columns | days), len(columns) == 1)
        counts = _counts(filled)
        if len(columns) > 1:
            refuse_running_totals(np.zeros(len(counts), int), counts, "add the rows up")
        totals[arm] = counts.sum(0)
        notes += [f"{arm}: {note}" for note in skipped]
    note = f"Each of the {len(totals):,} arms was read from columns of its own."
    return list(totals), np.array(list(totals.values())), [note, *notes]


def _trials_option(table: Table) -> str:
    role = "trials" if "trials" in table.columns else "failures"
    return f"{role}={table.columns[role].name}"


def _marked(column: Column, marks: list[bool]) -> Array:
    return np.array(marks)[column.codes]


def _filled_rows(table: Table, is_by_visitor: bool) -> tuple[Table, list[str]]:
    """Without the rows that lack a count, and those that add up all days."""
    empty, total, notes = np.zeros(len(table.lines), bool), np.zeros(len(table.lines), bool), []
    for role, column in table.columns.items():
        if role in COUNTS:
            empty |= _marked(column, list(map(is_blank, column.values)))
        elif role == PERIOD:
            total = _marked(column, list(map(is_called_total, column.values)))
        elif is_by_visitor:
            empty |= _marked(column, [not name for name in column.values])
            total = _marked(column, list(map(is_called_total, column.values)))
    for rows, reason in ((empty & ~total, "an empty cell"), (total, "a total")):
        if rows.any():
            which = "row was" if rows.sum() == 1 else "rows were"
            line = table.lines[rows.argmax()]
            notes.append(f"{rows.sum():,} {which} left out for {reason}, from line {line}.")
    kept = ~(empty | total)
    table.refuse(~kept & ~kept.any(), "every row lacks a count. Fill them in.")
    if "name" in table.columns:
        column = table.columns["name"]
        is_lost = np.bincount(column.codes, kept)[column.codes] == 0
        is_lost &= ~total & _marked(column, list(map(bool, column.values)))
        table.refuse(
            is_lost, "no row of this arm has all its counts. Fill one in, with 0 if need be."
        )
    return (table if kept.all() else table.keeping(kept)), notes


def _counts(table: Table) -> Array:
    """[rows, 2] successes and failures."""
    present: list[str] = [role for role in COUNTS if role in table.columns]
    if len(present) == 1:
        column = table.columns["successes"]
        flags = list(map(flag_in, column.values))
        if None in flags:
            advice = (
                "A visitor's outcome is 1 or 0, true or false, or yes or no. If it is a count, "
            )
            raise column.fault(flags.index(None), advice + "name the trials: --column trials=NAME.")
        return np.array([[flag, not flag] for flag in flags], float)[column.codes]
    counts = dict(zip(present, read_numbers(table, present, counts=True), strict=True))
    successes = counts["successes"]
    failures = counts["failures"] if "failures" in counts else counts["trials"] - successes
    table.refuse(failures < 0, "there are more successes than trials. Correct one of them.")
    if len(counts) == len(COUNTS):
        wrong = successes + failures != counts["trials"]
        table.refuse(wrong, "successes and failures do not add up to trials. Correct one of them.")
    return np.stack([successes, failures], 1)


def _arms_of(table: Table) -> tuple[Array, Array]:
    """Each row's arm and each arm's first row. Arms are numbered as they appear."""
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
