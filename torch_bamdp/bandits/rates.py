"""What the Betas of some arms say about their true rates, at any counts.

The work is in u = asinh(logit(rate)). There a rate within 1e-300 of 0 or 1, where a tiny count puts
most of its chance, is as easy to name as one that a huge count knows to twelve digits.
"""

import numpy as np

from ..model.checks import Array

_FARTHEST = 80.0  # of u; no Beta with counts from 1e-30 has any chance beyond
_POWER_LAW = 600.0  # logit beyond which a tail is a power of the rate, to all digits
_NORMAL = 1e9  # counts beyond which the logit is Normal, to five digits
_HALVINGS = 64
_FEWEST_CELLS, _MOST_CELLS, _MOST_CHANCES = 2**8, 2**12, 2**18  # the last is arms times cells
_SPLIT = np.arange(1, 4) / 4
_NEVER = 1e-300  # stands for a chance of 0, so that it has a logarithm


def chance_below(arms: Array, u: Array) -> Array:
    """[arms, levels] from alphas and betas [arms, 2]. `u` is [levels] or [arms, levels]."""
    from scipy.special import betainc, expit, ndtr

    alpha, beta, logit = np.broadcast_arrays(arms[:, :1], arms[:, 1:], np.sinh(u))
    chance, is_normal = np.empty(logit.shape), np.minimum(alpha, beta) > _NORMAL
    a, b, z = (x[is_normal] for x in (alpha, beta, logit))
    chance[is_normal] = ndtr((z - np.log(a / b)) / np.sqrt(1 / a + 1 / b))
    # The tail on the side of the nearer end keeps its digits.
    a, b, z = (x[~is_normal] for x in (alpha, beta, logit))
    near, far, distance = np.where(z < 0, a, b), np.where(z < 0, b, a), abs(z)
    tail = betainc(near, far, expit(-np.minimum(distance, _POWER_LAW)))
    tail *= np.exp(-near * np.maximum(distance - _POWER_LAW, 0))
    chance[~is_normal] = np.where(z < 0, tail, 1 - tail)
    return chance


def quantiles(arms: Array, chances: list[float]) -> Array:
    """[arms, chances] rates, by bisection."""
    from scipy.special import expit

    u = np.zeros((len(arms), len(chances)))
    for step in _FARTHEST / 2.0 ** np.arange(1, _HALVINGS):
        u += np.where(chance_below(arms, u) < chances, step, -step)
    return expit(np.sinh(u))


def chances_best(arms: Array, copies: Array) -> Array:
    """[arms] that one copy has the highest rate.

    With G the distribution function of that rate, the arms share a cell's rise of G as they share
    its rise of log G. The error of that is about the product of the two, so such cells are split.
    """
    cells = np.clip(_MOST_CHANCES / len(arms), _FEWEST_CELLS, _MOST_CELLS)
    u, logs, fresh = np.empty(0), np.empty((len(arms), 0)), np.array([-_FARTHEST, _FARTHEST])
    while len(fresh):
        more = np.log(np.maximum(chance_below(arms, fresh), _NEVER))
        u, order = np.unique(np.append(u, fresh), return_index=True)
        logs = np.append(logs, more, 1)[:, order]
        rise, shares = np.diff(np.exp(copies @ logs)), np.diff(logs).clip(0)
        whole = np.maximum(copies @ shares, _NEVER)
        rough = np.flatnonzero(rise * np.minimum(whole, 1) > (4 / cells) ** 2)
        fresh = np.setdiff1d(u[rough, None] + np.diff(u)[rough, None] * _SPLIT, u)
    return shares @ (rise / whole)
