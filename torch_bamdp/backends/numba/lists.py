"""What the scalar kernels share: look-ups in the rules, and random numbers one at a time."""

import math
from typing import Any

import numpy as np

from .compiling import inline, routine
from .draws import FIRST, SECOND, STEP

NONE = -1  # the end of a linked list, or no state


@inline
def word_of(key: Any, counter: Any) -> Any:
    """`streams.derive` for one key."""
    z = key + np.uint64(counter + 1) * STEP
    z = (z ^ (z >> np.uint64(30))) * FIRST
    z = (z ^ (z >> np.uint64(27))) * SECOND
    return z ^ (z >> np.uint64(31))


@inline
def fine_uniform(key: Any, counter: Any) -> Any:
    """`sampling.fine_uniforms` for one key."""
    return (np.int64(word_of(key, counter) & np.uint64(2**52 - 1)) + 0.5) * 2.0**-52


@inline
def uniform(key: Any, counter: Any) -> Any:
    """`streams.uniform` for one key."""
    return np.int64(word_of(key, counter) >> np.uint64(11)) * 2.0**-53


@inline
def first_beyond(rising: Any, start: Any, stop: Any, value: Any) -> Any:
    """The first place from `start` on whose entry is above `value`, or else `stop`."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (start, middle) if rising[middle] > value else (middle + 1, stop)
    return start


@inline
def payoff_of(rules: Any, pair: Any, state: Any) -> Any:
    start = rules.start[pair]
    place = first_beyond(rules.following, start, rules.start[pair + 1], state) - 1
    if place >= start and rules.following[place] == state:
        return rules.exception[place]
    return rules.by_pair[pair] + rules.by_next[state]


@inline
def support_size(rules: Any, rows: Any, row: Any, draw: Any) -> Any:
    running = rows.sizes[rows.kind[row]]
    return 1 + first_beyond(running, 0, rules.states - 1, draw * running[rules.states - 1])


@routine
def log_gamma(shape: Any, key: Any) -> Any:
    """The logarithm of a gamma draw, by Marsaglia and Tsang's method in float64."""
    d, attempt = shape + (shape < 1) - 1 / 3, 0
    while True:
        normal = math.sqrt(-2 * math.log(fine_uniform(key, attempt))) * math.cos(
            2 * math.pi * fine_uniform(key, attempt + 1)
        )
        t = normal / math.sqrt(9 * d)
        if t > -1:
            log = math.log1p(t)
            margin = 3 * d * (log + ((0.5 - t / 3) * t - 1) * t) - math.log(
                fine_uniform(key, attempt + 2)
            )
            if margin > 0:
                return math.log(d) + 3 * log - (margin / shape if shape < 1 else 0.0)
        attempt += 3
