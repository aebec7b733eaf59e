"""Weber's prevailing charges for Normal arms, as a mean over their paths. See `charges`."""

import numpy as np
from numpy.random import Generator

from ..model.budget import Budget
from ..model.checks import Array
from .normal import NormalArms
from .normal_indices import bonus_work, bonuses, known_at
from .time_grid import TimeGrid, Timing

_KNOTS = 10  # over the root of the mesh, so that the two kinds of gap fall together
_PATH_COST = 70  # as in `backends.costs`, for each arm and epoch


class NormalCharges:
    """For each arm and epoch: the step of its mean, its bonus, and the pulls that it charges.

    The last charge of an arm also stands for all pulls after its time grid.
    """

    def __init__(self, arms: NormalArms, timing: Timing, mesh: float, budget: Budget) -> None:
        self.timing, self.mean, grids = timing, arms.mean, self._grids(arms, timing, mesh)
        epochs = max(len(grid.batches) for grid in grids.values())
        self.steps, self.bonus, self.pulls = np.zeros((3, len(arms.mean), epochs))
        for evidence, grid in grids.items():
            own, count = arms.evidence == evidence, len(grid.batches)
            known = evidence + known_at(grid, 1)
            self.steps[own, 1:count] = np.sqrt(np.diff(known_at(grid, 1)) / known[1:] / known[:-1])
            self.bonus[own, :count] = bonuses(grid, evidence, _knots(mesh), 1, budget)
            self.pulls[own, :count] = np.diff([*grid.times[:-1], timing.steps])
            budget.spend(bonus_work(grid, _knots(mesh)))
        self.steps *= arms.noise[:, None]
        self.bonus *= arms.noise[:, None]
        # No charge is above its arm's first, which is known.
        self.most = timing.effective_horizon * float((self.mean + self.bonus[:, 0]).max())

    @classmethod
    def work(cls, arms: NormalArms, timing: Timing, mesh: float) -> float:
        return sum(bonus_work(x, _knots(mesh)) for x in cls._grids(arms, timing, mesh).values())

    @staticmethod
    def _grids(arms: NormalArms, timing: Timing, mesh: float) -> dict[float, TimeGrid]:
        return {x: TimeGrid(timing, mesh, x, True) for x in np.unique(arms.evidence).tolist()}

    @property
    def work_each(self) -> float:
        return _PATH_COST * self.steps.size

    def savings(self, rng: Generator, paths: int) -> Array:
        """[paths] by how much the highest charges, in their order, fall short of `most`."""
        means = (self.steps * rng.standard_normal((paths, *self.steps.shape))).cumsum(2)
        charges = np.minimum.accumulate(means + (self.mean[:, None] + self.bonus), 2)
        charges = charges.reshape(paths, -1)
        order = np.argsort(-charges, kind="stable")
        ends = self.pulls.ravel()[order].cumsum(1).clip(max=self.timing.steps)
        weights = np.diff(self.timing.annuity(ends), prepend=0)
        top = self.most / self.timing.effective_horizon
        return (weights * (top - np.take_along_axis(charges, order, 1))).sum(1)


def _knots(mesh: float) -> int:
    return int(_KNOTS / mesh**0.5) + _KNOTS
