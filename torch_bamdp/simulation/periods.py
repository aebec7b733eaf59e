"""Many runs of an agent on an experiment, advanced one period at a time, all together."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ..agents.custom import own_agents, own_choices
from ..agents.periods import Splitter, open_uniforms, splitter_named
from ..bandits.arm import Arms
from ..bandits.bernoulli import BetaArms
from ..bandits.experiment import Experiment
from ..bandits.normal import NormalArms
from ..bandits.splits import whole_numbers
from ..errors import InputError
from ..model import streams
from ..model.belief import UnknownRewards
from ..model.checks import Array, check_size
from ..model.names import label_of, shown
from ..model.problem import Problem
from .result import Simulation, margin
from .settings import Settings
from .truth import matched_arms

if TYPE_CHECKING:
    from pandas import DataFrame


class PeriodLockstep:
    """As `Lockstep`. Rewards are less the costs of the periods, and regrets include them."""

    def __init__(self, settings: Settings) -> None:
        self.settings, problem, runs = settings, settings.problem, settings.runs
        self.experiment = experiment = Experiment.of(problem)
        self._periods, count = (
            math.ceil(settings.steps / problem.per_period),
            len(experiment.offered),
        )
        check_size("The runs' beliefs", (runs, 4 * count), "Use fewer runs.")
        check_size("The curves", (self._periods, 4), "Use fewer steps.")
        check_size("The record", (settings.recorded, self._periods, count, 5), "Record fewer runs.")
        self._nature, self._minds = settings.keys
        self._truth, self._family = _true_means(problem, experiment, settings.truth, self._nature)
        self._splitter = (
            splitter_named(settings.agent)(experiment, settings.options)
            if isinstance(settings.agent, str)
            else _Custom(experiment, settings)
        )
        self._done, self._curves = (0, np.zeros((3, runs))), np.zeros((2, 2, self._periods))
        self._recorded = list[Array]()

    @property
    def steps_done(self) -> int:
        return min(self._done[0] * self.experiment.per_period, self.settings.steps)

    def finish(self, progress: Callable[[int, int], None] | None = None) -> Simulation:
        self._started, settings, experiment = time.perf_counter(), self.settings, self.experiment
        visitors, totals = np.zeros(self._truth.shape, np.int64), np.zeros(self._truth.shape)
        kept, gaps = np.full(settings.runs, -1), self._truth.max(1, keepdims=True) - self._truth
        for period in range(self._periods):
            split = self._split(period, visitors, totals, kept)
            size, now = int(split[0].sum()), self.steps_done
            chance = open_uniforms(streams.derive(self._nature, period), split.shape[1])
            paid, cost = (
                self._family.totals_at(chance, self._truth, split),
                experiment.cost * (kept < 0),
            )
            visitors, totals = visitors + split, totals + paid
            if isinstance(self._splitter, _Custom):
                self._splitter.tell(paid, streams.derive(self._nature, period))
            weight, reward = experiment.timing.annuity(size) / size, paid.sum(1)
            discounted = experiment.timing.discount**now * (weight * reward - cost)
            sums = self._done[1] + [reward - cost, (split * gaps).sum(1) + cost, discounted]
            self._curves[:, :, period] = sums[:2].mean(1), sums[:2].std(1)
            if settings.recorded:
                self._recorded.append(np.stack([split, paid])[:, : settings.recorded])
            self._done = period + 1, sums  # at once, so that an interrupt finds whole periods
            if progress:
                progress(self.steps_done, settings.steps)
        return self.so_far()

    def _split(self, period: int, visitors: Array, totals: Array, kept: Array) -> Array:
        """It notes in `kept` the arm of each run that stops. `steps` may cut the period short."""
        now, key = self.steps_done, streams.derive(self._minds, period)
        split, stops = self._splitter.decide(now, visitors, totals, key)
        kept[:] = np.where(stops & (kept < 0), split.argmax(1), kept)
        ended = np.eye(split.shape[1], dtype=np.int64)[kept] * int(split[0].sum())
        split, size = np.where(kept[:, None] < 0, split, ended), self.settings.steps - now
        return split if size >= split[0].sum() else whole_numbers(split * 1.0, size)

    def so_far(self) -> Simulation:
        settings, (periods, (reward, regret, discounted)) = self.settings, self._done
        means, spreads = self._curves[:, :, :periods]
        margins = margin(spreads, settings.runs)
        arrays = reward, discounted, regret, means[0], margins[0], means[1], margins[1]
        size = settings.runs, self.steps_done, time.perf_counter() - self._started
        result = Simulation(settings.name, *size, *map(torch.from_numpy, arrays))
        record = self._record(periods) if settings.recorded else None
        return replace(result, per_period=self.experiment.per_period, record=record)

    def _record(self, periods: int) -> "DataFrame":
        """A row for each run, period and arm that had visitors, as in a daily export."""
        import pandas as pd

        visitors, paid = np.transpose(self._recorded[:periods], (1, 2, 0, 3))
        run, period, arm = place = np.nonzero(visitors)
        names = [shown(k, self.settings.problem.action_names) for k in self.experiment.offered]
        columns = {"run": run, "period": period, "arm": np.array(names, object)[arm]}
        columns["visitors"] = visitors[place].astype(np.int64)
        if isinstance(self._family, BetaArms):
            return pd.DataFrame(
                columns | {"successes": paid[place].astype(np.int64)}
            ).infer_objects()
        return pd.DataFrame(columns | {"amount": paid[place]}).infer_objects()


def _true_means(
    problem: Problem, experiment: Experiment, truth: Problem | None, key: Array
) -> tuple[Array, Arms]:
    """[runs, K] and arms of the problem's family, whose noise is the true one."""
    family, count = experiment.arms, len(experiment.offered)
    chance = open_uniforms(streams.named(key, streams.Stream.WORLD), count)
    if truth is None:
        return family.quantile(chance), family
    places = matched_arms(problem, truth)[experiment.offered]
    if isinstance(truth.rewards, UnknownRewards):
        own = Experiment.of(truth)
        arms, order = own.arms, own.offered.searchsorted(places)
        means = arms.quantile(chance[:, order.argsort()])[:, order]
        if isinstance(arms, NormalArms) and isinstance(family, NormalArms):
            family = replace(family, noise=arms.noise[order])
    else:
        means = np.tile(truth.rewards.numpy().ravel()[places], (len(key), 1))
    if isinstance(family, BetaArms) and not ((means >= 0) & (means <= 1)).all():
        raise InputError(
            "The problem's rewards are Bernoulli, so the means of truth are their chances. Keep "
            "them between 0 and 1."
        )
    return means, family


