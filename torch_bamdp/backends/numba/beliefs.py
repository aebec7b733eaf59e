"""The beliefs of a vector of runs, each of which draws from its urns and learns from them.

Arrays have one column for each run. The weights of the moves that the root lists are kept once for
each urn. Any other next state that a run draws gets a *record*, in a linked list for its row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from .compiling import inline, routine
from .layout import vectors
from .lists import NONE, payoff_of, uniform

_CACHED = 4093  # posteriors of a support's size; a prime, since it takes their names' remainders


class Beliefs(NamedTuple):
    weight: Array  # listed moves: beyond what their row gives every state
    unlisted: Array  # pairs: what it gives every state
    share: Array  # pairs: 1 / the urn's total weight
    novelty: Array  # pairs: 1 / (that total + 1), or 0 if the moves are known
    reward: Array  # pairs: the mean of a Bernoulli reward
    reward_bonus: Array  # pairs: its standard deviation / (its evidence + 1)
    evidence: Array  # pairs: the lesser of the two
    visits: Array  # pairs
    ones: Array  # pairs: rewards of 1
    head: Array  # pairs: the newest record
    records: Array  # how many each run has
    older: Array  # records: the next in the list
    pair: Array  # records
    state: Array
    payoff: Array
    extra: Array  # records: as `weight`
    names: Array  # of the cached posteriors, for all runs alike
    cached: Array


def beliefs_for(rows: Any, steps: int, lanes: int) -> Beliefs:
    """They hold nothing until `reset`."""
    pairs = len(rows.unlisted)
    reals = [vectors(size, np.float64, lanes) for size in (len(rows.counts), *[pairs] * 6)]
    whole = [np.zeros((size, lanes), np.int64) for size in (*[pairs] * 3, 1, *[steps] * 3)]
    cache = np.full(_CACHED, NONE), np.zeros(_CACHED)
    return Beliefs._make([*reals, *whole, *np.zeros((2, steps, lanes)), *cache])


@inline
def _summarise(rules: Any, rows: Any, urn: Any, lane: Any, beliefs: Any) -> None:
    """Work out what follows from an urn's counts."""
    total, record = beliefs.unlisted[urn, lane] * rules.states, beliefs.head[urn, lane]
    for k in range(np.uint64(rows.start[urn]), np.uint64(rows.start[urn + 1])):
        total += beliefs.weight[k, lane]
    while record != NONE:
        total, record = total + beliefs.extra[record, lane], beliefs.older[record, lane]
    evidence = total if rules.learns[urn] else np.inf
    beliefs.share[urn, lane], beliefs.novelty[urn, lane] = 1 / total, 1 / (evidence + 1)
    if rules.bernoulli[urn]:
        both = rows.odds[urn, 0] + rows.odds[urn, 1] + beliefs.visits[urn, lane]
        mean = beliefs.reward[urn, lane] = (rows.odds[urn, 0] + beliefs.ones[urn, lane]) / both
        beliefs.reward_bonus[urn, lane] = math.sqrt(max(mean * (1 - mean), 0)) / (both + 1)
        evidence = min(evidence, both)
    beliefs.evidence[urn, lane] = evidence


@inline
def reset(rules: Any, rows: Any, urn: Any, lane: Any, beliefs: Any) -> None:
    """Put one urn of one run back to the root's."""
    beyond = rules.concentration[urn] - rows.unlisted[urn]
    for k in range(np.uint64(rows.start[urn]), np.uint64(rows.start[urn + 1])):
        beliefs.weight[k, lane] = rows.counts[k] + beyond
    beliefs.unlisted[urn, lane], beliefs.head[urn, lane] = rows.unlisted[urn], NONE
    beliefs.visits[urn, lane] = beliefs.ones[urn, lane] = 0
    _summarise(rules, rows, urn, lane, beliefs)


