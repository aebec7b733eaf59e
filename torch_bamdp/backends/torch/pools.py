"""Draws and solves the members of a pool as tensor operations, for any family of beliefs."""

import numpy as np
import torch
from torch import Tensor

from ...model.arrays import HOST
from ...model.checks import Array
from ..interface import solver_tolerance
from ..packed import packed_of
from ..pools import Pool
from .draws import DeviceModel
from .solving import MDPs, optimal


def fill(on_device: DeviceModel, belief: Array, key: np.uint64, pool: Pool, part: slice) -> None:
    """Some members of a pool on the host, as a `Filler` does. `belief` is [1, entries]."""
    model = on_device.model
    mdps = on_device.draw(on_device.beliefs(belief), on_device.sample_keys(np.array([key]), part))
    pool.chances[:, part] = HOST.put(_places(on_device, mdps))
    if model.horizon is None:
        best = optimal(mdps, solver_tolerance(model))
        pool.values[:, part], pool.lift[part] = HOST.put(best.values), HOST.put(best.above)
        pool.slack[part] = HOST.put(best.above - best.below)


def _places(on_device: DeviceModel, mdps: MDPs) -> Tensor:
    """[places, n] their chances, as `Packed` lays them out."""
    model, put = on_device.model, on_device.put
    packed = packed_of(model, np.float32)
    place = np.arange(len(packed.successor)) + packed.offset.repeat(np.diff(packed.start))
    place, move = np.unique(place, return_index=True)
    table = mdps.reward.new_empty(len(packed.chance), mdps.reward.shape[2])
    table[put(place)] = mdps.moves.flatten(0, 2)[put(np.flatnonzero(model.possible)[move])]
    if model.reward_urns:
        odds = mdps.reward.clamp(min=0).flatten(0, 1)
        table[packed.odds : len(packed.entry)] = torch.stack([odds, 1 - odds], 1).flatten(0, 1)
    return table
