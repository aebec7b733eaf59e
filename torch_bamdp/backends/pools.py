"""Pools of solved MDPs, and the searches on them, as the kernels of `Backend.price` take them.

A *place* is one chance of an MDP, numbered as in `Packed`. Tables of a pool have its members on the
last axis, padded to whole vectors, and are in float32.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import arrays_of
from ..model.belief import NO_URN
from ..model.checks import Array
from ..model.slots import SlotModel
from .interface import VECTOR, Pricing
from .packed import packed_of, plain
from .torch.solving import rounding

UNIT = float(np.finfo(np.float32).eps)
LEAST_CHANCE = 1e-35  # whose logarithm is taken
UNCOUNTED = 3e-4  # the most weight of the members too light to count, beside the heaviest's 1
_FOLLOW_UP = (
    0.5  # steps of the searches after single first actions, over the nodes of the joint one
)
_NODE_BYTES, _EDGE_BYTES, _COUNT_BYTES = 56, 20, 8


class Pool(NamedTuple):
    chances: Array  # [places, M]
    logs: Array  # [drawn places, M] of the chances
    values: Array  # [layers · S, M] for each time in turn, or one layer for all
    slack: Array  # [M] by how much each regret is lowered for the solver's error
    lift: Array  # [M] and by how much the root's value is raised


class Paths(NamedTuple):
    """What a search needs of the problem and of `Pricing`. Pairs are s · A + a."""

    start: Array  # [pairs + 1] of each pair's moves
    successor: Array
    payoff: Array
    urns: Array  # [pairs, 2] of the moves, and of the Bernoulli reward or NO_URN
    first: Array  # [urns + 1] the first place of each
    allowed: Array  # [pairs]
    terminal: Array
    symmetric: Array  # [pairs] the representative of each action
    starts: Array  # the first actions
    discounts: Array  # [steps]
    longest: int  # of the lists of counts
    drawn: int  # urns; the others have known chances
    states: int
    actions: int
    slots: int
    state: int  # of the root
    steps: int  # after which a path has ended
    layered: int  # 1 if each step has values of its own, or else 0
    size: int
    room: int
    short_nodes: int  # that each of the first two searches may settle
    long_nodes: int
    discount: float
    cutoff: float  # the logarithm of the least weight that counts
    follow_up: float  # and each of the others, for each that the long one has settled


def paths_of(model: SlotModel, state: int, job: Pricing) -> Paths:
    packed, pair = packed_of(model, np.float32), np.arange(model.allowed.size)
    odds = np.where(model.bernoulli.ravel(), packed.drawn - len(pair) + pair, NO_URN)
    follow_up = _FOLLOW_UP * (len(job.first) > 1)
    return Paths(
        start=packed.start,
        successor=packed.successor,
        payoff=packed.payoff,
        urns=np.stack([packed.urn, odds], 1).astype(np.int32),
        first=packed.first,
        allowed=packed.allowed,
        terminal=plain(model.terminal),
        symmetric=job.symmetric.ravel().astype(np.int32),
        starts=job.first.astype(np.int32),
        discounts=float(model.discount) ** np.arange(job.steps),
        longest=min(len(packed.entry), job.steps * len(model.urns)),
        drawn=packed.drawn,
        states=model.states,
        actions=model.actions,
        slots=model.slots,
        state=state,
        steps=job.steps,
        layered=int(model.horizon is not None),
        size=job.size,
        room=job.room,
        short_nodes=job.short,
        long_nodes=int(job.nodes / (1 + follow_up)),
        discount=float(model.discount),
        cutoff=math.log(UNCOUNTED / job.size),
        follow_up=follow_up / len(job.first),
    )


def least_job(model: SlotModel) -> Pricing:
    """One that loads the kernels, and does next to nothing."""
    symmetric, drawn = np.indices(model.allowed.shape)[1], len(packed_of(model, np.float32).entry)
    return Pricing(1, 1, 1, 1, np.zeros(1, int), symmetric, math.inf, np.zeros(drawn))


def backup_error(model: SlotModel, size: Any) -> Any:
    """Of an action value in float32, from values up to `size` that were rounded to float32."""
    return rounding(model.slots + 2, UNIT) * (2 + size)


def allow_for_rounding(model: SlotModel, pool: Pool) -> None:
    """Finish `slack` and `lift`, which hold the solver's errors if there is no horizon.

    The tables may be tensors, and may have an axis of pools first.
    """
    first = abs(pool.values[..., : model.states, :])  # with a horizon, no later layer is higher
    error = backup_error(model, arrays_of(first).amax(first, -2))
    if model.horizon:
        pool.slack[:], pool.lift[:] = 2 * error, model.effective_horizon * error
    else:
        pool.slack[:], pool.lift[:] = pool.slack + 2 * error, pool.lift + error


def informed(pool: Pool, state: int, job: Pricing) -> tuple[Array, Array]:
    """The `values` and `covariances` of `Prices`, from tables as in `allow_for_rounding`."""
    xp, members = arrays_of(pool.values), slice(job.size)
    values = xp.floats(pool.values[..., state, members]) + xp.floats(pool.lift[..., members])
    values = xp.minimum(values, job.most)
    chances = xp.floats(pool.chances[..., : len(job.control), members])
    centred = (values - values.mean(-1)[..., None]) / job.size
    control = xp.einsum("p,...pm->...m", xp.put(job.control), chances)
    return values - control, xp.einsum("...pm,...m->...p", chances, centred)


@dataclass(frozen=True)
class Shape:
    """Of the tables of one pool."""

    places: int
    drawn: int
    layers: int
    states: int
    actions: int

    @classmethod
    def of(cls, model: SlotModel, left: int) -> "Shape":
        packed, layers = packed_of(model, np.float32), left + 1 if model.horizon else 1
        return cls(len(packed.chance), len(packed.entry), layers, *model.allowed.shape)

    @property
    def rows(self) -> tuple[int, int, int]:
        return self.places, self.drawn, self.layers * self.states

    def pool_bytes(self, size: int) -> int:
        return 4 * (sum(self.rows) + 2 * self.drawn + self.actions + 4) * padded(size)

    def search_bytes(self, job: Pricing) -> int:
        counts = min(self.drawn, 2 * job.steps)
        return job.room * (_NODE_BYTES + _EDGE_BYTES * self.actions + _COUNT_BYTES * counts)


def padded(size: int) -> int:
    return -(-size // VECTOR) * VECTOR
