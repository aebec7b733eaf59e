"""What a pool charges for each action at one node of a search, and where the sample path leads.

A node is a state, a time, and a list of the places that its draws fell on, with their counts.
The innermost loops run over the *blocks* of a pool, each of which is one vector of members.
"""

from typing import Any

import numpy as np

from ...model.belief import NO_URN
from ..pools import UNCOUNTED, UNIT
from .compiling import inline
from .draws import exp
from .lists import uniform
from .vectors import LANES, convert, lanes, larger, largest, load, store, total, where


@inline
def _move(paths: Any, k: Any, place: Any, layer: Any, blocks: Any, share: Any) -> Any:
    """Where its chances and its next values begin, and a share of the discount and its payoff."""
    ahead = (layer + paths.successor[np.uint64(k)]) * blocks
    paid = paths.payoff[np.uint64(k)] * share
    return place * blocks, ahead, np.float32(paths.discount) * share, paid


@inline
def _worth(pool: Any, move: Any, block: Any) -> Any:
    chances, ahead, discount, paid = move
    return load(pool.chances, chances + block) * (
        load(pool.values, ahead + block) * discount + paid
    )


@inline
def action_values(paths: Any, pool: Any, pair: Any, layer: Any, out: Any, row: Any) -> None:
    """Fill the blocks of `out` from `row` on, from the values that begin at the row `layer`."""
    blocks = len(pool.slack) // LANES
    k, stop = np.int64(paths.start[np.uint64(pair)]), np.int64(paths.start[np.uint64(pair + 1)])
    place = np.int64(paths.first[np.uint64(paths.urns[np.uint64(pair), 0])])
    is_begun = False
    while k < stop:  # two moves at a time; a last one by itself counts twice, at half its worth
        other = min(k + 1, stop - 1)
        share = np.float32(1 if other > k else 0.5)
        one = _move(paths, k, place, layer, blocks, share)
        two = _move(paths, other, place + other - k, layer, blocks, share)
        for block in range(blocks):
            value = _worth(pool, one, block) + _worth(pool, two, block)
            if is_begun:
                value += load(out, row + block)
            store(out, row + block, value)
        k, place, is_begun = k + 2, place + 2, True
    odds = paths.urns[np.uint64(pair), 1]
    if odds != NO_URN:
        ones = paths.first[np.uint64(odds)] * blocks
        for block in range(blocks):
            store(out, row + block, load(out, row + block) + load(pool.chances, ones + block))


@inline
def _term(counts: Any, k: Any, blocks: Any) -> Any:
    """Where the logarithms of a place begin, and its count, which is 0 beyond the list."""
    listed = counts[np.uint64(min(k, len(counts) - 1))]
    return listed.place * blocks, listed.count * np.float32(k < len(counts))


@inline
def _weigh(paths: Any, pool: Any, counts: Any, work: Any) -> Any:
    """Fill in each member's weight. Returns at least their sum, and the highest log-likelihood."""
    blocks, weights, top = len(work.weights), work.weights, convert(-np.inf, np.float32)
    for block in range(blocks):
        store(
            weights, block, where(lanes() < paths.size - block * LANES, convert(0, np.float32), top)
        )
    for k in range(0, len(counts), 4):  # four at a time, which saves stores
        one, two = _term(counts, k, blocks), _term(counts, k + 1, blocks)
        three, four = _term(counts, k + 2, blocks), _term(counts, k + 3, blocks)
        for block in range(blocks):
            log = load(weights, block)
            for row, count in (one, two, three, four):
                log += load(pool.logs, row + block) * count
            store(weights, block, log)
    for block in range(blocks):
        top = larger(top, load(weights, block))
    highest, sum_ = largest(top), convert(0, np.float32)
    for block in range(blocks):
        log = load(weights, block) - highest
        weight = where(log > paths.cutoff, exp(larger(log, paths.cutoff)), 0)
        store(weights, block, weight)
        sum_ += weight
    return total(sum_) + UNCOUNTED, highest


