"""The lower bound on a bandit with a horizon: one growing mean over runs of the index policy.

The inequality holds at every number of runs at once, so all looks share one mean and all the risk.
"""

import numpy as np

from ..bounds.base import Side
from ..bounds.evidence import Basis, Estimate, Interval
from ..bounds.inequalities import Moments, radius_of, sums_of
from ..bounds.root import Root
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from .bounds import BanditBound
from .index_policy import IndexPolicy

_PILOT = 128  # runs
_MOST_ARMS = 2**16  # of all the runs in a chunk, so that they stay in the cache
_LEAST_CHUNK, _MOST_CHUNK = 64, 2**13  # runs; each batch of a chunk has a fixed cost
_PLANNED = 0.25  # of the plan's work: about what it gets in all


class IndexRuns(BanditBound):
    name, side, is_sampled, is_sequential = "index runs", Side.LOWER, True, True

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        key = streams.named(root.node.key, streams.Stream.INDEX_POLICY)
        self._random, self._runs, self._sums = np.random.default_rng(int(key[0])), 0, np.zeros(2)
        self._chunk = int(np.clip(_MOST_ARMS / len(self.arms), _LEAST_CHUNK, _MOST_CHUNK))
        self._policy: IndexPolicy | None = None
        self._pilot: Moments | None = None

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        policy = self._policy = self._policy or IndexPolicy(self.arms, self.timing, budget)
        if self._pilot is None:
            saved = self._saved(policy, _PILOT, budget)
            self._pilot = Moments(_PILOT, np.array(saved.mean()), np.array(saved.var()))
        while True:
            runs = int(min(budget.left / policy.work_each, self._chunk))
            if runs < _LEAST_CHUNK and self._runs:
                return self._interval(policy, risk)
            saved = self._saved(policy, max(runs, _LEAST_CHUNK), budget)
            self._runs, self._sums = self._runs + len(saved), self._sums + sums_of(saved)

    def _saved(self, policy: IndexPolicy, runs: int, budget: Budget) -> Array:
        """How far each regret is below the most that it can be."""
        saved = policy.most - policy.regrets(self._random, runs, budget)
        budget.spend(runs * policy.work_each)
        return saved

    def _interval(self, policy: IndexPolicy, risk: float) -> Interval:
        mean, square = self._sums / self._runs
        drawn = Moments(self._runs, mean, np.maximum(square - mean**2, 0))
        planned = max(int(_PLANNED * self.root.work / policy.work_each), _PILOT)
        radius = float(radius_of(drawn, self._pilot, planned, policy.most, risk)) + policy.error
        value = self.timing.effective_horizon * self.best_rate.lower - (policy.most - mean)
        kind, first = self.distinct.kind, np.flatnonzero(self.root.offered)[policy.first]
        value = value - self.first_losses * (kind != kind[first])
        below = Estimate(value, radius, drawn.error)
        return Interval(value - radius, basis=Basis.SAMPLED, below=below)
