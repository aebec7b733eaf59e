"""A table of known rewards from the moves that have been seen, filled in for the rest."""

import math

import numpy as np

from ..model.checks import MAX_ENTRIES, SAME_NUMBER, Array
from ..model.sparse_array import SparseArray

Triples = tuple[Array, Array, Array]  # the state, action and next state of some moves

BY_NEXT, BY_PAIR, BY_MOVE = CAUSES = (
    "the next state",
    "the state and action",
    "the state, action and next state",
)
_FLOAT32_NOISE = 2.0**-22  # relative: two steps of float32
_TYPED_DECIMALS = 4  # a number with no more than these is meant as it is written


def without_float32_noise(reward: Array) -> Array:
    """Give values that differ only by float32 rounding their shortest spelling.

    −0.10000000149011612 becomes −0.1 where both occur. Two whole numbers are never merged.
    """
    values, which = np.unique(reward, return_inverse=True)
    whole = values == values.round()
    close = (np.diff(values) <= _FLOAT32_NOISE * np.abs(values[1:])) & ~(whole[1:] & whole[:-1])
    edges = np.flatnonzero(np.diff(np.concatenate([[False], close, [False]])))
    for first, last in edges.reshape(-1, 2).tolist():
        run = values[first : last + 1]
        shortest = min(run.tolist(), key=lambda value: len(repr(value)))
        run[(np.abs(run - shortest) <= _FLOAT32_NOISE * abs(shortest)) & _is_noisy(run)] = shortest
    return values[which]


def _is_noisy(values: Array) -> Array:
    """Whether each value is a printed float32, or has more digits than people type."""

    def is_noisy(value: float) -> bool:
        with np.errstate(over="ignore"):
            single = np.float32(value)
        printed = (
            float(str(single)),
            *(float(f"{single:.{digits}g}") for digits in (8, 9, 10, 17)),
        )
        return value in printed or value != float(f"{value:.12g}")

    return np.array([is_noisy(x) and x != round(x, _TYPED_DECIMALS) for x in values.tolist()])


def groups_of(moves: Triples, cause: str, states: int, actions: int) -> Array:
    """For each move, a number that all moves with the same `cause` share."""
    state, action, following = moves
    if cause == BY_NEXT:
        return following
    pair = state * actions + action
    return pair if cause == BY_PAIR else pair * states + following


def first_conflict(group: Array, reward: Array) -> tuple[int, int] | None:
    """Two moves in one group whose rewards differ, if there are any."""
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    differs = ~np.isclose(reward, reward[first[group]], rtol=SAME_NUMBER, atol=0)
    return (int(first[group[differs.argmax()]]), int(differs.argmax())) if differs.any() else None


def cause_of(moves: Triples, reward: Array, states: int, actions: int) -> str | None:
    """The first of `CAUSES` that fixes the rewards; None if one move pays different amounts."""
    for cause in CAUSES:
        if first_conflict(groups_of(moves, cause, states, actions), reward) is None:
            return cause
    return None


def reward_table(
    moves: Triples, reward: Array, states: int, actions: int, cause: str | None = None
) -> Array | SparseArray:
    """The table for a cause, by default the simplest. Unseen entries get the lowest reward."""
    state, action, following = moves
    cause = cause or cause_of(moves, reward, states, actions)
    lowest = reward.min() if len(reward) else 0.0
    by_pair, by_next = np.full((states, actions), lowest), np.zeros(states)
    place, first = np.empty(0, int), np.empty(0, int)
    if cause == BY_PAIR:
        by_pair[state, action] = reward
        return by_pair
    if cause == BY_NEXT:
        by_pair, by_next = np.zeros((states, actions)), np.full(states, lowest)
        by_next[following] = reward
    else:
        place, first = np.unique(groups_of(moves, BY_MOVE, states, actions), return_index=True)
    return dense_if_possible(SparseArray(by_pair, by_next, place, reward[first]).tidy())


def dense_if_possible(table: SparseArray) -> Array | SparseArray:
    """Programs index what a reader gives them as a tensor, so it is one wherever that fits."""
    return table.numpy() if math.prod(table.shape) <= MAX_ENTRIES else table
