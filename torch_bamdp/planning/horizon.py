"""The planner of a bandit with a horizon.

Backward induction solves it as soon as that can be afforded. Until then the search goes on, and
each look adds an upper bound by prevailing charges and a lower bound by runs of the index policy.
Where the discount leaves little beyond the horizon, retirement bounds take the place of both.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.costs import SECONDS_A_UNIT, bandit_cost
from ..bandits import betas, induction
from ..bandits.best_rate import BestRate
from ..bandits.charges import Charges
from ..bandits.distinct import Distinct
from ..bandits.index_policy import IndexPolicy
from ..bandits.retirement import Retirement
from ..bandits.time_grid import Timing
from ..certificate.index_runs import IndexRuns
from ..errors import OutOfTime
from ..model import streams
from ..model.checks import Array
from ..search.backup import Backup
from .decision import Evidence
from .options import USUAL_CONFIDENCE
from .planner import SearchPlanner
from .result import Plan
from .schedule import DEFAULT_WORK, EXACT_WORK, Stretch

_PLANNED, _GIVEN_UP = 2 / 3, 0.8  # of the time: what an induction may be expected to take, and take
_CHARGES_SHARE = 1 / 2  # of a look, at most; the runs get the rest
# Retirement bounds leave the discount at the horizon times the paper's gap. The charges and the
# runs seldom leave less than this share of it.
_FAR_ENOUGH = 0.02


class HorizonPlanner(SearchPlanner):
    _has_tried_induction = False
    _runs: IndexRuns | None = None

    @cached_property
    def _timing(self) -> Timing:
        return Timing(self.model.discount, self.root.steps)

    @cached_property
    def _distinct(self) -> Distinct:
        return Distinct.of(self.root.node.belief, self.root.offered)

    @cached_property
    def _charges(self) -> Charges:
        return Charges(self._distinct.arms, self._distinct.copies, self._timing)

    @cached_property
    def _retirement(self) -> Retirement:
        return Retirement(self._distinct.arms, self._distinct.copies, self._timing)

    @cached_property
    def _best_rate(self) -> BestRate:
        return BestRate(self._distinct.arms, self._distinct.copies)

    @property
    def _draws_at_looks(self) -> bool:
        return True

    @property
    def _boost(self) -> float:
        """With no budget, these bounds are worth the few seconds that an exact answer is."""
        options = self.options
        return 1 if options.has_budget or options.has_goal else EXACT_WORK / DEFAULT_WORK

    def _looks(self) -> Iterator[Plan]:
        searched = super()._looks()
        while not (exact := self._try_induction()):
            yield (answer := next(searched))
            if answer.stopped_by != "running":
                return
        yield replace(exact, stopped_by=self._good_enough(exact, is_solved=True) or "solved")

    def _try_induction(self) -> Plan | None:
        options, schedule, offered = self.options, self.schedule, self.root.offered
        size, each = (int(offered.sum()), self.root.steps), bandit_cost(self.model)
        rows = induction.induction_work(*size) / each
        fits = induction.induction_bytes(*size) <= options.memory_limit
        share = _PLANNED if options.seconds else 1
        if self._has_tried_induction or not fits or rows > share * schedule.exact_rows(each):
            return None
        self._has_tried_induction, values = True, np.zeros(self.model.actions)
        stop = schedule.started + _GIVEN_UP * (schedule.deadline - schedule.started)
        arms = self.root.node.belief.reshape(-1, 2)[offered]
        try:
            values[offered] = induction.action_values(arms, self._timing, stop)
        except OutOfTime:
            return None
        rows = max(int(rows), self.history[-1].expansions, 1)
        evidence, error = Evidence(values, values, values), induction.induction_error(self._timing)
        return self._answer(evidence, self._distinct.twin, error, rows, nodes=1)

    def _evidence(self, backup: Backup, stretch: Stretch) -> tuple[Evidence, bool]:
        searched, is_proved = super()._evidence(backup, stretch)
        if self.crossed or self._solved():
            return searched, is_proved
        work = self._boost * self.schedule.look_work(stretch)
        if self._timing.discount**self._timing.steps <= _FAR_ENOUGH:
            return self._by_retirement(searched, work, stretch.look_until), True
        return self._by_charges_and_runs(searched, backup.actions, work, stretch.look_until)

    def _by_retirement(self, searched: Evidence, work: float, until: float) -> Evidence:
        bounds = self._retirement
        with suppress(OutOfTime):
            _narrow(bounds, _within(work, until), until)
        lower, upper, loss = (x[self._distinct.kind] for x in (*bounds.values, bounds.losses))
        lower, upper = np.maximum(searched.lower, lower), np.minimum(searched.upper, upper)
        return Evidence(lower, upper, lower, loss=loss)

    def _by_charges_and_runs(
        self, searched: Evidence, actions: Array, work: float, until: float
    ) -> tuple[Evidence, bool]:
        with suppress(OutOfTime):
            self._spend(work, until)
        distinct, best_rate = self._distinct, self._best_rate
        # Any arm can be pulled first and its outcome ignored. That puts off one best pull at most.
        loss = (best_rate.upper - betas.mean_of(distinct.arms))[distinct.kind]
        upper = np.minimum(searched.upper, self._charges.upper)
        sure = Evidence(searched.lower, upper, searched.estimate, loss=loss)
        if not (runs := self._runs) or runs.slack == np.inf:
            return sure, True
        first = np.flatnonzero(self.root.offered)[runs.policy.first]
        value = self._timing.effective_horizon * best_rate.lower - runs.regret
        estimate = value - loss * (distinct.twin != distinct.twin[first])
        if (estimate - runs.slack)[actions].max() <= sure.lower[actions].max():
            return sure, True
        lower = np.maximum(sure.lower, estimate - runs.slack)
        evidence = Evidence(lower, upper, estimate, runs.slack, loss=loss, is_sure=False)
        return evidence, self.options.confidence is not None

    def _spend(self, work: float, until: float) -> None:
        """The charges get as many rounds as fit in their share."""
        deadline = self.schedule.deadline
        work -= _narrow(self._charges, _CHARGES_SHARE * _within(work, until), until)
        if self._runs is None:
            arms = self.root.node.belief.reshape(-1, 2)[self.root.offered]
            key = streams.named(self.root.node.key, streams.Stream.INDEX_POLICY)
            risk = 1 - (self.options.confidence or USUAL_CONFIDENCE)
            planned = (1 - _CHARGES_SHARE) * self._boost * self.schedule.work
            self._runs = IndexRuns(IndexPolicy(arms, self._timing, deadline), key, planned, risk)
        self._runs.draw(work, until, deadline)


def _within(work: float, until: float) -> float:
    """As much of the work as is expected to fit in the time."""
    return min(work, (until - time.perf_counter()) / SECONDS_A_UNIT)


def _narrow(bounds: Charges | Retirement, work: float, until: float) -> float:
    """Run the rounds that fit in `work`, and return what they took of it."""
    spent = 0.0
    while 0 < (needed := bounds.next_work) <= work - spent:
        bounds.narrow(until)
        spent += needed
    return spent
