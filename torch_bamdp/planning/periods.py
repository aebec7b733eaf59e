"""The planner of an experiment in periods, or on Normal arms. It splits, or stops."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import default_rng

from ..backends.costs import arms_cost
from ..backends.torch.solving import EPSILON
from ..bandits.experiment import Experiment
from ..bandits.period_induction import STOP, PeriodInduction, induction_needs
from ..bandits.period_policy import PeriodPolicy, PeriodRuns
from ..bandits.period_value import PolicyValue
from ..bandits.relaxed import Relaxed
from ..bandits.report import Bandit
from ..bounds.known import Decision
from ..errors import InputError, OutOfTime
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from ..model.options import USUAL_CONFIDENCE, Options
from ..model.problem import Problem
from .answer import Look
from .result import Plan, plan_of
from .schedule import Schedule

_UPPER_SHARE, _TRIAL_SHARE = 0.5, 0.15  # of a stage; the rest is for the runs that count
_ROUNDINGS = 64  # of the largest value, in the closed forms
_MOST_INDEXED = 100  # Normal arms, up to which their own indices choose a single visitor's arm


@dataclass(frozen=True)
class _GoingOn:
    """The best split that is known."""

    split: Array  # [K]
    lower: float
    estimate: float
    is_sure: bool = True


class PeriodPlanner:
    """Arrays are over the allowed arms. An arm's value is the best of the splits that use it."""

    def __init__(self, problem: Problem, options: Options, budget: Budget) -> None:
        if not options.is_automatic:
            raise InputError(
                "An experiment in periods or on Normal arms has methods of its own. Leave out "
                "`strategy`, `bounds`, `samples`, `batch_size` and `merge`."
            )
        self.problem, self.options, self.experiment = problem, options, Experiment.of(problem)
        experiment, self.history = self.experiment, list[Look]()
        self.schedule = Schedule(arms_cost(len(experiment.offered)), options, budget)
        self._bandit, self._runs = Bandit.of(problem, experiment), PeriodRuns(experiment)
        self._policy, self._is_upper_sure, self._has_spent_last = PeriodPolicy(), True, False
        mean, whole = experiment.arms.mean, experiment.timing.effective_horizon
        size = max(abs(mean).max(), experiment.arms.noise.max())
        self._error = _ROUNDINGS * EPSILON * (whole * size + experiment.cost)
        # Nothing is known of the true means in the first period, whatever is learned from it.
        self._forgone = experiment.weight * (mean.max() - mean)
        first = experiment.weight * experiment.size
        told = first * mean.max() + (1 - first / whole) * experiment.informed_value[1]
        self._upper = told - experiment.cost - self._forgone
        self._lower = experiment.leader_value - experiment.cost - self._forgone
        split = self._first_split()
        self._going = _GoingOn(split, sure := self._if_ignored(split), sure)
        self._stops: bool | None = None  # until the values say

    def answers(self) -> Iterator[Plan]:
        """Ever better ones. The last says why it is the last."""
        yield (answer := self._answer())
        if self._solve() or self._upper.max() <= self.experiment.leader_value + self._error:
            answer = self._answer()
            reason = self.options.goal_met(answer.upper - answer.lower, answer.loss_bound)
            yield replace(answer, stopped_by=reason or "solved")
            return
        relaxed, reason = Relaxed.of(self.experiment), None
        self.schedule.begin(self.schedule.expansion_work, np.inf, True)
        while not reason:
            self._refine(relaxed, stage := self.schedule.next(self._expansions))
            answer = self._answer()
            reason = self.options.goal_met(answer.upper - answer.lower, answer.loss_bound)
            reason = reason or self.schedule.spent(stage, self._expansions)
            yield replace(answer, stopped_by=reason or "running")

    def _solve(self) -> bool:
        """Exactly, if that can be afforded."""
        experiment, budget = self.experiment, self.schedule.for_exact()
        work, size = induction_needs(experiment)
        counted = (budget.expansions or np.inf) * self.schedule.expansion_work
        if work >= min(budget.left, counted) or size > self.options.memory_limit or not work:
            return False
        try:
            solved = PeriodInduction(experiment, budget)
        except OutOfTime:
            return False
        self.schedule.whole.spend(work)
        nothing = np.zeros((1, len(experiment.offered)), int)
        choice, self._error = int(solved.choice(nothing, nothing)[0]), self._error + solved.error
        self._lower = self._upper = np.where(solved.splits.T, solved.values, -np.inf).max(1)
        best = int(solved.values.argmax()) if choice == STOP else choice
        self._going = _GoingOn(solved.splits[best], value := float(solved.values[best]), value)
        self._stops = choice == STOP
        return True

    def _refine(self, relaxed: Relaxed, stage: Budget) -> None:
        experiment, runs = self.experiment, self._runs
        key = streams.derive(streams.root_key(self.options.seed), len(self.history))
        above, trials, below = streams.derive(key, np.arange(3))[:, None]
        risk = (1 - (self.options.confidence or USUAL_CONFIDENCE)) / (1 + relaxed.is_sampled)
        risk *= self.schedule.share_of_risk(len(self.history))
        parts = stage.parts(_UPPER_SHARE, _TRIAL_SHARE, 1 - _UPPER_SHARE - _TRIAL_SHARE)
        upper = relaxed.upper(next(parts), risk, default_rng(above)) - experiment.cost
        self._is_upper_sure &= not (relaxed.is_sampled and upper < self._upper.max())
        self._upper = np.minimum(self._upper, upper)
        with suppress(OutOfTime):
            policy = self._policy = runs.tuned(self._policy, trials, next(parts))
            split = self._first_split()
            value = PolicyValue(runs).lower(policy, split, default_rng(below), next(parts), risk)
            estimate, lower = float(value.value), float(value.value - value.radius)
            sure = self._if_ignored(split)
            if max(lower, sure) >= self._going.lower or self._going.is_sure:
                self._going = _GoingOn(split, max(lower, sure), max(estimate, sure), lower <= sure)

    def _first_split(self) -> Array:
        experiment = self.experiment
        if not self._follows_indices:
            return self._runs.first(self._policy)
        return np.eye(len(experiment.offered), dtype=int)[self._bandit.indices[0].argmax()]

    @property
    def _follows_indices(self) -> bool:
        """After the first answer, which does not wait for them."""
        is_single = self.experiment.per_period == 1 and not self.experiment.cost
        return is_single and len(self.experiment.offered) <= _MOST_INDEXED and bool(self.history)

    def _if_ignored(self, split: Array) -> float:
        """The value of a split after which the experiment stops, with today's leader."""
        return self.experiment.leader_value - self.experiment.cost - float(self._forgone @ split)

    def _is_best_by_index(self, split: Array) -> bool:
        """Gittins' theorem, for an experiment with no end."""
        if not self._follows_indices or self.problem.horizon:
            return False
        _, lower, upper = self._bandit.indices
        return bool(lower[split > 0].min() >= upper[split == 0].max(initial=-np.inf))

    @property
    def _expansions(self) -> int:
        counted = (
            self.schedule.whole.spent > 0
        ) + self.schedule.whole.spent / self.schedule.expansion_work
        return int(min(counted, self.options.expansions or np.inf))

    def _answer(self) -> Plan:
        experiment, going, leader = self.experiment, self._going, self.experiment.leader_value
        mean, error, stops = experiment.arms.mean, self._error, self._stops
        if stops is None:
            is_settled = self._upper.max() <= leader + error
            stops = is_settled or (experiment.cost > 0 and going.estimate <= leader)
        ends = np.where(mean == mean.max(), leader, -np.inf)
        lower = np.maximum(np.where(going.split > 0, going.lower, -np.inf), self._lower)
        lower, upper = np.maximum(lower, ends), np.maximum(np.maximum(self._upper, ends), lower)
        estimate = np.where(going.split > 0, going.estimate, lower).clip(lower, upper)
        split = (
            experiment.size * np.eye(len(mean), dtype=int)[mean.argmax()] if stops else going.split
        )
        loss = upper.max() - (leader if stops else going.lower)
        loss = 0.0 if loss <= 2 * error or self._is_best_by_index(split) else loss + 2 * error
        interval = float(lower.max() - error), float(upper.max() + error)
        self.history.append(Look(self.schedule.whole.elapsed, self._expansions, *interval))

        def spread(values: Array, rest: float = -np.inf) -> Array:
            whole = np.full(self.problem.actions, rest)
            whole[experiment.offered] = values
            return whole

        action = int(experiment.offered[np.lexsort((mean, split))[-1]])
        bounds = spread(lower - error), spread(upper + error), spread(estimate)
        decision = Decision(action, *bounds, float(loss), spread(split, 0), stops)
        plan = plan_of(self.problem, 0, self.options, decision, tuple(self.history), 1)
        is_certain = bool(going.is_sure and self._is_upper_sure)
        return replace(plan, certain=is_certain, _bandit=self._bandit)
