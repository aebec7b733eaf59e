"""A table of arms: a name, with successes and failures or trials."""

import numpy as np

from ..beliefs.beta import bandit
from ..errors import InputError, exactly
from ..model.problem import DEFAULT_DISCOUNT, Problem
from .labels import plain_names
from .numbers import read_numbers
from .reading import Reading
from .table import Table
from .totals import find_totals


def read_arms(table: Table, reading: Reading) -> tuple[Problem, list[str]]:
    if reading.concentration is not None:
        raise InputError("A table of arms has no moves. Use `prior`, not `concentration`.")
    if reading.rewards == "known":
        raise InputError("The rewards of a table of arms are learned. Leave `rewards` out.")
    present: list[str] = [
        role for role in ("successes", "failures", "trials") if role in table.columns
    ]
    counts = dict(zip(present, read_numbers(table, present, counts=True), strict=True))
    successes = counts["successes"]
    failures = counts["failures"] if "failures" in counts else counts["trials"] - successes
    table.refuse(failures < 0, "there are more successes than trials. Correct one of them.")
    if len(counts) == 3:
        wrong = successes + failures != counts["trials"]
        table.refuse(wrong, "successes and failures do not add up to trials. Correct one of them.")
    column = table.columns["name"]
    labels = [column.values[code] for code in column.codes]
    totals, notes = find_totals(labels, np.stack([successes, failures], 1), table.lines)
    alpha, beta = reading.beta
    note = f"Each arm's counts were added to a Beta({exactly(alpha)}, {exactly(beta)}) prior."
    names = _names(table.keeping(~totals))
    ones, zeros = alpha + successes[~totals], beta + failures[~totals]
    return bandit(ones, zeros, DEFAULT_DISCOUNT, names=names), [note, *notes]


def _names(table: Table) -> list[str]:
    """The arms' names as they are written, if no two are the same."""
    column = table.columns["name"]
    plain = plain_names([column.names()], table.separator)
    names = [column.values[code] for code in column.codes]
    first_lines: dict[str, int] = {}
    for name, line in zip(names, table.lines.tolist(), strict=True):
        if (first := first_lines.setdefault(plain[name], line)) != line:
            raise InputError(
                f"Line {line}: the arm {name!r} is also on line {first}. Add the two rows up, or "
                "rename one."
            )
    return names
