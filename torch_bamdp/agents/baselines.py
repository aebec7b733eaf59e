"""Simple agents to compare with. All break ties at random."""

from dataclasses import replace

import numpy as np
import torch

from ..bounds.known import best_actions, user_place
from ..bounds.solver import MDPs
from ..errors import InputError
from ..model.checks import Array
from ..model.problem import Problem
from ..model.streams import best_of
from ..model.tables import Hyperstates
from ..search.options import Options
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
        prior, start = nodes.prior.copy(), self.tables.move_entries
        prior[start::2], prior[start + 1 :: 2] = 1, 0
        return super().imagine(replace(nodes, prior=prior))


class Thompson(Greedy):
    """Posterior sampling: acts optimally in an MDP that is drawn afresh at every step."""

    def imagine(self, nodes: Hyperstates) -> MDPs:
        if self.tables.is_known:
            return super().imagine(nodes)
        key = self.placed.sample_keys(~nodes.key, slice(0, 1))
        return self.placed.draw(self.placed.beliefs(nodes.belief), key)


class ExplorationBonus(Greedy):
    """BEB (Kolter and Ng 2009): greedy, with β / (1 + evidence) added to each unknown row's reward.

    β is the range of the rewards.
    """

    def imagine(self, nodes: Hyperstates) -> MDPs:
        tables, mdps = self.tables, super().imagine(nodes)
        moves, odds = tables.split(nodes.belief)
        evidence = (moves if tables.learns_moves else odds).sum(-1)
        is_unknown = tables.bernoulli | (tables.learns_moves & (tables.count > 1))
        bonus = torch.from_numpy(tables.scale * is_unknown / (1 + evidence)).permute(1, 2, 0)
        return replace(mdps, reward=mdps.reward + bonus)


class UCB1(Policy):
    """Auer, Cesa-Bianchi and Fischer (2002). It pulls each arm once, and ignores the prior."""

    def __init__(self, problem: Problem, options: Options, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        if not self.tables.is_bandit:
            raise InputError("ucb1 is for bandits. On an MDP use greedy, thompson or beb.")

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        counts = nodes.counts
        pulls = counts[:, ::2] + counts[:, 1::2]
        log, tried = np.log(pulls.sum(1, keepdims=True).clip(1)), pulls.clip(1)
        index = np.where(pulls > 0, counts[:, ::2] / tried + np.sqrt(2 * log / tried), np.inf)
        return best_of(np.where(self.tables.allowed, index, -np.inf), nodes.key)
