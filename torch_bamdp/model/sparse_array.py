"""An [S, A, S] array that stores only the entries which differ from a simple background."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from .checks import Array, check_size


@dataclass(frozen=True, eq=False)
class SparseArray:
    """Entry [s, a, x] is its listed value if it has one, and else by_pair[s, a] + by_next[x].

    At most one of those two is not all 0, so their sum is never rounded.
    """

    by_pair: Array  # [S, A]
    by_next: Array  # [S]
    place: Array  # [L] the flat index of each listed entry, rising
    value: Array  # [L]

    ndim = 3

    @staticmethod
    def of_sums(shape: tuple[int, ...], place: Array, value: Array) -> "SparseArray":
        """Values that share a place are added up. The background is 0."""
        place, which = np.unique(place, return_inverse=True)
        value = np.bincount(which, value, len(place))
        return SparseArray(np.zeros(shape[:2]), np.zeros(shape[0]), place, value).tidy()

    @staticmethod
    def of_dense(array: Array) -> "SparseArray":
        """With the background, by pair or by next state, that leaves fewer entries to list."""
        states, actions = array.shape[:2]
        nothing = np.zeros((states, actions)), np.zeros(states), np.empty(0, int), np.empty(0)
        if array.ndim == 2:
            return replace(SparseArray(*nothing), by_pair=array)
        rows = array.reshape(-1, states)
        by_pair, by_next = _usual(rows.T).reshape(states, actions), _usual(rows)
        off_pair, off_next = array != by_pair[..., None], array != by_next
        is_by_pair = np.count_nonzero(off_pair) <= np.count_nonzero(off_next)
        place = np.flatnonzero(off_pair if is_by_pair else off_next)
        background = (by_pair, nothing[1]) if is_by_pair else (nothing[0], by_next)
        return SparseArray(background[0], background[1], place, array.reshape(-1)[place])

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.by_next), self.by_pair.shape[1], len(self.by_next)

    @cached_property
    def pair(self) -> Array:
        """[L] state × A + action of each listed entry."""
        return self.place // len(self.by_next)

    @cached_property
    def following(self) -> Array:
        """[L] its next state."""
        return self.place % len(self.by_next)

    @cached_property
    def start(self) -> Array:
        """[S · A + 1] where the listed entries of each pair begin."""
        return np.append(0, np.bincount(self.pair, minlength=self.by_pair.size).cumsum())

    @property
    def background(self) -> Array:
        """[L] what the listed entries would be if they were not listed."""
        return self.by_pair.ravel()[self.pair] + self.by_next[self.following]

    @property
    def totals(self) -> Array:
        """[S, A] the sum over next states."""
        listed = np.bincount(self.pair, self.value - self.background, self.by_pair.size)
        return (
            self.by_pair * len(self.by_next) + self.by_next.sum() + listed.reshape(self.shape[:2])
        )

    def keeping(self, listed: Array) -> "SparseArray":
        return replace(self, place=self.place[listed], value=self.value[listed])

    def tidy(self) -> "SparseArray":
        """The same array, with nothing listed that need not be."""
        return self.keeping(self.value != self.background)

    def at(self, place: Array) -> Array:
        """The entries at some flat indices."""
        pair, following = np.divmod(place, len(self.by_next))
        background = self.by_pair.ravel()[pair] + self.by_next[following]
        if not len(self.place):
            return background
        found = np.minimum(self.place.searchsorted(place), len(self.place) - 1)
        return np.where(self.place[found] == place, self.value[found], background)

    def __getitem__(self, index: tuple[Any, Any, Any]) -> Array:
        """The entries at states, actions and next states, which broadcast."""
        return self.at(np.ravel_multi_index(index, self.shape))

    def of_states(self, state: Array) -> Array:
        """[n, A, S] the rows of some states."""
        rows, size = self.by_pair[state, :, None] + self.by_next, self.shape[1] * self.shape[2]
        which, listed = ranges(*(self.place.searchsorted(x * size) for x in (state, state + 1)))
        rows.reshape(len(state), size)[which, self.place[listed] % size] = self.value[listed]
        return rows

    def numpy(self) -> Array:
        check_size("The dense array", self.shape)
        return self.of_states(np.arange(len(self.by_next)))

    def to_dense(self) -> torch.Tensor:
        return torch.from_numpy(self.numpy())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SparseArray):
            return NotImplemented
        names = ("by_pair", "by_next", "place", "value")
        return all(np.array_equal(getattr(self, x), getattr(other, x)) for x in names)

    def __repr__(self) -> str:
        return f"SparseArray({list(self.shape)}, {len(self.place):,} listed)"


def ranges(first: Array, stop: Array) -> tuple[Array, Array]:
    """All numbers from each `first` up to its `stop`, after the position of their range."""
    sizes = stop - first
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (stop - sizes.cumsum())[which]


_WITNESSES = 9  # rows that vote on the usual value of a column


def _usual(table: Array) -> Array:
    """For each column, the value that most of it has, if there is one and the vote finds it."""
    votes = table[np.linspace(0, len(table) - 1, _WITNESSES).astype(int)]
    return np.sort(votes, 0)[_WITNESSES // 2]
