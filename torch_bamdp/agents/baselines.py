"""Simple agents to compare with. All break ties at random."""

from dataclasses import replace

import numpy as np
import torch

from ..backends import choose_backend
from ..backends.costs import sample_cost
from ..backends.interface import Backend, Request, solver_tolerance
from ..backends.mean import MeanMDPs
from ..backends.torch.draws import DeviceModel
from ..backends.torch.solving import MDPs
from ..bounds.known import best_actions, user_place
from ..errors import InputError
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.streams import Stream, best_of, named
from ..model.urns import Hyperstates
from .base import USUAL_STEPS, Policy
from .indices import by_indices
from .options import AgentOptions

_SAME_VALUE = 1e-8  # of the largest value: as near as `MeanMDPs` can tell


class Greedy(Policy):
    """Acts optimally in the mean MDP."""

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        self.on_device = user_place(self.model.slotted) if self.model.is_listed else None

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        steps = self.model.horizon and int(nodes.steps[0])
        if self.on_device:
            return best_actions(self.imagine(self.on_device, nodes), nodes.state, steps, nodes.key)
        return best_of(
            self.flat_scores(nodes, steps), nodes.key, _SAME_VALUE * self.model.effective_horizon
        )

    def imagine(self, on_device: DeviceModel, nodes: Hyperstates) -> MDPs:
        """The MDPs to act on, in the user's units."""
        return on_device.mean(on_device.beliefs(nodes.belief))

    def flat_scores(self, nodes: Hyperstates, steps: int | None) -> Array:
        """[N, A] their action values where the prior is flat, and so is not stored in full."""
        mdps = MeanMDPs(self.model, nodes)
        mdps.reward += self.flat_bonus(mdps, nodes)
        return mdps.solve(self.model.discount, steps)[np.arange(len(nodes)), nodes.state]

    def flat_bonus(self, mdps: MeanMDPs, nodes: Hyperstates) -> Array | float:
        return 0.0


class OptimisticGreedy(Greedy):
    """The paper's baseline: greedy, with each unknown reward at one imagined success."""

    def imagine(self, on_device: DeviceModel, nodes: Hyperstates) -> MDPs:
        prior = nodes.prior.copy()
        if urns := on_device.model.reward_urns:
            urns.part(prior[None])[:] = 1, 0
        return super().imagine(on_device, replace(nodes, prior=prior))

    def flat_bonus(self, mdps: MeanMDPs, nodes: Hyperstates) -> Array | float:
        if not (flat := self.model.flat) or flat.odds is None:
            return 0.0
        odds = self.model.rows(nodes).odds.reshape(*mdps.shape, 2)
        seen = odds - flat.odds
        return ((1 + seen[..., 0]) / (1 + seen.sum(-1)) - odds[..., 0] / odds.sum(-1)) * flat.used


class Thompson(Greedy):
    """Posterior sampling: acts optimally in an MDP that is drawn afresh at every step."""

    _backend: Backend | None = None

    def imagine(self, on_device: DeviceModel, nodes: Hyperstates) -> MDPs:
        if self.model.is_known:
            return super().imagine(on_device, nodes)
        key = on_device.sample_keys(named(nodes.key, Stream.WORLD), slice(0, 1))
        return on_device.draw(on_device.beliefs(nodes.belief), key)

    def flat_scores(self, nodes: Hyperstates, steps: int | None) -> Array:
        drawn = replace(nodes, key=named(nodes.key, Stream.WORLD))
        regret = (
            self._backend_for(len(nodes))
            .evaluate(drawn, Request(1, solver_tolerance(self.model), lower=False))
            .regret
        )
        return np.where(self.model.allowed[nodes.state], -regret, -np.inf)

    def _backend_for(self, runs: int) -> Backend:
        if self._backend is None:
            options, work = self.options, USUAL_STEPS * runs * sample_cost(self.model)
            self._backend = choose_backend(
                self.model, options.backend, options.device, work, USUAL_STEPS
            )
        return self._backend


class ExplorationBonus(Greedy):
    """BEB (Kolter and Ng 2009): greedy, with β / (1 + evidence) added to each unknown row's reward.

    β is the option `bonus`, or else the range of the rewards.
    """

    @property
    def _beta(self) -> float:
        return self.model.scale if self.options.bonus is None else self.options.bonus

    def imagine(self, on_device: DeviceModel, nodes: Hyperstates) -> MDPs:
        model, mdps = on_device.model, super().imagine(on_device, nodes)
        belief, bonus = on_device.beliefs(nodes.belief), torch.zeros_like(mdps.reward)
        for urns in model.urns:  # the moves' evidence counts, if they are unknown
            bonus = bonus.where(bonus > 0, self._beta / (1 + on_device.evidence(urns, belief)))
        return replace(mdps, reward=mdps.reward + bonus)

    def flat_bonus(self, mdps: MeanMDPs, nodes: Hyperstates) -> Array:
        return self._beta / (self.model.scale or 1) / (1 + mdps.evidence)


class Gittins(Policy):
    """Pulls the arm with the highest index. With a horizon, that is the index of the steps left."""

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        if not self.model.is_bandit:
            raise InputError(
                "gittins is for bandits with a Beta for each arm. Use greedy, thompson or beb."
            )

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        return by_indices(self.model, nodes)


class UCB1(Policy):
    """Auer, Cesa-Bianchi and Fischer (2002). It pulls each arm once, and ignores the prior.

    Rewards count on a scale from 0 for the problem's lowest to 1 for its highest.
    """

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        if problem.states > 1:
            raise InputError("ucb1 is for bandits. On an MDP use greedy, thompson or beb.")
        if not self.model.is_bandit:  # a Bernoulli bandit's counts say all of this already
            self.memory = {x: np.zeros((runs, problem.actions)) for x in ("pulls", "earned")}

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        if self.memory:
            pulls, earned = self.memory["pulls"][runs], self.memory["earned"][runs]
        else:
            pulls, earned = nodes.counts[:, ::2] + nodes.counts[:, 1::2], nodes.counts[:, ::2]
        log, tried = np.log(pulls.sum(1, keepdims=True).clip(1)), pulls.clip(1)
        index = np.where(pulls > 0, earned / tried + np.sqrt(2 * log / tried), np.inf)
        return best_of(np.where(self.model.allowed, index, -np.inf), nodes.key)

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        if self.memory:
            payoff = (seen.reward - self.model.shift) / (self.model.scale or 1)
            np.add.at(self.memory["pulls"], (runs, seen.action), 1)
            np.add.at(self.memory["earned"], (runs, seen.action), payoff.clip(0, 1))
