"""Beta arms, whose visitors each pay 1 or 0."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

from ..model.checks import Array
from . import betas, rates
from .arm import Arms
from .best_rate import BestRate
from .curves import Curves
from .distinct import Distinct
from .indices import indices
from .time_grid import FINEST_MESH, Timing

_INDEX_WORK = 2e8  # as in `backends.costs`, for all indices
_FIRST_MESH, _CLOSE_ENOUGH = 0.25, 1e-5  # the second is of the index
_WIDE = 0.1  # of an index's lead on the mean; beyond it the agent's tables guess better
_LEADERS = 12  # whose indices are narrowed further when the work does not reach to all


@dataclass(frozen=True, eq=False)
class BetaArms(Arms):
    counts: Array  # [..., K, 2] the alphas and the betas

    offset = 1.0

    def __post_init__(self) -> None:
        alpha, beta = self.counts[..., 0], self.counts[..., 1]
        mean = alpha / (evidence := alpha + beta)
        vars(self).update(mean=mean, evidence=evidence, noise=np.sqrt(mean * (beta / evidence)))

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct.of(self.counts, np.ones(len(self.counts), bool))

    def after(self, visitors: Array, totals: Array) -> Self:
        return type(self)(self.counts + np.stack([totals, visitors - totals], -1))

    def draw(self, rng: Generator, runs: int) -> Array:
        return rng.beta(self.counts[..., 0], self.counts[..., 1], (runs, self.mean.shape[-1]))

    def totals(self, rng: Generator, truth: Array, visitors: Array) -> Array:
        return rng.binomial(visitors, truth)

    def totals_at(self, chance: Array, truth: Array, visitors: Array) -> Array:
        from scipy.stats import binom

        return binom.ppf(chance, visitors, truth).clip(0)

    def quantile(self, chance: Array | float) -> Array:
        if isinstance(chance, float):
            return rates.quantiles(self.distinct.arms, [chance])[self.distinct.kind, 0]
        return betas.quantile(self.counts, chance)

    def beyond(self, low: float, high: float) -> float:
        return betas.beyond(self.counts, low, high)

    def best_mean(self) -> tuple[float, float]:
        best = BestRate(self.distinct.arms, self.distinct.copies)
        return best.lower, best.upper

    def chances_best(self) -> Array:
        return rates.chances_best(self.distinct.arms, self.distinct.copies)[self.distinct.kind]

    def indices(self, timing: Timing) -> tuple[Array, Array, Array]:
        arms, kind = self.distinct.arms, self.distinct.kind
        lower, upper = _index_bounds(arms, timing)
        return _index_estimates(arms, timing, lower, upper)[kind], lower[kind], upper[kind]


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
