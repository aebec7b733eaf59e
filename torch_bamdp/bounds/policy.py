"""A lower bound from runs of a learner on the belief. No MDP is drawn or solved.

Any policy that can really be followed is worth at most the Bayes-optimal value. Learners are
compared in trials, and the winner is then judged on fresh runs, whose noise all root actions share.
"""

import math

import numpy as np

from ..backends.interface import Runs
from ..learners.base import Learner
from ..learners.trials import LEAST_RUNS, Trial, affordable, candidates, try_out
from ..model.budget import Budget
from ..model.checks import Array
from ..model.model import annuity
from .base import HOPE, Side
from .evidence import NOISE
from .one_mean import TUNING_SHARE, MeanBound, Sampler
from .root import Root

TAIL = 1e-4  # a run ends when the discount has fallen to this
_LEAST_STEPS = 256  # a run is never cut below this to fit a budget
_WANTED_RUNS = 512  # runs are cut short to afford so many
_TRIAL_RUNS, _PILOT_RUNS = 2**16, 2**10  # at most: to compare learners, and to find one's limit
_LIMIT = 1.25  # times the deepest dip in the trials
_ERRORS, _RANGES = 3.5, 10  # a radius is about so many standard errors, and ranges over n
# One step's mean worth can be off by this much of the values' range, for each slot and a few more.
_ROUNDING, _OTHER_ROUNDINGS = 2.0**-36, 8


class PolicyBound(MeanBound):
    name, side = "learner", Side.LOWER

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._steps = min(self.model.steps_until(TAIL), root.steps)
        self._sure = self.model.sure_reward * float(self.model.annuity(root.steps))
        # The last winner comes first, and those that have been beaten are dropped.
        self._learners = candidates(self.model, root.node, root.mean_work / 2)
        self._cheap: Learner | None = self._learners[0].cheaper()
        self._tried = set[Learner]()  # beside the cheap one
        self._upside = 0.0  # the most by which one of them may lead the winner
        self._forgone = 0.0  # by how much the best one led the winner
        for learner in (self._cheap, self._learners[0]):
            learner.prepare(root.backend, self._steps)

    def hope(self, work: float) -> float:
        """What trials with so much work may find: among the learners tried, or in a new one."""
        backend, evidence, tried = self.root.backend, self.root.evidence, self._tried
        learners = affordable(backend, self._learners, self._steps, TUNING_SHARE * work)
        if all(learner in tried for learner in learners):
            return self._upside
        return max(evidence.behind(self) + HOPE * evidence.gap / (1 + len(tried)), self._upside)

    def next_work(self) -> float:
        learner = self._cheap or self._learners[0]
        cost = learner.cost(self.root.backend, min(self._steps, _LEAST_STEPS))
        return cost.once + (cost.batch + LEAST_RUNS * cost.each) / TUNING_SHARE

    def sampler(self, budget: Budget, key: Array, work: float) -> Sampler:
        model, backend = self.model, self.root.backend
        trial, steps = self._winner(budget, key, work)
        limit, cost = _LIMIT * trial.dip, trial.learner.cost(backend, steps)
        whole, sure = model.effective_horizon, self._sure

        weight = self._control_weight(trial, work)
        floor = self._floor(trial, weight)

        def draw(key: Array, actions: Array, samples: int) -> Array:
            returns = trial.learner.returns(backend, key, actions, Runs(samples, steps, limit))
            return sure + (weight * returns.gain + (1 - weight) * returns.earned).clip(-floor)

        error = (model.slots + _OTHER_ROUNDINGS) * _ROUNDING * whole * (whole + 2)
        left_out = annuity(model.discount, self._steps) - annuity(model.discount, steps)
        return Sampler(
            draw, cost.each, sure - floor, error, cost.batch, float(left_out) + self._forgone
        )

    def _winner(self, budget: Budget, key: Array, work: float) -> tuple[Trial, int]:
        """The learner whose bound would be highest, and the length of its runs."""
        backend, steps, cheap = self.root.backend, self._steps, self._cheap
        others = [x for x in self._learners if x is not cheap]
        learners = affordable(backend, [cheap, *others] if cheap else others, steps, budget.left)
        if not learners:  # a run that is cut short earns less, so it is sound
            learners = [cheap or others[0]]
            wanted = _WANTED_RUNS * learners[0].cost(backend, steps).each
            steps = min(max(int(steps * work / wanted), _LEAST_STEPS), steps)
        runs = Runs(_TRIAL_RUNS if len(learners) > 1 else _PILOT_RUNS, steps)
        trials = try_out(backend, learners, runs, key, budget)
        if not (learning := [trial for trial in trials if trial.learner is not cheap]):
            return trials[0], steps

        def promise(trial: Trial) -> float:
            """A cheaper learner can make up for what it earns less with its narrower radius."""
            return trial.lead(learning[0], errors=1) - self._radius(trial, work)

        best, winner = max(learning, key=promise), max(trials, key=promise)
        beaten = {trial.learner for trial in trials if winner.lead(trial, _ERRORS) > 0}
        self._learners = [best.learner, *(x for x in others if x not in {best.learner, *beaten})]
        self._cheap = None if cheap in beaten else cheap
        self._tried |= {trial.learner for trial in learning}
        self._forgone = max(best.lead(winner, errors=0), 0)
        self._upside = max(trial.lead(winner, errors=-NOISE) for trial in trials)
        self._learn_from(trials)
        return winner, steps

    def _learn_from(self, trials: list[Trial]) -> None:
        """A subclass may take note of the trials."""

    def _control_weight(self, trial: Trial, work: float) -> float:
        """Less than 1 where the control variate overshoots, as it does if runs often end early."""
        control = trial.earned - trial.gain
        fitted = np.cov(trial.earned, control, ddof=0)[0, 1] / (control.var() or 1)
        return min(1.0, float(np.clip(fitted, 0, 1)), key=lambda x: self._radius(trial, work, x))

    def _floor(self, trial: Trial, weight: float) -> float:
        """No gain is below minus this, if its control variate has such a weight."""
        return weight * _LIMIT * trial.dip + (1 - weight) * self._sure

    def _radius(self, trial: Trial, work: float, weight: float | None = None) -> float:
        """About that of the bound which a learner would give with so much work."""
        weight = self._control_weight(trial, work) if weight is None else weight
        n = max(work / trial.learner.cost(self.root.backend, self._steps).each / 2, 1)
        gain = weight * trial.gain + (1 - weight) * trial.earned
        floor = self._floor(trial, weight)
        return float(_ERRORS * gain.std() / math.sqrt(n) + _RANGES * (gain.mean() + floor) / n)
