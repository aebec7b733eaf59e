"""What a plan for a bandit says about each arm."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..model.checks import Array
from ..model.names import label_of
from ..model.problem import Problem
from ..model.urns import Hyperstates
from . import betas, rates
from .curves import Curves
from .distinct import Distinct
from .indices import indices
from .time_grid import FINEST_MESH, Timing

_INDEX_WORK = 2e8  # as in `backends.costs`, for all indices
_FIRST_MESH, _CLOSE_ENOUGH = 0.25, 1e-5  # the second is of the index
_WIDE = 0.1  # of an index's lead on the mean; beyond it the agent's tables guess better
_LEADERS = 12  # whose indices are narrowed further when the work does not reach to all


@dataclass(frozen=True)
class Arm:
    action: int | str
    name: str
    successes: int | None  # None unless the counts were read from a table
    trials: int | None
    alpha: float  # of the posterior
    beta: float
    rate: float  # its mean
    rate_lower: float  # its central credible interval, at the plan's confidence
    rate_upper: float
    chance_best: float  # that no allowed arm has a higher rate
    index: float  # the sure reward a step that is as good as the right to try the arm
    index_lower: float
    index_upper: float


@dataclass(frozen=True)
class Bandit:
    """The little of a problem that its arms are described from."""

    distinct: Distinct
    offered: Array  # the allowed actions
    timing: Timing
    prior: tuple[float, float] | None

    @classmethod
    def of(cls, problem: Problem, root: Hyperstates) -> Self:
        allowed = problem.allowed[0].numpy()
        timing = Timing.of(problem.discount, problem.horizon and int(root.steps[0]))
        prior = getattr(problem.rewards, "counted_from", None)
        return cls(Distinct.of(root.belief, allowed), np.flatnonzero(allowed), timing, prior)

    @property
    def leader_value(self) -> float:
        """Of keeping to the arm with the highest mean for good."""
        return float(betas.mean_of(self.distinct.arms).max()) * self.timing.effective_horizon

    def describe(self, names: tuple[str, ...] | None, credibility: float) -> list[Arm]:
        arms, tail = self.distinct.arms, (1 - credibility) / 2
        lower, upper = _index_bounds(arms, self.timing)
        table = np.stack(
            [
                *arms.T,
                betas.mean_of(arms),
                *rates.quantiles(arms, [tail, 1 - tail]).T,
                rates.chances_best(arms, self.distinct.copies),
                *(_index_estimates(arms, self.timing, lower, upper), lower, upper),
            ],
            1,
        )[self.distinct.kind[self.offered]]
        return [
            Arm(label_of(k, names), names[k] if names else str(k), *self._counts(*row[:2]), *row)
            for k, row in zip(self.offered.tolist(), table.tolist(), strict=True)
        ]

    def _counts(self, alpha: float, beta: float) -> tuple[int | None, int | None]:
        if self.prior is None:
            return None, None
        return round(alpha - self.prior[0]), round(alpha + beta - sum(self.prior))


def _index_estimates(arms: Array, timing: Timing, lower: Array, upper: Array) -> Array:
    """Of two bounds that have been narrowed, a policy's is by far the nearer."""
    estimates, gap = lower.copy(), upper - lower
    is_wide = (gap > _WIDE * (upper - betas.mean_of(arms))) & (gap > _CLOSE_ENOUGH * upper)
    if is_wide.any():
        estimates[is_wide] = np.exp(-np.logaddexp(0, -indices(arms[is_wide], timing)))
    return estimates.clip(lower, upper)


def _index_bounds(arms: Array, timing: Timing) -> tuple[Array, Array]:
    """Rounds halve the mesh. They take all arms while they can, and then only the leaders."""
    curves, mesh, work = Curves(arms, timing), _FIRST_MESH, _INDEX_WORK
    while True:
        lower, upper = curves.indices
        wide = np.argsort(-upper, kind="stable")
        wide = wide[(upper - lower > _CLOSE_ENOUGH * upper)[wide]]
        for chosen in (wide, wide[:_LEADERS]):
            jobs = curves.index_levels(chosen)
            if mesh >= FINEST_MESH and 0 < (needed := curves.work_of(*jobs, mesh)) <= work:
                break
        else:
            return lower, upper.clip(max=1)
        curves.refine(*jobs, mesh)
        mesh, work = mesh / 2, work - needed
