"""A 128-bit hash of a hyper-state's tree, depth, state and counts, as two words.

It is a sum of random words, one for each of those parts, so a child's hash is its parent's plus a
number that depends only on the branch.
"""

from weakref import WeakKeyDictionary

import numpy as np

from ..model.checks import Array
from ..model.streams import Stream, derive, named
from ..model.tables import Tables

_PARTS = "tree", "depth", "state", "count"
_TREE, _DEPTH, _STATE, _COUNT = derive(
    named(np.zeros(1, np.uint64), Stream.NODE_HASH), np.arange(2 * len(_PARTS))
).reshape(-1, 2)
_changes: WeakKeyDictionary[Tables, Array] = WeakKeyDictionary()


def root_hashes(trees: int) -> Array:
    """[trees, 2]"""
    return derive(_TREE, np.arange(trees)[:, None])


def hash_changes(tables: Tables) -> Array:
    """[S · branches, 2] what each branch adds. An agent asks for it at every step."""
    if tables not in _changes:
        change = derive(_STATE, tables.next_state[..., None]) + _DEPTH
        change -= derive(_STATE, np.arange(tables.states)[:, None, None])
        change = change.reshape(-1, 2)
        for entry in tables.updates[..., None]:
            change += derive(_COUNT, entry.clip(0)) * (entry >= 0)
        _changes[tables] = change
    return _changes[tables]


def names_of(hashes: Array) -> list[bytes]:
    """Hashes [n, 2] as keys for a dict."""
    return hashes.view("V16")[:, 0].tolist()
