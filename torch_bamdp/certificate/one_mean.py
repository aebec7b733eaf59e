"""The argument for any `RootBound`: one inequality on the mean of its samples."""

import math
from contextlib import suppress

import numpy as np

from ..bounds.interface import RootBound, Sampler, Tuning
from ..errors import OutOfTime
from ..model import streams
from ..model.checks import Array
from .argument import Argument, Trial, Verdict
from .inequalities import LEAST_SAMPLES, Mean, lower_mean, sums_of

_ALL_ACTIONS = 1 / 3  # of the work and the risk; the rest is for the action that then seems best
_MISTAKEN_LEAD = 0.01  # the chance that noise alone lifts some action's guess over the greedy one


class OneMean(Argument):
    """The inequality is applied to how far the samples lie from the bound's own limit."""

    follows_graph = False

    def __init__(self, bound: RootBound) -> None:
        self.bound, self.is_upper, self.kernels = bound, bound.is_upper, bound.kernels

    @property
    def has_untried(self) -> bool:
        return self.bound.has_untried

    def least_work(self, rows: int) -> float:
        return self.bound.least_work

    def judge(self, trial: Trial) -> Verdict:
        bound, actions = self.bound, trial.actions
        key, tuning = (
            streams.named(trial.key, streams.Stream.TUNING),
            bound.tuning_share * trial.work,
        )
        work = trial.work - tuning
        sampler = bound.sampler(Tuning(key, tuning, work, trial.is_late))
        trial.spent += tuning
        keys = streams.derive(trial.key, np.arange(2))[:, None]
        if self.is_upper or len(actions) == 1:
            mean = self._mean(trial, sampler, actions[:1], keys[0], work, trial.risk)[0]
            estimate, slack, error = (x.repeat(len(actions)) for x in mean)
            guess = None if self.is_upper else self._completed(estimate, actions, sampler)
            return Verdict(estimate, slack, error, guess)
        (estimate, slack, error), lead_error = self._mean(
            trial,
            sampler,
            actions,
            keys[0],
            _ALL_ACTIONS * work,
            _ALL_ACTIONS * trial.risk / len(actions),
        )
        doubt = lead_error * math.sqrt(2 * math.log(len(actions) / _MISTAKEN_LEAD))
        guess = bound.root.guess(actions, estimate, doubt)
        best, rest = np.array([guess.argmax()]), 1 - _ALL_ACTIONS
        with suppress(OutOfTime):
            mean = self._mean(
                trial, sampler, actions[best], keys[1], rest * work, rest * trial.risk
            )[0]
            if mean.slack < slack[best]:
                guess += mean.value - estimate[best]
                estimate[best], slack[best], error[best] = mean
        return Verdict(estimate, slack, error, self._completed(guess, actions, sampler))

    def _completed(self, guess: Array, actions: Array, sampler: Sampler) -> Array:
        """A bound counts the steps that are left out as the worst. A guess lets them earn what it
        lacks to the mean MDP's value, as far as they can."""
        root = self.bound.root
        lack = root.action_values[root.state, actions].max() - guess.max()
        return guess + np.clip(lack, 0, sampler.left_out)

    def _mean(
        self, trial: Trial, sampler: Sampler, actions: Array, key: Array, work: float, risk: float
    ) -> tuple[Mean, Array]:
        """The bound for each action, and the standard error of its lead on the greedy one."""
        root, inward, leads = self.bound.root, -1 if self.is_upper else 1, []
        greedy, each = root.action_values[root.state, actions].argmax(), len(actions) * sampler.cost

        def draw(part: slice) -> tuple[Array, Array]:
            values = sampler.draw(streams.derive(key, part.start), actions, part.stop - part.start)
            leads.append(
                [np.full(len(actions), values.shape[1]), *sums_of(values - values[greedy])]
            )
            return sums_of(inward * (values - sampler.limit))

        span = max(root.model.effective_horizon, sampler.limit)
        mean = lower_mean(trial, max(LEAST_SAMPLES, int(work / each)), each, draw, span, risk)
        n, total, squares = np.sum(leads, 0)
        bound = Mean(sampler.limit + inward * mean.value, mean.slack + sampler.error, mean.error)
        return bound, np.sqrt(np.maximum(squares - total**2 / n, 0)) / n
