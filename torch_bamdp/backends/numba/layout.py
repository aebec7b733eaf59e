"""The scratch space that each thread of the CPU kernels writes."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ..packed import Packed
from .urns import BLOCK
from .vectors import LANES

NO_NODE = -1


class Work(NamedTuple):
    """Scratch space. Names in the comments give the rows; most hold one vector a row."""

    ready: Array  # [1] the node whose constants and mean MDP are here, or NO_NODE
    key: Array
    d: Array  # draws: the sampler's constants, scalars
    c: Array
    factor: Array
    size: Array  # a block of draws
    boost: Array
    marks: Array  # [2, block] a bit for each lane whose draw is open: of small shapes, of others
    mark_words: Array  # the same memory as uint64
    waiting: Array  # the places of those draws
    trial: Array  # three rows for each vector of them
    moves: Array  # P: probabilities
    reward: Array  # pairs
    mean: Array  # as `moves`, for the mean MDP
    mean_reward: Array
    above: Array  # states
    below: Array
    centre: Array
    fresh: Array
    choice: Array
    system: Array  # S·(S + 1), or none if policy iteration is not used
    policy: Array  # pairs, scalars: the mean MDP's action is marked
    regret: Array  # actions, in float64
    potential: Array  # states


def vectors(rows: int, dtype: Any, lanes: int = LANES) -> Array:
    """[rows, lanes] zeros that start on a cache line."""
    size = rows * lanes * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(rows, lanes)


def work_for(packed: Packed, eliminates: bool) -> Work:
    dtype, draws = packed.chance.dtype, len(packed.entry)
    pairs, states = len(packed.allowed), packed.states
    moves, mean = vectors(2 * len(packed.chance), dtype).reshape(2, -1, LANES)
    moves[:] = mean[:] = packed.chance[:, None]
    d, c, factor = vectors(3 * math.ceil(draws / LANES), np.float32).reshape(3, -1)
    above, below, centre, fresh, potential = vectors(5 * states, dtype).reshape(5, -1, LANES)
    block = LANES * math.ceil(max(BLOCK, packed.slots) / LANES)
    marks = np.zeros((2, block), np.uint16)
    return Work(
        ready=np.full(1, NO_NODE),
        key=vectors(1, np.uint64),
        d=d,
        c=c,
        factor=factor,
        size=vectors(block, np.float32),
        boost=vectors(block, np.float32),
        marks=marks,
        mark_words=marks.view(np.uint64),
        waiting=vectors(block, np.int32).ravel(),
        trial=vectors(3 * block, np.float32),
        moves=moves,
        reward=vectors(pairs, dtype),
        mean=mean,
        mean_reward=vectors(pairs, dtype),
        above=above,
        below=below,
        centre=centre,
        fresh=fresh,
        choice=vectors(states, np.int32),
        system=vectors(states * (states + 1) * eliminates, dtype),
        policy=np.zeros(pairs, bool),
        regret=vectors(packed.actions, np.float64),
        potential=potential,
    )
