"""The bandit kernels, one arm or one child in each lane."""

from typing import Any

import numpy as np

from .compiling import kernel
from .draws import attempt, constants, derive, relative
from .vectors import (
    LANES,
    any_of,
    convert,
    gather,
    lanes,
    larger,
    load,
    scatter,
    smaller,
    store,
    total,
    where,
)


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
                store(layer, ones, gain)
                mean, failure = mean + share, success
            if any_of(steps <= pulls):
                for ones in range(pulls + 1):
                    store(layer, ones, where(steps > pulls, load(layer, ones), 0))
        store(out, block, load(layer, 0))


@kernel
def integrate_best(job: Any, work: Any, out: Any, begin: Any, end: Any) -> None:
    """See `Backend.integrate_best`. One lane is one cell.

    `work` has four rows an arm: its F, the product before it, and a sum for each of its children.
    """
    table, rows, mean, widths = job
    vectors, arms = len(widths), mean.shape[1]
    for node in range(begin, end):
        for arm in range(arms):
            store(work, 4 * arm + 2, 0)
            store(work, 4 * arm + 3, 0)
        for cells in range(vectors):
            product = load(widths, cells)
            for arm in range(arms):
                one = load(table, rows[node, arm, 0] * vectors + cells)
                zero = load(table, rows[node, arm, 1] * vectors + cells)
                store(work, 4 * arm, zero + (one - zero) * mean[node, arm])
                store(work, 4 * arm + 1, product)
                product *= load(work, 4 * arm)
            product = convert(1, work)
            for arm in range(arms - 1, -1, -1):
                others = load(work, 4 * arm + 1) * product
                for child in range(2):
                    own = load(table, rows[node, arm, child] * vectors + cells)
                    store(work, 4 * arm + 2 + child, load(work, 4 * arm + 2 + child) + own * others)
                product *= load(work, 4 * arm)
        for arm in range(arms):
            for child in range(2):
                out[node, arm, child] = total(load(work, 4 * arm + 2 + child))


@kernel
def draw_best_arms(job: Any, work: Any, shapes: Any, out: Any, begin: Any, end: Any) -> None:
    """See `Backend.draw_best_arms`.

    `shapes` has six rows an entry: the sampler's three constants, before and after one more count.
    `work` has two: the size and the margin.
    """
    arms, keys, floor, boosted = job
    count, entries = arms.shape
    for block in range(begin, end):
        node = smaller(lanes() + block * LANES, count - 1)
        for entry in range(entries):
            shape = gather(arms, node * entries + entry)
            for seen in range(2):
                d, c, factor = constants(shape + seen)
                store(shapes, 6 * entry + 3 * seen, d)
                store(shapes, 6 * entry + 3 * seen + 1, c)
                store(shapes, 6 * entry + 3 * seen + 2, factor)
        for child in range(entries):
            key = derive(gather(keys, node), child)
            # First attempts have no loop, so that they overlap; second ones are often not needed.
            for entry in range(entries):
                row = 6 * entry + 3 * (entry == child)
                size, margin = attempt(load(shapes, row), load(shapes, row + 1), derive(key, entry))
                store(work, 2 * entry, size)
                store(work, 2 * entry + 1, margin)
            again, offset = True, 0
            while again:
                again, offset = False, offset + entries
                for entry in range(entries):
                    failed = load(work, 2 * entry + 1) <= 0
                    if any_of(failed):
                        row, word = 6 * entry + 3 * (entry == child), derive(key, entry + offset)
                        size, margin = attempt(load(shapes, row), load(shapes, row + 1), word)
                        store(work, 2 * entry, where(failed, size, load(work, 2 * entry)))
                        store(work, 2 * entry + 1, where(failed, margin, load(work, 2 * entry + 1)))
                        again = True
            best = convert(0, np.float32)
            for entry in range(0, entries, 2):
                ones, zeros = load(work, 2 * entry), load(work, 2 * entry + 2)
                if boosted:
                    one = load(work, 2 * entry + 1) * load(shapes, 6 * entry + 2)
                    zero = load(work, 2 * entry + 3) * load(shapes, 6 * entry + 8)
                    one *= 0 if child == entry else 1  # one more count lifts a shape above 1
                    zero *= 0 if child == entry + 1 else 1
                    ones *= relative(one, larger(one, zero), floor)
                    zeros *= relative(zero, larger(one, zero), floor)
                best = larger(best, ones / (ones + zeros))
            scatter(out, node * entries + child, convert(best, np.float64))
