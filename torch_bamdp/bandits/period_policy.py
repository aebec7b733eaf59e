"""The policy for an experiment that is too large to solve, its runs, and the trials that tune it.

Each visitor of a period in turn goes to the arm with the highest

    mean + optimism × spread × √log(1 + visitors after this period / evidence),

where the spread and the evidence count the visitors who are already assigned.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng

from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from .arm import Arms
from .experiment import Experiment
from .normal_indices import mean_excess
from .splits import by_index, to_best

OPTIMISMS = 0.75, 0.55, 1.0, 0.4, 1.35  # the likeliest first
_THRIFTS = 1.0, 0.5, 0.2  # of the cost, as the rule for stopping counts it
_MESH, _TAIL = 1 / 24, 1e-4  # of a run's epochs, and the discount at which it stops
_TEST_RATIO = 3  # of the lengths of two tests that the rule for stopping compares
_ARM_COST, _EPOCH_COST = 330, 3e5  # as in `backends.costs`, for each epoch
_IN_CACHE = 2**14  # arms of all runs in a chunk
_LEAST_TRIALS, _MOST_TRIALS = 200, 2**17  # runs of each policy


@dataclass(frozen=True)
class PeriodPolicy:
    optimism: float = OPTIMISMS[0]
    thrift: float = _THRIFTS[0]

    def split(self, experiment: Experiment, arms: Arms, visitors: int) -> Array:
        """[runs, K] for the next so many visitors of an experiment, in runs with such arms."""
        timing = experiment.timing
        later = float(timing.discount**visitors * timing.left(visitors))
        if later <= 0:
            return to_best(arms.mean, visitors)
        later *= visitors / float(timing.annuity(visitors))

        def bonus(evidence: Array) -> Array:
            return np.sqrt(np.log1p(later / evidence) / (evidence + arms.offset))

        return by_index(arms.mean, self.optimism * arms.noise, arms.evidence, visitors, bonus)

    def stops(self, experiment: Experiment, arms: Arms) -> Array:
        """[runs] unless some test of the leader against one rival would pay for its periods.

        The test gives each of the two half of the visitors, and its result is taken as Normal.
        """
        timing, visitors = experiment.timing, experiment.size
        pays = np.full(len(arms.mean), not experiment.cost and visitors < timing.steps)
        leader = np.arange(len(pays))[:, None], arms.mean.argmax(1)[:, None]
        behind, variance = arms.mean[leader] - arms.mean, arms.spread**2
        while experiment.cost and visitors < min(
            timing.steps, 2 * timing.effective_horizon + experiment.size
        ):
            learned = variance * (visitors / (visitors + 2 * arms.evidence))
            step = np.sqrt(learned + learned[leader]) + np.finfo(float).tiny
            gain = mean_excess(-behind, step) * (timing.discount**visitors * timing.left(visitors))
            gain -= behind * (timing.annuity(visitors) / 2)
            gain[leader] = 0
            pays |= HOST.row_max(gain) > self.thrift * experiment.costs(visitors)
            visitors *= _TEST_RATIO
        return ~pays


class PeriodRuns:
    """Runs with drawn means, which are scored by their regret against the highest, costs included.

    Late periods are joined into epochs, whose visitors are assigned at once, in a random order.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    @cached_property
    def _times(self) -> list[int]:
        timing, size = self.experiment.timing, self.experiment.per_period
        earlier, times = min(self.experiment.arms.evidence.min(), timing.effective_horizon), [0]
        while times[-1] < timing.steps and timing.discount ** times[-1] > _TAIL:
            periods = max(int(_MESH * (earlier + times[-1]) / size), 1) if times[-1] else 1
            times.append(int(min(times[-1] + periods * size, timing.steps)))
        return times

    @property
    def most_costs(self) -> float:
        return self.experiment.costs(self._times[-1])

    @property
    def work_each(self) -> float:
        arms, tests = self.experiment.arms, 2 if self.experiment.cost else 1
        return len(self._times) * (_ARM_COST * len(arms.mean) * tests + _EPOCH_COST / self.chunk)

    @property
    def chunk(self) -> int:
        return max(_IN_CACHE // len(self.experiment.arms.mean), 1)

    def first(self, policy: PeriodPolicy) -> Array:
        """[K] its split of the first period."""
        experiment = self.experiment
        nothing = np.zeros((1, len(experiment.arms.mean)))
        return policy.split(experiment, experiment.arms.after(nothing, nothing), experiment.size)[0]

    def regrets(
        self, policy: PeriodPolicy, first: Array, truth: Array, rng: Generator, budget: Budget
    ) -> Array:
        """[runs] of going on with the split `first`, and then following the policy."""
        experiment, timing, runs = self.experiment, self.experiment.timing, len(truth)
        gaps, regret, live = HOST.row_max(truth)[:, None] - truth, np.zeros(runs), np.arange(runs)
        visitors, totals = np.zeros(truth.shape, np.int64), np.zeros(truth.shape)
        for time, end in zip(self._times, [*self._times[1:], None], strict=True):
            budget.check()
            left, arms = experiment.after(time), experiment.arms.after(visitors, totals)
            stops = np.full(len(live), end is None)
            if (time and end and (stops := policy.stops(left, arms)).any()) or end is None:
                weight = timing.discount**time * left.timing.effective_horizon
                regret[live[stops]] += weight * gaps[live[stops], arms.mean[stops].argmax(1)]
                live, visitors, totals = live[~stops], visitors[~stops], totals[~stops]
                arms = experiment.arms.after(visitors, totals)
            if not (end and len(live)):
                break
            size = end - time
            split = policy.split(left, arms, size) if time else np.tile(first, (runs, 1))
            lost = timing.annuity(size) / size * HOST.row_dot(split * 1.0, gaps[live])
            regret[live] += timing.discount**time * (lost + left.costs(size))
            visitors, totals = visitors + split, totals + arms.totals(rng, truth[live], split)
        budget.spend(runs * self.work_each)
        return regret

    def tuned(self, start: PeriodPolicy, seed: Array, budget: Budget) -> PeriodPolicy:
        """The best of some optimisms, and then of some thrifts, on runs with the same means."""
        settings = {"optimism": OPTIMISMS} | ({"thrift": _THRIFTS} if self.experiment.cost else {})
        best, parts = start, budget.parts(*map(len, settings.values()))
        for (name, values), part in zip(settings.items(), parts, strict=True):
            rivals = list(dict.fromkeys([best, *(replace(best, **{name: x}) for x in values)]))
            best = self._best_of(rivals, seed, part)
        return best

    def _best_of(self, rivals: list[PeriodPolicy], seed: Array, budget: Budget) -> PeriodPolicy:
        """The first, unless another leads it by a standard error."""
        regrets = np.zeros((len(rivals), 0))
        while (done := regrets.shape[1]) < _MOST_TRIALS:
            affordable = int(budget.left / self.work_each / len(rivals))
            if affordable < min(_LEAST_TRIALS, self.chunk) or done + affordable < _LEAST_TRIALS:
                break
            # Against a clock, the chunks start small, until their pace is known.
            size = min(
                affordable, self.chunk, _LEAST_TRIALS + done if budget.is_timed else math.inf
            )
            found = [self._trial(x, [*seed.tolist(), done], int(size), budget) for x in rivals]
            regrets = np.hstack([regrets, found])
        if not regrets.size:
            return rivals[0]
        leads = regrets[0] - regrets
        return rivals[int((leads.mean(1) - leads.std(1) / math.sqrt(leads.shape[1])).argmax())]

    def _trial(self, policy: PeriodPolicy, seed: list[int], runs: int, budget: Budget) -> Array:
        truth = self.experiment.arms.draw(rng := default_rng(seed), runs)
        return self.regrets(policy, self.first(policy), truth, rng, budget)
