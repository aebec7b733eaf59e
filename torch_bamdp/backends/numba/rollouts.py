"""Rollouts of the learner, one in each lane. See `interface.Rollouts`."""

from typing import Any

import numpy as np

from ..interface import OWN_CHOICE
from .compiling import inline, kernel, routine
from .draws import derive, uniform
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
    view,
    where,
)


@inline
def own(row: Any) -> Any:
    """The flat index of each lane's own entry in its row."""
    return row * LANES + lanes()


@inline
def rough_root(x: Any) -> Any:
    """√x to within 5%, by halving the exponent. It only shapes the policy."""
    return convert(view((view(convert(x, np.float32), np.int32) >> 1) + 0x1FBD1DF5, np.float32), x)


@inline
def start_count(work: Any, entry: Any, concentration: Any) -> None:
    work.first[entry] = concentration
    store(work.seen, entry, 0)
    store(work.counts, entry, concentration)


@inline
def add_count(work: Any, entry: Any, observed: Any) -> Any:
    """Add `observed`, 0 or 1, to each lane's own entry, and return the new concentration."""
    seen = gather(work.seen, own(entry)) + observed
    concentration = gather(work.first, entry) + convert(seen, work.first)
    scatter(work.seen, own(entry), seen)
    scatter(work.counts, own(entry), concentration)
    return concentration


@routine
def reset(packed: Any, belief: Any, work: Any) -> None:
    for urn in range(len(packed.first) - 1):
        sum_ = 0.0
        for k in range(packed.first[urn], packed.first[urn + 1]):
            count = belief[packed.entry[k]] if urn < packed.drawn else packed.chance[k]
            start_count(work, k, count)
            sum_ += count
        store(work.share, urn, 1 / sum_)
        store(work.spread, urn, packed.learns_moves / (sum_ + 1))
    for pair in range(len(packed.allowed)):
        store(work.visits, pair, 0)
        if packed.learns_rewards:  # the second place of a reward holds the total, not the zeros
            ones = packed.odds + 2 * pair
            alpha = belief[packed.entry[ones]]
            both = alpha + belief[packed.entry[ones + 1]]
            mean = packed.bernoulli[pair] * alpha / both
            start_count(work, ones + 1, both)
            store(work.reward, pair, mean)
            store(work.doubt, pair, mean * (1 - mean) / (both + 1))


@routine
def sweep(packed: Any, discount: Any, optimism: Any, values: Any, fresh: Any, work: Any) -> None:
    for state in range(packed.states):
        best, choice = convert(-np.inf, values), convert(-1, np.int32)
        for pair in range(state * packed.actions, (state + 1) * packed.actions):
            if not packed.allowed[np.uint64(pair)]:
                continue
            # Moments about the state's own value, which keeps the variance from cancelling.
            base = load(values, state)
            mean = square = convert(0, values)
            most = convert(-np.inf, values)
            urn, offset = packed.urn[np.uint64(pair)], np.int64(packed.offset[np.uint64(pair)])
            for k in range(packed.start[np.uint64(pair)], packed.start[np.uint64(pair + 1)]):
                ahead = load(values, packed.successor[np.uint64(k)])
                worth = ahead * discount + packed.payoff[np.uint64(k)] - base
                weighted = load(work.counts, k + offset) * worth
                mean += weighted
                square += weighted * worth
                most = larger(most, worth)
            share = load(work.share, urn)
            mean *= share
            value = base + mean + load(work.reward, pair)
            if optimism:
                variance = larger(square * share - mean * mean, 0) * load(work.spread, urn)
                value += rough_root(variance + load(work.doubt, pair)) * optimism
                value = smaller(value, base + most + packed.bernoulli[np.uint64(pair)])
            choice = where((value > best) | (choice < 0), pair, choice)
            best = larger(best, value)
        store(fresh, state, best)
        store(work.choice, state, choice)


