"""The weight of an unseen state, for a row whose support is a set of unknown size.

It is a sum over all sizes, but depends only on the row's kind and two counts, so all runs share a
cache of it. Threads that race for an entry write the same word, so they need no lock.
"""

import math

import warp as wp

from .draws import HALF, ONE, ZERO
from .layout import Doubles, Lists, Rules

UNKNOWN = -1.0  # in the cache
_STIRLING_FROM, _LOG_ROOT_TWO_PI = wp.float64(16), wp.float64(math.log(2 * math.pi) / 2)
_C1, _C3, _C5, _C7, _C9 = (wp.float64(1 / x) for x in (12, -360, 1260, -1680, 1188))


@wp.func
def lgamma(number: wp.float64) -> wp.float64:
    """By Stirling's series, since Warp has no such function on a CPU."""
    x, product = wp.float64(number), wp.float64(1)
    while x < _STIRLING_FROM:
        product *= x
        x += ONE
    t = ONE / (x * x)
    series = (_C1 + t * (_C3 + t * (_C5 + t * (_C7 + t * _C9)))) / x
    return (x - HALF) * wp.log(x) - x + _LOG_ROOT_TWO_PI + series - wp.log(product)


@wp.func
def sum_over_sizes(rules: Rules, rows: Lists, urn_id: int, found: int, visits: int) -> wp.float64:
    """With m states in N draws, a size k has a chance in proportion to k!/(k − m)! Γ(kα)/Γ(kα + N).

    The root's chances hold those factors for its own draws.
    """
    running, alpha = rows.sizes[rows.kind[urn_id]], rules.concentration[urn_id]
    listed, draws = rows.start[urn_id + 1] - rows.start[urn_id], wp.float64(0)
    for k in range(rows.start[urn_id], rows.start[urn_id + 1]):
        draws += rows.counts[k]
    top, total, inside = wp.float64(-wp.inf), wp.float64(0), wp.float64(0)
    for size in range(wp.max(listed + found, 1), rules.states + 1):
        chance = running[size - 1] - (running[size - 2] if size > 1 else ZERO)
        if chance > ZERO:
            unseen, whole = wp.float64(size - listed - found), wp.float64(size) * alpha + draws
            log = wp.log(chance) + lgamma(wp.float64(size - listed + 1)) - lgamma(unseen + ONE)
            log += lgamma(whole) - lgamma(whole + wp.float64(visits + 1))
            shrink, term = wp.exp(wp.min(top - log, ZERO)), wp.exp(wp.min(log - top, ZERO))
            total = total * shrink + term
            inside = inside * shrink + term * unseen
            top = wp.max(top, log)
    others = wp.float64(wp.max(rules.states - listed - found, 1))
    return alpha * inside / wp.max(total, ONE) / others


@wp.func
def unlisted_weight(
    rules: Rules, rows: Lists, cache: Doubles, urn_id: int, found: int, visits: int
) -> wp.float64:
    """`Rows.unlisted` after visits that found so many new states. The fewest visits are cached."""
    line = wp.int64(visits) * wp.int64(rows.sizes.shape[0]) + wp.int64(rows.kind[urn_id])
    place = line * wp.int64(rules.states + 1) + wp.int64(found)
    is_cached = place < wp.int64(cache.shape[0])
    weight = cache[int(place)] if is_cached else wp.float64(UNKNOWN)
    if weight < ZERO:
        weight = sum_over_sizes(rules, rows, urn_id, found, visits)
        if is_cached:
            cache[int(place)] = weight
    return weight
