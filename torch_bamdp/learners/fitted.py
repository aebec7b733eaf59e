"""The learner that looks one step ahead, over every outcome, to the values of a network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ..backends.interface import Backend
from ..model.arrays import Arrays, arrays_of, tensor_of
from ..model.checks import Array
from ..model.memory import lack_of_memory
from ..model.model import Model
from ..model.urns import Hyperstates
from .base import Advice, Cost, Learner, Memory
from .features import DRAWS
from .network import WIDTH, Network

# As in `backends.costs`: the fixed cost of a batch's step, and the rest for each run; one value,
# and each parameter of its belief; one slot of one MDP in the sweeps for the states' features.
_STEP_COST, _RUN_COST, _VALUE_COST, _ENTRY_COST, _SLOT_COST = 7e5, 800, 500, 20, 3
_BYTES_A_DRAW = 24  # of one row while the states' features are made


@dataclass(frozen=True, eq=False)
class Fitted(Learner):
    """Untrained, it acts on the root's mean MDP, as the quick learner does if it solves only once.

    `training.trained` gives a better one.
    """

    network: Network
    weights: Array
    device: torch.device

    follows_belief = True

    @classmethod
    def untrained(cls, backend: Backend, root: Hyperstates, key: Array) -> Self:
        model = backend.model.slotted
        network = Network(model, root)
        return cls(model, root, network, network.first_weights(key), backend.device)

    @staticmethod
    def need(model: Model, root: Hyperstates, memory: float) -> str | None:
        """What the problem lacks, if anything, for a network to be fitted in so many bytes."""
        if not model.is_listed:
            return "a prior that lists its possible moves, and not a large flat one"
        rows = model.states * (int(root.steps[0]) + 1 if model.horizon else 1)
        size = _BYTES_A_DRAW * DRAWS * (rows + model.allowed.size * model.slots)
        return lack_of_memory(size, memory)

    def act(self, nodes: Hyperstates, memory: Memory, runs: Array) -> Advice:
        return self.look_ahead(nodes, self._on_device)[0]

    def look_ahead(self, nodes: Hyperstates, weights: Tensor) -> tuple[Advice, Array]:
        """Its values are those of the branches. Also gives their chances [N, A, outcomes]."""
        model, xp = self.model, nodes.arrays
        chance, reward = model.predict(nodes)
        is_taken = (chance > 0) & xp.look_up(model.allowed, nodes.state)[..., None]
        edge = xp.nonzero(is_taken)
        children = model.step(nodes[edge // model.branches], edge % model.branches)
        values = xp.full(chance.shape, 0)
        found = self.network.values(weights, *self.network.inputs(children))
        values.reshape(-1)[edge] = xp.floats(xp.put(found))
        return Advice(reward + model.discount * xp.row_dot(chance, values), values), chance

    def ahead(self, advice: Advice, action: Array, following: Array) -> Array:
        return advice.values[arrays_of(action).arange(len(action)), action]

    def arrays(self, backend: Backend) -> Arrays:
        return backend.search_arrays

    @property
    def numbers(self) -> int:
        return (
            int(self._children * (WIDTH + self.model.numbers - self.model.branches))
            + self.model.branches
        )

    def cost(self, backend: Backend, steps: int) -> Cost:
        model, is_ready = self.network.model, "of_state" in vars(self.network)
        sweeps = int(self.root.steps[0]) if model.horizon else 1 + model.states
        once = (
            0 if is_ready else sweeps * (_STEP_COST / 8 + _SLOT_COST * DRAWS * model.successor.size)
        )
        each = (_RUN_COST + self._children * self.value_cost) / backend.profile.speed
        return Cost(once, steps * _STEP_COST, steps * each)

    @property
    def value_cost(self) -> float:
        return _VALUE_COST + _ENTRY_COST * len(self.model.prior) + self.model.belief_cost

    @cached_property
    def _children(self) -> float:
        """Of a node, on average."""
        model = self.network.model
        return float((model.count * model.allowed).sum(1).mean()) * model.pays

    @cached_property
    def _on_device(self) -> Tensor:
        return tensor_of(np.asarray(self.weights, np.float32)).to(self.device)