@inline
def _add_regrets(paths: Any, pool: Any, first: Any, layer: Any, work: Any) -> None:
    """Fill in the weighted sum of each allowed action's regrets."""
    blocks, values = len(work.weights), work.action_values
    for block in range(blocks):
        store(work.best, block, -np.inf)
    for action in range(paths.actions):
        if paths.allowed[np.uint64(first + action)]:
            action_values(paths, pool, first + action, layer, values, action * blocks)
            for block in range(blocks):
                value = load(values, action * blocks + block) - load(pool.slack, block)
                store(work.best, block, larger(load(work.best, block), value))
    for action in range(paths.actions):
        if paths.allowed[np.uint64(first + action)]:
            sum_ = convert(0, np.float32)
            for block in range(blocks):
                regret = load(work.best, block) - load(values, action * blocks + block)
                sum_ += load(work.weights, block) * larger(regret, 0)
            work.regrets[action] = total(sum_)


@inline
def _are_alike(paths: Any, one: Any, other: Any, work: Any) -> Any:
    """Whether two pairs are symmetric at the root, and have the same counts since."""
    is_same = paths.symmetric[one] == paths.symmetric[other]
    for side in range(2):
        if is_same and paths.urns[one, side] != NO_URN:
            is_same = work.names[paths.urns[one, side]] == work.names[paths.urns[other, side]]
    return is_same


@inline
def _draw(paths: Any, pool: Any, urn: Any, time: Any, truth: Any, key: Any, work: Any) -> Any:
    """The category of an urn's next draw. One with known chances has a draw for each time."""
    start, stop = paths.first[urn], paths.first[urn + 1]
    number = work.visits[urn] if urn < paths.drawn else time
    left = 0.0
    for place in range(start, stop):
        left += pool.chances[place, truth]
    left *= uniform(key, (np.int64(number) << 32) + urn)
    for place in range(start, stop - 1):
        left -= pool.chances[place, truth]
        if left < 0:
            return place - start
    return stop - 1 - start


@inline
def expand(paths: Any, pool: Any, node: Any, truth: Any, key: Any, work: Any) -> None:
    """Fill in the edges of a node. An action that is not offered has an infinite charge."""
    time, first = work.nodes[node].time, np.int64(work.nodes[node].state) * paths.actions
    counts = work.counts[node * paths.longest : node * paths.longest + work.nodes[node].listed]
    for k in range(len(counts)):
        urn = work.urn_of[np.uint64(counts[k].place)]
        work.visits[urn] += np.int64(counts[k].count)
        work.names[urn] += work.words[np.uint64(counts[k].place)] * np.uint64(counts[k].count)
    weight, top = _weigh(paths, pool, counts, work)
    _add_regrets(paths, pool, first, paths.layered * (time + 1) * paths.states, work)
    roundings = (len(counts) + 4) * (-top - paths.cutoff) + time * (paths.slots + 4)
    roundings += len(work.weights) + paths.steps + 16
    scale = max(1 - 2 * UNIT * roundings, 0) * paths.discounts[time] / weight
    for action in range(paths.actions):
        edge, pair = work.edges[node * paths.actions + action], first + action
        edge.charge, regret, alike = np.inf, 0.0, 0
        if not paths.allowed[pair]:
            continue
        for other in range(paths.symmetric[pair], paths.actions):
            if other == action or _are_alike(paths, pair, first + other, work):
                if other < action:
                    break
                regret, alike = regret + work.regrets[other], alike + 1
        if alike:
            edge.charge, odds = scale * regret / alike, paths.urns[pair, 1]
            edge.slot = _draw(paths, pool, paths.urns[pair, 0], time, truth, key, work)
            edge.pay = 0 if odds == NO_URN else _draw(paths, pool, odds, time, truth, key, work)
    for k in range(len(counts)):
        urn = work.urn_of[np.uint64(counts[k].place)]
        work.visits[urn] = work.names[urn] = 0
