"""Look-ups in the rules and the rows of a problem, for the learner and the flat kernels."""

from typing import Any

import warp as wp

from .layout import Lists, Rules


@wp.func
def first_beyond(rising: wp.array[Any], start: int, stop: int, value: Any) -> int:
    """The first place from `start` on whose entry is above `value`, or else `stop`."""
    low, high = int(start), int(stop)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@wp.func
def payoff_of(rules: Rules, pair: int, state: int) -> wp.float64:
    start = rules.start[pair]
    place = first_beyond(rules.following, start, rules.start[pair + 1], state) - 1
    if place >= start and rules.following[place] == state:
        return rules.exception[place]
    return rules.by_pair[pair] + rules.by_next[state]


@wp.func
def has_support(rules: Rules, rows: Lists, pair: int) -> bool:
    """Whether the row's support is a set of unknown size."""
    return rows.kind.shape[0] > 0 and rules.learns[pair]


@wp.func
def support_size(rules: Rules, rows: Lists, row: int, draw: wp.float64) -> int:
    running = rows.sizes[rows.kind[row]]
    return 1 + first_beyond(running, 0, rules.states - 1, draw * running[rules.states - 1])
