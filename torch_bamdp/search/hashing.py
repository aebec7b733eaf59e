"""A 128-bit hash of a hyper-state's tree, depth, state and counts since the root, as two words.

It is a sum of random words, so a child's hash is its parent's plus what the step changes. Each
count adds a word of its own. Where actions have twins, each row's counts are first summed and then
mixed, in the same way for all twins, so that the hash does not depend on which twin has which
counts.
"""

import numpy as np

from ..model.checks import Array
from ..model.streams import Stream, derive, named
from ..model.tables import Tables
from ..model.urns import Counts

_PARTS = "tree", "depth", "state", "row", "move", "reward"
_TREE, _DEPTH, _STATE, _ROW, _MOVE, _REWARD = derive(
    named(np.zeros(1, np.uint64), Stream.NODE_HASH), np.arange(2 * len(_PARTS))
).reshape(-1, 2)


def root_hashes(trees: int) -> Array:
    """[trees, 2]"""
    return derive(_TREE, np.arange(trees)[:, None])


def step_change(tables: Tables, state: Array, branch: Array) -> Array:
    """[n, 2] what a step changes beside the counts."""
    following = tables.next_state[state, branch]
    return derive(_STATE, following[:, None]) - derive(_STATE, state[:, None]) + _DEPTH


def count_change(tables: Tables, state: Array, branch: Array, by_row: bool = True) -> Array:
    """[n, 2] the words of the counts that a step adds. Unless `by_row`, all rows have the same."""
    action, outcome = np.divmod(branch[:, None], tables.outcomes)
    pair, rules = state[:, None] * tables.actions + action, tables.rules
    first = rules.tape[pair] * tables.outcomes * by_row
    change = derive(_MOVE, first + outcome // tables.pays) * rules.learns[pair]
    if tables.pays == 2:
        change += derive(_REWARD, first + outcome % 2) * rules.bernoulli[pair]
    return change


def row_sums(tables: Tables, twin: Array, counts: Counts, state: Array) -> Array:
    """[n, A, 2] for each action, a word for its urn or its twins' [n, A], plus those of its
    counts."""
    tape = tables.rules.tape[state[:, None] * tables.actions + twin]
    sums = derive(_ROW, tape[..., None])
    for name, seen in zip(tables.beliefs, tables.seen(counts, state), strict=True):
        key = _MOVE if name == "transitions" else _REWARD
        sums += seen.astype(np.uint64) @ derive(key, np.arange(seen.shape[-1])[:, None])
    return sums


def mixed(sums: Array) -> Array:
    return derive(sums, 0)


def names_of(hashes: Array) -> list[bytes]:
    """Hashes [n, 2] as keys for a dict."""
    return hashes.view("V16")[:, 0].tolist()
