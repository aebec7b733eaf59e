"""The planner: grows the graph and looks at it in turns, until a goal is met or the budget
spent."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..backends import choose_backend
from ..backends.costs import sample_cost
from ..backends.interface import Backend
from ..backends.torch.solving import EPSILON, rounding
from ..bounds.paper import Paper, mean_sums
from ..bounds.root import Root
from ..bounds.sure import SureLeaves
from ..certificate.judge import Judge, arguments_for
from ..errors import warn
from ..model import streams
from ..model.arrays import HOST
from ..model.checks import Array
from ..model.problem import Problem
from ..model.tabulate import tables_of
from ..model.urns import Hyperstates
from ..search.backup import Backup, back_up, sure_bounds
from ..search.loop import Search, Settings
from ..search.strategies import RESOLUTION
from .choices import choose_leaves, has_closed_forms
from .decision import Evidence, decide, estimate_from
from .enumeration import Enumeration
from .options import Options
from .result import Look, Plan, plan_of, top_of
from .schedule import Schedule, Stretch

_LEAF_ROUNDINGS = 64  # float64 roundings allowed for each step of a closed form
_ROOT_SHARE = 0.05  # of the search's work, for the root's own mean when there is no certificate
_NEGLIGIBLE = 1e-4  # of the value: with no budget, a certified answer this narrow is enough


class Planner:
    search: Search

    def __init__(
        self,
        problem: Problem,
        root: Hyperstates,
        options: Options,
        started: float,
        backend: Backend | None = None,
    ) -> None:
        self.problem, self.options, self.tables = problem, options, tables_of(problem)
        self.root, self.schedule = Root(self.tables, root), Schedule(self.tables, options, started)
        self._backend, self.history = backend, list[Look]()
        self.judge: Judge | None = None
        self._is_free = options.settings == Settings() and options.samples is None
        self.enumeration: Enumeration | None = None
        if self._is_free and options.bounds is None and not has_closed_forms(self.tables, options):
            self.enumeration = Enumeration(self.tables, root)
        self.crossed = False  # a bound has failed, so only those that need no leaf value are used
        self.sure = np.zeros(self.tables.actions), np.full(self.tables.actions, np.inf)
        self.leaf_error = 0.0

    @property
    def rounding(self) -> float:
        """The most that float64 rounding can move a backed-up value, for rewards in [0, 1]."""
        tables = self.tables
        each_step = rounding(tables.outcomes + _LEAF_ROUNDINGS, EPSILON) * (2 + tables.ceiling)
        return each_step * tables.ceiling + self.leaf_error

    def run(self, progress: Callable[[Plan], None] | None = None) -> Plan:
        report = progress or (lambda answer: None)
        report(self._first_look())
        if not (is_whole := self._try_enumeration()):  # it needs no kernel, so none is loaded yet
            self._set_up()
        while True:
            stretch = self.schedule.next()
            if not is_whole:
                self.search.grow(stretch.rows, stretch.search_until)
            answer = self._look(stretch)
            reason = self._reason_to_stop(answer)
            report(answer := replace(answer, stopped_by=reason or "running"))
            if reason:
                return answer
            is_whole = self._try_enumeration()

    def _first_look(self) -> Plan:
        """An answer that needs no kernel and no sample, so that one is there whatever happens."""
        root, self.sure = self.root, self.root.cases
        evidence = Evidence(*self.sure, *estimate_from(root, np.flatnonzero(root.offered), None))
        return self._answer(evidence, np.arange(self.tables.actions), rows=0, nodes=1)

    def _set_up(self) -> None:
        options, root, schedule = self.options, self.root, self.schedule
        with schedule.preparing():
            backend = self._backend or choose_backend(
                self.tables, options.backend, options.device, schedule.work
            )
            draws = not self._is_free or (
                not Paper.need(self.tables) and schedule.affords_samples(backend)
            )
            leaves = (
                choose_leaves(backend, root.node, options, quick=False)
                if draws
                else SureLeaves(backend)
            )
            self.search = Search(leaves, root.node, options.settings)
            if not draws or (options.confidence is not None and not leaves.exact):
                arguments = arguments_for(backend, root, options.named_bounds, draws)
                key = streams.named(root.node.key, streams.Stream.CERTIFICATE)
                self.judge = Judge(
                    backend, arguments, options.confidence or Options.confidence or 0, key
                )
        schedule.follow(self.search, certifies=bool(self.judge))

    def _try_enumeration(self) -> bool:
        """If the whole graph can be afforded now, it takes the place of the sampled search."""
        enumeration, schedule = self.enumeration, self.schedule
        if not enumeration or self.crossed:
            return False
        if not enumeration.complete(
            schedule.exact_rows(enumeration.search.work_each), schedule.halfway
        ):
            return False
        self.search, self.judge, self.enumeration = enumeration.search, None, None
        schedule.follow(self.search, certifies=False)
        return True

    def _reason_to_stop(self, answer: Plan) -> str | None:
        options, width = self.options, answer.upper - answer.lower
        reason = options.goal_met(width, answer.loss_bound) or (
            "solved" if self._solved() else None
        )
        is_settled = answer.certified and width <= _NEGLIGIBLE * max(
            abs(answer.lower), abs(answer.upper)
        )
        if is_settled and not (reason or options.has_budget or options.has_goal):
            return "tolerance"
        is_stuck = self.crossed and self.search.exhausted
        return reason or self.schedule.spent() or ("limit" if is_stuck else None)

    def _solved(self) -> bool:
        """Whether the value is known as well as floating point can know it."""
        is_shown = HOST.put(self.search.graph.reward[0]) > -np.inf
        lower, upper = (np.where(is_shown, x, -np.inf) for x in self.sure)
        is_closed = upper.max() - lower.max() <= RESOLUTION * self.tables.ceiling
        return (self.search.exhausted and not self.crossed) or not self.tables.scale or is_closed

    def _look(self, stretch: Stretch) -> Plan:
        graph = self.search.graph
        nodes, backup = graph.close_loops(), back_up(graph)
        self.leaf_error, shown = self.search.leaves.error, backup.actions
        evidence, is_proved = self._evidence(backup, stretch)
        if not (evidence.lower <= evidence.upper + 2 * self.rounding)[shown].all():
            warn(
                "A lower bound came out above its upper bound, so one of them has failed. Only "
                "bounds that are sure are reported, and nothing is certified. Chance can do this, "
                "as rarely as the confidence allows; if it recurs with other seeds, report a bug.",
                RuntimeWarning,
            )
            self.crossed, self.sure = True, sure_bounds(backup)
            evidence = Evidence(*self.sure, self.sure[0])
        twin = (
            np.arange(self.tables.actions)
            if graph.twin_actions is None
            else HOST.put(graph.twin[0])
        )
        answer = self._answer(evidence, twin, graph.rows, nodes)
        is_proved = (is_proved or len(shown) == 1) and not self.crossed
        return replace(answer, certified=answer.certified and is_proved, top=top_of(backup))

    def _evidence(self, backup: Backup, stretch: Stretch) -> tuple[Evidence, bool]:
        """The tightest bounds so far, and whether they are more than estimates."""
        exact, judge = self.search.leaves.exact and not self.crossed, self.judge
        lower, upper = backup.root if exact else sure_bounds(backup)
        lower, upper = self.sure = np.maximum(self.sure[0], lower), np.minimum(self.sure[1], upper)
        if (exact and not judge) or self.crossed or self._solved():
            return Evidence(lower, upper, lower), True
        if not judge:
            lower, upper = (x.clip(lower, upper) for x in self._raw_estimates(backup))
            estimates = backup.root[0] - backup.root[0].max() + lower.max()
            return Evidence(lower, upper, estimates), False
        work = self.schedule.look_work(stretch)
        judge.look(backup, work, stretch.look_until, stretch.last, self.schedule.deadline)
        estimate = estimate_from(self.root, backup.actions, judge.best_lower)
        lower, upper = np.maximum(judge.lower, lower), np.minimum(judge.upper, upper)
        return Evidence(
            lower, upper, *estimate, judge.regret, judge.shortfall
        ), self.options.confidence is not None

    def _raw_estimates(self, backup: Backup) -> tuple[Array, Array]:
        graph, leaves = self.search.graph, self.search.leaves
        offset = graph.offset[0]
        if graph.by_regret and self.options.samples is None:
            # The root's own mean shifts every bound, so it gets a share of the search's work.
            samples = int(_ROOT_SHARE * graph.rows * leaves.cost / sample_cost(self.tables))
            if samples > int(graph.samples[0]):
                offset = mean_sums(
                    leaves.backend, self.root.node, np.array([samples]), False
                ).upper[0]
        return backup.root[0] + offset, backup.root[1] + offset

    def _answer(self, evidence: Evidence, twin: Array, rows: int, nodes: int) -> Plan:
        decision = decide(self.root, evidence, twin, self.rounding)
        interval = float(decision.lower.max()), float(decision.upper.max())
        self.history.append(Look(self.schedule.elapsed, rows, *interval))
        return plan_of(
            self.problem, self.root.state, self.options, decision, tuple(self.history), nodes
        )
