"""The planning agent. Where it searches, all runs share each batch.

A few expansions rarely part the best actions, and the order of their sampled lower bounds is then
mostly noise. So actions are compared by policies that learn, played far deeper.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from ..backends import choose_backend
from ..backends.costs import SECONDS_A_UNIT, bandit_cost, sample_cost, sample_group
from ..backends.devices import slices
from ..bounds.known import solved
from ..bounds.paper import Paper
from ..model.arrays import row_max
from ..model.checks import Array
from ..model.model import NO_BRANCH
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.slots import SlotModel
from ..model.streams import best_of
from ..model.urns import Hyperstates
from ..planning.choices import choose_leaves
from ..planning.plan import planner_for
from ..search.backup import back_up
from ..search.graph import Graph
from ..search.loop import Search
from ..search.strategies import RESOLUTION
from .base import USUAL_STEPS, Policy
from .exploring import TIME_SHARE, WORK_AN_EXPANSION, Exploring, budget_in
from .indices import by_indices
from .look_ahead import by_look_ahead
from .options import AgentOptions

_LONGEST_SEARCHED = 50  # steps that count; against more, a few expansions show nothing
_CALLS_A_STEP = 10  # of the backend: a few rounds of search, and a few batches of runs
_BATCH_BYTES = 2**26  # of the trees that are searched together


class Planning(Policy):
    """Of a search it keeps only what pays: for each outcome of the chosen action, the next action
    if the search has already settled it. Any other outcome starts a new search."""

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        model = self.model
        self.whole_plans = options.has_goal or bool(
            options.seconds or options.confidence or Paper.need(model)
        )
        most = 16 if alone else 2 if model.is_bandit else 8
        self.budget = options.expansions or most
        work = runs * self.budget * WORK_AN_EXPANSION * USUAL_STEPS
        if options.seconds:
            work = USUAL_STEPS * options.seconds / SECONDS_A_UNIT
        self.backend = choose_backend(
            model, options.backend, options.device, work, USUAL_STEPS * _CALLS_A_STEP
        )
        affordable = most * WORK_AN_EXPANSION / (sample_group(model) * sample_cost(model))
        rows = options.expansions or int(np.clip(affordable, 1, most))
        self.rows = max(1, min(rows, options.memory_limit // Graph.row_bytes(model)))
        self._is_asked_to_search = options.expansions is not None or not options.is_automatic
        self._exploring = None
        explores = options.strategy == "gap" and options.permits("learner")
        self._is_long = model.effective_horizon > _LONGEST_SEARCHED
        if explores and not (model.is_bandit or model.is_known):
            if options.seconds and self._is_long:
                self.budget = min(budget_in(options.seconds), options.expansions or sys.maxsize)
                self.options = replace(options, seconds=(1 - 2 * TIME_SHARE) * options.seconds)
            self._exploring = Exploring(
                self.backend, problem.start_position, options, self.budget, runs
            )
            self.estimates = self._exploring.memory
        if not (options.has_goal or options.seconds):
            self.options = replace(options, expansions=self.rows)
        self.memory = {
            "asked": np.full((runs, 2), -1),  # the state and action of the last search
            "settled": np.full((runs, model.outcomes), -1),  # the action after each outcome
            "ready": np.full((runs, 2), -1),  # the state that came, and its settled action
        }

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        if self.model.is_known:
            assert isinstance(self.model, SlotModel)
            known = solved(self.model, self.model.horizon and int(nodes.steps[0]))
            return known.choose(nodes.state, nodes.key)
        if self.model.is_bandit and self.options.is_automatic and not self.whole_plans:
            return by_indices(self.model, nodes, self.budget * bandit_cost(self.model))
        if not (exploring := self._exploring):
            return self._narrow(runs, nodes)[0]
        if self.whole_plans and not self._is_long:
            return self._narrow(runs, nodes)[0]
        advice, contenders = exploring.advise(runs, nodes), self.model.allowed[nodes.state]
        if self.whole_plans:
            contenders = self._narrow(runs, nodes)[1]
        elif self._is_asked_to_search and not self._is_long:
            # The search's bounds are raw estimates, so only rollouts may overrule the explorer.
            proposal = exploring.propose(nodes, advice, contenders)
            contenders = self._narrow(runs, nodes)[1]
            contenders[np.arange(len(runs)), proposal] = True
        return exploring.choose(nodes, advice, contenders)

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        asked, settled, ready = (self.memory[name] for name in ("asked", "settled", "ready"))
        foreseen = (asked[runs, 0] == seen.state) & (asked[runs, 1] == seen.action)
        # After more than one observation, or one between two branches, no search holds any more.
        foreseen &= (np.bincount(runs)[runs] == 1) & (branch != NO_BRANCH)
        action = np.where(foreseen, settled[runs, branch % self.model.outcomes], -1)
        ready[runs, 0], ready[runs, 1], asked[runs] = seen.next_state, action, -1
        if self._exploring:
            self._exploring.observe(runs)

    def _narrow(self, runs: Array, nodes: Hyperstates) -> tuple[Array, Array]:
        """The search's own choices [N], and the actions [N, A] that it has not ruled out."""
        if self.whole_plans:
            action, contenders = zip(
                *(self._plan(nodes[[k]]) for k in range(len(runs))), strict=True
            )
            return np.array(action), np.array(contenders)
        state, action = self.memory["ready"][runs].T
        contenders = np.arange(self.model.actions) == action[:, None]
        waiting = np.flatnonzero((state != nodes.state) | (action < 0))
        size = self.rows * Graph.row_bytes(self.model) + 32 * self.model.numbers
        for part in slices(len(waiting), _BATCH_BYTES // size):
            group = waiting[part]
            action[group], contenders[group] = self._search(runs[group], nodes[group])
        return action, contenders

    def _plan(self, node: Hyperstates) -> tuple[int, Array]:
        kind, started = planner_for(self.model, node, self.options), time.perf_counter()
        plan = kind(self.problem, node, self.options, started, self.backend).run()
        positions = self.problem.action_positions[node.state[0]]
        is_chosen = positions == plan.action_position
        is_rival = (plan.action_upper.numpy()[positions] >= plan.lower) & (not plan.certified)
        return int(is_chosen.argmax()), is_chosen | is_rival

    def _search(self, runs: Array, nodes: Hyperstates) -> tuple[Array, Array]:
        leaves = choose_leaves(self.backend, nodes, self.options, quick=True)
        search = Search(leaves, nodes, self.options.settings, self.rows)
        search.grow(self.rows)
        backup, roots = back_up(search.graph), slice(len(nodes))
        action = best_of(backup.lower[roots], nodes.key, RESOLUTION * self.model.effective_horizon)
        contenders = backup.upper >= row_max(backup.lower)[:, None]
        is_open = contenders.sum(1) > 1
        contenders = contenders[roots] | (np.arange(self.model.actions) == action[:, None])
        if self.options.strategy != "gap":
            return action, contenders
        doubtful = np.flatnonzero(is_open[roots])
        if len(doubtful) and self.model.is_bandit and self.options.permits("look-ahead"):
            action[doubtful] = by_look_ahead(self.backend, nodes[doubtful], contenders[doubtful])
        child = search.graph.target[roots].reshape(len(nodes), self.model.actions, -1)
        child = child[np.arange(len(nodes)), action]
        settled = (child >= 0) & ~is_open[child]
        self.memory["settled"][runs] = np.where(settled, backup.lower[child].argmax(-1), -1)
        self.memory["asked"][runs] = np.stack([nodes.state, action], 1)
        return action, contenders
