"""An experiment on Beta arms, solved exactly by backward induction over its periods.

As in `induction`, the beliefs whose arms have had the same visitors form one array, with an axis
for each arm's successes.
"""

import math
from functools import cache, reduce

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from .bernoulli import BetaArms
from .experiment import Experiment
from .induction import Pulls, divisions, ways

STOP = -1
_CALL_WORK, _STATE_WORK, _BYTES_A_STATE = 5000, 1.5, 24  # as in `backends.costs`, for each arm
_MOST_PERIODS = 10**4


def induction_needs(experiment: Experiment) -> tuple[float, float]:
    """Its work and its bytes; infinite unless the arms are Betas and there is a horizon."""
    steps, size, arms = experiment.timing.steps, experiment.per_period, len(experiment.offered)
    if not isinstance(experiment.arms, BetaArms) or steps > _MOST_PERIODS * size:
        return math.inf, math.inf
    times = range(0, int(steps) - size, size)  # of the periods before the last
    arrays = sum(ways(time, arms) for time in times)
    states = sum(ways(time + size // 2, 2 * arms) for time in times)
    # A mean over one arm's outcomes is a product with a matrix of about this width.
    width = 1 + steps / arms / 16
    work = ways(size, arms) * arms * (_CALL_WORK * arrays + _STATE_WORK * width * states)
    return work, _BYTES_A_STATE * sum(ways(time + size, 2 * arms) for time in times)


class PeriodInduction:
    """`values` are those of the first period's `splits`, and `choice` gives the best anywhere."""

    def __init__(self, experiment: Experiment, budget: Budget = UNLIMITED) -> None:
        assert isinstance(experiment.arms, BetaArms)
        self.experiment, self._counts = experiment, experiment.arms.counts
        size, arms, steps = experiment.size, len(experiment.offered), int(experiment.timing.steps)
        self._choices, later = dict[Pulls, Array](), dict[Pulls, Array]()
        self._chances = cache(self._beta_binomial)
        # With a single period, it is best to stop.
        self.splits = np.array(list(divisions(size, arms)) if size < steps else [], int).reshape(
            -1, arms
        )
        self.values = np.empty(0)
        for time in reversed(range(0, steps, size)):
            layer = {}
            for pulls in divisions(time, arms):
                budget.check()
                layer[pulls] = self._solve(pulls, experiment.after(time), later, budget)
            later = layer
        del self._chances

    @property
    def error(self) -> float:
        """The most that rounding moves a value."""
        timing, arms = self.experiment.timing, len(self.experiment.offered)
        largest = timing.effective_horizon + self.experiment.costs(timing.steps)
        return 16 * EPSILON * (timing.steps + arms * timing.steps / self.experiment.size) * largest

    def choice(self, visitors: Array, successes: Array) -> Array:
        """[runs] the position among `splits`, or STOP, after whole periods with these counts."""
        kinds, kind = np.unique(visitors, axis=0, return_inverse=True)
        choice = np.full(len(visitors), STOP)
        for number, pulls in enumerate(map(tuple, kinds.tolist())):
            if pulls in self._choices:
                own = kind == number
                choice[own] = self._choices[pulls][tuple(successes[own].astype(int).T)]
        return choice

    def _solve(
        self, pulls: Pulls, left: Experiment, later: dict[Pulls, Array], budget: Budget
    ) -> Array:
        """The best values of the beliefs with these visitors."""
        pairs = zip(self._counts, pulls, strict=True)
        means = np.ix_(*((a + np.arange(n + 1)) / (a + b + n) for (a, b), n in pairs))
        best = left.timing.effective_horizon * reduce(np.maximum, means)
        if not later:
            return best
        choice, values = np.full(best.shape, STOP, np.int32), []
        for number, split in enumerate(self.splits.tolist()):
            budget.check()
            value = left.timing.discount**left.size * self._mean(pulls, split, later) - left.cost
            value += left.weight * sum(x * mean for x, mean in zip(split, means, strict=True))
            choice[value > best + self.error] = number
            np.maximum(best, value, out=best)
            values.append(value.flat[0])
        self._choices[pulls], self.values = choice, np.array(values)
        return best

    def _mean(self, pulls: Pulls, split: list[int], later: dict[Pulls, Array]) -> Array:
        """Of the later values, over the outcomes of a split."""
        values = later[tuple(n + x for n, x in zip(pulls, split, strict=True))]
        shape = [n + 1 for n in pulls]
        for arm, more in enumerate(split):
            if more:
                own = values.reshape(math.prod(shape[:arm]), shape[arm] + more, -1)
                values = self._chances(arm, pulls[arm], more) @ own
        return values.reshape(shape)

    def _beta_binomial(self, arm: int, before: int, more: int) -> Array:
        """[before + 1, before + more + 1] the chance of each count of successes, from each."""
        if not more:
            return np.eye(before + 1)
        (a, b), last = self._counts[arm], self._chances(arm, before, more - 1)
        seen = np.arange(before + more)
        total, chances = a + b + before + more - 1, np.zeros((before + 1, before + more + 1))
        chances[:, 1:] += last * ((a + seen) / total)
        chances[:, :-1] += last * ((b + seen[::-1]) / total)
        return chances
