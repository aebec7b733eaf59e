"""`plan`: grow the graph and look at it in turns, until a goal is met or the budget is spent."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..backends import choose_backend
from ..backends.costs import sample_cost
from ..backends.interface import Backend
from ..backends.torch.solving import EPSILON, rounding
from ..bounds.known import Decision, solved
from ..bounds.paper import mean_sums
from ..certificate.judge import Judge, arguments_for
from ..errors import warn
from ..model import streams
from ..model.checks import Array
from ..model.names import index_of, position
from ..model.problem import Problem, check_problem
from ..model.streams import Stream
from ..model.tabulate import tables_of
from ..model.urns import Hyperstates
from ..search.backup import Backup, back_up, sure_bounds
from ..search.loop import Search, Settings
from ..search.strategies import RESOLUTION
from .choices import choose_leaves
from .enumeration import Enumeration
from .options import Options, as_options
from .result import Look, Plan, choose, top_of
from .schedule import Schedule, Stretch

_LEAF_ROUNDINGS = 64  # float64 roundings allowed for each step of a closed form
_ROOT_SHARE = 0.05  # of the search's work, for the root's own mean when there is no certificate


def plan(
    problem: Problem,
    state: int | str | None = None,
    expansions: int | None = None,
    seconds: float | None = None,
    tolerance: float | None = None,
    max_loss: float | None = None,
    strategy: str = "gap",
    batch_size: int | None = None,
    samples: int | None = None,
    merge: bool = True,
    confidence: float | None = 0.95,
    seed: int | None = None,
    device: Any = "auto",
    backend: str = "auto",
    *,
    bounds: str | list[str] = "auto",
    memory: int | str | None = None,
    progress: Callable[[Plan], None] | None = None,
) -> Plan:
    """The best next action, an interval around the Bayes-optimal value, and a bound on the loss.

    state: where to plan from; by default the problem's start.
    expansions, seconds, tolerance, max_loss: the search ends at the first that is met. With none,
        it does about a second's work. A goal with no budget is given up after 30 times that.
    strategy: "gap", or the paper's "serial", "random", "lower-bound", "thompson", "upper-bound".
    batch_size: leaves a round. 1, with merge=False, is the paper's algorithm.
    samples: MDPs for each leaf evaluation. None is automatic and allows closed forms.
    merge: keep one node for each hyper-state.
    confidence: the chance that all bounds hold. None gives estimates with no guarantee.
    bounds: "auto", "paper", or any of "look-ahead", "learner", "priced" in place of the paper's.
    memory: the limit for the search, in bytes or as "2GB".
    progress: is called with the answer so far after every look.
    """
    given = {name: value for name, value in locals().items() if hasattr(Options, name)}
    check_problem("problem", problem)
    options, tables = as_options(given), tables_of(problem)
    state = problem.start if state is None else state
    root = tables.at(
        index_of("state", state, problem.state_names, problem.states),
        streams.root_key(options.seed),
    )
    engine = choose_backend(tables, options.backend, options.device)
    if not tables.is_known:
        return Planner(problem, engine, root, options).run(progress)
    answer = _known_plan(problem, root, options)
    if progress:
        progress(answer)
    return answer


def _goal(answer: Plan, options: Options) -> str | None:
    if options.tolerance is not None and answer.upper - answer.lower <= options.tolerance:
        return "tolerance"
    if options.max_loss is not None and answer.loss_bound <= options.max_loss:
        return "max_loss"
    return None


def _known_plan(problem: Problem, root: Hyperstates, options: Options) -> Plan:
    """With nothing to learn, dynamic programming gives the answer at the root."""
    started, tables, state = time.perf_counter(), tables_of(problem), int(root.state[0])
    decision = solved(tables, tables.horizon).decide(state, streams.named(root.key, Stream.TIES))
    look = Look(
        time.perf_counter() - started, 1, float(decision.lower.max()), float(decision.upper.max())
    )
    possible = tables.possible[state] & tables.allowed[state, :, None]
    children = tables.successor[state][possible]
    nodes = 1 + len(np.unique(children) if options.merge else children)
    answer = _plan_of(problem, root, options, decision, (look,), nodes)
    return replace(answer, stopped_by=_goal(answer, options) or "solved")


def _plan_of(
    problem: Problem,
    root: Hyperstates,
    options: Options,
    decision: Decision,
    history: tuple[Look, ...],
    nodes: int,
) -> Plan:
    return Plan(
        action=position(decision.action, problem.action_names),
        lower=history[-1].lower,
        upper=history[-1].upper,
        action_lower=torch.from_numpy(decision.lower),
        action_upper=torch.from_numpy(decision.upper),
        loss_bound=decision.loss,
        certified=decision.loss == 0,
        expansions=history[-1].expansions,
        nodes=nodes,
        seconds=history[-1].seconds,
        stopped_by="running",
        state=position(int(root.state[0]), problem.state_names),
        confidence=options.confidence,
        state_names=problem.state_names,
        action_names=problem.action_names,
        history=history,
        top=(),
    )


class Planner:
    def __init__(
        self, problem: Problem, backend: Backend, root: Hyperstates, options: Options
    ) -> None:
        self.problem, self.backend, self.root, self.options = problem, backend, root, options
        self.tables = backend.tables
        leaves = choose_leaves(backend, root, options, quick=False)
        self.search, self.judge = Search(leaves, root, options.settings), None
        if options.confidence is not None and not leaves.exact:
            arguments = arguments_for(backend, options.named_bounds)
            key = streams.named(root.key, Stream.CERTIFICATE)
            self.judge = Judge(backend, arguments, options.confidence, key)
        is_free = options.settings == Settings() and options.bounds is options.samples is None
        self.enumeration = Enumeration(backend, root) if is_free and not leaves.exact else None
        self.schedule = Schedule(self.search, options, certifies=bool(self.judge))
        self.history: list[Look] = []
        self.offered = self.tables.allowed[root.state[0]]
        self.crossed = False  # a bound has failed, so only those that need no leaf value are used
        self.sure = np.zeros(self.tables.actions), np.full(self.tables.actions, np.inf)

    @property
    def rounding(self) -> float:
        """The most that float64 rounding can move a backed-up value, for rewards in [0, 1]."""
        tables = self.tables
        each_step = rounding(tables.outcomes + _LEAF_ROUNDINGS, EPSILON) * (2 + tables.ceiling)
        return each_step * tables.ceiling + self.search.leaves.error

    def run(self, progress: Callable[[Plan], None] | None = None) -> Plan:
        while True:
            is_whole = self._try_enumeration()
            stretch = self.schedule.next()
            if not is_whole:
                self.search.grow(stretch.rows, stretch.search_until)
            answer = self._look(stretch)
            reason = _goal(answer, self.options) or ("solved" if self._solved() else None)
            reason = reason or self.schedule.spent()
            if self.crossed and not reason and self.search.exhausted:
                reason = "limit"
            answer = replace(answer, stopped_by=reason or "running")
            if progress:
                progress(answer)
            if reason:
                return answer

    def _try_enumeration(self) -> bool:
        """If the whole graph can be afforded now, it takes the place of the sampled search."""
        enumeration, schedule = self.enumeration, self.schedule
        if not enumeration or self.crossed:
            return False
        rows = schedule.exact_rows(enumeration.search.work_each)
        if not enumeration.complete(rows, schedule.halfway):
            return False
        self.search, self.judge, self.enumeration = enumeration.search, None, None
        schedule.follow(self.search, certifies=False)
        return True

    def _solved(self) -> bool:
        """Whether the value is known as well as floating point can know it."""
        width = self.sure[1].max() - self.sure[0].max()
        return (
            (self.search.exhausted and not self.crossed)
            or not self.tables.scale
            or width <= RESOLUTION * self.tables.ceiling
        )

    def _look(self, stretch: Stretch) -> Plan:
        nodes = self.search.graph.close_loops()
        backup = back_up(self.search.graph)
        lower, upper, estimated = self._bounds(backup, stretch)
        if not (lower <= upper + 2 * self.rounding)[self.offered].all():
            warn(
                "A lower bound came out above its upper bound, so one of them has failed. Only "
                "bounds that are sure are reported, and nothing is certified. Chance can do this, "
                "as rarely as the confidence allows; if it recurs with other seeds, report a bug.",
                RuntimeWarning,
            )
            self.crossed = True
            lower, upper = self.sure = sure_bounds(backup.layers)
        decision = self._decide(lower, upper, backup)
        interval = float(decision.lower.max()), float(decision.upper.max())
        self.history.append(Look(self.schedule.elapsed, self.search.graph.rows, *interval))
        history = tuple(self.history)
        answer = _plan_of(self.problem, self.root, self.options, decision, history, nodes)
        certified = answer.certified and not (estimated or self.crossed)
        return replace(answer, certified=certified, top=top_of(backup))

    def _bounds(self, backup: Backup, stretch: Stretch) -> tuple[Array, Array, bool]:
        """[A] the tightest bounds so far, and whether they are mere estimates."""
        exact = self.search.leaves.exact and not self.crossed
        lower, upper = (backup.lower[0], backup.upper[0]) if exact else sure_bounds(backup.layers)
        self.sure = np.maximum(self.sure[0], lower), np.minimum(self.sure[1], upper)
        if exact or self.crossed or self._solved():
            return *self.sure, False
        lower, upper = self._sampled_bounds(backup, stretch)
        if not self.judge:
            return lower.clip(*self.sure), upper.clip(*self.sure), True
        return np.maximum(lower, self.sure[0]), np.minimum(upper, self.sure[1]), False

    def _sampled_bounds(self, backup: Backup, stretch: Stretch) -> tuple[Array, Array]:
        graph = self.search.graph
        if self.judge:
            seconds = max(stretch.look_until - time.perf_counter(), 0)
            deadline = self.schedule.deadline
            self.judge.look(
                backup, self.schedule.look_work(stretch), seconds, stretch.last, deadline
            )
            return self.judge.lower, self.judge.upper
        offset = graph.offset[0]
        if graph.by_regret and self.options.samples is None:
            # The root's own mean shifts every bound, so it gets a share of the search's work.
            samples = int(
                _ROOT_SHARE * graph.rows * self.search.leaves.cost / sample_cost(self.tables)
            )
            if samples > graph.samples[0]:
                offset = mean_sums(self.backend, self.root, np.array([samples]), False).upper[0]
        return backup.lower[0] + offset, backup.upper[0] + offset

    def _decide(self, lower: Array, upper: Array, backup: Backup) -> Decision:
        """The action, and the bounds widened for rounding, in the user's units."""
        tables, offered, steps = self.tables, self.offered, int(self.root.steps[0])
        key, resolution = streams.named(self.root.key, Stream.TIES), RESOLUTION * tables.ceiling
        action, lower = choose(np.where(offered, lower, -np.inf), backup.lower[0], key, resolution)
        lower, upper = lower.clip(self.rounding) - self.rounding, upper + self.rounding
        rivals = offered & (np.arange(tables.actions) != action)
        loss = tables.scale * float((upper[rivals] - lower[action]).max(initial=0))
        slack = rounding(1, EPSILON) * abs(tables.shift) * tables.ceiling
        lower, upper = (
            np.where(offered, tables.to_user(np.where(offered, bound, 0), steps) + widen, -np.inf)
            for bound, widen in ((lower, -slack), (upper, slack))
        )
        return Decision(action, lower, upper, loss)
