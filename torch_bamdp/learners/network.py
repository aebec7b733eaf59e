"""A small network that corrects the mean MDP's values for what a run has learned, and may learn.

Its weights are one flat vector, so an optimiser and a checkpoint each handle a single array.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding, linear, silu

from ..model import streams
from ..model.arrays import arrays_on, tensor_of
from ..model.checks import Array
from ..model.slots import SlotModel
from ..model.urns import Hyperstates
from .features import COMPONENTS, STATE_FEATURES, BeliefFeatures, StateFeatures

WIDTH, _DEPTH = 64, 3


class Network:
    def __init__(self, model: SlotModel, root: Hyperstates) -> None:
        self.model, self.root, self.of_belief = model, root, BeliefFeatures(model, root)
        widths = self.of_belief.width + STATE_FEATURES, *[WIDTH] * _DEPTH, COMPONENTS + 1
        layers = [x for before, after in pairwise(widths) for x in ((after, before), (after,))]
        self._shapes = [(model.states, WIDTH), *layers]  # first an embedding of the state
        self._sizes = [math.prod(shape) for shape in self._shapes]
        self.size = sum(self._sizes)

    @cached_property
    def of_state(self) -> StateFeatures:
        return StateFeatures(self.model, self.root)

    def first_weights(self, key: Array) -> Array:
        """The last layer is 0, so they correct nothing."""
        hidden = [shape[-1] ** -0.5 for shape in self._shapes[1:-2:2] for _ in range(2)]
        limits = np.repeat([0, *hidden, 0, 0], self._sizes)
        return (limits * (2 * streams.uniform(key, np.arange(self.size)) - 1)).astype(np.float32)

    def inputs(self, nodes: Hyperstates) -> tuple[Tensor, Tensor]:
        """The features [N, width] of their beliefs, and their rows [N] of the states' table."""
        blocks = [tensor_of(block).float() for block in self.of_belief(nodes.belief)]
        return torch.cat(blocks, 1), tensor_of(self.of_state.rows(nodes.state, nodes.steps))

    def values(self, weights: Tensor, features: Tensor, rows: Tensor) -> Tensor:
        """[N] on the device of the weights."""
        parts = zip(weights.split(self._sizes), self._shapes, strict=True)
        states, *layers = (part.view(shape) for part, shape in parts)
        features, rows = features.to(weights.device), rows.to(weights.device)
        table = embedding(rows, tensor_of(arrays_on(weights.device).constant(self.of_state.table)))
        inputs, basis, mean = table.split([STATE_FEATURES, COMPONENTS + 1, 1], 1)
        hidden = linear(torch.cat([features, inputs], 1), *layers[:2])
        hidden = hidden + embedding(rows % self.model.states, states)
        for matrix, bias in zip(layers[2::2], layers[3::2], strict=True):
            hidden = linear(silu(hidden), matrix, bias)
        return mean[:, 0] + (hidden * basis).sum(1)
