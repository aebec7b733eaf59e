"""Closed forms of a Beta(a, b) at a level λ, which keep their digits at any counts.

The *height* is λ^a (1 − λ)^b / B(a, b). With F the distribution function and n = a + b,

    E (λ − θ)⁺ = (λ − mean) F(λ) + height / n.
"""

import math

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.checks import Array

MOST_EVIDENCE = 1e10  # beyond this, rounding would hide most of an arm's variance
LEAST_LEVEL = 1e-12  # levels keep this far from 0 and 1, so that heights do not underflow

# Stirling's series in 1/x², which from 16 on has all the digits of float64.
_SERIES_FROM, _SERIES = 16, (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# Times 1 + √n, the most relative error of a height and the most absolute error of F. Rounding nλ
# moves both by about ε √n for each standard deviation between λ and the mean.
_ROUNDINGS = 256


def mean_of(arms: Array) -> Array:
    """`arms` is [..., 2], here and in all of this package: the alphas and the betas."""
    return arms[..., 0] / arms.sum(-1)


def spread_of(arms: Array) -> Array:
    """The standard deviation."""
    evidence = arms.sum(-1)
    return np.sqrt((arms / evidence[..., None]).prod(-1) / (evidence + 1))


def limited(arms: Array, most: float = MOST_EVIDENCE) -> Array:
    """The same means with no more than `most` evidence. Such an arm is worth at least as much."""
    return arms * np.minimum(1, most / arms.sum(-1, keepdims=True))


def rounding_at(evidence: Array) -> Array:
    return _ROUNDINGS * EPSILON * (1 + np.sqrt(evidence))


def height(a: Array, b: Array, level: Array) -> Array:
    """By Loader's saddle-point form (2000), in which no two large terms cancel."""
    n = a + b
    exponent = _stirling_error(n) - _stirling_error(a) - _stirling_error(b)
    exponent = exponent - _deviance(a, n * level) - _deviance(b, n * (1 - level))
    return np.sqrt(a * (b / n) / (2 * math.pi)) * np.exp(exponent)


def chance_below(a: Array, b: Array, level: Array) -> Array:
    from scipy.special import betainc

    return betainc(a, b, level)


def shortfall(arms: Array, level: Array) -> Array:
    """E (λ − θ)⁺."""
    a, b = arms[..., 0], arms[..., 1]
    return (level - mean_of(arms)) * chance_below(a, b, level) + height(a, b, level) / (a + b)


def beyond(arms: Array, low: float, high: float) -> float:
    """At least the sum of E (low − θ)⁺ + E (θ − high)⁺.

    Less evidence is a wider arm, which is further outside on average.
    """
    wider, levels = limited(arms), np.array([low, 1 - high]).clip(LEAST_LEVEL, 1 - LEAST_LEVEL)
    outside = shortfall(wider, levels[0]) + shortfall(wider[:, ::-1], levels[1])
    return float((outside + 2 * rounding_at(wider.sum(1))).sum())


def quantile(arms: Array, chance: Array | float) -> Array:
    from scipy.special import betaincinv

    a, b = np.moveaxis(limited(arms), -1, 0)
    found = betaincinv(a, b, chance)
    return np.where(np.isnan(found), mean_of(arms), found)


def _stirling_error(x: Array) -> Array:
    """log Γ(x) less Stirling's formula for it."""
    from scipy.special import gammaln

    small, large = np.minimum(x, _SERIES_FROM), np.maximum(x, _SERIES_FROM)
    direct = gammaln(small) - (small - 0.5) * np.log(small) + small - math.log(2 * math.pi) / 2
    return np.where(x < _SERIES_FROM, direct, np.polyval(_SERIES, large**-2.0) / large)


def _deviance(x: Array, mean: Array) -> Array:
    """x log(x / mean) + mean − x."""
    excess = (mean - x) / x
    log = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(mean / x))
    return x * (excess - log)
