"""Simple agents to compare with. All break ties at random."""

from dataclasses import replace

import numpy as np
import torch

from ..backends.torch.solving import MDPs
from ..bounds.known import best_actions, user_place
from ..errors import InputError
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.streams import Stream, best_of, named
from ..model.urns import Hyperstates
from ..planning.options import Options
from .base import Policy


class Greedy(Policy):
    """Acts optimally in the mean MDP."""

    def __init__(self, problem: Problem, options: Options, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        self.placed = user_place(self.tables)

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        steps = self.tables.horizon and int(nodes.steps[0])
        return best_actions(self.imagine(nodes), nodes.state, steps, nodes.key)

    def imagine(self, nodes: Hyperstates) -> MDPs:
        return self.placed.mean(self.placed.beliefs(nodes.belief))


class OptimisticGreedy(Greedy):
    """The paper's baseline: greedy, with each unknown reward at one imagined success."""

    def imagine(self, nodes: Hyperstates) -> MDPs:
        prior = nodes.prior.copy()
        if urns := self.tables.reward_urns:
            urns.part(prior[None])[:] = 1, 0
        return super().imagine(replace(nodes, prior=prior))


class Thompson(Greedy):
    """Posterior sampling: acts optimally in an MDP that is drawn afresh at every step."""

    def imagine(self, nodes: Hyperstates) -> MDPs:
        if self.tables.is_known:
            return super().imagine(nodes)
        key = self.placed.sample_keys(named(nodes.key, Stream.WORLD), slice(0, 1))
        return self.placed.draw(self.placed.beliefs(nodes.belief), key)


class ExplorationBonus(Greedy):
    """BEB (Kolter and Ng 2009): greedy, with β / (1 + evidence) added to each unknown row's reward.

    β is the range of the rewards.
    """

    def imagine(self, nodes: Hyperstates) -> MDPs:
        tables, mdps = self.tables, super().imagine(nodes)
        belief, bonus = self.placed.beliefs(nodes.belief), torch.zeros_like(mdps.reward)
        for urns in tables.urns:  # the moves' evidence counts, if they are unknown
            bonus = bonus.where(bonus > 0, tables.scale / (1 + self.placed.evidence(urns, belief)))
        return replace(mdps, reward=mdps.reward + bonus)


class UCB1(Policy):
    """Auer, Cesa-Bianchi and Fischer (2002). It pulls each arm once, and ignores the prior.

    Rewards count on a scale from 0 for the problem's lowest to 1 for its highest.
    """

    def __init__(self, problem: Problem, options: Options, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        if problem.states > 1:
            raise InputError("ucb1 is for bandits. On an MDP use greedy, thompson or beb.")
        if not self.tables.is_bandit:  # a Bernoulli bandit's counts say all of this already
            self.memory = {x: np.zeros((runs, problem.actions)) for x in ("pulls", "earned")}

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        if self.memory:
            pulls, earned = self.memory["pulls"][runs], self.memory["earned"][runs]
        else:
            pulls, earned = nodes.counts[:, ::2] + nodes.counts[:, 1::2], nodes.counts[:, ::2]
        log, tried = np.log(pulls.sum(1, keepdims=True).clip(1)), pulls.clip(1)
        index = np.where(pulls > 0, earned / tried + np.sqrt(2 * log / tried), np.inf)
        return best_of(np.where(self.tables.allowed, index, -np.inf), nodes.key)

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        if self.memory:
            payoff = (seen.reward - self.tables.shift) / (self.tables.scale or 1)
            np.add.at(self.memory["pulls"], (runs, seen.action), 1)
            np.add.at(self.memory["earned"], (runs, seen.action), payoff.clip(0, 1))
