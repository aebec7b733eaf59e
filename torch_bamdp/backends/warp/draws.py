"""Random words and gamma draws, one at a time. The methods are those of `model.sampling`."""

import math
from typing import Any

import warp as wp

from ...model import sampling, streams

STEP, FIRST, SECOND = map(wp.uint64, (streams.STEP, streams.FIRST, streams.SECOND))
SMALL_SHAPE, SMALLEST, NO_COST = sampling.SMALL_SHAPE, sampling.SMALLEST, sampling.NO_COST
INVERSE_E, SPREAD = 1 / math.e, math.sqrt(2) / 3
UNIT_22, UNIT_31 = 2.0**-22, 2.0**-31
UNIT_52, UNIT_53, LOW_52 = wp.float64(2.0**-52), wp.float64(2.0**-53), wp.uint64(2**52 - 1)
ZERO, ONE, HALF = wp.float64(0), wp.float64(1), wp.float64(0.5)
THIRD, TWO_PI = wp.float64(1 / 3), wp.float64(2 * math.pi)


@wp.func
def derive(key: wp.uint64, counter: Any) -> wp.uint64:
    z = key + (wp.uint64(wp.int64(counter)) + wp.uint64(1)) * STEP
    z = (z ^ (z >> wp.uint64(30))) * FIRST
    z = (z ^ (z >> wp.uint64(27))) * SECOND
    return z ^ (z >> wp.uint64(31))


@wp.func
def visit_word(key: wp.uint64, urn_id: int, visits: int) -> wp.uint64:
    """The word that a run reads on one visit to an urn, whatever came before."""
    return derive(key, (wp.int64(visits) << wp.int64(32)) + wp.int64(urn_id))


@wp.func
def uniform(key: wp.uint64, counter: Any) -> wp.float64:
    """`streams.uniform` for one key."""
    return wp.float64(derive(key, counter) >> wp.uint64(11)) * UNIT_53


@wp.func
def fine_uniform(key: wp.uint64, counter: Any) -> wp.float64:
    """`sampling.fine_uniforms` for one key."""
    return (wp.float64(derive(key, counter) & LOW_52) + HALF) * UNIT_52


@wp.func
def halves(word: wp.uint64) -> tuple[float, float]:
    """Uniforms on (−1, 1) and on (0, 1)."""
    high, low = wp.int32(word >> wp.uint64(32)) >> 9, wp.int32(word) & 0x7FFFFFFF
    return (float(high) + 0.5) * UNIT_22, (float(low) + 0.5) * UNIT_31


@wp.func
def try_small(shape: float, word: wp.uint64) -> tuple[float, bool]:
    """The logarithm of a proposal for a gamma draw, and whether it is accepted."""
    x, u = halves(word)
    mass, share = shape * INVERSE_E + 1.0, x * 0.5 + 0.5
    log_u = wp.log(u)
    if share * mass > 1.0:
        far = wp.log(1.0 - wp.log((1.0 - share) * mass / (mass - 1.0)))
        return far, log_u + (1.0 - shape) * far <= 0.0
    boost = wp.log(share * mass) * (1.0 / shape)
    return boost, log_u + wp.exp(wp.max(boost, NO_COST)) <= 0.0


@wp.func
def try_large(shape: float, word: wp.uint64) -> tuple[float, float, bool]:
    """The size and the boost of a proposal, and whether it is accepted."""
    x, u = halves(word)
    d = wp.where(shape < 1.0, shape + 1.0, shape) - 1.0 / 3.0
    y = wp.max(wp.erfinv(x) * (SPREAD / wp.sqrt(d)) + 1.0, 1e-10)
    t = y - 1.0
    margin = (wp.log(y) + ((0.5 - t * (1.0 / 3.0)) * t - 1.0) * t) * (d * 3.0) - wp.log(u)
    return y * y * y * d, wp.where(shape < 1.0, margin * (-1.0 / shape), 0.0), margin > 0.0


@wp.func
def try_gamma(shape: float, word: wp.uint64) -> tuple[float, float, bool]:
    if shape < SMALL_SHAPE:
        boost, is_accepted = try_small(wp.max(shape, SMALLEST), word)
        return 1.0, boost, is_accepted
    size, boost, is_accepted = try_large(shape, word)
    return size, boost, is_accepted


@wp.func
def large_gamma(shape: float, key: wp.uint64, entry: int, entries: int) -> tuple[float, float]:
    """The size and the boost of a gamma draw."""
    size, boost, is_accepted, counter = float(0), float(0), bool(False), wp.int64(entry)
    while not is_accepted:
        size, boost, is_accepted = try_large(shape, derive(key, counter))
        counter += wp.int64(entries)
    return size, boost


@wp.func
def relative(boost: float, top: float, floor: float) -> float:
    """exp(boost − top). A fused multiply-add would leave a huge boost minus itself far from 0."""
    return wp.exp(wp.max(boost - top, floor)) if boost < top else 1.0


@wp.func
def log_gamma(shape: wp.float64, key: wp.uint64) -> wp.float64:
    """The logarithm of a gamma draw, by Marsaglia and Tsang's method in float64."""
    d, attempt = wp.where(shape < ONE, shape + ONE, shape) - THIRD, int(0)
    log, margin = wp.float64(0), wp.float64(0)
    while margin <= ZERO:
        radius = wp.sqrt(wp.float64(-2) * wp.log(fine_uniform(key, attempt)))
        normal = radius * wp.cos(TWO_PI * fine_uniform(key, attempt + 1))
        y = ONE + normal / wp.sqrt(wp.float64(9) * d)
        if y > ZERO:
            t, log = y - ONE, wp.log(y)
            series = ((HALF - t * THIRD) * t - ONE) * t
            margin = d * (log + series) / THIRD - wp.log(fine_uniform(key, attempt + 2))
        attempt += 3
    return wp.log(d) + log / THIRD - wp.where(shape < ONE, margin / shape, ZERO)
