"""Beliefs as flat vectors, and the hyper-states that hold them.

The vector lists the urns of the moves and then those of the rewards, each with its possible
categories first. A hyper-state keeps the prior's vector and its own counts apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from torch import Tensor

from .arrays import Arrays, arrays_of, tensor_of
from .belief import NO_URN, Belief, Property
from .checks import Array

Counts = Any  # [N, entries]: an array, or for `FlatModel` a SciPy sparse array


@dataclass(frozen=True)
class Hyperstates:
    """A batch of N hyper-states, on the host or on a device."""

    prior: Array  # [entries] shared by all, and always on the host
    # [N, entries] kept apart, since a large prior would round them away. They are whole numbers,
    # unless a real observation fell between two reward levels.
    counts: Counts
    state: Array  # [N] int64
    steps: Array  # [N] int64, decisions left
    key: Array  # [N] uint64, names the random stream of each
    # [N, A] for each action of the current state, the first that nothing tells apart from it
    representative: Array | None = None

    def __len__(self) -> int:
        return len(self.state)

    def __getitem__(self, index: Any) -> "Hyperstates":
        counts, state, steps, key = (
            x[index] for x in (self.counts, self.state, self.steps, self.key)
        )
        representative = None if self.representative is None else self.representative[index]
        return Hyperstates(self.prior, counts, state, steps, key, representative)

    @cached_property
    def belief(self) -> Array:
        """[N, entries] the parameters of the posteriors, where all are stored."""
        return self.arrays.constant(self.prior) + self.counts

    @property
    def arrays(self) -> Arrays:
        return arrays_of(self.state)

    def moved(self, xp: Arrays) -> "Hyperstates":
        if xp is self.arrays:
            return self
        counts, state, steps = map(xp.put, (self.counts, self.state, self.steps))
        representative = None if self.representative is None else xp.put(self.representative)
        return Hyperstates(self.prior, counts, state, steps, xp.put_keys(self.key), representative)


@dataclass(frozen=True, eq=False)
class Urns:
    """One belief's part of the vector: U urns of K slots."""

    belief: Belief
    urn: Array  # [S, A] the urn of each state and action; NO_URN where there is nothing to learn
    category: (
        Array  # [U, K] the belief's own category for each slot; −1 for a slot that is not used
    )
    first: int  # where its entries begin

    @property
    def slots(self) -> int:
        return self.category.shape[1]

    @property
    def entries(self) -> slice:
        return slice(self.first, self.first + self.category.size)

    @cached_property
    def are_independent(self) -> bool:
        return Property.INDEPENDENT_URNS in self.belief.properties

    @cached_property
    def entry(self) -> Array:
        """[S, A, K] the entry that each slot of each row adds to; −1 for none."""
        urn = self.urn[..., None]
        return np.where(urn == NO_URN, -1, self.first + urn * self.slots + np.arange(self.slots))

    @cached_property
    def is_drawn(self) -> Array:
        """[S, A] bool: the row has an urn."""
        return self.urn != NO_URN

    @cached_property
    def in_use(self) -> Array:
        """The urns that some row draws from."""
        return np.unique(self.urn[self.urn != NO_URN])

    @cached_property
    def is_by_row(self) -> bool:
        """Whether urn k belongs to state and action k, and to no other."""
        pair, urn = np.arange(self.urn.size), self.urn.ravel()
        return len(self.category) == len(pair) and bool(((urn == pair) | (urn == NO_URN)).all())

    def part(self, vectors: Array) -> Array:
        """The view [N, U, K] of vectors [N, entries]."""
        return vectors[:, self.entries].reshape(len(vectors), *self.category.shape)

    def of_state(self, vectors: Array, state: Array) -> Array:
        """[N, A, K] the urns of each state's actions. A row with no urn gets an arbitrary one."""
        xp, part, n = arrays_of(state), self.part(vectors), len(state)
        if not self.is_by_row:
            return part[xp.arange(n)[:, None], xp.look_up(self.urn, state)]
        if len(self.urn) == 1:
            return part
        return part.reshape(n, *self.urn.shape, self.slots)[xp.arange(n), state]

    def apply(self, method: Callable[[Tensor], Tensor], parameters: Tensor) -> Tensor:
        """[U, K, ...] the belief's `predict` or `draw`, from all urns' parameters [U, K, N]."""
        if self.are_independent:
            return method(parameters)
        urn, slot = np.nonzero(self.category >= 0)
        own = method(self.unpacked(parameters))
        packed = own.new_zeros(*self.category.shape, *own.shape[2:])
        packed[:, 0] = 1  # for an urn that no row uses
        packed[urn, slot] = own[urn, self.category[urn, slot]]
        return packed

    def unpacked(self, parameters: Tensor) -> Tensor:
        """With each category in the belief's own place for it."""
        if self.are_independent:
            return parameters
        urn, slot = np.nonzero(self.category >= 0)
        own = parameters.new_tensor(self.belief.parameters)[..., None].repeat(
            1, 1, parameters.shape[2]
        )
        own[urn, self.category[urn, slot]] = parameters[urn, slot]
        return own

    def evidence(self, parameters: Array) -> Array:
        """[N, U] from the parameters [N, U, K] of all urns, on the host."""
        own = self.unpacked(tensor_of(parameters).permute(1, 2, 0))
        return self.belief.evidence(own).numpy().T

    def chances(self, parameters: Array) -> Array:
        """The chance of each slot, from the parameters [N, U, K] of all urns.

        If they `are_independent`, those of any urns [..., K] will do.
        """
        xp = arrays_of(parameters)
        if self.are_independent:
            weights = self.belief.predict(tensor_of(parameters.reshape(-1, self.slots)))
        else:
            weights = self.apply(self.belief.predict, tensor_of(parameters).permute(1, 2, 0))
            weights = weights.permute(2, 0, 1).reshape(-1, self.slots)
        found = xp.put(weights)
        return (found / xp.row_sum(found)[:, None]).reshape(parameters.shape)

    def predict(self, vectors: Array, state: Array) -> Array:
        """[N, A, K] the chance of each slot. A row with no urn takes its first for sure."""
        xp = arrays_of(state)
        if self.are_independent:
            chance = self.chances(self.of_state(vectors, state))
        else:
            every = self.chances(self.part(vectors))
            chance = every[xp.arange(len(state))[:, None], xp.look_up(self.urn, state)]
        if self.is_drawn.all():
            return chance
        first = xp.floats(xp.arange(self.slots) == 0)
        return xp.where(xp.look_up(self.is_drawn, state)[..., None], chance, first)
