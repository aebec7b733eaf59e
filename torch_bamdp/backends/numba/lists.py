"""What the scalar kernels share: the rules as plain arrays, and random numbers one at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.rows import Rows
from ...model.tables import Tables
from .compiling import inline, routine
from .draws import FIRST, SECOND, STEP

_KINDS = {"f": np.float64, "i": np.int64, "b": np.bool_, "u": np.uint64}


class Rules(NamedTuple):
    """See `model.rows.Rules`. The payoff's exceptions of pair p are start[p] to start[p + 1]."""

    concentration: Array
    by_pair: Array
    by_next: Array
    start: Array
    following: Array
    exception: Array
    mean_payoff: Array
    learns: Array
    tape: Array
    bernoulli: Array
    allowed: Array
    terminal: Array
    states: int
    actions: int
    discount: float


class Lists(NamedTuple):
    """See `model.rows.Rows`."""

    start: Array
    successor: Array
    payoff: Array
    counts: Array
    unlisted: Array
    odds: Array
    sizes: Array
    kind: Array


def plain(array: Array) -> Array:
    """The one kind of array that the kernels are compiled for."""
    array = np.ascontiguousarray(array, _KINDS[array.dtype.kind])
    return array if array.flags.writeable else array.copy()


def rules_of(tables: Tables) -> Rules:
    rules, paid = tables.rules, tables.rules.payoff
    payoff = paid.by_pair.ravel(), paid.by_next, paid.start, paid.following, paid.value
    by_pair = rules.mean_payoff, rules.learns, rules.tape, rules.bernoulli, tables.allowed.ravel()
    arrays: list[Any] = [
        plain(x) for x in (rules.concentration, *payoff, *by_pair, tables.terminal)
    ]
    return Rules._make([*arrays, tables.states, tables.actions, tables.discount])


def lists_of(rows: Rows) -> Lists:
    return Lists(*map(plain, vars(rows).values()))


@inline
def word_of(key: Any, counter: Any) -> Any:
    """`streams.derive` for one key."""
    z = key + np.uint64(counter + 1) * STEP
    z = (z ^ (z >> np.uint64(30))) * FIRST
    z = (z ^ (z >> np.uint64(27))) * SECOND
    return z ^ (z >> np.uint64(31))


@inline
def lot(key: Any, counter: Any) -> Any:
    """`sampling.fine_uniforms` for one key."""
    return (np.int64(word_of(key, counter) & np.uint64(2**52 - 1)) + 0.5) * 2.0**-52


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
        normal = math.sqrt(-2 * math.log(lot(key, attempt))) * math.cos(
            2 * math.pi * lot(key, attempt + 1)
        )
        t = normal / math.sqrt(9 * d)
        if t > -1:
            log = math.log1p(t)
            margin = 3 * d * (log + ((0.5 - t / 3) * t - 1) * t) - math.log(lot(key, attempt + 2))
            if margin > 0:
                return math.log(d) + 3 * log - (margin / shape if shape < 1 else 0.0)
        attempt += 3
