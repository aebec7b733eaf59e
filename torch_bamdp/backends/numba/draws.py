"""Random words and gamma draws on vectors. The method is that of `model.sampling`."""

import math
from typing import Any

import numpy as np

from ...model import streams
from ..polynomials import ERFINV_CENTRE, ERFINV_TAIL, EXP, LOG
from .compiling import inline, routine
from .vectors import (
    LANES,
    any_of,
    append,
    convert,
    gather,
    lanes,
    larger,
    load,
    scatter,
    smaller,
    sqrt,
    store,
    view,
    where,
)

STEP, FIRST, SECOND = map(np.uint64, (streams.STEP, streams.FIRST, streams.SECOND))
LANE_BITS = LANES.bit_length() - 1
_IN_CACHE = 64  # rows
SPREAD = math.sqrt(2) / 3  # c = SPREAD / √d multiplies erfinv, which is a normal over √2


@inline
def derive(key: Any, counter: Any) -> Any:
    z = key + convert(counter + 1, np.uint64) * STEP
    z = (z ^ (z >> 30)) * FIRST
    z = (z ^ (z >> 27)) * SECOND
    return z ^ (z >> 31)


@inline
def uniform(bits: Any) -> Any:
    """A float32 on (0, 1) from the lowest 23 bits."""
    return (convert(convert(bits, np.int32) & 0x7FFFFF, np.float32) + 0.5) * 2.0**-23


@inline
def polynomial(x: Any, coefficients: Any) -> Any:
    value = convert(coefficients[0], x)
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


@inline
def log(x: Any) -> Any:
    bits = view(x, np.int32)
    exponent = (bits - 0x3F3504F3) >> 23  # leaves a mantissa between 1/√2 and √2
    f = view(bits - (exponent << 23), np.float32) - 1
    return convert(exponent, np.float32) * 0.6931471805599453 + f * polynomial(f, LOG)


@inline
def exp(x: Any) -> Any:
    power = convert(x * 1.4426950408889634 - 0.5, np.int32)
    whole = convert(power, np.float32)
    rest = x - whole * 0.693359375 + whole * 2.12194440e-4
    return view(view(polynomial(rest, EXP), np.int32) + (power << 23), np.float32)


@inline
def erfinv(x: Any) -> Any:
    w = log((1 - x) * (1 + x))
    value = polynomial(-2.5 - w, ERFINV_CENTRE)
    if any_of(w <= -5):
        value = where(w <= -5, polynomial(sqrt(0 - w) - 3, ERFINV_TAIL), value)
    return value * x


@inline
def halves(word: Any) -> Any:
    """Uniforms on (−1, 1) and on (0, 1)."""
    high = convert(convert(word >> 32, np.int32) >> 9, np.float32)
    low = convert(convert(word, np.int32) & 0x7FFFFFFF, np.float32)
    return (high + 0.5) * 2.0**-22, (low + 0.5) * 2.0**-31


@inline
def propose(c: Any, x: Any) -> Any:
    return larger(erfinv(x) * c + 1, 1e-10)


@inline
def judge(d: Any, y: Any, u: Any) -> Any:
    """The proposal's size and its margin; it is accepted where the margin is positive."""
    t = y - 1
    return y * y * y * d, (log(y) + ((t * (-1 / 3) + 0.5) * t - 1) * t) * (d * 3) - log(u)


@inline
def attempt(d: Any, c: Any, word: Any) -> Any:
    x, u = halves(word)
    return judge(d, propose(c, x), u)


@inline
def constants(shape: Any) -> Any:
    """d, c, and the factor that turns a margin into a boost."""
    d = where(shape < 1, shape + 1, shape) - 1 / 3
    return d, SPREAD / sqrt(d), where(shape < 1, -1 / shape, 0)


@routine
def draw_gammas(entry: Any, entries: Any, key: Any, work: Any) -> None:
    """Fill `work.size` and `work.margin`, whose row k stands for entry[k] of the belief.

    A first pass has no data-dependent loop. The few draws that it rejects are packed into full
    vectors and tried again.
    """
    store(work.key, 0, key)
    waiting = 0
    for start in range(0, len(entry), _IN_CACHE):
        stop = min(start + _IN_CACHE, len(entry))
        # Three short loops, because a CPU overlaps the steps of a short one.
        for k in range(start, stop):
            x, u = halves(derive(key, np.int64(entry[np.uint64(k)])))
            store(work.size, k, x)
            store(work.margin, k, u)
        for k in range(start, stop):
            store(work.size, k, propose(work.c[np.uint64(k)], load(work.size, k)))
        for k in range(start, stop):
            d = convert(work.d[np.uint64(k)], np.float32)
            size, margin = judge(d, load(work.size, k), load(work.margin, k))
            store(work.size, k, size)
            store(work.margin, k, margin)
            waiting = append(work.rejected, waiting, lanes() + k * LANES, margin <= 0)
    offset = 0
    while waiting:
        offset += entries
        left = 0
        for start in range(0, waiting, LANES):
            # Spare lanes repeat the last draw, which writes the same values again.
            place = gather(work.rejected, smaller(lanes() + start, waiting - 1))
            row = place >> LANE_BITS
            counter = convert(gather(entry, row), np.int64) + offset
            word = derive(gather(work.key, place & (LANES - 1)), counter)
            size, margin = attempt(gather(work.d, row), gather(work.c, row), word)
            scatter(work.size, place, size)
            scatter(work.margin, place, margin)
            left = append(work.rejected, left, place, (margin <= 0) & (lanes() < waiting - start))
        waiting = left


@inline
def relative(boost: Any, top: Any, floor: Any) -> Any:
    """exp(boost − top). A fused multiply-add would leave a huge boost minus itself far from 0."""
    return exp(where(boost < top, larger(boost - top, floor), 0))


@inline
def normalise(work: Any, start: Any, stop: Any, floor: Any) -> None:
    """Turn rows start to stop of the gamma draws into a Dirichlet draw in `work.moves`."""
    top = convert(-np.inf, np.float32)
    for k in range(start, stop):
        top = larger(top, load(work.margin, k) * work.factor[k])
    sum_ = convert(0, work.moves)
    for k in range(start, stop):
        weight = load(work.size, k)
        if work.factor[k] != 0:
            weight *= relative(load(work.margin, k) * work.factor[k], top, floor)
        store(work.moves, k, convert(weight, sum_))
        sum_ += convert(weight, sum_)
    share = 1 / sum_
    for k in range(start, stop):
        store(work.moves, k, load(work.moves, k) * share)
