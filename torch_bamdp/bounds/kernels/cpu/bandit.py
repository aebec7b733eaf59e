"""The bandit kernels, one arm or one child in each lane."""

from typing import Any

import numpy as np

from .draws import derive, exp, gamma
from .vectors import LANES, convert, gather, kernel, lanes, larger, load, smaller, store, where


@kernel
def look_ahead(arms: Any, discount: Any, layer: Any, out: Any, begin: Any, end: Any) -> None:
    """See `Backend.look_ahead`. Row j of `layer` has seen j successes."""
    depth, count = len(layer) - 1, arms.shape[1]
    for block in range(begin, end):
        arm = smaller(convert(lanes(), np.int64) + block * LANES, count - 1)
        alpha = gather(arms, arm)
        both = alpha + gather(arms, arm + count)
        retirement, steps = gather(arms, arm + 2 * count), gather(arms, arm + 3 * count)
        share, tail = 1 / (both + depth), gather(arms, arm + 4 * count)
        for ones in range(depth + 1):
            store(layer, ones, ((alpha + ones) * share - retirement) * tail)
        for pulls in range(depth - 1, -1, -1):
            share = 1 / (both + pulls)
            mean, failure = alpha * share, larger(load(layer, 0), 0)
            for ones in range(pulls + 1):
                success = larger(load(layer, ones + 1), 0)
                gain = mean - retirement + (failure + mean * (success - failure)) * discount
                store(layer, ones, where(steps > pulls, gain, 0))
                mean, failure = mean + share, success
        store(out, block, load(layer, 0))


@kernel
def draw_best_arms(
    arms: Any, keys: Any, floor: Any, boosted: Any, out: Any, begin: Any, end: Any
) -> None:
    """See `Backend.draw_best_arms`. Row b·blocks + k of `out` is child b of the k-th block."""
    count, entries = arms.shape
    blocks = len(out) // entries
    for item in range(begin, end):
        child = item // blocks
        node = smaller(convert(lanes(), np.int64) + item % blocks * LANES, count - 1)
        key = derive(gather(keys, node), child)
        best = convert(0, np.float32)
        for entry in range(0, entries, 2):
            alpha = gather(arms, node * entries + entry) + (1 if child == entry else 0)
            beta = gather(arms, node * entries + entry + 1) + (1 if child == entry + 1 else 0)
            ones, one_boost = gamma(alpha, key, entry, entries)
            zeros, zero_boost = gamma(beta, key, entry + 1, entries)
            if boosted:
                top = larger(one_boost, zero_boost)
                ones *= exp(larger(one_boost - top, floor))
                zeros *= exp(larger(zero_boost - top, floor))
            best = larger(best, ones / (ones + zeros))
        store(out, item, best)