@routine
def move(packed: Any, pair: Any, draw: Any, work: Any) -> Any:
    """Draw a move from the belief and learn from it.

    Returns the move, its row's expected known reward, and the expected value of the next state.
    """
    start, last = gather(packed.start, pair), gather(packed.start, pair + 1) - 1
    urn, offset = gather(packed.urn, pair), gather(packed.offset, pair)
    share = gather(work.share, own(urn))
    running = reward = ahead = convert(0, share)
    taken, k = start, start
    while any_of(k <= last):
        place = smaller(k, last)
        chance = where(k <= last, gather(work.counts, own(place + offset)) * share, 0)
        taken = where(running <= draw, place, taken)
        running += chance
        reward += chance * gather(packed.payoff, place)
        ahead += chance * gather(work.values, own(gather(packed.successor, place)))
        k += 1
    if packed.learns_moves:
        add_count(work, taken + offset, 1)
        # From the counts, not from the old share, so that rounding does not build up.
        sum_, k = convert(0, share), start
        while any_of(k <= last):
            sum_ += where(k <= last, gather(work.counts, own(smaller(k, last) + offset)), 0)
            k += 1
        scatter(work.share, own(urn), 1 / sum_)
        scatter(work.spread, own(urn), 1 / (sum_ + 1))
    return taken, reward, ahead


@routine
def pay(packed: Any, pair: Any, draw: Any, work: Any) -> Any:
    """Draw a Bernoulli reward and learn from it. Returns its mean."""
    mean = gather(work.reward, own(pair))
    ones = pair * 2 + packed.odds
    alpha = add_count(work, ones, where(draw < mean, convert(1, np.int32), 0))
    seen = add_count(work, ones + 1, 1)
    updated = gather(packed.bernoulli, pair) * alpha / seen
    scatter(work.reward, own(pair), updated)
    scatter(work.doubt, own(pair), updated * (1 - updated) / (seen + 1))
    return mean


@kernel
def roll_out(packed: Any, nodes: Any, job: Any, work: Any, out: Any, begin: Any, end: Any) -> None:
    """Fill rows `begin` to `end` of `out`, where each node has `blocks` rows of returns."""
    belief, states, left, keys, first = nodes
    blocks, steps, discount, warm_up, optimism, most_luck, guesses_rest = job
    top, ready = 1 / (1 - discount), -1
    for item in range(begin, end):
        node = item // blocks
        reset(packed, belief[node], work)
        if node != ready:
            ready = node
            for s in range(packed.states):
                store(work.warm, s, 0)
            for _ in range((warm_up + 1) // 2):
                sweep(packed, discount, optimism, work.warm, work.fresh, work)
                sweep(packed, discount, optimism, work.fresh, work.warm, work)
        for s in range(packed.states):
            store(work.values, s, load(work.warm, s))
        sample = convert(lanes(), np.int64) + item % blocks * LANES
        key = derive(convert(keys[node], np.uint64), sample)
        state = convert(states[node], np.int32)
        earned, lucky, weight = convert(0, np.float64), convert(0, np.float64), 1.0
        for step in range(min(steps, left[node])):
            sweep(packed, discount, optimism, work.values, work.fresh, work)
            sweep(packed, discount, optimism, work.fresh, work.values, work)
            pair = gather(work.choice, own(state))
            if step == 0 and first[node] != OWN_CHOICE:
                pair = state * packed.actions + first[node]
            urn_id = gather(packed.urn_id, pair)
            visits = gather(work.visits, own(urn_id))
            scatter(work.visits, own(urn_id), visits + 1)
            word = derive(key, (convert(visits, np.int64) << 32) + convert(urn_id, np.int64))
            draw = convert(uniform(word >> 41), work.values)
            taken, reward, ahead = move(packed, pair, draw, work)
            if packed.learns_rewards:
                reward = pay(packed, pair, convert(uniform(word >> 9), draw), work)
            state = gather(packed.successor, taken)
            earned += convert(reward, np.float64) * weight
            weight *= packed.discount * (step + 1 < left[node])
            expected = convert(ahead, np.float64)
            reached = convert(gather(work.values, own(state)), np.float64)
            is_room = lucky + (top - expected) * weight <= most_luck
            lucky += where(is_room, (reached - expected) * weight, 0)
            if guesses_rest and step + 1 == steps:
                earned += reached * weight
        store(out, item, earned - lucky)