class _Custom(Splitter):
    """A user's agent names an arm for each visitor, and hears of them when the period ends."""

    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        super().__init__(experiment, settings.options)
        self.problem, self.agents = (
            settings.problem,
            own_agents(settings.problem, settings.runs, settings.agent),
        )
        self._state, self._chosen = label_of(0, self.problem.state_names), np.empty((0, 0), int)

    def decide(self, time: int, visitors: Array, totals: Array, key: Array) -> tuple[Array, Array]:
        experiment, states = self.experiment, np.zeros(len(key), int)
        dynamics = self.problem.dynamics
        turns = [
            own_choices(dynamics, self.agents, states) for _ in range(experiment.after(time).size)
        ]
        self._chosen = experiment.offered.searchsorted(np.transpose(turns))
        split = [np.bincount(row, minlength=len(experiment.offered)) for row in self._chosen]
        return np.array(split), np.zeros(len(key), bool)

    def tell(self, paid: Array, key: Array) -> None:
        """Each visitor's outcome is drawn given what its arm was paid in all."""
        for agent, chosen, totals, seed in zip(self.agents, self._chosen, paid, key, strict=True):
            rng, rewards = np.random.default_rng(seed), np.zeros(len(chosen))
            for arm in np.unique(chosen):
                rewards[chosen == arm] = self._shares(rng, arm, totals[arm], (chosen == arm).sum())
            for arm, reward in zip(self.experiment.offered[chosen], rewards.tolist(), strict=True):
                agent.observe(self._state, self.problem.action_label(0, arm), reward, self._state)

    def _shares(self, rng: Any, arm: int, total: float, visitors: int) -> Array:
        if isinstance(arms := self.experiment.arms, BetaArms):
            return rng.permutation(visitors) < total
        noise = arms.noise[arm] * rng.standard_normal(visitors)
        return total / visitors + noise - noise.mean()
