"""What all planners share: the first look, the record of looks, and the goals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..backends.devices import is_out_of_memory
from ..backends.interface import Backend
from ..backends.torch.solving import EPSILON, rounding
from ..bandits.report import Bandit
from ..bounds.root import Root
from ..errors import describe, warn
from ..model.checks import Array
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .decision import Evidence, decide, estimate_from
from .options import Options
from .result import Look, Plan, plan_of, qualified
from .schedule import Schedule

_LEAF_ROUNDINGS = 64  # float64 roundings allowed for each step of a closed form
_NEGLIGIBLE = 1e-4  # of the value: with no budget, a certified answer this narrow is enough


class Planner(ABC):
    def __init__(
        self,
        problem: Problem,
        root: Hyperstates,
        options: Options,
        started: float,
        backend: Backend | None = None,
    ) -> None:
        self.problem, self.options, self.model = problem, options, model_of(problem)
        self.schedule = Schedule(self.model, options, started)
        self.root = Root(self.model, root, self.schedule.mean_work)
        self._backend, self.history = backend, list[Look]()
        self._bandit = Bandit.of(problem, root) if self.model.is_bandit else None

    def run(self, progress: Callable[[Plan], None] | None = None) -> Plan:
        report = progress or (lambda answer: None)
        for found in self._answers():
            report(answer := qualified(found, self.problem))
        return answer

    def _answers(self) -> Iterator[Plan]:
        """Work that memory has cut short is left half done, so the answer before it stands."""
        yield (answer := self._first_look())
        try:
            for answer in self._looks():
                yield answer
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            warn(
                f"Memory ran out ({describe(error)}), so the search ended with its best answer so "
                "far. Free some memory, or set a lower `memory` limit.",
                RuntimeWarning,
            )
            yield replace(answer, stopped_by="memory")

    @abstractmethod
    def _looks(self) -> Iterator[Plan]:
        """Ever better answers. The last says why it is the last."""

    @property
    def rounding(self) -> float:
        """The most that float64 rounding can move a backed-up value, for rewards in [0, 1]."""
        model = self.model
        each_step = rounding(model.outcomes + _LEAF_ROUNDINGS, EPSILON) * (
            2 + model.effective_horizon
        )
        return each_step * model.effective_horizon

    def _first_look(self) -> Plan:
        """An answer that needs no kernel and no sample, so that one is there whatever happens."""
        root = self.root
        evidence = Evidence(*root.cases, *estimate_from(root, np.flatnonzero(root.offered), None))
        return self._answer(evidence, np.arange(self.model.actions), self.rounding, 0, nodes=1)

    def _good_enough(self, answer: Plan, is_solved: bool) -> str | None:
        """The reason to stop that the answer itself gives, if any."""
        options, width = self.options, answer.upper - answer.lower
        reason = options.goal_met(width, answer.loss_bound) or ("solved" if is_solved else None)
        size = max(abs(answer.lower), abs(answer.upper))
        is_settled = answer.certified and width <= _NEGLIGIBLE * size
        if is_settled and not (reason or options.has_budget or options.has_goal):
            return "tolerance"
        return reason

    def _answer(self, evidence: Evidence, twin: Array, error: float, rows: int, nodes: int) -> Plan:
        decision = decide(self.root, evidence, twin, error)
        interval = float(decision.lower.max()), float(decision.upper.max())
        self.history.append(Look(self.schedule.elapsed, rows, *interval))
        answer = plan_of(
            self.problem, self.root.state, self.options, decision, tuple(self.history), nodes
        )
        return replace(answer, certain=evidence.is_sure, _bandit=self._bandit)
