"""`plan`: grow the graph and look at it in turns, until a goal is met or the budget is spent."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..bounds.costs import sample_cost
from ..bounds.kernels import choose_backend
from ..bounds.kernels.base import Backend
from ..model import streams
from ..model.checks import Array
from ..model.problem import Problem, check_problem, index_of
from ..model.tables import Hyperstates, tables_of
from .backup import Backup, back_up, sure_bounds
from .certificate.judge import Judge
from .leaves import mean_sums
from .loop import Search
from .options import Options, as_options
from .result import Look, Plan, choose, top_of
from .schedule import Schedule, Stretch

ROUNDING = 1e-13  # of the largest value: covers a hundred float64 backups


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
    return Planner(problem, engine, root, options).run(progress)


class Planner:
    def __init__(
        self, problem: Problem, backend: Backend, root: Hyperstates, options: Options
    ) -> None:
        self.problem, self.backend, self.root, self.options = problem, backend, root, options
        self.tables = backend.tables
        self.search = Search(backend, root, options)
        certifies = options.confidence is not None and not self.search.leaves.exact
        self.judge = (
            Judge(backend, options, streams.derive(root.key, -(2**40))) if certifies else None
        )
        self.schedule = Schedule(self.search, certifies, backend.slowness)
        self.history: list[Look] = []
        self.sure = np.zeros(self.tables.actions), np.full(self.tables.actions, np.inf)

    def run(self, progress: Callable[[Plan], None] | None = None) -> Plan:
        while True:
            stretch = self.schedule.next(self.judge.search_share if self.judge else 1)
            self.search.grow(stretch.rows, stretch.search_until)
            started = time.perf_counter()
            answer = self._look(stretch)
            reason = self._goal(answer) or self.schedule.spent(time.perf_counter() - started)
            answer = replace(answer, stopped_by=reason or "running")
            if progress:
                progress(answer)
            if reason:
                return answer

    def _goal(self, answer: Plan) -> str | None:
        tolerance, max_loss = self.options.tolerance, self.options.max_loss
        if tolerance is not None and answer.upper - answer.lower <= tolerance:
            return "tolerance"
        if max_loss is not None and answer.loss_bound <= max_loss:
            return "max_loss"
        return "solved" if self._solved() else None

    def _solved(self) -> bool:
        """Whether the value is known as well as floating point can know it."""
        width = self.sure[1].max() - self.sure[0].max()
        return (
            self.search.exhausted
            or not self.tables.scale
            or width <= ROUNDING * self.tables.ceiling
        )

    def _look(self, stretch: Stretch) -> Plan:
        graph, exact = self.search.graph, self.search.leaves.exact
        nodes = graph.close_loops()
        backup = back_up(graph)
        lower, upper = (backup.lower[0], backup.upper[0]) if exact else sure_bounds(backup.layers)
        self.sure = np.maximum(self.sure[0], lower), np.minimum(self.sure[1], upper)
        lower, upper = self.sure
        if not exact and not self._solved():
            lower, upper = (x.clip(*self.sure) for x in self._sampled_bounds(backup, stretch))
        # Bounds cross only if one has failed. They then trade places.
        return self._answer(np.minimum(lower, upper), np.maximum(lower, upper), backup, nodes)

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
            samples = int(0.05 * graph.rows * self.search.leaves.cost / sample_cost(self.tables))
            if samples > graph.samples[0]:
                offset = mean_sums(self.backend, self.root, np.array([samples]), False).upper[0]
        return backup.lower[0] + offset, backup.upper[0] + offset

    def _answer(self, lower: Array, upper: Array, backup: Backup, nodes: int) -> Plan:
        tables, graph, steps = self.tables, self.search.graph, int(self.root.steps[0])
        offered = tables.allowed[self.root.state[0]]
        key, rounding = streams.derive(self.root.key, -(2**41)), ROUNDING * tables.ceiling
        action, lower = choose(np.where(offered, lower, -np.inf), backup.lower[0], key, rounding)
        slack = rounding * ((1 + tables.ceiling / 100) * tables.scale + abs(tables.shift) / 100)
        # The little that a converged solver leaves open in a known MDP is rounding too.
        unsolved = min(upper[action] - lower[action], 1e-9 * tables.ceiling)
        noise = 4 * slack + tables.is_known * tables.scale * unsolved
        lower = np.where(
            offered, tables.to_user(np.where(offered, lower, 0), steps) - slack, -np.inf
        )
        upper = np.where(
            offered, tables.to_user(np.where(offered, upper, 0), steps) + slack, -np.inf
        )
        if tables.shift >= 0:  # no reward is negative, so rounding need not make a bound so
            lower[offered] = lower[offered].clip(0)
        loss = float(np.delete(upper, action).max(initial=-np.inf) - lower[action])
        loss = loss if loss > noise else 0.0
        look = Look(self.schedule.elapsed, graph.rows, float(lower.max()), float(upper.max()))
        self.history.append(look)
        return Plan(
            action=action,
            lower=look.lower,
            upper=look.upper,
            action_lower=torch.from_numpy(lower),
            action_upper=torch.from_numpy(upper),
            loss_bound=loss,
            certified=loss == 0,
            expansions=look.expansions,
            nodes=nodes,
            seconds=look.seconds,
            stopped_by="running",
            state=int(self.root.state[0]),
            confidence=self.options.confidence,
            state_names=self.problem.state_names,
            action_names=self.problem.action_names,
            history=tuple(self.history),
            top=top_of(backup),
        )
