"""Dividing a period's visitors among the arms, in whole numbers."""

from collections.abc import Callable

import numpy as np

from ..model.arrays import HOST
from ..model.checks import Array

_HALVINGS, _TABLE_POINTS = 12, 200
_ONE_BY_ONE = 16  # visitors, up to whom that is quicker than halving


def by_index(
    mean: Array, scale: Array, evidence: Array, visitors: int, bonus: Callable[[Array], Array]
) -> Array:
    """[runs, K] each visitor in turn goes to the highest mean + scale × bonus(evidence), where the
    evidence includes those who are already assigned. The bonus must be positive, and fall."""
    scale, split = np.broadcast_to(scale, mean.shape), np.zeros(mean.shape, np.int64)
    runs, index = np.arange(len(mean)), mean + scale * bonus(evidence)
    if visitors > _ONE_BY_ONE:
        return whole_numbers(_at_one_level(mean, scale, evidence, visitors, bonus), visitors)
    for later in reversed(range(visitors)):
        split[place := (runs, index.argmax(1))] += 1
        if later:
            index[place] = mean[place] + scale[place] * bonus(evidence[place] + split[place])
    return split


def _at_one_level(
    mean: Array, scale: Array, evidence: Array, visitors: int, bonus: Callable[[Array], Array]
) -> Array:
    """Shares that bring all indices down to one level, which is found by halving."""
    sizes = np.geomspace(evidence.max() + visitors, evidence.min() / 2, _TABLE_POINTS)
    table, tiny = (np.log(bonus(sizes)), np.log(sizes)), np.finfo(float).tiny
    behind, scale = HOST.row_max(mean)[:, None] - mean, np.maximum(scale, tiny)
    # The level is counted from the highest mean. At the low end, one arm alone takes everybody.
    low, high = (
        np.log(np.maximum(HOST.row_max(scale * bonus(x) - behind), tiny))
        for x in (evidence + visitors, evidence)
    )

    def taken(level: Array) -> Array:
        wanted = np.log(np.exp(level)[:, None] + behind) - np.log(scale)
        return (np.exp(np.interp(wanted, *table)) - evidence).clip(0, visitors)

    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_enough = HOST.row_sum(taken(middle)) >= visitors
        low, high = np.where(is_enough, middle, low), np.where(is_enough, high, middle)
    # An arm whose index hardly moves takes whoever the others leave.
    least, at_low = (
        taken(high),
        scale * bonus(evidence) - behind >= np.exp(low)[:, None] * (1 - 1e-9),
    )
    room = np.maximum(taken(low) - least, 0) + 1e-9 * at_low + tiny
    rest = np.maximum(visitors - HOST.row_sum(least), 0)
    return least + room * (rest / HOST.row_sum(room))[:, None]


def whole_numbers(shares: Array, visitors: int) -> Array:
    """[runs, K] in proportion to the shares, by the largest remainders."""
    exact = shares * (visitors / HOST.row_sum(shares))[:, None]
    split = exact.astype(np.int64)
    rank = np.argsort(split - exact, kind="stable").argsort()
    return split + (rank < (visitors - split.sum(1))[:, None])


def to_best(scores: Array, visitors: int) -> Array:
    """[runs, K] all go to the highest score. Ties share them."""
    return whole_numbers(1.0 * (scores == HOST.row_max(scores)[:, None]), visitors)
