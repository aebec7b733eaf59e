"""BAMCP (Guez, Silver and Dayan 2012), with the settings of its authors' program."""

import math
from dataclasses import replace

import numpy as np

from ..backends.interface import can_fuse
from ..bounds.known import user_place
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.rows import Rows
from ..model.slots import SlotModel
from ..model.streams import Stream, best_of, named
from ..model.urns import Hyperstates
from .base import Policy
from .options import AgentOptions

_SIMULATIONS, UCB_CONSTANT = 1000, 3.0
_TAIL, _DEEPEST = 0.01, 1000  # a simulation ends at this discount, or after so many steps
_BY_CHANCE, _LEARNING_RATE = 0.5, 0.2  # of the rollouts, which are ε-greedy on a Q-table
_SURE = 2.0**50  # evidence beside which a simulation's own draws count for nothing


class BAMCP(Policy):
    """It grows a new tree for every decision, and learns its Q-table from the real steps."""

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        super().__init__(problem, options, runs, alone)
        model = self.model
        self.estimates = {"q_table": np.zeros((runs, *model.allowed.shape))}
        self._simulations = options.simulations or _SIMULATIONS
        exploration = UCB_CONSTANT if options.exploration is None else options.exploration
        self._exploration = exploration / (model.scale or 1)
        by_discount = math.log(_TAIL, model.discount) if 0 < model.discount < 1 else math.inf
        self._depth = max(int(min(by_discount, _DEEPEST)), 1) if model.discount else 1

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        return best_of(self.mean_returns(runs, nodes), nodes.key)

    def mean_returns(self, runs: Array, nodes: Hyperstates) -> Array:
        """[N, A] of the simulations that began with each action, for rewards in [0, 1]."""
        model = self.model
        if can_fuse(model):
            return self._search(runs, nodes, model.rows(nodes), 1)
        each = [(runs[[k]], nodes[[k]]) for k in range(len(runs))]
        return np.concatenate(
            [self._search(*x, self._drawn(model.slotted, x[1]), self._simulations) for x in each]
        )

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        table, model = self.estimates["q_table"], self.model
        # The steps of one run must be taken in order.
        are_apart = len(np.unique(runs)) == len(runs)
        for k in [np.arange(len(runs))] if are_apart else np.arange(len(runs))[:, None]:
            following, place = seen.next_state[k], (runs[k], seen.state[k], seen.action[k])
            ahead = np.where(model.allowed[following], table[runs[k], following], -np.inf).max(1)
            target = seen.reward[k] + model.discount * ahead
            table[place] += _LEARNING_RATE * (target - table[place])

    def _search(self, runs: Array, nodes: Hyperstates, rows: Rows, worlds: int) -> Array:
        from ..backends.numba.tree_search import Settings, mean_returns

        depth = min(self._depth, int(nodes.steps[0]))
        values = np.where(self.model.allowed, self.estimates["q_table"][runs], -np.inf)
        greedy = values == values.max(2, keepdims=True)
        roots = replace(nodes, key=named(nodes.key, Stream.TREE_SEARCH))
        settings = Settings(self._simulations, depth, worlds, self._exploration, _BY_CHANCE)
        return mean_returns(self.model, rows, roots, greedy, settings)

    def _drawn(self, model: SlotModel, node: Hyperstates) -> Rows:
        """For a family that is no plain urn: a whole MDP for each simulation, as a sure belief."""
        on_device = user_place(model)
        keys = on_device.sample_keys(named(node.key, Stream.WORLD), slice(0, self._simulations))
        mdps = on_device.draw(belief := on_device.beliefs(node.belief), keys)
        rows = model.rows(node[np.zeros(self._simulations, int)])
        count = _SURE * mdps.moves.numpy()[model.possible].T.ravel()
        chance = mdps.reward.numpy().reshape(model.allowed.size, -1).T.reshape(-1, 1).clip(0, 1)
        odds = _SURE * np.hstack([chance, 1 - chance]) if len(rows.odds) else rows.odds
        payoff = np.tile(model.payoff[model.possible], self._simulations)
        if (unseen := model.unseen_rewards(belief, on_device.noise(belief, keys))) is not None:
            payoff += unseen.permute(2, 0, 1).numpy().ravel().repeat(np.diff(rows.start))
        return replace(rows, count=count, odds=odds, payoff=payoff)
