"""The registry of learners, and the choice among them by trial runs from the belief."""

import math
from typing import NamedTuple

import numpy as np

from ..backends.interface import OWN_CHOICE, Backend, Runs
from ..model.budget import Budget
from ..model.checks import Array
from ..model.model import Model
from ..model.urns import Hyperstates
from .base import Cost, Learner
from .optimistic import Optimistic

LEARNERS: list[type[Learner]] = [Optimistic]

LEAST_RUNS = 32  # of each learner


class Trial(NamedTuple):
    learner: Learner
    gain: Array  # [runs] on the same noise as those of the other learners
    earned: Array  # [runs]
    dip: float  # the deepest of them

    def lead(self, other: "Trial", errors: float) -> float:
        """Over another, less so many standard errors.

        Learners that act alike share most of their noise already, and there the control variates
        would only add their own. So those get the coefficient that leaves the least.
        """
        lead = self.earned - other.earned
        control = lead - (self.gain - other.gain)
        if variance := control.var():
            lead = lead - control * np.cov(lead, control, ddof=0)[0, 1] / variance
        return float(lead.mean() - errors * lead.std() / math.sqrt(len(lead)))


def candidates(model: Model, root: Hyperstates, work: float) -> list[Learner]:
    """The best guess of each kind comes first, since a small budget tries only the first few."""
    kinds = [kind.candidates(model, root, work) for kind in LEARNERS]
    ranked = [(rank, learner) for kind in kinds for rank, learner in enumerate(kind)]
    return [learner for _, learner in sorted(ranked, key=lambda pair: pair[0])]


def affordable(backend: Backend, learners: list[Learner], steps: int, work: float) -> list[Learner]:
    """Those that can be tried, taken in their order. The more there are, the more runs each needs,
    or noise would pick the winner."""
    chosen = dict[Learner, Cost]()
    for learner in learners:
        more = chosen | {learner: learner.cost(backend, steps)}
        if sum(cost.of(LEAST_RUNS * max(len(chosen), 1)) for cost in more.values()) <= work:
            chosen = more
    return list(chosen)


def try_out(
    backend: Backend, learners: list[Learner], runs: Runs, key: Array, budget: Budget
) -> list[Trial]:
    """With as many of the `runs` for each as the budget affords. The first is always tried."""
    costs, trials = [learner.cost(backend, runs.steps) for learner in learners], list[Trial]()
    spare = budget.left - sum(cost.of(0) for cost in costs)
    samples = int(np.clip(spare / sum(cost.each for cost in costs), LEAST_RUNS, runs.samples))
    for learner, cost in zip(learners, costs, strict=True):
        if trials and budget.is_late:
            break
        found = learner.returns(backend, key, np.full(1, OWN_CHOICE), Runs(samples, runs.steps))
        trials.append(Trial(learner, found.gain[0], found.earned[0], float(found.dip.max())))
        budget.spend(cost.of(samples))
    return trials


def best_of_trials(trials: list[Trial]) -> Trial:
    """The first, unless another is better by a standard error."""
    return max(trials, key=lambda trial: trial.lead(trials[0], errors=1))
