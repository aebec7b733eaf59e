"""Runs of the index policy on a bandit with a horizon, whose mean bounds its value from below.

A run draws each arm's rate θ, and plays the arm with the highest index for one batch of a time grid
at a time. It is scored by its regret against the highest θ, which varies far less than its reward.
"""

import numpy as np

from ..model.budget import Budget
from ..model.checks import Array
from . import betas
from .indices import indices, rough_indices
from .time_grid import TimeGrid, Timing

_MESH = 0.01  # batches this small cost the policy next to nothing
_STALE = 0.8  # all indices are found again when the steps left have fallen to this share
_LONGEST_TABLED = 1025  # steps; the tables for more would take seconds, so a closed form serves
_UNLIKELY = 1e-9  # the chance of a rate beyond an arm's first or last quantile
# As in `backends.costs`: of one run's batch, of looking at one arm there, and of one index.
_BATCH_WORK, _ARM_WORK, _INDEX_WORK = 40, 0.5, 60


class IndexPolicy:
    """It starts with the arm `first`. Regrets are cut off at `most`, which lowers their mean by no
    more than `error`."""

    def __init__(self, arms: Array, timing: Timing, budget: Budget) -> None:
        self.arms, self.timing = arms, timing
        self._grid = TimeGrid(timing, _MESH, min(arms.sum(1).min(), timing.effective_horizon))
        self.first = int(self._indices(arms, timing, budget).argmax())
        low = max(float(betas.quantile(arms, _UNLIKELY).min()), 0)
        high = min(float(betas.quantile(arms, 1 - _UNLIKELY).max()), 1)
        self.most = timing.effective_horizon * max(high - low, _UNLIKELY)
        self.error = timing.effective_horizon * betas.beyond(arms, low, high)

    @property
    def work_each(self) -> float:
        """Of one run, as in `backends.costs`."""
        epochs, arms = len(self._grid.times), len(self.arms)
        refreshes = 1 + np.log(self.timing.steps) / -np.log(_STALE)
        batch = _BATCH_WORK + _INDEX_WORK + _ARM_WORK * arms
        return float(epochs * batch + min(refreshes, epochs) * arms * _INDEX_WORK)

    def regrets(self, random: np.random.Generator, runs: int, budget: Budget) -> Array:
        timing, times, every = self.timing, self._grid.times, np.arange(runs)
        rates = random.beta(self.arms[:, 0], self.arms[:, 1], (runs, len(self.arms)))
        arms, best, regret = np.tile(self.arms, (runs, 1, 1)), rates.max(1), np.zeros(runs)
        index, refreshed = np.tile(self._indices(self.arms, timing, budget), (runs, 1)), timing
        for time, end in zip(times[:-1], [*times[1:-1], timing.steps], strict=True):
            budget.check()
            if timing.steps - time <= _STALE * refreshed.steps:
                refreshed = Timing(timing.discount, timing.steps - time)
                index = self._indices(arms, refreshed, budget)
            arm, batch = index.argmax(1), int(end - time)
            rate = rates[every, arm]
            regret += (best - rate) * (timing.discount**time * timing.annuity(batch))
            successes = random.binomial(batch, rate) if batch > 1 else random.random(runs) < rate
            pulled = arms[every, arm] + np.stack([successes, batch - successes], 1)
            arms[every, arm], index[every, arm] = pulled, self._indices(pulled, refreshed, budget)
        return np.minimum(regret, self.most)

    def _indices(self, arms: Array, timing: Timing, budget: Budget) -> Array:
        if self.timing.steps > _LONGEST_TABLED:
            return rough_indices(arms, timing)
        return indices(arms, timing, budget)
