"""The ways to act on an experiment in periods, or on Normal arms, for runs in lockstep."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..backends.costs import arms_cost
from ..bandits.arm import Arms
from ..bandits.bernoulli import BetaArms
from ..bandits.experiment import Experiment
from ..bandits.indices import indices
from ..bandits.period_induction import STOP, PeriodInduction, induction_needs
from ..bandits.period_policy import PeriodPolicy, PeriodRuns
from ..bandits.splits import by_index, whole_numbers
from ..bandits.time_grid import Timing
from ..errors import InputError
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from ..planning.schedule import EXACT_WORK
from .options import AgentOptions
from .registry import policy_named

_MOST_DRAWS = 256  # of Thompson sampling in one period; each then stands for several visitors
_TIME_SHARE = 0.5  # of the first decision's `seconds`


class Splitter(ABC):
    """It is given each run's `visitors` and `totals` [runs, K] of the periods that have ended."""

    def __init__(self, experiment: Experiment, options: AgentOptions) -> None:
        self.experiment, self.options = experiment, options

    @abstractmethod
    def decide(self, time: int, visitors: Array, totals: Array, key: Array) -> tuple[Array, Array]:
        """[runs, K] the next period's split, and [runs] whether the experiment stops instead."""


class _ByBelief(Splitter):
    """A rival that needs only its posteriors, and never stops."""

    def decide(self, time: int, visitors: Array, totals: Array, key: Array) -> tuple[Array, Array]:
        arms = self.experiment.arms.after(visitors, totals)
        return self._split(self.experiment.after(time), arms, key), np.zeros(len(key), bool)

    @abstractmethod
    def _split(self, left: Experiment, arms: Arms, key: Array) -> Array: ...


class _Planning(Splitter):
    """It acts exactly if that can be afforded. Otherwise trials from the prior tune its policy."""

    _exact: PeriodInduction | None = None
    _policy: PeriodPolicy | None = None

    def decide(self, time: int, visitors: Array, totals: Array, key: Array) -> tuple[Array, Array]:
        self._prepare()
        left, arms = self.experiment.after(time), self.experiment.arms.after(visitors, totals)
        if self._exact:
            choice = self._exact.choice(visitors, totals)
            stops, split = choice == STOP, np.vstack([self._exact.splits, visitors[:1]])[choice]
        else:
            assert self._policy
            stops, split = self._policy.stops(left, arms), self._policy.split(left, arms, left.size)
        leader = np.eye(arms.mean.shape[1], dtype=int)[arms.mean.argmax(1)]
        return np.where(stops[:, None], left.size * leader, split), stops

    def _prepare(self) -> None:
        if self._exact or self._policy:
            return
        experiment, options = self.experiment, self.options
        counted = (options.expansions or 0) * arms_cost(len(experiment.offered))
        work = math.inf if options.seconds and not counted else max(counted, EXACT_WORK)
        budget = Budget(work, _TIME_SHARE * (options.seconds or math.inf))
        needed, size = induction_needs(experiment)
        if needed < budget.left and size <= options.memory_limit:
            self._exact = PeriodInduction(experiment)
        else:
            seed = streams.named(streams.root_key(options.seed), streams.Stream.TRIALS)
            self._policy = PeriodRuns(experiment).tuned(PeriodPolicy(), seed, budget)


class _Greedy(_ByBelief):
    def _split(self, left: Experiment, arms: Arms, key: Array) -> Array:
        return _to_best(self._scores(left, arms), left.size, key)

    def _scores(self, left: Experiment, arms: Arms) -> Array:
        return arms.mean


class _OnBetas(_Greedy):
    def __init__(self, experiment: Experiment, options: AgentOptions) -> None:
        super().__init__(experiment, options)
        if not isinstance(experiment.arms, BetaArms):
            raise InputError("That agent is for Beta arms. Use greedy, thompson, ucb1 or beb.")
        self._prior = experiment.arms.counts


class _OptimisticGreedy(_OnBetas):
    def _scores(self, left: Experiment, arms: Arms) -> Array:
        assert isinstance(arms, BetaArms)
        seen = arms.counts - self._prior
        return (1 + seen[..., 0]) / (1 + seen.sum(-1))


class _Gittins(_OnBetas):
    """The whole period goes to the arm that would be best for one visitor."""

    def _scores(self, left: Experiment, arms: Arms) -> Array:
        assert isinstance(arms, BetaArms)
        steps = int(left.timing.steps) if left.timing.steps < math.inf else None
        return indices(arms.counts, Timing.of(left.timing.discount, steps))


class _Thompson(_ByBelief):
    def _split(self, left: Experiment, arms: Arms, key: Array) -> Array:
        wins, runs, count = np.zeros(arms.mean.shape), np.arange(len(key)), arms.mean.shape[1]
        for draw in range(min(left.size, _MOST_DRAWS)):
            chances = open_uniforms(streams.derive(key, draw), count)
            wins[runs, arms.quantile(chances).argmax(1)] += 1
        return whole_numbers(wins, left.size)


class _ExplorationBonus(_ByBelief):
    """β is the option `bonus`, or else 1 for Beta arms and twice the noise for Normal ones."""

    def _split(self, left: Experiment, arms: Arms, key: Array) -> Array:
        bonus = self.options.bonus
        scale = _ranges(arms) if bonus is None else np.full(1, bonus)
        return by_index(arms.mean, scale, arms.evidence, left.size, lambda n: 1 / (1 + n))


class _UCB1(Splitter):
    """It ignores the prior, and counts the visitors who are already assigned."""

    def decide(self, time: int, visitors: Array, totals: Array, key: Array) -> tuple[Array, Array]:
        tried, size = visitors.clip(1e-9), self.experiment.after(time).size
        scale = _ranges(self.experiment.arms) * math.sqrt(2 * math.log(time + size + 1))
        split = by_index(totals / tried, scale, tried, size, lambda n: n**-0.5)
        return split, np.zeros(len(key), bool)


SPLITTERS: dict[str, type[Splitter]] = {
    "planner": _Planning,
    "ucb1": _UCB1,
    "optimistic-greedy": _OptimisticGreedy,
    "greedy": _Greedy,
    "thompson": _Thompson,
    "beb": _ExplorationBonus,
    "gittins": _Gittins,
}


def splitter_named(name: Any) -> type[Splitter]:
    policy_named(name)
    if name not in SPLITTERS:
        raise InputError(
            f"{name} does not work in periods or on Normal arms. Use {', '.join(SPLITTERS)}."
        )
    return SPLITTERS[name]


def open_uniforms(key: Array, count: int) -> Array:
    """[runs, count] above 0 and below 1."""
    return streams.uniform(key[:, None], np.arange(count)).clip(2.0**-54)


def _to_best(scores: Array, visitors: int, key: Array) -> Array:
    """Ties share the visitors, and chance says which of them get one more."""
    is_best = scores == scores.max(1, keepdims=True)
    return whole_numbers(
        is_best * (1 + open_uniforms(key, scores.shape[1]) / (8 * visitors)), visitors
    )


def _ranges(arms: Arms) -> Array:
    return np.ones(1) if isinstance(arms, BetaArms) else 2 * arms.noise
