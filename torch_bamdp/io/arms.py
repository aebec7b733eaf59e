"""A table of arms: a name, with successes and failures or trials."""

import numpy as np

from ..errors import InputError
from ..model.checks import Array
from ..model.problem import Problem, bandit
from .numbers import read_numbers
from .table import Table

_TOTALS = ("total", "totals", "sum", "grand total", "all")


def read_arms(table: Table, prior: tuple[float, float]) -> tuple[Problem, list[str]]:
    column = table.columns["name"]
    names = np.array(column.names(), object)[column.codes].tolist()
    present: list[str] = [
        name for name in ("successes", "failures", "trials") if name in table.columns
    ]
    counts = dict(zip(present, read_numbers(table, present, counts=True), strict=True))
    successes = counts["successes"]
    failures = counts["failures"] if "failures" in counts else counts["trials"] - successes
    _refuse(table, failures < 0, "there are more successes than trials. Correct one of them.")
    if len(counts) == 3:
        wrong = successes + failures != counts["trials"]
        _refuse(
            table, wrong, "successes and failures do not add up to trials. Correct one of them."
        )
    repeated = np.flatnonzero(column.codes != np.arange(len(names)))
    if len(repeated):
        first, again = column.codes[repeated[0]], repeated[0]
        raise InputError(
            f"Line {table.lines[again]}: the arm {names[again]!r} is also on line "
            f"{table.lines[first]}. Add the two rows up, or rename one."
        )
    notes = [f"Each arm's counts were added to a Beta({prior[0]:g}, {prior[1]:g}) prior."]
    sums_up = all(2 * values[-1] == values.sum() for values in (successes, failures))
    if len(names) > 1 and sums_up and names[-1].lower().rstrip(":") in _TOTALS:
        notes.append(f"Line {table.lines[-1]} is the total of the others, so it is no arm.")
        names, successes, failures = names[:-1], successes[:-1], failures[:-1]
    return bandit(prior[0] + successes, prior[1] + failures, names=names), notes


def _refuse(table: Table, wrong: Array, reason: str) -> None:
    if wrong.any():
        raise InputError(f"Line {table.lines[wrong.argmax()]}: {reason}")
