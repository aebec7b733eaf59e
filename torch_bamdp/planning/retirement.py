"""The planner of a discounted bandit: retirement bounds at the root, and no search."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..backends.costs import SECONDS_A_UNIT, bandit_cost
from ..backends.torch.solving import EPSILON, rounding
from ..bandits.distinct import Distinct
from ..bandits.retirement import Retirement
from ..bandits.time_grid import Timing
from ..errors import OutOfTime
from ..search.strategies import RESOLUTION
from .base import Planner
from .decision import Evidence
from .result import Plan
from .schedule import LEAST_LOOK

_ROUNDINGS = 8  # between the bounds and the answer
_WORTH_STARTING = 0.5  # of a round must fit in the time left; it keeps what it has finished


class RetirementPlanner(Planner):
    """Its work counts as the expansions that would have cost as much."""

    def _looks(self) -> Iterator[Plan]:
        distinct = Distinct.of(self.root.node.belief, self.root.offered)
        timing = Timing(self.model.discount, self.root.steps if self.model.horizon else math.inf)
        bounds = Retirement(distinct.arms, distinct.copies, timing)
        spent, seconds_a_unit = 0.0, SECONDS_A_UNIT
        while True:
            answer, work = self._look(bounds, distinct, spent), bounds.next_work
            is_closed = answer.upper - answer.lower <= RESOLUTION * self.model.effective_horizon
            reason = self._good_enough(answer, is_solved=is_closed or not work)
            reason = reason or self._spent(spent + work, work * seconds_a_unit)
            yield replace(answer, stopped_by=reason or "running")
            if reason:
                return
            started = time.perf_counter()
            with suppress(OutOfTime):
                bounds.narrow(self.schedule.deadline)
            spent += work
            seconds_a_unit = min((time.perf_counter() - started) / work, SECONDS_A_UNIT)

    def _spent(self, work: float, seconds: float) -> str | None:
        """The budget, if any, that cannot afford `work` in all, or a round of so many seconds."""
        options, schedule, most = self.options, self.schedule, math.inf
        if options.expansions:
            most = max(options.expansions * bandit_cost(self.model), LEAST_LOOK)
        elif not options.seconds:
            most = schedule.default_work
        if work > most:
            return "limit" if options.has_goal and not options.has_budget else "expansions"
        is_late = time.perf_counter() + _WORTH_STARTING * seconds > schedule.deadline
        return "seconds" if is_late else None

    def _look(self, bounds: Retirement, distinct: Distinct, work: float) -> Plan:
        model = self.model
        lower, upper, loss = (x[distinct.kind] for x in (*bounds.values, bounds.losses))
        error = rounding(_ROUNDINGS, EPSILON) * model.effective_horizon
        rows = min(1 + int(work / bandit_cost(model)), self.options.expansions or math.inf)
        evidence = Evidence(lower, upper, lower, loss=loss)
        return self._answer(evidence, distinct.twin, error, int(rows), nodes=1)
