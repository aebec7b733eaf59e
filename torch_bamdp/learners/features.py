"""What a network is told about a hyper-state.

Of the belief it gets each urn's prediction, and how much of the root's doubt about the urn is left.
Of the state and the time it gets their value in the root's mean MDP, and the main ways in which
MDPs drawn from the root differ from that. So states that are worth alike look alike.
"""

import numpy as np
import torch
from torch import Tensor

from ..backends.torch.draws import DeviceModel
from ..backends.torch.solving import MDPs, optimal
from ..model import streams
from ..model.arrays import arrays_of, tensor_of
from ..model.checks import Array
from ..model.slots import SlotModel
from ..model.urns import Hyperstates, Urns

DRAWS, COMPONENTS = (
    32,
    8,
)  # MDPs, and the columns made of their values: principal components, and the mean
STATE_FEATURES = COMPONENTS + 4
_TOLERANCE = 1e-4  # of those values, relative to their range
_LEAST_SPREAD = 0.02  # of the root's, by which the network can correct any value


class BeliefFeatures:
    def __init__(self, model: SlotModel, root: Hyperstates) -> None:
        self._parts = [_UrnFeatures(urns, root) for urns in model.urns]
        self.width = sum(len(part.slots) + len(part.urns.in_use) for part in self._parts)

    def __call__(self, beliefs: Array) -> list[Array]:
        """Blocks of columns, from the parameters [N, entries] of some beliefs."""
        return [block for part in self._parts for block in part(beliefs)]


class _UrnFeatures:
    def __init__(self, urns: Urns, root: Hyperstates) -> None:
        prior, is_free = urns.part(root.belief), np.zeros(urns.category.shape, bool)
        # An urn's last category follows from the others.
        is_free[urns.in_use, :-1] = urns.category[urns.in_use, 1:] >= 0
        self.urns, self.slots, evidence = urns, np.flatnonzero(is_free), prior[0].sum(1) + 1
        self._mean, self._evidence = urns.chances(prior).ravel()[self.slots], evidence[urns.in_use]
        variance = self._mean * (1 - self._mean) / evidence[self.slots // urns.slots]
        self._deviation = np.sqrt(variance) + _TOLERANCE

    def __call__(self, beliefs: Array) -> tuple[Array, Array]:
        xp, part = arrays_of(beliefs), self.urns.part(beliefs)
        chances = self.urns.chances(part).reshape(len(part), -1)[:, xp.constant(self.slots)]
        evidence = xp.row_sum(part)[:, xp.constant(self.urns.in_use)] + 1
        moved = (chances - xp.constant(self._mean)) / xp.constant(self._deviation)
        return moved, 2 * xp.sqrt(xp.constant(self._evidence) / evidence) - 1


class StateFeatures:
    """Tables with a row for each state and each number of steps left, or with no horizon only for
    each state. They are made on the host from a fixed key, so stored weights keep their sense."""

    def __init__(self, model: SlotModel, root: Hyperstates) -> None:
        host, self._states = DeviceModel(model, torch.device("cpu"), torch.float32), model.states
        belief, self._steps = host.beliefs(root.belief), model.horizon and int(root.steps[0])
        keys = host.sample_keys(streams.root_key(0), slice(0, DRAWS))
        mean = self._values(model, host.mean(belief))
        drawn = self._values(model, host.draw(belief, keys))
        informed = drawn.mean(1, keepdim=True)
        drawn -= informed
        directions = torch.linalg.eigh((drawn.T @ drawn).double())[1][:, 1 - COMPONENTS :]
        principal = drawn @ (directions * directions[0].sign()).float() / DRAWS**0.5
        components = torch.cat([principal, informed - mean], 1)
        spread = drawn.square().mean(1, keepdim=True).sqrt()
        # How much the root's value is in doubt: the unit of errors.
        self.scale = float(spread[self.rows(root.state, root.steps)[0]]) + _TOLERANCE
        left = np.arange(len(mean)) // model.states / (self._steps or 1)
        times = tensor_of(np.stack([left, np.sqrt(left)], 1)).float()
        inputs = torch.cat([components, mean, spread], 1) / self.scale
        inputs = torch.cat([inputs, times], 1)
        deviation = inputs.std(0, correction=0) + _TOLERANCE
        is_open = ~np.resize(model.terminal, len(mean)) & ((left > 0) | (self._steps is None))
        basis = torch.cat([components, spread + _LEAST_SPREAD * self.scale], 1)
        # [rows, …] the network's inputs, what its outputs are multiplied by, and what they add to
        parts = (inputs - inputs.mean(0)) / deviation, basis * tensor_of(is_open)[:, None], mean
        self.table = torch.cat(parts, 1).numpy()

    def rows(self, state: Array, steps: Array) -> Array:
        return state + steps * self._states if self._steps else state

    def _values(self, model: SlotModel, mdps: MDPs) -> Tensor:
        if not self._steps:
            best = optimal(mdps, _TOLERANCE * model.effective_horizon)
            return best.values + (best.below + best.above) / 2
        values = mdps.reward.new_zeros(self._steps + 1, *mdps.reward[:, 0].shape)
        for left in range(self._steps):
            values[left + 1] = mdps.action_values(values[left]).amax(1)
        return values.flatten(0, 1)
