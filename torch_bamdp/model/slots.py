"""Tables that store every slot of every row. Forbidden and terminal rows are self-loops."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from torch import Tensor

from .arrays import arrays_of
from .belief import NO_URN, Property
from .checks import Array
from .model import Model
from .rows import Rows, Rules
from .sampling import Noise, is_small, small_share
from .sparse_array import SparseArray
from .streams import fingerprint
from .urns import Hyperstates, Urns


@dataclass(frozen=True, eq=False)
class SlotModel(Model):
    successor: Array  # [S, A, K] next state of each slot
    category: Array  # [S, A, K] the problem's own number for each slot's outcome; −1 for none
    count: Array  # [S, A] slots in use
    chance: Array  # [S, A, K] mean probability under the prior
    payoff: Array  # [S, A, K] known reward in [0, 1]
    reward: Array  # [S, A, K] the same in the user's units, where no large reward hides a small one
    move_urns: Urns | None  # None if the moves are known
    reward_urns: Urns | None  # None unless rewards of 1 or 0 are drawn apart from the moves

    @property
    def slotted(self) -> "SlotModel":
        return self

    @property
    def urns(self) -> list[Urns]:
        return [urns for urns in (self.move_urns, self.reward_urns) if urns]

    @cached_property
    def small_shapes(self) -> float:
        share = 0.0
        for urns in self.urns:
            shapes = urns.part(self.prior[None])[0]
            # Any part of an urn's categories may be its support, so none counts towards the total.
            is_whole = Property.DIRICHLET in urns.belief.properties
            share += small_share(is_small(shapes).sum(1), shapes.sum(1) * is_whole)
        return share

    @cached_property
    def bernoulli(self) -> Array:
        """[S, A] bool: the reward is 1 or 0, drawn from an urn of its own."""
        urns = self.reward_urns
        return urns.urn != NO_URN if urns else np.zeros_like(self.allowed)

    @cached_property
    def possible(self) -> Array:
        """[S, A, K] bool: the slots in use."""
        return np.arange(self.slots) < self.count[..., None]

    @cached_property
    def paid_by_move(self) -> bool:
        """Whether some row's known reward depends on its move."""
        return bool(((self.payoff != self.payoff[..., :1]) & self.possible).any())

    @cached_property
    def next_state(self) -> Array:
        """[S, branches] where each branch leads."""
        return self.successor.repeat(self.pays, axis=2).reshape(self.states, -1)

    @cached_property
    def updates(self) -> Array:
        """[len(urns), S · branches] the entry that a branch adds 1 to in each belief, or −1."""
        shape = (*self.successor.shape, self.pays)
        entries = [self.move_urns.entry[..., None]] if self.move_urns else []
        entries += [self.reward_urns.entry[:, :, None]] if self.reward_urns else []
        table = np.array([np.broadcast_to(entry, shape) for entry in entries], np.int32)
        return table.reshape(len(entries), math.prod(shape))

    @cached_property
    def urn_id(self) -> Array:
        """[S · A] a number that rows share if they share an urn: that of the first of them."""
        pair = np.arange(self.count.size)
        if not self.move_urns:
            return pair
        urn = self.move_urns.urn.ravel()
        _, first, which = np.unique(urn, return_index=True, return_inverse=True)
        return np.where(urn == NO_URN, pair, first[which])

    @cached_property
    def rules(self) -> Rules:
        nothing = np.zeros(self.count.shape)
        learns = self.move_urns.urn != NO_URN if self.move_urns else nothing > 0
        flat = nothing.ravel(), SparseArray.of_dense(nothing), nothing.ravel(), nothing.ravel()
        return Rules(*flat, learns.ravel(), self.urn_id, self.bernoulli.ravel())

    @cached_property
    def sure_reward(self) -> float:
        worst = self.payoff.min(2, where=self.possible, initial=1)
        return float(worst.max(1, where=self.allowed, initial=0).min())

    @property
    def best_payoff(self) -> Array:
        """[S, A, K] the most that an outcome pays in any MDP, beside a Bernoulli reward."""
        return self.payoff

    def unseen_rewards(self, belief: Tensor, noise: Noise | None) -> Tensor | None:
        """[S, A, n] what the MDPs that the beliefs [entries, N] draw expect beyond `payoff`, unless
        it `has_known_rewards`. With no noise, it is the mean of that."""
        return None

    def outcomes_of(self, nodes: Hyperstates, action: Array) -> tuple[Array, Array]:
        xp, state = nodes.arrays, nodes.state
        return self._with_pays(
            *(xp.constant(x)[state, action] for x in (self.payoff, self.successor))
        )

    def rows(self, nodes: Hyperstates) -> Rows:
        return self._prior_rows if len(nodes) == 1 and not nodes.counts.any() else self._rows(nodes)

    @cached_property
    def _prior_rows(self) -> Rows:
        return self._rows(self.at(0, np.zeros(1, np.uint64)))

    def _rows(self, nodes: Hyperstates) -> Rows:
        """Only a Dirichlet's counts are its parameters. Others list prediction × evidence."""
        n, count, odds = (
            len(nodes),
            np.tile(self.chance[self.possible], (len(nodes), 1)),
            np.empty((0, 2)),
        )
        if urns := self.move_urns:
            weights = urns.part(nodes.belief)
            if not self.has(Property.DIRICHLET):
                weights = urns.chances(weights) * urns.evidence(weights)[..., None]
            entry = urns.entry[self.possible]
            count = np.where(entry >= 0, weights.reshape(n, urns.category.size)[:, entry], count)
        if urns := self.reward_urns:
            odds = urns.part(nodes.belief).reshape(-1, 2)
        return Rows(
            start=np.append(0, np.tile(self.count.ravel(), n).cumsum()),
            successor=np.tile(self.successor[self.possible], n),
            payoff=np.tile(self.payoff[self.possible], n),
            count=count.ravel(),
            unlisted=np.zeros(n * self.count.size),
            odds=odds,
            sizes=np.empty((0, self.states)),
            kind=np.empty(0, int),
        )

    def predict(self, nodes: Hyperstates) -> tuple[Array, Array]:
        xp, state = nodes.arrays, nodes.state
        if self.move_urns:
            chance = self.move_urns.predict(nodes.belief, state)
        else:
            chance = xp.look_up(self.chance, state)
        if not self.reward_urns:
            return chance, xp.row_dot(chance, xp.look_up(self.payoff, state))
        odds = self.reward_urns.predict(nodes.belief, state)
        reward = odds[..., 0] * xp.look_up(self.bernoulli, state)
        if self.slots == 1:
            return odds, reward
        return (chance[..., None] * odds[:, :, None]).reshape(len(state), self.actions, -1), reward

    def no_counts(self, n: int) -> Array:
        return np.zeros((n, len(self.prior)))

    def learn(
        self, counts: Array, rows: Array, state: Array, branch: Array, weight: Any = 1.0
    ) -> Array:
        xp, edge = arrays_of(state), state * self.branches + branch
        for entries in xp.constant(self.updates):
            entry = xp.take(entries, edge)
            place = rows * counts.shape[1] + xp.maximum(entry, 0)
            xp.add_at(counts.reshape(-1), place, weight * xp.floats(entry >= 0))
        return counts

    def seen(self, counts: Array, state: Array) -> list[Array]:
        xp = arrays_of(state)
        return [
            urns.of_state(counts, state) * xp.look_up(urns.is_drawn, state)[..., None]
            for urns in self.urns
        ]

    def slot_of(self, state: Array, action: Array, category: Array) -> Array:
        categories = self.category[state, action]
        return np.stack([(categories == x[:, None]).argmax(1) for x in category.T], 1)

    def places(self, entries: Array) -> Array:
        return self._places[entries]

    def counts_at(self, places: Array, amounts: Array) -> Array | None:
        if not np.isin(places, self._places[self._places >= 0]).all():
            return None
        return np.bincount(self.entries_at(places), amounts, len(self.prior))[None].astype(float)

    def entries_at(self, places: Array) -> Array:
        """The inverse of `places`."""
        entries = np.flatnonzero(self._places >= 0)
        return entries[self._places[entries].searchsorted(places)]

    def row_hashes(self, root: Hyperstates) -> Array:
        """Two rows are alike if they have the same urn, or equal urns that are each one's own."""
        is_shared = np.bincount(self.urn_id)[self.urn_id] > 1
        is_shared |= not self.has(Property.INDEPENDENT_URNS)  # then no urn is like another
        shared = np.where(is_shared, self.urn_id, -1).reshape(*self.count.shape, 1)
        columns = [self.successor, self.reward, self.chance, self.allowed[..., None], shared]
        for urns in self.urns:
            columns.append(urns.part(root.belief)[0][urns.urn] * (urns.urn[..., None] != NO_URN))
        table = np.concatenate(columns, -1)
        return fingerprint(table, np.arange(table.shape[-1])).sum(2)

    @cached_property
    def _places(self) -> Array:
        places, first = [np.empty(0, int)], 0
        for urns in self.urns:
            count, categories = urns.belief.shape
            place = first + np.arange(count)[:, None] * categories + urns.category
            places.append(np.where(urns.category >= 0, place, -1).ravel())
            first += count * categories
        return np.concatenate(places)
