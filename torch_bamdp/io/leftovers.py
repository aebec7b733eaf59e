"""Columns of a log that were given no role, but whose values show that they have one."""

import numpy as np

from ..errors import InputError
from ..model.checks import ROW_ROUNDING, Array
from .flags import flag_in
from .table import DOUBTFUL_ROWS, Table

_NEARLY_ALL = 0.9  # of the states and actions; the rows that were looked at may end inside one


def check_leftovers(table: Table) -> None:
    """Refuse a table in which such a column holds the chances of moves, or the ends of episodes."""
    rows = {
        role: np.array(column.values)[column.codes[:DOUBTFUL_ROWS]]
        for role, column in table.columns.items()
        if table.doubtful
    }
    for name, cells in table.doubtful.items():
        if "probability" not in rows and _are_chances(cells, rows):
            raise _refusal(name, "adds up like the chances of each action's moves", "probability")
        flags = [flag_in(cell) for cell in cells]
        if "terminated" in rows or set(flags) != {True, False}:
            continue
        marked = np.array(flags)
        if "done" not in rows and (_are_ends(marked, rows) or _are_ends(~marked, rows)):
            raise _refusal(name, "marks where episodes end", "terminated")
        if "done" in rows and "truncated" not in rows:
            done = np.array([bool(flag_in(cell)) for cell in rows["done"]])
            if (done >= marked).all() and (done > marked).any():
                raise _refusal(
                    name, "marks some ends of episodes, as a time limit does", "truncated"
                )


def _are_chances(cells: list[str], rows: dict[str, Array]) -> bool:
    try:
        values = np.array([float(cell.replace(",", ".").rstrip("% ")) for cell in cells])
    except ValueError:
        return False
    pair = np.unique(np.stack([rows["state"], rows["action"]]), axis=1, return_inverse=True)[
        1
    ].ravel()
    sums, is_split = np.bincount(pair, values), np.bincount(pair, values > 0).max() > 1
    fits = (np.abs(sums / whole - 1) <= ROW_ROUNDING for whole in (1, 100))
    return bool(is_split and values.min() >= 0 and any(x.mean() >= _NEARLY_ALL for x in fits))


def _are_ends(marked: Array, rows: dict[str, Array]) -> bool:
    """Whether just the marked rows lead where no row goes on, or are followed by a jump."""
    state, following = rows["state"], rows["next_state"]
    jumps = following[:-1] != state[1:]
    by_jump = jumps.any() and not jumps.all() and np.array_equal(jumps, marked[:-1])
    return bool(
        by_jump or (marked.sum() > 1 and np.array_equal(marked, ~np.isin(following, state)))
    )


def _refusal(name: str, finding: str, role: str) -> InputError:
    return InputError(
        f"The column {name!r} {finding}, so it may change what the table means. Use it with "
        f"--column {role}={name}, or leave it out with --column ignore={name} (in Python, "
        f"columns={{'ignore': {name!r}}})."
    )
