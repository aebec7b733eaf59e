"""Random words and attempts at gamma draws on vectors, by the methods of `packed.sampling`."""

import math
from typing import Any

import numpy as np

from ...model import streams
from ...model.sampling import NO_COST
from ..polynomials import ERFINV_CENTRE, ERFINV_TAIL, EXP, LOG
from .compiling import inline
from .vectors import (
    any_of,
    convert,
    larger,
    smaller,
    sqrt,
    view,
    where,
)

STEP, FIRST, SECOND = map(np.uint64, (streams.STEP, streams.FIRST, streams.SECOND))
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
def acceptance(d: Any, y: Any, log_u: Any) -> Any:
    """The proposal's size and its margin; it is accepted where the margin is positive."""
    t = y - 1
    return y * y * y * d, (log(y) + ((t * (-1 / 3) + 0.5) * t - 1) * t) * (d * 3) - log_u


@inline
def attempt(d: Any, c: Any, word: Any) -> Any:
    x, u = halves(word)
    return acceptance(d, propose(c, x), log(u))


@inline
def constants(shape: Any) -> Any:
    """d, c, and the factor that turns a margin into a boost."""
    d = where(shape < 1, shape + 1, shape) - 1 / 3
    return d, SPREAD / sqrt(d), where(shape < 1, -1 / shape, 0)


@inline
def mass_of(shape: Any) -> Any:
    """Of the envelope of a small shape, over that of its part below 1."""
    return shape * (1 / math.e) + 1


@inline
def attempt_small(shape: Any, x: Any, log_u: Any) -> Any:
    """The logarithm of a proposal for a small shape, and whether it is rejected."""
    u, mass = x * 0.5 + 0.5, mass_of(shape)
    is_tail = u * mass > 1
    z = log(where(is_tail, (1 - u) * mass / (mass - 1), u * mass))
    body, tail = z * (1 / shape), log(1 - z)
    cost = where(is_tail, (1 - shape) * tail, exp(larger(smaller(body, 0), NO_COST)))
    return where(is_tail, tail, body), log_u + cost > 0


@inline
def log_floor(x: Any) -> Any:
    """At most log x, and within 0.06 of it, from the bits of a float32."""
    return convert(view(x, np.int32) - 0x3F800000, np.float32) * (math.log(2) * 2.0**-23)


@inline
def relative(boost: Any, top: Any, floor: Any) -> Any:
    """exp(boost − top). A fused multiply-add would leave a huge boost minus itself far from 0."""
    return exp(where(boost < top, larger(boost - top, floor), 0))
