"""The lower bound on an experiment in periods: the value of its policy, from runs.

The inequality charges for the largest regret that a run could have, which takes means that lie far
apart. So the draws play Russian roulette. One whose regret can reach only a share p of that limit
is run with the chance p, and its regret then counts 1/p times. The mean and the limit stay as they
are, and the same work buys many more samples.
"""

import numpy as np
from numpy.random import Generator

from ..bounds.inequalities import Mean
from ..model.budget import Budget
from ..model.checks import Array
from .period_policy import PeriodPolicy, PeriodRuns
from .relaxed import mean_of

_UNLIKELY = 1e-9  # the chance of a mean beyond an arm's first or last quantile
_PROBES = 64  # draws, which show what share of them is run
_DRAW_COST = 60  # as in `backends.costs`, for each arm


class PolicyValue:
    """Regrets are cut off at `most`, which lowers their mean by no more than `error`."""

    def __init__(self, runs: PeriodRuns) -> None:
        self._runs, self._arms = runs, runs.experiment.arms
        self._whole = runs.experiment.timing.effective_horizon
        low = float(self._arms.quantile(_UNLIKELY).min())
        high = float(self._arms.quantile(1 - _UNLIKELY).max())
        self.most = self._whole * (high - low) + runs.most_costs or 1.0
        self.error = self._whole * self._arms.beyond(low, high)

    def lower(
        self, policy: PeriodPolicy, first: Array, rng: Generator, budget: Budget, risk: float
    ) -> Mean:
        """Of going on with the split `first`, and then following the policy."""
        runs, draw_work = self._runs, _DRAW_COST * len(self._arms.mean)
        share = max(float(self._chances(self._arms.draw(rng, _PROBES)).mean()), 1 / _PROBES)

        def draw(samples: int) -> Array:
            regrets = self.weighted_regrets(policy, first, rng, samples, budget)
            budget.spend(samples * draw_work)
            return self.most - regrets

        each, chunk = share * runs.work_each + draw_work, int(runs.chunk / share)
        saved = mean_of(draw, each, chunk, self.most, budget, risk)
        value = runs.experiment.informed_value[0] - (self.most - saved.value)
        return Mean(value, saved.radius + self.error, saved.error)

    def weighted_regrets(
        self, policy: PeriodPolicy, first: Array, rng: Generator, samples: int, budget: Budget
    ) -> Array:
        """[samples] from 0 to `most`."""
        truth, weighted = self._arms.draw(rng, samples), np.zeros(samples)
        chances = self._chances(truth)
        if (is_run := rng.random(samples) < chances).any():
            regrets = self._runs.regrets(policy, first, truth[is_run], rng, budget)
            weighted[is_run] = np.minimum(regrets / chances[is_run], self.most)
        return weighted

    def _chances(self, truth: Array) -> Array:
        """No run does worse than to pay for every period, and to give everybody the worst arm."""
        worst = self._whole * np.ptp(truth, axis=1) + self._runs.most_costs
        return np.minimum(worst / self.most, 1)
