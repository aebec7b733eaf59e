"""The lower bound on a bandit with a horizon: one growing mean over runs of the index policy.

The inequality holds at every number of runs at once, so all looks share one mean and all the risk.
"""

import math
import time

import numpy as np

from ..backends.costs import SECONDS_A_UNIT
from ..bandits.index_policy import IndexPolicy
from ..model.checks import Array
from .inequalities import Moments, slack_of, sums_of

_PILOT = 128  # runs
_MOST_ARMS = 2**16  # of all the runs in a chunk, so that they stay in the cache
_LEAST_CHUNK, _MOST_CHUNK = 64, 2**13  # runs; each batch of a chunk has a fixed cost


class IndexRuns:
    """`regret` estimates the policy's mean regret, which is at most `regret + slack`."""

    def __init__(self, policy: IndexPolicy, key: Array, work: float, risk: float) -> None:
        """`work` is about what it will get in all."""
        self.policy, self._risk = policy, risk
        self._random = np.random.default_rng(int(key[0]))
        self._planned = max(int(work / policy.work_each), _PILOT)
        self._chunk = int(np.clip(_MOST_ARMS / len(policy.arms), _LEAST_CHUNK, _MOST_CHUNK))
        self._pilot: Moments | None = None
        self._runs, self._sums = 0, np.zeros(2)
        self.regret, self.slack = 0.0, math.inf

    def draw(self, work: float, until: float, deadline: float) -> None:
        """Spend `work`, or the time `until` then. Raises OutOfTime at the deadline."""
        policy = self.policy
        if self._pilot is None:
            saved = self._saved(_PILOT, deadline)
            self._pilot = Moments(_PILOT, np.array(saved.mean()), np.array(saved.var()))
        while True:
            affordable = min(work, (until - time.perf_counter()) / SECONDS_A_UNIT)
            runs = int(min(affordable / policy.work_each, self._chunk))
            if runs < _LEAST_CHUNK and self._runs:
                return
            self._add(self._saved(max(runs, _LEAST_CHUNK), deadline))
            work -= runs * policy.work_each

    def _saved(self, runs: int, deadline: float) -> Array:
        """How far each regret is below the most that it can be."""
        return self.policy.most - self.policy.regrets(self._random, runs, deadline)

    def _add(self, saved: Array) -> None:
        self._runs, self._sums = self._runs + len(saved), self._sums + sums_of(saved)
        mean, square = self._sums / self._runs
        drawn = Moments(self._runs, mean, np.maximum(square - mean**2, 0))
        slack = slack_of(drawn, self._pilot, self._planned, self.policy.most, self._risk)
        self.regret, self.slack = self.policy.most - float(mean), float(slack) + self.policy.error
