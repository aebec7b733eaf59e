"""An upper bound on a bandit with a horizon, by Weber's prevailing charges (1992).

Let N_i(λ) be how long arm i would be played alone against a sure λ. No policy earns more than

    ∫₀¹ E annuity(min(horizon, Σ N_i(λ))) dλ,

as docs/bandits.md proves. The integrand never rises with λ, so each level's value stands for all
up to the next level. Times are kept as *shares*: their annuity over that of the horizon.
"""

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from . import betas
from .curves import Curves
from .lattice import lattices, work_of
from .one_arm import leaving_times
from .time_grid import FINEST_MESH, TimeGrid, Timing

_FIRST_MESH = 0.25
_LEVELS = 8  # over the mesh, so that the two kinds of gap fall together
_BINS = 24  # of shares. Each keeps its own mean, so few are needed
_UNLIKELY = 1e-6  # the chance that the best arm's θ is below the first level
_UNSEEN_FALL = 0.05  # is spread over all levels, since a finer time grid moves the integrand
_SUM_WORK = 10 * _BINS**2  # as in `backends.costs`, of adding one arm's time at one level
_ROUNDINGS = 4 * _BINS**2  # of that sum


class Charges:
    """`upper` holds for distinct `arms`, of which there are `copies`. A round halves the mesh."""

    def __init__(self, arms: Array, copies: Array, timing: Timing) -> None:
        self.copies, self.timing, self.mesh = copies, timing, _FIRST_MESH
        self.arms = betas.limited(arms)
        self._highest = Curves(self.arms, timing).indices[1].clip(0, 1)  # N is 0 from there on
        self.upper = timing.effective_horizon * float(self._highest.max())
        start = min(betas.quantile(self.arms, _UNLIKELY).max(), self._highest.max())
        self._place_levels(np.array([start, self._highest.max()]), np.array([1, 0]))

    @property
    def next_work(self) -> float:
        """Of the next round, as in `backends.costs`. It has two passes, but follows no policy."""
        if self.mesh < FINEST_MESH:
            return 0
        arm, level = self._jobs
        passes = work_of(TimeGrid(self.timing, self.mesh), self.arms[arm], self._levels[level])
        return 1.5 * passes + _SUM_WORK * float((1 + np.log2(self.copies[arm])).sum())

    def narrow(self, budget: Budget = UNLIMITED) -> None:
        time_grid, (arm, level) = TimeGrid(self.timing, self.mesh), self._jobs
        own = np.zeros((2, len(arm), _BINS))
        for jobs, lattice in lattices(time_grid, self.arms[arm], self._levels[level], budget):
            times, chances = leaving_times(lattice)
            own[:, jobs] = _binned(
                self.timing.annuity(times) / self.timing.effective_horizon, chances
            )
        total = _binned(np.zeros(1), np.ones((len(self._levels), 1)))
        for each in np.unique(arm):
            budget.check()
            its = slice(*np.searchsorted(arm, [each, each + 1]))
            at = level[its]
            total[:, at] = self._add_copies(total[:, at], own[:, its], int(self.copies[each]))
        chance, moment = total.sum(2)
        share = np.concatenate([[1], 1 - chance + moment, [0]])
        levels = np.concatenate([[0], self._levels, [max(self._highest.max(), self._levels[-1])]])
        error = _ROUNDINGS * EPSILON * (self.copies.sum() + len(time_grid.times) + len(levels))
        self.upper = min(
            self.upper, self.timing.effective_horizon * (share[:-1] @ np.diff(levels) + error)
        )
        self.mesh /= 2
        self._place_levels(levels[1:], share[1:])

    def _place_levels(self, levels: Array, share: Array) -> None:
        """A step's error is its width times its fall, so levels go by the root of that."""
        width = np.diff(levels)
        fall = abs(np.diff(share)) + _UNSEEN_FALL * width / (width.sum() or 1)
        need = np.append(0, np.sqrt(width * fall).cumsum())
        even = np.linspace(0, need[-1], int(_LEVELS / self.mesh), endpoint=False)
        found = np.interp(even, need, levels).clip(betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL)
        self._levels = np.unique(found)
        self._jobs = np.nonzero(self._levels < self._highest[:, None])

    def _add_copies(self, total: Array, own: Array, copies: int) -> Array:
        while copies:
            copies, is_odd = divmod(copies, 2)
            total = self._add(total, own) if is_odd else total
            own = self._add(own, own) if copies else own
        return total

    def _add(self, first: Array, second: Array) -> Array:
        """The share of two independent times, one after the other."""
        x, y = (moment / np.where(chance > 0, chance, 1) for chance, moment in (first, second))
        x, y = x[:, :, None], y[:, None]
        both = x + y - x * y * (1 - self.timing.discount) * self.timing.effective_horizon
        chances = first[0, :, :, None] * second[0, :, None]
        return _binned(both.reshape(len(both), -1), chances.reshape(len(both), -1))


def _binned(shares: Array, chances: Array) -> Array:
    """[2, rows, bins] the chance of each bin, and that times its mean share.

    Shares of 1 or more are left out. The integrand is concave in each arm's share, so moving shares
    to their mean can only raise it.
    """
    rows, chances = len(chances), chances * (shares < 1)
    place = np.arange(rows)[:, None] * _BINS + (shares * _BINS).astype(int).clip(0, _BINS - 1)
    sums = [
        np.bincount(place.ravel(), x.ravel(), rows * _BINS) for x in (chances, chances * shares)
    ]
    return np.reshape(sums, (2, rows, _BINS))
