"""The planner: it refines its bounds in stages, and answers after each with all that they say."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends import choose_backend
from ..backends.devices import is_out_of_memory
from ..backends.interface import Backend
from ..bandits.bernoulli import BetaArms
from ..bandits.experiment import Experiment
from ..bandits.report import Bandit
from ..bounds.base import Bound
from ..bounds.evidence import Evidence, Interval, backup_error
from ..bounds.root import Root
from ..bounds.search import Searching
from ..errors import OutOfTime, describe, warn
from ..model import streams
from ..model.budget import Budget
from ..model.options import USUAL_CONFIDENCE, Options
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from ..search.backup import sure_bounds
from ..search.room import room_for
from .allocation import Record, divide
from .answer import Look
from .decision import decide
from .registry import exact_bounds, other_bounds
from .result import Plan, plan_of, qualified, top_of
from .schedule import EXACT_WORK, Schedule, expansion_work_of
from .yardsticks import Yardsticks

_NEGLIGIBLE = 1e-4  # of the value: with no budget, a certified answer this narrow is enough


class Planner:
    def __init__(
        self,
        problem: Problem,
        node: Hyperstates,
        options: Options,
        budget: Budget,
        backend: Backend | None = None,
    ) -> None:
        """`budget` is the clock, which has been running since the user's call."""
        self.problem, self.options, self.model = problem, options, model_of(problem)
        self._threads = room_for(self.model, options.memory_limit).threads
        self.schedule = Schedule(expansion_work_of(self.model, options), options, budget)
        self._backend = backend
        work = self.schedule.work if options.has_budget else max(self.schedule.work, EXACT_WORK)
        self.root = Root(self.model, node, options, work, self._load_backend)
        self.history, self._records = list[Look](), list[Record]()
        self._expansion_work = 0.0

    def run(self, progress: Callable[[Plan], None] | None = None) -> Plan:
        report = progress or (lambda answer: None)
        for found in self._answers():
            report(answer := qualified(found, self.problem))
        return answer

    @property
    def forecast(self) -> float:
        """The seconds that a budget of expansions will take in all; 0 until its pace is known."""
        return self.schedule.forecast if self._records else 0.0

    def _answers(self) -> Iterator[Plan]:
        """The first needs no kernel and no sample, so that one is there whatever happens.

        Work that memory has cut short is left half done, so the answer before it stands.
        """
        yield (answer := self._answer())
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

    def _looks(self) -> Iterator[Plan]:
        """Ever better answers. The last says why it is the last."""
        exact, reason = exact_bounds(self.root), None
        while not reason:
            if found := self._try_exact(exact):
                exact, stage = [], found
            else:
                stage = self._stage()
            if not self._is_consistent():
                yield self._after_failure()
                return
            answer = self._answer()
            reason = self._reason_to_stop(answer, stage)
            yield replace(answer, stopped_by=reason or "running")

    def _try_exact(self, bounds: list[Bound]) -> Budget | None:
        """One that can be afforded takes the place of all others. Returns what it was given."""
        for bound in bounds:
            record, budget = Record(bound), self.schedule.for_exact()
            if self._refine(record, budget, 0, 0):
                self._begin([record])
                self.schedule.whole.spend(budget.spent)
                self.root.evidence = self.root.evidence.only_sure(bound)
                return budget
        return None

    def _stage(self) -> Budget:
        if not self._records:
            # Loading the kernels counts for half of the time at most, since it may compile them.
            with self.schedule.whole.counting_until((self.options.seconds or 0) / 2):
                records = [Record(bound) for bound in other_bounds(self.root)]
            self._begin(records)
        stage = self.schedule.next(self._expansions)
        running = divide(self._records, self.root.evidence, stage, self.schedule.is_last)
        records, budgets = [x for x, _ in running], stage.parts(*(share for _, share in running))
        risks = self._risks({record.bound: share for record, share in running})
        for number, (record, budget, risk) in enumerate(zip(records, budgets, risks, strict=True)):
            self._refine(record, budget, risk, number)
            if not self._is_consistent():
                break
            if record.bound.is_solved:
                self.root.evidence = self.root.evidence.only_sure(record.bound)
                break
        return stage

    def _begin(self, records: list[Record]) -> None:
        self._records, bounds = records, [record.bound for record in records]
        samples = any(bound.is_sampled for bound in bounds)
        room = self._search.room if self._search else math.inf
        counted = max(bound.expansion_work for bound in bounds)
        self._expansion_work = counted or self.schedule.expansion_work
        self.schedule.begin(self._expansion_work, room, samples)

    def _refine(self, record: Record, budget: Budget, risk: float, number: int) -> bool:
        """Whether the bound had something to say."""
        key = streams.named(self.root.node.key, streams.Stream.CERTIFICATE)
        key = streams.derive(streams.derive(key, len(self.history)), number)
        bound, budget.seconds_per_work = record.bound, record.seconds_per_work
        try:
            interval = bound.refine(budget, risk, key)
        except OutOfTime:
            interval = None
        record.note(interval, budget)
        if interval:
            self.root.evidence = self.root.evidence.plus(bound, interval.widened(bound.error))
        return interval is not None

    def _risks(self, running: dict[Bound, float]) -> list[float]:
        """Of the bounds that run at this look. Each sequential one has an even part of the risk to
        itself, and the others divide this look's share of the rest as they do its work."""
        sampled = [record.bound for record in self._records if record.bound.is_sampled]
        part = (1 - (self.options.confidence or USUAL_CONFIDENCE)) / max(len(sampled), 1)
        share = self.schedule.share_of_risk(len(self.history))
        pooled = part * share * sum(not bound.is_sequential for bound in sampled)
        each = pooled / (
            sum(y for x, y in running.items() if x.is_sampled and not x.is_sequential) or 1
        )
        return [x.is_sampled * (part if x.is_sequential else each * y) for x, y in running.items()]

    def _load_backend(self) -> Backend:
        options, schedule = self.options, self.schedule
        backend = self._backend or choose_backend(
            self.model, options.backend, options.device, schedule.work, schedule.rounds
        )
        backend.threads = self._threads
        return backend

    @property
    def _search(self) -> Searching | None:
        return next((x.bound for x in self._records if isinstance(x.bound, Searching)), None)

    @property
    def _expansions(self) -> int:
        """Where there is no search, other work counts as the expansions that would cost as much."""
        if self._search:
            return self._search.search.graph.rows
        if not self._records:
            return 0
        counted = 1 + self.schedule.whole.spent / self._expansion_work
        counted = min(counted, self.options.expansions or math.inf)
        return max(int(counted), self.history[-1].expansions)

    def _is_consistent(self) -> bool:
        interval = self.root.evidence.interval
        return bool((interval.lower <= interval.upper)[self.root.offered].all())

    def _after_failure(self) -> Plan:
        """The answer from the bounds that need no leaf value and no sample."""
        warn(
            "A lower bound came out above its upper bound, so one of them has failed. Only "
            "bounds that are sure are reported, and nothing is certified. Chance can do this, "
            "as rarely as the confidence allows; if it recurs with other seeds, report a bug.",
            RuntimeWarning,
        )
        root = self.root
        del root.evidence
        if root.backup:
            lower, upper = (root.spread(x[root.actions]) for x in sure_bounds(root.backup))
            sure = Interval(lower, upper).widened(backup_error(self.model))
            root.evidence = root.evidence.plus(None, sure)
        return replace(self._answer(), certified=False, stopped_by="limit")

    def _reason_to_stop(self, answer: Plan, stage: Budget) -> str | None:
        options, width = self.options, answer.upper - answer.lower
        if reason := options.goal_met(width, answer.loss_bound):
            return reason
        if any(record.bound.is_solved for record in self._records):
            return "solved"
        size = max(abs(answer.lower), abs(answer.upper))
        is_settled = answer.certified and width <= _NEGLIGIBLE * size
        if is_settled and not (options.has_budget or options.has_goal):
            return "tolerance"
        is_full = self._search and self._search.room <= self._expansions
        # More samples still narrow the interval, but a budget of expansions has none to give them.
        goes_on = not options.expansions and any(x.bound.is_sampled for x in self._records)
        if is_full and self._expansions != options.expansions and not goes_on:
            return "memory"
        return self.schedule.spent(stage, self._expansions)

    def _answer(self) -> Plan:
        root, evidence = self.root, self.root.evidence
        # The first answer does not wait to find out which actions are symmetric.
        representative = root.representative if self.history else np.arange(self.model.actions)
        decision = decide(root, evidence, representative)
        interval = float(decision.lower.max()), float(decision.upper.max())
        self.history.append(Look(self.schedule.whole.elapsed, self._expansions, *interval))
        backup = root.backup if self._search else None
        nodes = root.nodes if backup else 1
        plan = plan_of(self.problem, root.state, self.options, decision, tuple(self.history), nodes)
        is_certain = self._is_certain(evidence)
        is_proved = is_certain or self.options.confidence is not None or len(root.actions) == 1
        return replace(
            plan,
            certain=is_certain,
            certified=plan.certified and is_proved,
            top=top_of(backup, self.problem) if backup else (),
            _bandit=self._bandit,
            _yardsticks=Yardsticks(self.model, root.node, self.options, self.schedule.whole.spent),
        )

    def _is_certain(self, evidence: Evidence) -> bool:
        """Whether no statement of the answer is tighter than the sure ones."""
        found, sure, offered = evidence.interval, evidence.sure, self.root.offered
        differs = (found.lower != sure.lower) | (found.upper != sure.upper)
        return not (differs | (found.loss != sure.loss))[offered].any()

    @cached_property
    def _bandit(self) -> Bandit | None:
        if not self.model.is_bandit:
            return None
        whole, root = Experiment.of(self.problem), self.root
        arms = BetaArms(root.node.belief.reshape(-1, 2)[whole.offered])
        left = replace(whole.after(self.model.steps - root.steps), arms=arms)
        return Bandit.of(self.problem, left)
