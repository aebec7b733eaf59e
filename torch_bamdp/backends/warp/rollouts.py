"""Rollouts of the learner, one in each thread. See `interface.Rollouts`.

A thread's scratch space holds, in this order: the concentration of each place of `Packed`, the whole
number of observations in it, the visits to each urn, and two value functions.
"""

from typing import Any

import warp as wp

from ..interface import OWN_CHOICE
from .draws import ONE, derive, uniform, visit_word
from .launching import for_each_real
from .layout import Doubles, Own, Packed, Places, Table

_MOVE_BITS, _PAY_BITS = 41, 9  # where a word's two uniforms begin


@wp.struct
class Learning:
    samples: int
    steps: int
    warm_up: int
    discount: wp.float64  # that the learner plans with
    optimism: wp.float64
    luck: wp.float64
    guesses_rest: bool


@wp.func
def odds_of(packed: Packed, own: Own, pair: int) -> Any:
    """The mean of a pair's Bernoulli reward, and its posterior variance."""
    mean, doubt = own.dtype(0), own.dtype(0)
    if packed.learns_rewards and packed.bernoulli[pair]:
        ones = own[packed.odds + 2 * pair]
        both = ones + own[packed.odds + 2 * pair + 1]
        mean = ones / both
        doubt = mean * (own.dtype(1) - mean) / (both + own.dtype(1))
    return mean, doubt


@wp.func
def score(packed: Packed, payoff: Own, job: Learning, own: Own, values: int, pair: int) -> Any:
    """Moments are taken about the state's own value, which keeps the variance from cancelling."""
    base = own[values + pair // packed.actions]
    discount = own.dtype(job.discount)
    total, mean, square, most = own.dtype(0), own.dtype(0), own.dtype(0), own.dtype(-wp.inf)
    offset = packed.offset[pair]
    for k in range(packed.start[pair], packed.start[pair + 1]):
        count = own[offset + k]
        worth = own[values + packed.successor[k]] * discount + payoff[k] - base
        total += count
        mean += count * worth
        square += count * worth * worth
        most = wp.max(most, worth)
    mean /= total
    reward, variance = odds_of(packed, own, pair)
    if packed.learns_moves:
        variance += wp.max(square / total - mean * mean, own.dtype(0)) / (total + own.dtype(1))
    bonus = wp.sqrt(variance) * own.dtype(job.optimism)
    return base + wp.min(mean + reward + bonus, most + own.dtype(packed.bernoulli[pair]))


@wp.func
def sweep(
    packed: Packed, payoff: Own, job: Learning, own: Own, values: int, fresh: int, here: int
) -> int:
    """Back `values` up into `fresh`, and return the best pair of the state `here`."""
    chosen = int(-1)
    for state in range(packed.states):
        best, choice = own.dtype(-wp.inf), int(-1)
        for pair in range(state * packed.actions, (state + 1) * packed.actions):
            if packed.allowed[pair]:
                value = score(packed, payoff, job, own, values, pair)
                if value > best or choice < 0:
                    best, choice = value, pair
        own[fresh + state] = best
        if state == here:
            chosen = choice
    return chosen


@wp.func
def count(packed: Packed, belief: Doubles, own: Own, place: int) -> None:
    """Add one observation. It is kept apart from the prior, so that rounding does not build up."""
    if place < packed.entry.shape[0]:
        seen = packed.chance.shape[0] + place
        own[seen] = own[seen] + own.dtype(1)
        own[place] = own.dtype(belief[packed.entry[place]]) + own[seen]


@wp.func
def move(packed: Packed, payoff: Own, own: Own, values: int, pair: int, draw: Any) -> Any:
    """The move that is drawn, its row's expected known reward, and the expected next value."""
    start = packed.start[pair]
    stop = packed.start[pair + 1]
    offset = packed.offset[pair]
    total, running, reward, ahead = own.dtype(0), own.dtype(0), own.dtype(0), own.dtype(0)
    for k in range(start, stop):
        total += own[offset + k]
    taken = int(start)
    for k in range(start, stop):
        chance = own[offset + k] / total
        if running <= draw:
            taken = k
        running += chance
        reward += chance * payoff[k]
        ahead += chance * own[values + packed.successor[k]]
    return taken, reward, ahead


@for_each_real
def roll_out(
    first_thread: int,
    packed: Packed,
    payoff: Own,
    job: Learning,
    first_run: wp.int64,
    beliefs: Table,
    starts: Places,
    work: wp.array2d[Any],
    out: Doubles,
) -> None:
    """`starts` is [N, 4]: the state, the steps left, the key and the first action of each node."""
    thread = first_thread + wp.tid()
    run, samples = first_run + wp.int64(thread), wp.int64(job.samples)
    node, own, places = int(run // samples), work[:, thread], packed.chance.shape[0]
    belief = beliefs[node]
    visits = 2 * places
    values = visits + packed.allowed.shape[0]
    fresh = values + packed.states
    for k in range(places, fresh):
        own[k] = own.dtype(0)
    for k in range(places):
        own[k] = own.dtype(
            belief[packed.entry[k]] if k < packed.entry.shape[0] else packed.chance[k]
        )

    state = int(starts[node, 0])
    left = starts[node, 1]
    first = int(starts[node, 3])
    key, top = derive(wp.uint64(starts[node, 2]), run % samples), ONE / (ONE - job.discount)
    earned, lucky, weight = wp.float64(0), wp.float64(0), wp.float64(1)
    for step in range(-((job.warm_up + 1) // 2), int(wp.min(wp.int64(job.steps), left))):
        sweep(packed, payoff, job, own, values, fresh, state)
        pair = sweep(packed, payoff, job, own, fresh, values, state)
        if step < 0:
            continue
        if step == 0 and first != OWN_CHOICE:
            pair = state * packed.actions + first
        urn_id = packed.urn_id[pair]
        word = visit_word(key, urn_id, int(own[visits + urn_id]))
        own[visits + urn_id] = own[visits + urn_id] + own.dtype(1)
        draw = own.dtype(uniform(word, _MOVE_BITS))
        taken, reward, ahead = move(packed, payoff, own, values, pair, draw)
        count(packed, belief, own, packed.offset[pair] + taken)
        if packed.learns_rewards:
            reward, _ = odds_of(packed, own, pair)
            is_paid = own.dtype(uniform(word, _PAY_BITS)) < reward
            count(packed, belief, own, packed.odds + 2 * pair + wp.where(is_paid, 0, 1))
        state = packed.successor[taken]
        earned += wp.float64(reward) * weight
        weight *= packed.discount * wp.float64(wp.int64(step + 1) < left)
        expected, reached = wp.float64(ahead), wp.float64(own[values + state])
        if lucky + (top - expected) * weight <= job.luck:
            lucky += (reached - expected) * weight
        if job.guesses_rest and step + 1 == job.steps:
            earned += reached * weight
    out[thread] = earned - lucky
