"""Launches the rollouts of the learner on `SlotModel`."""

from types import SimpleNamespace

import numpy as np
import torch

from ...model.arrays import HOST, arrays_on, tensor_of
from ...model.checks import Array
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..costs import rollout_cost
from ..interface import Rollouts, learner_discount, learner_warm_up
from ..packed import packed_of
from . import launching, layout, rollouts
from .launching import launch, struct_of
from .parts import Parts


class RolloutKernels:
    def __init__(self, model: SlotModel, dtype: torch.dtype, parts: Parts) -> None:
        self.model, self.dtype, self.parts = model, dtype, parts
        self.xp, plain = arrays_on(parts.device), packed_of(model, np.float64)
        payoff = tensor_of(plain.payoff).to(parts.device, dtype)
        self._packed = struct_of(layout.Packed, plain, parts.device), payoff
        self._rows = 2 * len(plain.chance) + model.allowed.size + 2 * model.states

    def roll_out(self, nodes: Hyperstates, first: Array, runs: Rollouts) -> Array:
        xp, model, device = self.xp, self.model, self.parts.device
        learning = SimpleNamespace(
            **vars(runs), warm_up=learner_warm_up(model), discount=learner_discount(model)
        )
        job = struct_of(rollouts.Learning, learning, device)
        starts = np.stack([nodes.state, nodes.steps, nodes.key.view(np.int64), first], 1)
        inputs, out = (xp.put(nodes.belief), xp.put(starts)), xp.empty(len(nodes) * runs.samples)
        cost = rollout_cost(model, runs.steps)

        def run(part: slice) -> None:
            work = launching.scratch(self._rows, part.stop - part.start, self.dtype, device)
            arguments = *self._packed, job, part.start, *inputs, work, out[part]
            launch(rollouts.roll_out[self.dtype], work.shape[1], cost, device, *arguments)

        self.parts.run(len(out), self._rows * self.dtype.itemsize, run)
        return HOST.put(out).reshape(len(nodes), runs.samples)
