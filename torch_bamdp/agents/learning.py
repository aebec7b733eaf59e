"""The learner that the planning agent follows. Trials from the prior choose it, once.

If the budget can pay for it, a network is trained first, and takes part.
"""

import math
from dataclasses import replace

import numpy as np

from ..backends.interface import Backend, Runs
from ..learners.base import Learner
from ..learners.fitted import Fitted
from ..learners.point_based import PointBased
from ..learners.training import least_work, trained
from ..learners.trials import affordable, best_of_trials, candidates, try_out
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.checks import check_size
from ..model.model import Model
from ..model.options import Options
from ..model.streams import Stream, named, root_key
from ..model.urns import Hyperstates
from .lockstep_search import WORK_AN_EXPANSION

TIME_SHARE = 0.25  # of a decision's `seconds`: for a solve, and again for the trials
USUAL_EXPANSIONS = 16
# For each expansion of the budget: the most work of a solve, and the work and runs of the trials.
_SOLVING_WORK, _TRIAL_WORK, _TRIAL_RUNS = 5e8, 1.2e8, 256
_MOST_EXPANSIONS = 64  # beyond them a better choice of learner gains next to nothing
_TAIL = 0.01  # a trial ends where the discount has fallen to this
_TRAINING_SHARE, _MOST_TRAINING = 0.5, 1e11  # of the first decision's `seconds`; and of its work
_TRAINED_TAIL = 0.05  # where the discount has fallen to this, training has seen too few beliefs
_LEAST_PASSES = 2e9  # work for the α-vectors of candidates, as much as the usual trials take
_UNTRIED = -1


class Learning:
    """For `runs` runs from `start`."""

    def __init__(self, backend: Backend, start: int, options: Options, runs: int) -> None:
        model, expansions = backend.model, options.expansions or USUAL_EXPANSIONS
        in_time = TIME_SHARE * (options.seconds or math.inf) / SECONDS_A_UNIT
        self._backend, root = backend, model.at(start, named(root_key(options.seed), Stream.TRIALS))
        self._learners = candidates(model, root, min(expansions * _SOLVING_WORK, in_time))
        self._network, self._options = None, options
        self.wants_search = model.is_exact  # to check it, if the options ask for one
        expansions = min(expansions, _MOST_EXPANSIONS)
        self._trial_work = min(expansions * _TRIAL_WORK, in_time)
        self._trial_runs = Runs(expansions * _TRIAL_RUNS, model.steps_until(_TAIL))
        # The trials' choice is kept too, so that a loaded agent need not repeat them.
        self.memory = {"learner": np.full(runs, float(_UNTRIED))}
        for learner in {type(x): x for x in self._learners}.values():
            numbers = sum(x.size for x in learner.memory(1).values())
            check_size("What the runs' learners remember", (runs, numbers), "Use fewer runs.")
            self.memory |= learner.memory(runs)
        if self._trains and not Fitted.need(model, root, math.inf):
            self._network = Fitted.untrained(backend, root, named(root.key, Stream.TRAINING))
            self.memory["network"] = np.zeros_like(self._network.weights)  # unless it has won

    def learner(self, nodes: Hyperstates) -> Learner:
        """The one that acts at these nodes."""
        chosen = self.memory["learner"]
        if chosen[0] not in range(len(self._learners)):
            chosen[:] = self._learners.index(self._hold_trials())
        if self._network and self._is_early(nodes) and self.memory["network"].any():
            if self._network.weights is not self.memory["network"]:
                self._network = replace(self._network, weights=self.memory["network"])
            return self._network
        return self._learners[int(chosen[0])]

    @property
    def _trains(self) -> bool:
        return self._options.has_budget

    def _is_early(self, nodes: Hyperstates) -> bool:
        model = self._backend.model
        return bool(model.steps - nodes.steps[0] < model.steps_until(_TRAINED_TAIL))

    def _training(self, least: float = 0) -> Budget:
        """The work of all decisions of an episode, or a share of the first one's time."""
        options, steps = self._options, self._backend.model.effective_horizon
        work = max((options.expansions or math.inf) * WORK_AN_EXPANSION * steps, least)
        return Budget(min(work, _MOST_TRAINING), _TRAINING_SHARE * (options.seconds or math.inf))

    def _hold_trials(self) -> Learner:
        """The best quick learner: the most promising one, if it cannot be compared with another.

        The network's weights are kept if it is better still.
        """
        backend, runs, first = self._backend, self._trial_runs, self._learners[0]
        network = self._trained()
        learners = [first, *([network] if network else []), *self._learners[1:]]
        learners = affordable(backend, learners, runs.steps, self._trial_work)
        if len(learners) < 2:
            return first
        trials = try_out(backend, learners, runs, first.root.key, Budget(self._trial_work))
        if network and best_of_trials(trials).learner is network:
            self.memory["network"][:] = network.weights
        return best_of_trials([x for x in trials if x.learner is not network]).learner

    def _trained(self) -> Fitted | None:
        backend, network, options = self._backend, self._network, self._options
        if not network or Fitted.need(backend.model, network.root, options.memory_limit):
            return None
        budget = self._training()
        rivals, steps = [self._learners[0], network], self._trial_runs.steps
        can_try = affordable(backend, rivals, steps, self._trial_work) == rivals
        if not (can_try and budget.affords(least_work(network, backend))):
            return None
        return trained(network, backend, budget, named(network.root.key, Stream.TUNING))


class PointBasedLearning(Learning):
    """For candidates, α-vectors take the network's place. They need no trial, and no search to
    check them. A checkpoint leaves them out, since the seed gives them again."""

    def __init__(self, backend: Backend, start: int, options: Options, runs: int) -> None:
        super().__init__(backend, start, options, runs)
        self.wants_search = False
        self._point_based: PointBased | None = None

    @staticmethod
    def suits(model: Model, options: Options) -> bool:
        root = model.at(0, root_key(0))
        return options.permits("convex") and not PointBased.need(model, root, options.memory_limit)

    @property
    def _trains(self) -> bool:
        return False

    def learner(self, nodes: Hyperstates) -> Learner:
        if not self._is_early(nodes):
            return super().learner(nodes)
        if not self._point_based:
            root, options = self._learners[0].root, self._options
            budget = self._training(_LEAST_PASSES) if options.has_budget else Budget(_LEAST_PASSES)
            learner = PointBased.start(self._backend, root, options.memory_limit, budget)
            learner.improve(budget, named(root.key, Stream.TRAINING))
            self._point_based = learner
        return self._point_based
