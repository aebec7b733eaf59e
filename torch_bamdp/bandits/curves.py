"""Each arm's *curve* ψ, bounded from both sides.

ψ(λ) is the value a step of pulling the arm once, and then playing it against a sure λ. It is
convex, since each policy's value is a line in λ. So the best of some policies' lines lies below it,
and the chords between upper bounds lie above it. It crosses λ at the arm's *index*.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from . import betas
from .lattice import lattices, work_of
from .one_arm import bracket
from .time_grid import TimeGrid, Timing

_FIRST_LEVELS = np.array([-3, -1, 0, 1, 2, 3, 4.5, 7])  # standard deviations above an arm's mean
_ROUNDINGS = 8  # of a line's value


@dataclass(frozen=True)
class Pieces:
    """A convex function on [0, 1] for each arm, as straight pieces in the order of arm and λ."""

    arm: Array
    start: Array
    end: Array
    slope: Array  # at least 0, and below 1
    intercept: Array

    @cached_property
    def index(self) -> Array:
        """[arms] where each function crosses λ."""
        firsts = np.flatnonzero(np.diff(self.arm, prepend=-1))
        return np.maximum.reduceat(self.intercept / (1 - self.slope), firsts)

    def piece_at(self, arm: Array, level: Array) -> Array:
        # Complex numbers sort by their real parts first.
        return np.searchsorted(self.arm + 1j * self.start, arm + 1j * level, "right") - 1

    def at(self, arm: Array, level: Array) -> Array:
        piece = self.piece_at(arm, level)
        return self.intercept[piece] + self.slope[piece] * level


class Curves:
    """They start from closed forms: never leaving, leaving at once, and being told θ."""

    def __init__(self, arms: Array, timing: Timing) -> None:
        self.arms, self.timing, self.mean = arms, timing, betas.mean_of(arms)
        self.can_refine = arms.sum(1) <= betas.MOST_EVIDENCE
        self._later = 1 - 1 / timing.effective_horizon  # the share of the steps after the first
        each, zero = np.arange(len(arms)), np.zeros(len(arms))
        first = self.mean / timing.effective_horizon
        self._lines = np.hstack([[each, zero, -self.mean], [each, zero + self._later, -first]])
        self._points = np.hstack([[each, zero, self.mean], [each, zero + 1, first + self._later]])
        wider = betas.limited(arms)[:, None]
        levels = self.mean[:, None] + _FIRST_LEVELS * betas.spread_of(wider)
        levels = levels.clip(betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL)
        distance = abs(levels - self.mean[:, None]) + betas.spread_of(wider)
        error = 3 * betas.rounding_at(wider.sum(-1)) * distance + _ROUNDINGS * EPSILON
        told = self.mean[:, None] + self._later * (betas.shortfall(wider, levels) + error)
        self._add(np.empty((3, 0)), [each.repeat(levels.shape[1]), levels.ravel(), told.ravel()])

    @property
    def indices(self) -> tuple[Array, Array]:
        """[arms] sure bounds on each index."""
        error = _ROUNDINGS * EPSILON * self.timing.effective_horizon
        return np.maximum(self.lower.index - error, self.mean - EPSILON), self.upper.index + error

    def index_levels(self, arm: Array, count: int = 4) -> tuple[Array, Array]:
        """Jobs that narrow the indices of some arms: their arms, and their levels.

        The first is at the lower bound, where a policy's line makes a step of Newton's method.
        """
        lower, upper = self.lower.index[arm, None], self.upper.index[arm, None]
        levels = lower + (upper - lower) * np.arange(count) / count
        return arm.repeat(count), levels.ravel()

    def work_of(self, arm: Array, level: Array, mesh: float) -> float:
        arm, level = self._usable(arm, level)
        return work_of(TimeGrid(self.timing, mesh), self.arms[arm], level)

    def refine(self, arm: Array, level: Array, mesh: float, budget: Budget = UNLIMITED) -> None:
        """Add the bounds of some jobs. Those that are done in time are kept."""
        arm, level = self._usable(arm, level)
        lines, points = [np.empty((3, 0))], [np.empty((3, 0))]
        try:
            time_grid = TimeGrid(self.timing, mesh)
            for jobs, lattice in lattices(time_grid, self.arms[arm], level, budget):
                intercept, slope, upper = bracket(lattice)
                lines.append(np.stack([arm[jobs], slope.clip(0, self._later), -intercept]))
                points.append(np.stack([arm[jobs], level[jobs], upper]))
        finally:
            self._add(np.hstack(lines), np.hstack(points))

    def _usable(self, arm: Array, level: Array) -> tuple[Array, Array]:
        kept = self.can_refine[arm]
        return arm[kept], level[kept].clip(betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL)

    def _add(self, lines: Array, points: Array | list[Array]) -> None:
        """The best lines are the hull of the points (slope, −intercept), whose slopes are where the
        lines cross."""
        self._lines = _hull(np.hstack([self._lines, lines]))
        self._points = _hull(np.hstack([self._points, points]))
        arm, slope, intercept = self._lines
        crossing = _slopes(self._lines).clip(0, 1)
        start, end = (
            np.nan_to_num(np.append(0, crossing)),
            np.nan_to_num(np.append(crossing, 1), nan=1),
        )
        self.lower = Pieces(arm.astype(int), start, end, slope, -intercept)
        slope = _slopes(self._points).clip(0, self._later)
        piece = np.flatnonzero(~np.isnan(slope))
        (arm, start, value), slope = self._points[:, piece], slope[piece]
        end = self._points[1, piece + 1]
        self.upper = Pieces(arm.astype(int), start, end, slope, value - slope * start)


def _slopes(points: Array) -> Array:
    """From each of the points (arm, x, y) to the next; NaN where that is another arm's."""
    arms, run, rise = np.diff(points)
    with np.errstate(over="ignore"):
        return rise / np.where(arms == 0, run, np.nan)


def _hull(points: Array) -> Array:
    """Of the points (arm, x, y), those on each arm's lower convex hull, in order."""
    points = points[:, np.lexsort(points[::-1])]
    points = points[:, np.diff(points[:2], prepend=-1).any(0)]
    while True:
        slopes = _slopes(points)
        is_above = slopes[:-1] >= slopes[1:]
        if not is_above.any():
            return points
        points = np.delete(points, 1 + np.flatnonzero(is_above), 1)