@inline
def _draw_move(
    rules: Any, rows: Any, pair: Any, at: Any, word: Any, lane: Any, beliefs: Any
) -> Any:
    """Count the move that lies a share `at` into a row. Returns its next state and its payoff."""
    urn, start, stop = rules.urn_id[pair], rows.start[pair], rows.start[pair + 1]
    left, offset = at / beliefs.share[urn, lane], rows.start[urn] - start
    is_listed = rules.concentration[pair] == 0
    state = NONE if is_listed else min(np.int64(uniform(word, 1) * rules.states), rules.states - 1)
    # Each state has the weight that all have, which is the chance of a move to any state alike.
    each = beliefs.unlisted[urn, lane]
    is_any = left >= 1 / beliefs.share[urn, lane] - each * rules.states and not is_listed
    for k in range(start, stop):
        left -= beliefs.weight[k + offset, lane]
        if rows.successor[k] == state if is_any else left < 0 or (is_listed and k == stop - 1):
            beliefs.weight[k + offset, lane] += rules.learns[pair]
            return rows.successor[k], rows.payoff[k]
    record = beliefs.head[urn, lane]
    while record != NONE:
        left -= beliefs.extra[record, lane]
        if beliefs.state[record, lane] == state if is_any else left < 0:
            beliefs.extra[record, lane] += 1
            return beliefs.state[record, lane], beliefs.payoff[record, lane]
        record = beliefs.older[record, lane]
    record = beliefs.records[0, lane]
    beliefs.older[record, lane], beliefs.head[urn, lane] = beliefs.head[urn, lane], record
    beliefs.pair[record, lane], beliefs.state[record, lane] = pair, state
    beliefs.payoff[record, lane] = payoff_of(rules, pair, state)
    beliefs.extra[record, lane] = 1 + rules.concentration[pair] - each
    beliefs.records[0, lane] += 1
    return state, beliefs.payoff[record, lane]


@routine
def _unlisted_weight(rules: Any, rows: Any, urn: Any, found: Any, visits: Any) -> Any:
    """`Rows.unlisted` for a support of unknown size, after visits that found so many new states.

    With m states in N draws, a size k has a chance in proportion to k!/(k − m)! Γ(kα)/Γ(kα + N).
    """
    running, alpha = rows.sizes[rows.kind[urn]], rules.concentration[urn]
    listed, draws = rows.start[urn + 1] - rows.start[urn], 0.0
    for k in range(rows.start[urn], rows.start[urn + 1]):
        draws += rows.counts[k]
    top, total, inside = -np.inf, 0.0, 0.0
    for size in range(max(listed + found, 1), rules.states + 1):
        chance = running[size - 1] - (running[size - 2] if size > 1 else 0.0)
        if chance > 0:
            log = math.log(chance) + math.lgamma(size - listed + 1)
            log += math.lgamma(size * alpha + draws) - math.lgamma(size - listed - found + 1)
            log -= math.lgamma(size * alpha + draws + visits + 1)
            shrink, term = math.exp(min(top - log, 0)), math.exp(min(log - top, 0))
            total, inside = total * shrink + term, inside * shrink + term * (size - listed - found)
            top = max(top, log)
    return alpha * inside / max(total, 1) / max(rules.states - listed - found, 1)


@routine
def _update_support(rules: Any, rows: Any, urn: Any, lane: Any, beliefs: Any) -> None:
    found, record, visits = 0, beliefs.head[urn, lane], beliefs.visits[urn, lane]
    while record != NONE:
        found, record = found + 1, beliefs.older[record, lane]
    name = (rows.kind[urn] * (len(beliefs.older) + 1) + visits) * (rules.states + 1) + found
    place = name % _CACHED
    if beliefs.names[place] != name:
        beliefs.names[place] = name
        beliefs.cached[place] = _unlisted_weight(rules, rows, urn, found, visits)
    change = beliefs.unlisted[urn, lane] - beliefs.cached[place]
    beliefs.unlisted[urn, lane], record = beliefs.cached[place], beliefs.head[urn, lane]
    for k in range(rows.start[urn], rows.start[urn + 1]):
        beliefs.weight[k, lane] += change
    while record != NONE:
        beliefs.extra[record, lane] += change
        record = beliefs.older[record, lane]


@inline
def draw(rules: Any, rows: Any, pair: Any, word: Any, lane: Any, beliefs: Any) -> Any:
    """Draw an outcome and learn from it. Returns the next state and the reward."""
    urn = rules.urn_id[pair]
    state, paid = _draw_move(rules, rows, pair, uniform(word, 0), word, lane, beliefs)
    if rules.bernoulli[pair]:
        paid = 1.0 if uniform(word, 2) < beliefs.reward[urn, lane] else 0.0
        beliefs.ones[urn, lane] += paid > 0
    beliefs.visits[urn, lane] += 1
    if len(rows.kind) and rules.learns[pair]:
        _update_support(rules, rows, urn, lane, beliefs)
    _summarise(rules, rows, urn, lane, beliefs)
    return state, paid
