"""Compiled loops for the search's two look-up-bound steps: merging, and the passes by depth."""

from typing import Any

import numpy as np

from ...model.arrays import HOST
from ...model.checks import Array
from ...model.index import Index
from ...model.passes import Edges, Passes
from ..packed import plain
from .compiling import inline, kernel
from .draws import STEP

_EMPTY = -1
_SLOTS_A_NAME, _LEAST_NAMES = 2, 1024  # a table that is at most half full is probed about twice
_HIGH_HALF = np.uint64(32)


@inline
def _slot_of(slots: Any, names: Any, first: Any, second: Any) -> Any:
    """The slot that holds a name, or the empty one where it belongs."""
    last = len(slots) - 1
    slot = np.int64(np.uint64(first) * STEP >> _HIGH_HALF) & last
    while slots[slot] != _EMPTY:
        if names[slots[slot], 0] == first and names[slots[slot], 1] == second:
            break
        slot = (slot + 1) & last
    return slot


@kernel
def look_up(slots: Any, names: Any, size: Any, adds: Any, words: Any, found: Any, new: Any) -> Any:
    """Fill `found` with the places of `words` in `names`. Returns how many were added."""
    added = 0
    for k in range(len(words)):
        slot = _slot_of(slots, names, words[k, 0], words[k, 1])
        if adds and slots[slot] == _EMPTY:
            slots[slot], new[added] = size + added, k
            names[size + added, 0], names[size + added, 1] = words[k, 0], words[k, 1]
            added += 1
        found[k] = slots[slot]
    return added


class HashIndex(Index):
    """Open addressing with linear probing."""

    def __init__(self, names: Array, first: int) -> None:
        self.size = self._first = first
        self._make_room(_LEAST_NAMES)
        if len(names):
            self.add(names)

    def find(self, words: Array) -> Array:
        place = self._look_up(words, self.size - self._first, adds=False)[0]
        return np.where(place == _EMPTY, -1, place + self._first)

    def add(self, words: Array) -> tuple[Array, Array]:
        known = self.size - self._first
        if known + len(words) > len(self._names):
            names = self._names[:known]
            self._make_room(known + len(words))
            self._look_up(names, 0, adds=True)
        place, new = self._look_up(words, known, adds=True)
        self.size += len(new)
        return place + self._first, new

    def _make_room(self, names: int) -> None:
        room = 1 << names.bit_length()
        self._names = np.empty((room, 2), np.int64)
        self._slots = np.full(_SLOTS_A_NAME * room, _EMPTY, np.int32)

    def _look_up(self, words: Array, known: int, adds: bool) -> tuple[Array, Array]:
        found, new = np.empty((2, len(words)), np.int64)
        added = look_up(self._slots, self._names, known, adds, plain(words), found, new)
        return found, new[:added]


@kernel
def back_up(edges: Any, order: Any, values: Any, best: Any) -> None:
    """Add to `values` what each action gets from the children that have rows."""
    _, target, probability, discount = edges
    for row in order[::-1]:
        most = -np.inf
        for action in range(target.shape[1]):
            ahead = 0.0
            for outcome in range(target.shape[2]):
                child = target[row, action, outcome]
                if child >= 0:
                    ahead += discount * probability[row, action, outcome] * best[child]
            values[row, action] += ahead
            most = np.maximum(most, values[row, action])  # `max` would hide a NaN
        best[row] = most


@kernel
def push_reach(edges: Any, order: Any, policy: Any, cap: Any, reach: Any) -> None:
    depth, target, probability, discount = edges
    for row in order:
        if depth[row] == 0:
            reach[row] = 1
        elif len(cap):
            reach[row] = min(reach[row], cap[row])
        for action in range(target.shape[1]):
            for outcome in range(target.shape[2]):
                child = target[row, action, outcome]
                if child >= 0:
                    weight = discount * probability[row, action, outcome]
                    reach[child] += policy[row, action] * weight * reach[row]


class LoopPasses(Passes):
    def __init__(self, edges: Edges) -> None:
        self._edges = *edges[:-1], float(edges.discount)
        self._order = HOST.argsort(edges.depth, small=True)

    def back_up(self, *direct: Array) -> list[Array]:
        model, best = list(map(plain, direct)), np.empty(len(self._order))
        for values in model:
            back_up(self._edges, self._order, values, best)
        return model

    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        reach, cap = np.zeros(len(policy)), np.empty(0) if cap is None else cap
        push_reach(self._edges, self._order, np.ascontiguousarray(policy, float), cap, reach)
        return reach
