"""A bound from one side that is the mean of a random variable, by one inequality on its samples."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import OutOfTime
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from .base import Bound, Side
from .evidence import Basis, Estimate, Interval
from .inequalities import WANTED_SAMPLES, Mean, Source, lower_mean, sums_of

TUNING_SHARE = 0.2  # of the work
_ALL_ACTIONS = 1 / 4  # of the work and the risk; the rest is for the action that is then chosen
_MISTAKEN_LEAD = 0.01  # the chance that noise alone takes some action's lead beyond its margin


@dataclass(frozen=True)
class Sampler:
    """Independent samples whose mean bounds the values of some root actions."""

    # From a key [1], some actions and a count n: [actions, n]. An upper bound serves all alike.
    draw: Callable[[Array, Array, int], Array]
    cost: float  # of one sample for one action, as a `Budget` counts work
    limit: float  # no sample of an upper bound is above this, and none of a lower bound below
    error: float = 0.0  # how far rounding can move the mean
    batch: float = 0.0  # the cost of a call of `draw`, beside that of its samples
    left_out: float = 0.0  # the most that was given up to fit the budget, such as later steps


class MeanBound(Bound):
    @abstractmethod
    def sampler(self, budget: Budget, key: Array, work: float) -> Sampler:
        """It may shape its samples with the budget and the key. They will get so much `work`."""

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        work, phases = (
            (1 - TUNING_SHARE) * budget.left,
            budget.parts(TUNING_SHARE, 1 - TUNING_SHARE),
        )
        sampler = self.sampler(next(phases), streams.named(key, streams.Stream.TUNING), work)
        rest, keys = next(phases), streams.derive(key, np.arange(2))[:, None]
        actions = self.root.shortlist(_ALL_ACTIONS * rest.left / (WANTED_SAMPLES * sampler.cost))
        if self.side is Side.UPPER or len(actions) == 1:
            return self._interval(sampler, actions[:1], keys[0], rest, risk)
        parts, each = rest.parts(_ALL_ACTIONS, 1 - _ALL_ACTIONS), _ALL_ACTIONS * risk / len(actions)
        every = self._interval(sampler, actions, keys[0], next(parts), each)
        with suppress(OutOfTime):
            return self._narrowed(sampler, every, keys[1], next(parts), (1 - _ALL_ACTIONS) * risk)
        return every

    def _narrowed(
        self, sampler: Sampler, every: Interval, key: Array, budget: Budget, risk: float
    ) -> Interval:
        """With fresh samples of the action that would be chosen. They set the level of all."""
        root, below = self.root, every.below
        assert below
        chosen = root.representative[root.evidence.plus(self, every).choice]
        own = self._interval(sampler, np.array([chosen]), key, budget, risk)
        assert own.below
        is_chosen = root.representative == chosen
        if own.below.radius[chosen] < below.radius[chosen]:
            # All move together, so that their paired leads stay. The others keep their radius.
            shift = own.below.value[chosen] - below.value[chosen]
            radius = np.where(is_chosen, own.below.radius, below.radius)
            error = np.where(is_chosen, own.below.error, below.error)
            below = replace(below, value=below.value + shift, radius=radius, error=error)
        lower = np.where(is_chosen, np.maximum(own.lower, every.lower), every.lower)
        return replace(every, lower=lower, below=below)

    def _interval(
        self, sampler: Sampler, actions: Array, key: Array, budget: Budget, risk: float
    ) -> Interval:
        root, (mean, margin) = self.root, self._mean(sampler, actions, key, budget, risk)
        if self.side is Side.UPPER:
            above = Estimate(*map(root.spread, mean))
            return Interval(upper=above.value + above.radius, basis=Basis.SAMPLED, above=above)
        # What was left out counts as the worst in a bound. In an estimate it makes up what that
        # lacks to the mean MDP's value, as far as it can.
        rest = np.clip(root.action_values[root.state].max() - mean.value.max(), 0, sampler.left_out)
        found = Estimate(mean.value + rest, mean.radius + rest, mean.error, margin)
        return root.from_below(actions, found)

    def _mean(
        self, sampler: Sampler, actions: Array, key: Array, budget: Budget, risk: float
    ) -> tuple[Mean, Array]:
        """The bound for each action, and the margin of its lead on the first."""
        root, inward, leads = self.root, -1 if self.side is Side.UPPER else 1, []

        def draw(part: slice) -> tuple[Array, Array]:
            values = sampler.draw(streams.derive(key, part.start), actions, part.stop - part.start)
            count = np.full(len(actions), values.shape[1])
            leads.append([count, *sums_of(values - values[0])])
            return sums_of(inward * (values - sampler.limit))

        source = Source(root.backend, budget, draw, len(actions) * sampler.cost, sampler.batch)
        # From the limit, the samples lie about as far as the mean MDP's value does.
        span = abs(root.action_values[root.state].max() - sampler.limit)
        mean = lower_mean(source, 2 * span or self.model.effective_horizon, risk)
        n, total, squares = np.sum(leads, 0)
        error = np.sqrt(np.maximum(squares - total**2 / n, 0)) / n
        bound = Mean(sampler.limit + inward * mean.value, mean.radius + sampler.error, mean.error)
        return bound, error * math.sqrt(2 * math.log(len(actions) / _MISTAKEN_LEAD))
