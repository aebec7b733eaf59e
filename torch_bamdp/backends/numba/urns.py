"""Dirichlet draws of all urns, one MDP in each lane, in blocks of urns that stay in the cache.

A first pass over a block has no loop that depends on the data. The few draws that it leaves open
are packed into full vectors and tried again.
"""

from typing import Any

import numpy as np

from ...model.sampling import SMALL_SHAPE
from .compiling import inline, routine
from .draws import (
    acceptance,
    attempt_small,
    constants,
    derive,
    halves,
    log,
    log_floor,
    mass_of,
    propose,
    relative,
)
from .vectors import (
    LANES,
    any_of,
    bits_of,
    convert,
    gather,
    lanes,
    larger,
    load,
    lowest_bit,
    scatter,
    store,
    where,
)

BLOCK = 256  # entries, unless one urn has more
_LANE_BITS = LANES.bit_length() - 1
_ROWS_A_WORD = 64 // LANES  # of the marks


@routine
def set_shapes(work: Any) -> None:
    """Turn the shapes in `work.d` into the sampler's constants.

    A small shape stays in `d`, with its envelope's mass in `c` and its reciprocal in `factor`.
    """
    for row in range(len(work.d) // LANES):
        shape = larger(load(work.d, row), 1e-30)
        (d, c, factor), is_small = constants(shape), shape < SMALL_SHAPE
        store(work.d, row, where(is_small, shape, d))
        store(work.c, row, where(is_small, mass_of(shape), c))
        store(work.factor, row, where(is_small, 1 / shape, factor))


@inline
def first_attempts(entry: Any, start: Any, rows: Any, work: Any) -> None:
    """Mark the draws that are still open. A CPU overlaps the steps of short loops."""
    key = load(work.key, 0)
    for k in range(rows):
        x, u = halves(derive(key, np.int64(entry[np.uint64(start + k)])))
        store(work.size, k, x)
        store(work.boost, k, u)
    for k in range(rows):
        own = np.uint64(start + k)
        if work.d[own] < SMALL_SHAPE:
            boost = log((load(work.size, k) * 0.5 + 0.5) * work.c[own]) * work.factor[own]
            # Since exp(−x) ≥ 1 − x, a proposal x below 1 − u is accepted for sure.
            work.marks[0, np.uint64(k)] = bits_of(boost > log_floor(1 - load(work.boost, k)))
            store(work.boost, k, boost)
        else:
            store(work.size, k, propose(work.c[own], load(work.size, k)))
    for k in range(rows):
        own = np.uint64(start + k)
        if work.d[own] >= SMALL_SHAPE:
            d = convert(work.d[own], np.float32)
            size, margin = acceptance(d, load(work.size, k), log(load(work.boost, k)))
            store(work.size, k, size)
            store(work.boost, k, margin * work.factor[own])
            work.marks[1, np.uint64(k)] = bits_of(margin <= 0)


@inline
def append(places: Any, count: Any, first: Any, bits: Any) -> Any:
    """List the places of the set bits, counted from `first`. Returns the new count."""
    while bits:
        places[np.uint64(count)], count = first + lowest_bit(bits), count + 1
        bits &= bits - np.uint64(1)
    return count


@routine
def settle(entry: Any, entries: Any, start: Any, rows: Any, is_small: Any, work: Any) -> None:
    """Finish the open draws of one kind, and clear their marks."""
    words, waiting = work.mark_words[0 if is_small else 1], 0
    for k in range((rows + _ROWS_A_WORD - 1) // _ROWS_A_WORD):
        waiting = append(work.waiting, waiting, k * _ROWS_A_WORD * LANES, words[k])
        words[k] = 0
    offset = 0 if is_small else entries  # a small shape's first attempt has not been judged
    while waiting:
        vectors = (waiting + LANES - 1) // LANES
        for spare in range(waiting, vectors * LANES):  # these write the last draw's values again
            work.waiting[spare] = work.waiting[waiting - 1]
        for k in range(vectors):
            place = load(work.waiting, k)
            row = (place >> _LANE_BITS) + start
            counter = convert(gather(entry, row), np.int64) + offset
            x, u = halves(derive(gather(work.key, place & (LANES - 1)), counter))
            store(work.trial, 3 * k, x)
            store(work.trial, 3 * k + 1, u)
            store(work.trial, 3 * k + 2, gather(work.d, row))
        for k in range(vectors):
            store(work.trial, 3 * k + 1, log(load(work.trial, 3 * k + 1)))
        for k in range(vectors):
            x, log_u, d = (
                load(work.trial, 3 * k),
                load(work.trial, 3 * k + 1),
                load(work.trial, 3 * k + 2),
            )
            place = load(work.waiting, k)
            if is_small:
                boost, failed = attempt_small(d, x, log_u)
            else:
                row = (place >> _LANE_BITS) + start
                size, margin = acceptance(d, propose(gather(work.c, row), x), log_u)
                boost, failed = margin * gather(work.factor, row), margin <= 0
                scatter(work.size, place, size)
            scatter(work.boost, place, boost)
            work.marks[0 if is_small else 1, k] = bits_of(failed & (lanes() < waiting - k * LANES))
        waiting, offset = 0, offset + entries
        for k in range((vectors + _ROWS_A_WORD - 1) // _ROWS_A_WORD):
            bits, words[k] = words[k], 0
            while bits:
                work.waiting[waiting] = work.waiting[k * _ROWS_A_WORD * LANES + lowest_bit(bits)]
                waiting, bits = waiting + 1, bits & (bits - np.uint64(1))


@routine
def draw_gammas(entry: Any, entries: Any, start: Any, rows: Any, work: Any) -> None:
    """Fill `work.size` and `work.boost`, whose row k stands for entry[start + k] of the belief.

    A small shape has no size.
    """
    first_attempts(entry, start, rows, work)
    for kind in range(2):
        settle(entry, entries, start, rows, kind == 0, work)


@inline
def normalise(block: Any, start: Any, stop: Any, floor: Any, work: Any) -> None:
    """Turn the gamma draws of the places `start` to `stop` into chances in `work.moves`."""
    top = convert(-np.inf, np.float32)
    for k in range(start, stop):
        top = larger(top, load(work.boost, k - block))
    sum_, unit = convert(0, work.moves), convert(1, np.float32)
    if any_of(top > 0):  # only a small shape's boost can be
        unit = relative(0 * top, top, floor)
    for k in range(start, stop):
        weight = load(work.size, k - block)
        if work.d[np.uint64(k)] < SMALL_SHAPE:
            weight = relative(load(work.boost, k - block), top, floor)
        elif work.factor[np.uint64(k)] != 0:
            weight *= relative(load(work.boost, k - block), top, floor)
        else:
            weight *= unit
        store(work.moves, k, convert(weight, sum_))
        sum_ += convert(weight, sum_)
    share = 1 / sum_
    for k in range(start, stop):
        store(work.moves, k, load(work.moves, k) * share)


@routine
def draw_urns(packed: Any, entries: Any, key: Any, floor: Any, work: Any) -> None:
    """Fill the drawn places of `work.moves`."""
    store(work.key, 0, key)
    urn = 0
    while urn < packed.drawn:
        block, end = np.int64(packed.first[urn]), urn + 1
        while end < packed.drawn and packed.first[end + 1] - block <= BLOCK:
            end += 1
        draw_gammas(packed.entry, entries, block, packed.first[end] - block, work)
        while urn < end:
            normalise(
                block, np.int64(packed.first[urn]), np.int64(packed.first[urn + 1]), floor, work
            )
            urn += 1
