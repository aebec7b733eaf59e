"""A table of known rewards from the moves that have been seen, filled in for the rest."""

import numpy as np

from ..model.checks import Array


def first_conflict(group: Array, reward: Array, groups: int) -> tuple[int, int] | None:
    """Two moves in one group whose rewards differ, if there are any."""
    first = np.zeros(groups, np.int64)
    first[group[::-1]] = np.arange(len(group))[::-1]
    differs = ~np.isclose(reward, reward[first[group]], rtol=1e-9, atol=0)
    return (int(first[group[differs.argmax()]]), int(differs.argmax())) if differs.any() else None


def reward_table(
    moves: tuple[Array, Array, Array], reward: Array, states: int, actions: int
) -> tuple[Array, str]:
    """The simplest table that fits, and what its entries depend on. Unseen ones get the lowest."""
    state, action, following = moves
    lowest = reward.min() if len(reward) else 0.0
    if first_conflict(following, reward, states) is None:
        by_next = np.full(states, lowest)
        by_next[following] = reward
        return np.broadcast_to(by_next, (states, actions, states)), "the next state"
    if first_conflict(state * actions + action, reward, states * actions) is None:
        table = np.full((states, actions), lowest)
        table[state, action] = reward
        return table, "the state and action"
    table = np.full((states, actions, states), lowest)
    table[moves] = reward
    return table, "the state, action and next state"
