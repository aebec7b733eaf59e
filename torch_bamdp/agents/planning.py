"""The planning agent. Its learner chooses among the actions that nothing has ruled out.

By default nothing rules any out. With a confidence, a time or a goal a whole plan does, and with
other options of the search a small search does. Where there is no learner, they choose.
"""

from dataclasses import replace

import numpy as np

from ..backends import choose_backend
from ..backends.costs import bandit_cost
from ..bounds.known import solved
from ..model.belief import Property
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.urns import Hyperstates
from ..planning.loop import Planner
from .base import USUAL_STEPS, Policy
from .indices import by_indices
from .learning import TIME_SHARE, USUAL_EXPANSIONS, Learning, PointBasedLearning
from .lockstep_search import WORK_AN_EXPANSION, LockstepSearch
from .options import AgentOptions

_LONGEST_SEARCHED = 50  # steps that count; against more, only a proof overrules the learner
_CALLS_A_STEP = 10  # of the backend: a few rounds of search


class Planning(Policy):
    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        model, usual = self.model, USUAL_EXPANSIONS if alone else 2 if self.model.is_bandit else 8
        self._expansions = options.expansions or usual
        work = runs * self._expansions * WORK_AN_EXPANSION
        work = options.seconds / SECONDS_A_UNIT if options.seconds else work
        self.backend = choose_backend(
            model, options.backend, options.device, USUAL_STEPS * work, USUAL_STEPS * _CALLS_A_STEP
        )
        self._search, self._learning = LockstepSearch(self.backend, options, runs, usual), None
        self.memory = self._search.memory
        learns = options.strategy == "gap" and (
            any(map(options.permits, ("learner", "fitted", "convex")))
        )
        if learns and not (model.is_bandit or model.is_known):
            kind = PointBasedLearning if PointBasedLearning.suits(model, options) else Learning
            self._learning = kind(self.backend, problem.start_position, options, runs)
            self.estimates = self._learning.memory

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        model, options = self.model, self.options
        if model.is_known:
            known = solved(model.slotted, model.horizon and int(nodes.steps[0]))
            return known.choose(nodes.state, nodes.key)
        if model.is_bandit and options.is_automatic and not self._plans:
            return by_indices(model, nodes, self._expansions * bandit_cost(model))
        if not (learning := self._learning):
            return self._narrow(runs, nodes)[0]
        clock, learner = Budget(), learning.learner(nodes)
        advice, contenders = learner.act(nodes, learning.memory, runs), model.allowed[nodes.state]
        is_asked = options.expansions is not None or not options.is_automatic
        if self._plans or (is_asked and self._is_short and learning.wants_search):
            contenders = self._narrow(runs, nodes, clock.elapsed)[1]
        return learner.choose(advice, contenders, nodes.key)

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        self._search.observe(runs, seen, branch)

    @property
    def _is_short(self) -> bool:
        return self.model.effective_horizon <= _LONGEST_SEARCHED

    @property
    def _plans(self) -> bool:
        """Whether each decision is a whole plan."""
        options, model = self.options, self.model
        can_search = model.has(Property.EXCHANGEABLE) and (model.is_exact or bool(self._learning))
        return options.has_goal or bool(options.seconds or options.confidence) or not can_search

    def _narrow(self, runs: Array, nodes: Hyperstates, used: float = 0) -> tuple[Array, Array]:
        """An action [N] for each run, and the actions [N, A] that cannot be ranked below it.

        The learner has `used` so many seconds.
        """
        if not self._plans:
            return self._search.narrow(runs, nodes)
        plans = (self._plan(nodes[[k]], used / len(runs)) for k in range(len(runs)))
        actions, contenders = zip(*plans, strict=True)
        return np.array(actions), np.array(contenders)

    def _plan(self, node: Hyperstates, used: float) -> tuple[int, Array]:
        options = self.options
        if options.seconds:
            options = replace(
                options, seconds=max(options.seconds - used, TIME_SHARE * options.seconds)
            )
        if not (options.has_goal or options.seconds):
            options = replace(options, expansions=self._search.rows)
        planner = Planner(self.problem, node, options, Budget(), self.backend)
        planner.run()
        evidence = planner.root.evidence
        return evidence.choice, evidence.contenders if self._is_short else evidence.not_ruled_out
