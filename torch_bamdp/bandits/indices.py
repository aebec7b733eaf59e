"""Indices for acting on: close to the true ones, but no bounds, and quick once they have been met.

An index's *bonus* is its log-odds less those of the mean. That is worked out where alpha and beta
are powers of two and the steps after the first a power of four. Its logarithm is interpolated.
"""

import math
from functools import lru_cache

import numpy as np

from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from . import betas
from .curves import Curves
from .lattice import work_of
from .time_grid import TimeGrid, Timing

_LEAST_POWER, _MOST_POWER = -32, 32  # an arm beyond these takes the bonus of the nearest
_STEPS_RATIO = 4  # of two tables in a row; a bonus changes slowly with the steps left
_SIZE = _MOST_POWER - _LEAST_POWER + 1
# Rounds on the coarse time grid go on while they raise the bonus by a fifth. Each finer time grid
# then makes one step of Newton's method.
_COARSE_MESH, _STILL_RISING, _FINER_MESHES = 1 / 4, 1.2, (1 / 8, 1 / 16)
_LONG_RUN = 2**16  # steps that count; beyond them the finest time grid would take many seconds
_LEAST_BONUS = 1e-12  # stands for one that is lost in rounding
_AHEAD_WORK = 2  # times what is needed now; most of that is fixed, whatever the number of entries
_LEVELS = betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL
_FIRST_SLOPE = 0.4  # of z² in the closed form, as in the tables where little is left to learn
_TABLES_KEPT = 256  # of 17 KiB each


def indices(arms: Array, timing: Timing, budget: Budget = UNLIMITED) -> Array:
    """[...] the log-odds of each index. With a horizon, it is that of the steps that are left."""
    logs = np.log2(arms)
    odds = (logs[..., 0] - logs[..., 1]) * math.log(2)
    if timing.steps == 1 or not timing.discount:
        return odds
    place = (logs - _LEAST_POWER).clip(0, _SIZE - 1)
    if timing.steps == math.inf:
        return odds + np.exp(_log_bonus(place, timing, budget))
    share, power = math.modf(math.log2(timing.steps - 1) / math.log2(_STEPS_RATIO))
    log_bonus = sum(
        weight
        * _log_bonus(place, Timing(timing.discount, 1 + _STEPS_RATIO ** (power + above)), budget)
        for above, weight in enumerate((1 - share, share))
        if weight
    )
    return odds + np.exp(log_bonus)


def rough_indices(arms: Array, timing: Timing) -> Array:
    """[...] a closed form for the arcsine of each index's root, which needs no table.

    On that scale a Beta is nearly normal, and its spread depends on its evidence alone. The bonus
    is z spreads. z² grows as the steps left for each pull so far, and later as their logarithm.
    """
    evidence = arms.sum(-1) + 1
    squared = np.log1p(_FIRST_SLOPE * (timing.effective_horizon - 1) / evidence)
    return np.arcsin(np.sqrt(betas.mean_of(arms))) + np.sqrt(squared / evidence) / 2


@lru_cache(_TABLES_KEPT)
def _table(timing: Timing) -> Array:
    """NaN until needed. float32 hides the rounding that depends on what was needed with it."""
    return np.full(_SIZE**2, np.nan, np.float32)


def _log_bonus(place: Array, timing: Timing, budget: Budget) -> Array:
    table, corner = _table(timing), np.minimum(place.astype(int), _SIZE - 2)
    first, (down, across) = (
        corner[..., 0] * _SIZE + corner[..., 1],
        np.moveaxis(place - corner, -1, 0),
    )
    entries = np.add.outer([0, 1, _SIZE, _SIZE + 1], first)
    if (is_new := np.isnan(table[entries])).any():
        new = _with_later(np.unique(entries[is_new]), table, timing)
        table[new] = _work_out(_arms_at(new), timing, budget)
    corners = table[entries]
    near, far = corners[::2] + (corners[1::2] - corners[::2]) * across
    return near + (far - near) * down


def _finer_meshes(timing: Timing) -> tuple[float, ...]:
    return _FINER_MESHES if timing.effective_horizon <= _LONG_RUN else _FINER_MESHES[:-1]


def _arms_at(entries: Array) -> Array:
    return 2.0 ** (np.stack(np.divmod(entries, _SIZE), 1) + _LEAST_POWER)


def _with_later(entries: Array, table: Array, timing: Timing) -> Array:
    """Also the missing entries that more pulls lead to, as far as they add little to the work."""

    def work(entries: Array) -> float:
        arms = _arms_at(entries)
        return work_of(
            TimeGrid(timing, _finer_meshes(timing)[-1]), arms, betas.mean_of(arms).clip(*_LEVELS)
        )

    most = _AHEAD_WORK * work(entries)
    while True:
        marked = np.zeros((_SIZE, _SIZE), bool)
        marked.flat[entries] = True
        marked[1:] |= marked[:-1]
        marked[:, 1:] |= marked[:, :-1]
        wider = np.flatnonzero(marked.ravel() & np.isnan(table))
        if len(wider) == len(entries) or work(wider) > most:
            return entries
        entries = wider


def _work_out(arms: Array, timing: Timing, budget: Budget) -> Array:
    curves, every = Curves(arms, timing), np.arange(len(arms))
    rising = every
    while len(rising):
        before = (curves.lower.index - curves.mean).clip(_LEAST_BONUS)
        curves.refine(*curves.index_levels(rising), _COARSE_MESH, budget)
        rising = np.flatnonzero(curves.lower.index - curves.mean > _STILL_RISING * before)
    for mesh in _finer_meshes(timing):
        curves.refine(*curves.index_levels(every, 1), mesh, budget)
    rise = (curves.lower.index - curves.mean).clip(0)
    room = betas.mean_of(arms[:, ::-1])
    bonus = np.log1p(rise / curves.mean) - np.log1p(-np.minimum(rise / room, 1 - _LEAST_BONUS))
    return np.log(np.maximum(bonus, _LEAST_BONUS))
