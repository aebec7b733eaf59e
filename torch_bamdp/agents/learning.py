"""The learner that the planning agent follows. Trials from the prior choose it, once."""

import math

import numpy as np

from ..backends.interface import Backend, Runs
from ..learners.base import Advice, Learner
from ..learners.trials import affordable, best_of_trials, candidates, try_out
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.checks import Array, check_size
from ..model.options import Options
from ..model.streams import Stream, named, root_key
from ..model.urns import Hyperstates

TIME_SHARE = 0.25  # of a decision's `seconds`: for a solve, and again for the trials
USUAL_EXPANSIONS = 16
# For each expansion of the budget: the most work of a solve, and the work and runs of the trials.
_SOLVING_WORK, _TRIAL_WORK, _TRIAL_RUNS = 5e8, 1.2e8, 256
_MOST_EXPANSIONS = 64  # beyond them a better choice of learner gains next to nothing
_TAIL = 0.01  # a trial ends where the discount has fallen to this
_UNTRIED = -1


class Learning:
    """For `runs` runs from `start`."""

    def __init__(self, backend: Backend, start: int, options: Options, runs: int) -> None:
        model, expansions = backend.model, options.expansions or USUAL_EXPANSIONS
        in_time = TIME_SHARE * (options.seconds or math.inf) / SECONDS_A_UNIT
        self._backend, root = backend, model.at(start, named(root_key(options.seed), Stream.TRIALS))
        self._learners = candidates(model, root, min(expansions * _SOLVING_WORK, in_time))
        expansions = min(expansions, _MOST_EXPANSIONS)
        self._trial_work = min(expansions * _TRIAL_WORK, in_time)
        self._trial_runs = Runs(expansions * _TRIAL_RUNS, model.steps_until(_TAIL))
        # The trials' choice is kept too, so that a loaded agent need not repeat them.
        self.memory = {"learner": np.full(runs, float(_UNTRIED))}
        for learner in {type(x): x for x in self._learners}.values():
            numbers = sum(x.size for x in learner.memory(1).values())
            check_size("What the runs' learners remember", (runs, numbers), "Use fewer runs.")
            self.memory |= learner.memory(runs)

    @property
    def learner(self) -> Learner:
        chosen = self.memory["learner"]
        if chosen[0] not in range(len(self._learners)):
            chosen[:] = self._learners.index(self._winner())
        return self._learners[int(chosen[0])]

    def advise(self, runs: Array, nodes: Hyperstates) -> Advice:
        return self.learner.act(nodes, self.memory, runs)

    def _winner(self) -> Learner:
        """The most promising one, if there is too little work to compare it with another."""
        backend, runs, first = self._backend, self._trial_runs, self._learners[0]
        learners = affordable(backend, self._learners, runs.steps, self._trial_work)
        if len(learners) < 2:
            return first
        trials = try_out(backend, learners, runs, first.root.key, Budget(self._trial_work))
        return best_of_trials(trials).learner
