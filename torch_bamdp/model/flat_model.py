"""Tables for rows that are a few counts on a flat prior. Nothing here takes S × A × S numbers.

Slot k leads to state k. Entries are numbered as if all were stored: S for each row, and then two
for each reward that has an urn. A hyper-state's counts are one row of a sparse matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from .checks import Array
from .flat import Flat
from .model import Model
from .rows import Rows, Rules
from .sampling import is_small, small_share
from .slots import SlotModel
from .sparse_array import SparseArray
from .streams import fingerprint
from .urns import Counts, Hyperstates


@dataclass(frozen=True, eq=False)
class FlatModel(Model):
    flat: Flat
    pieces: int  # the most that the flat part of a drawn row is broken into
    build_slots: Callable[[], SlotModel]

    @cached_property
    def slotted(self) -> SlotModel:
        return self.build_slots()

    def in_slots(self, nodes: Hyperstates) -> Hyperstates:
        node, entry, amount = _listed(nodes.counts)
        counts = self.slotted.no_counts(len(nodes))
        counts[node, self.slotted.entries_at(entry)] = amount
        return replace(nodes, prior=self.slotted.prior, counts=counts)

    @cached_property
    def next_state(self) -> Array:
        one_state = np.tile(np.arange(self.states).repeat(self.pays), self.actions)
        return np.broadcast_to(one_state, (self.states, self.branches))

    @cached_property
    def rules(self) -> Rules:
        flat, rewards, scale = self.flat, self.flat.rewards, self.scale or 1
        by_pair, by_next = (rewards.by_pair - self.shift) / scale, rewards.by_next
        if by_next.any():
            by_pair, by_next = rewards.by_pair, (by_next - self.shift) / scale
        payoff = SparseArray(by_pair, by_next, rewards.place, (rewards.value - self.shift) / scale)
        used, mean = flat.used.ravel(), payoff.totals.ravel() / self.states
        best = by_pair.ravel() + by_next.max()
        np.maximum.at(best, payoff.pair, payoff.value)
        paid = payoff, mean, best
        return Rules(flat.each.ravel(), *paid, used, np.arange(used.size), used & (self.pays == 2))

    def outcomes_of(self, nodes: Hyperstates, action: Array) -> tuple[Array, Array]:
        paid = self.rules.payoff[nodes.state[:, None], action[:, None], np.arange(self.states)]
        return self._with_pays(paid, np.broadcast_to(np.arange(self.states), paid.shape))

    @cached_property
    def small_shapes(self) -> float:
        flat, each, pair = self.flat, self.flat.each.ravel(), self.flat.counts.pair
        total = flat.counts.totals.ravel()
        if flat.belief.has_support:  # every state in it is drawn by itself
            share = small_share(is_small(each) * self.states, total)
        else:
            listed = np.bincount(pair, is_small(flat.counts.value + each[pair]), len(each))
            share = small_share(listed + 1, total + each * self.states)  # and the flat part
        if flat.odds is not None:
            share += small_share(is_small(flat.odds).sum(-1), flat.odds.sum(-1))
        return share

    def rows(self, nodes: Hyperstates) -> Rows:
        return (
            self._prior_rows
            if len(nodes) == 1 and not nodes.counts.nnz
            else self._rows(nodes.counts)
        )

    def predict(self, nodes: Hyperstates) -> tuple[Array, Array]:
        flat, state, seen = self.flat, nodes.state, self.seen(nodes.counts, nodes.state)
        counts, each = flat.counts.of_states(state) + seen[0], flat.each[state]
        unlisted = self._unlisted(each, np.count_nonzero(counts, -1), counts.sum(-1))[0]
        chance = np.where(counts > 0, counts + each[..., None], unlisted[..., None])
        idle = np.nonzero(~flat.used[state])
        chance[idle] = np.arange(self.states) == state[idle[0], None]
        chance /= chance.sum(-1, keepdims=True)
        if flat.odds is None:
            reward = np.einsum("nak,nak->na", chance, self.rules.payoff.of_states(state))
            return chance, np.where(flat.used[state], reward, self.resting[state, None])
        odds = flat.odds[state] + seen[1]
        odds /= odds.sum(-1, keepdims=True)
        chance = (chance[..., None] * odds[:, :, None]).reshape(len(state), self.actions, -1)
        return chance, odds[..., 0] * flat.used[state]

    def no_counts(self, n: int) -> Counts:
        return self._counts(n, np.empty(0, int), np.empty(0, int), np.empty(0))

    def learn(
        self, counts: Counts, rows: Array, state: Array, branch: Array, weight: Any = 1.0
    ) -> Counts:
        action, outcome = np.divmod(branch, self.outcomes)
        pair, weight = state * self.actions + action, weight * self.flat.used[state, action]
        entries = [pair * self.states + outcome // self.pays, self._odds + 2 * pair + outcome % 2]
        added = (
            np.tile(rows, self.pays),
            np.concatenate(entries[: self.pays]),
            np.tile(weight, self.pays),
        )
        return counts + self._counts(counts.shape[0], *added)

    def seen(self, counts: Counts, state: Array) -> list[Array]:
        node, entry, amount = _listed(counts)
        seen = []
        for first, categories in [(0, self.states), (self._odds, 2)][: self.pays]:
            size = self.actions * categories
            within = entry - first - state[node] * size
            here = (within >= 0) & (within < size)
            block = np.zeros((len(state), size))
            block[node[here], within[here]] = amount[here]
            seen.append(block.reshape(len(state), self.actions, categories))
        return seen

    def slot_of(self, state: Array, action: Array, category: Array) -> Array:
        return category

    def places(self, entries: Array) -> Array:
        return entries

    def counts_at(self, places: Array, amounts: Array) -> Counts | None:
        if not ((places >= 0) & (places < self._entries)).all():
            return None
        return self._counts(1, np.zeros_like(places), places, amounts)

    def row_hashes(self, root: Hyperstates) -> Array:
        flat, rows, paid = self.flat, self.rows(root), self.flat.rewards
        columns = [x.reshape(-1, 1) for x in (flat.each, paid.by_pair, self.allowed)]
        table = np.concatenate([*columns, rows.odds.reshape(self.allowed.size, -1)], 1)
        hashes = fingerprint(table, -1 - np.arange(table.shape[1])).sum(1)
        pair = np.repeat(np.arange(len(hashes)), np.diff(rows.start))
        np.add.at(hashes, pair, fingerprint(rows.count, rows.successor))
        np.add.at(hashes, paid.pair, fingerprint(paid.value, self.states + paid.following))
        return hashes.reshape(*self.allowed.shape, 2)

    @property
    def _odds(self) -> int:
        """The first entry of the rewards."""
        return self.allowed.size * self.states

    @property
    def _entries(self) -> int:
        return self._odds + 2 * self.allowed.size * (self.pays == 2)

    def _counts(self, n: int, rows: Array, entries: Array, amounts: Array) -> Counts:
        return coo_array((amounts * 1.0, (rows, entries)), shape=(n, self._entries)).tocsr()

    @cached_property
    def _prior_rows(self) -> Rows:
        return self._rows(self.no_counts(1))

    def _rows(self, counts: Counts) -> Rows:
        """A forbidden or terminal row lists one move, to its own state."""
        flat, n, pairs = self.flat, counts.shape[0], self.allowed.size
        node, entry, amount = _listed(counts)
        idle, is_move = np.flatnonzero(~flat.used), entry < self._odds
        own = np.append(flat.counts.place, idle * self.states + idle // self.actions)
        every = (np.arange(n)[:, None] * self._odds + own).ravel()
        amounts = np.tile(np.append(flat.counts.value, np.ones(len(idle))), n)
        place = np.append(every, (node * self._odds + entry)[is_move])
        place, which = np.unique(place, return_inverse=True)
        count = np.bincount(which, np.append(amounts, amount[is_move]), len(place)).astype(float)
        row, successor = np.divmod(place, self.states)
        paid = self.rules.payoff.at(place % self._odds)
        distinct, total = (np.bincount(row, x, n * pairs) for x in (None, count))
        odds = np.empty((0, 2))
        if flat.odds is not None:
            odds = np.tile(flat.odds.ravel(), (n, 1))
            odds[node[~is_move], entry[~is_move] - self._odds] += amount[~is_move]
        unlisted, sizes, kind = self._unlisted(np.tile(flat.each.ravel(), n), distinct, total)
        payoff = np.where(flat.used.ravel()[row % pairs], paid, self.resting[successor])
        start = np.append(0, distinct.cumsum())
        return Rows(start, successor, payoff, count, unlisted, odds.reshape(-1, 2), sizes, kind)

    def _unlisted(self, each: Array, distinct: Array, total: Array) -> tuple[Array, Array, Array]:
        """`Rows.unlisted`, `sizes` and `kind`, for rows with these listed states and counts.

        With a support of size k, an unlisted state is in it with the chance (k − m)/(S − m).
        """
        if not self.flat.belief.has_support:
            return each, np.empty((0, self.states)), np.empty(0, int)
        kinds, kind = np.unique(distinct + 1j * total, return_inverse=True)
        listed, size = kinds.real[:, None], np.arange(1, self.states + 1)
        chance = self.flat.belief.support_sizes(kinds.real, kinds.imag)
        weight = chance / (size * self.flat.each.max() + kinds.imag[:, None])
        inside = (weight * (size - listed)).sum(1) / weight.sum(1)
        inside /= np.maximum(self.states - kinds.real, 1)
        return each * inside[kind].reshape(each.shape), chance.cumsum(1), kind.ravel()


def _listed(counts: Counts) -> tuple[Array, Array, Array]:
    """The row, entry and amount of every count."""
    rows = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    return rows, counts.indices.astype(np.int64), counts.data
