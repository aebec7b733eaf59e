"""Walks on the urns, one at a time. See `interface.Walks`.

A run keeps what it has seen as a linked list of records for each urn, and undoes only what it has
changed. A row with an unknown support draws its size on the first visit. The policy never sees it.
"""

from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.model import Model
from ..interface import OWN_CHOICE
from .compiling import inline, kernel, routine
from .lists import lot, payoff_of, support_size, word_of

NONE = -1  # the end of a list; or, as a slot, a state that its row does not list


class Work(NamedTuple):
    head: Array  # pairs: the newest record of each urn
    visits: Array  # pairs
    ones: Array  # pairs: rewards of 1
    size: Array  # pairs: of the support
    distinct: Array  # pairs: records of states that are not listed
    older: Array  # records: the next in the list
    slot: Array  # records
    state: Array  # records
    payoff: Array  # records
    times: Array  # records
    path: Array  # steps: the pair of each
    values: Array  # states
    stamp: Array  # states: the step at which each was last backed up


def work_for(model: Model, steps: int) -> Work:
    head, visits, ones, size, distinct = np.zeros((5, model.allowed.size), np.int64)
    older, slot, state, times, path = np.zeros((5, steps), np.int64)
    by_state = np.zeros(model.states), np.full(model.states, NONE)
    return Work(
        head + NONE,
        visits,
        ones,
        size,
        distinct,
        older,
        slot,
        state,
        np.zeros(steps),
        times,
        path,
        *by_state,
    )


@inline
def means(rules: Any, rows: Any, row: Any, pair: Any, unlisted: Any, level: Any, work: Any) -> Any:
    """The weight of a row, its mean reward, and the mean value of its next state."""
    start, extra = rows.start[row], rules.concentration[pair] - unlisted
    total = unlisted * rules.states
    reward, ahead = total * rules.mean_payoff[pair], total * level
    for k in range(np.uint64(start), np.uint64(rows.start[row + 1])):
        weight = rows.counts[k] + extra
        total, reward = total + weight, reward + weight * rows.payoff[k]
        ahead += weight * work.values[np.uint64(rows.successor[k])]
    record = work.head[rules.urn_id[pair]]
    while record != NONE:
        weight, state, payoff = work.times[record] + extra, work.state[record], work.payoff[record]
        if work.slot[record] != NONE:  # what a slot leads to depends on the row, if urns are shared
            k = start + work.slot[record]
            weight, state, payoff = work.times[record] + 0.0, rows.successor[k], rows.payoff[k]
        total, reward = total + weight, reward + weight * payoff
        ahead += weight * work.values[np.uint64(state)]
        record = work.older[record]
    if rules.bernoulli[pair]:
        both = rows.odds[row, 0] + rows.odds[row, 1] + work.visits[pair]
        return total, (rows.odds[row, 0] + work.ones[pair]) / both, ahead / total
    return total, reward / total, ahead / total


@inline
def back_up(
    rules: Any, rows: Any, base: Any, state: Any, discount: Any, level: Any, work: Any
) -> Any:
    """Set the value of a state. Returns its best pair, and the new mean of all values."""
    best, choice = -np.inf, NONE
    for pair in range(state * rules.actions, (state + 1) * rules.actions):
        if rules.allowed[pair]:
            _, reward, ahead = means(
                rules, rows, base + pair, pair, rows.unlisted[base + pair], level, work
            )
            if choice == NONE or reward + discount * ahead > best:
                best, choice = reward + discount * ahead, pair
    level += (best - work.values[state]) / rules.states
    work.values[state] = best
    return choice, level


@inline
def unlisted_weight(rules: Any, rows: Any, row: Any, pair: Any, word: Any, work: Any) -> Any:
    """The true weight of a state that a row has not led to, given the size of its support."""
    if not len(rows.kind) or not rules.learns[pair]:
        return rows.unlisted[row]
    if not work.visits[pair]:
        work.size[pair] = support_size(rules, rows, row, lot(word, 3))
    known = rows.start[row + 1] - rows.start[row] + work.distinct[pair]
    return rules.concentration[pair] * (work.size[pair] - known) / max(rules.states - known, 1)


@inline
def outcome(
    rules: Any, rows: Any, row: Any, pair: Any, unlisted: Any, left: Any, word: Any, work: Any
) -> Any:
    """The slot and the next state that lie a weight of `left` into a row."""
    start, stop, extra = rows.start[row], rows.start[row + 1], rules.concentration[pair] - unlisted
    record = work.head[rules.urn_id[pair]]
    while record != NONE:
        slot = work.slot[record]
        left -= work.times[record] + (extra if slot == NONE else 0.0)
        if left < 0:
            return slot, work.state[record] if slot == NONE else rows.successor[start + slot]
        record = work.older[record]
    for k in range(start, stop):
        left -= rows.counts[k] + extra
        if left < 0 or (k == stop - 1 and not unlisted):
            return k - start, rows.successor[k]
    if not unlisted:  # only rounding has let the weight pass the last record
        return NONE, work.state[work.head[pair]]
    state = np.int64(lot(word, 1) * rules.states)
    for k in range(start, stop):
        if rows.successor[k] == state:
            return k - start, state
    return NONE, state


@inline
def remember(rules: Any, pair: Any, slot: Any, state: Any, spare: Any, work: Any) -> None:
    """Count an outcome, in the record `spare` if it is new."""
    urn_id = rules.urn_id[pair]
    record = work.head[urn_id]
    while record != NONE and (
        work.slot[record] != slot or (slot == NONE and work.state[record] != state)
    ):
        record = work.older[record]
    if record == NONE:
        record, work.older[spare], work.head[urn_id] = spare, work.head[urn_id], spare
        work.slot[spare], work.state[spare], work.times[spare] = slot, state, 0
        if slot == NONE:
            work.payoff[spare] = payoff_of(rules, pair, state)
            work.distinct[pair] += 1
    work.times[record] += 1


@routine
def run(rules: Any, rows: Any, start: Any, job: Any, key: Any, work: Any) -> Any:
    """One return, and the number of steps in `work.path`."""
    base, state, first, left, policy, level, top = start
    steps, window, discount, most_luck = job
    earned, lucky, weight = 0.0, 0.0, 1.0
    for step in range(min(steps, left)):
        pair = state * rules.actions + policy[state]
        if window:
            pair, level = back_up(rules, rows, base, state, discount, level, work)
            top, work.stamp[state] = max(top, work.values[state]), step
        if step == 0 and first != OWN_CHOICE:
            pair = state * rules.actions + first
        row, urn_id, work.path[step] = base + pair, rules.urn_id[pair], pair
        word = word_of(key, (work.visits[urn_id] << 32) + urn_id)
        unlisted = unlisted_weight(rules, rows, row, pair, word, work)
        total, reward, expected = means(rules, rows, row, pair, unlisted, level, work)
        if rules.terminal[state]:
            rest = (
                left - step
                if rules.discount == 1
                else (1 - rules.discount ** (left - step)) / (1 - rules.discount)
            )
            return earned + weight * reward * rest - lucky, step + 1
        slot, state = outcome(rules, rows, row, pair, unlisted, lot(word, 0) * total, word, work)
        earned += weight * reward
        weight *= rules.discount * (step + 1 < left)
        if lucky + weight * (top - expected) <= most_luck:
            lucky += weight * (work.values[state] - expected)
        if rules.learns[pair]:
            remember(rules, pair, slot, state, step, work)
        work.ones[pair] += rules.bernoulli[pair] and lot(word, 2) < reward
        work.visits[urn_id] += 1
        for earlier in range(step, max(step - window, -1), -1):
            past = work.path[earlier] // rules.actions
            if earlier == step or work.stamp[past] != step:
                level = back_up(rules, rows, base, past, discount, level, work)[1]
                top, work.stamp[past] = max(top, work.values[past]), step
    return earned - lucky, min(steps, left)


@kernel
def walk(
    rules: Any, rows: Any, starts: Any, job: Any, work: Any, out: Any, begin: Any, end: Any
) -> None:
    """Fill entries `begin` to `end` of `out`, which has the samples of each start in a row."""
    nodes, first, states, left, keys, values, policies = starts
    samples, ready, level, top = out.shape[1], NONE, 0.0, 0.0
    for item in range(begin, end):
        which, sample = item // samples, item % samples
        node = nodes[which]
        own = node % len(values)
        if own != ready:
            ready, level, top = own, 0.0, -np.inf
            for state in range(rules.states):
                work.values[state] = values[own, state]
                level, top = level + values[own, state] / rules.states, max(top, values[own, state])
        start = (
            node * len(rules.urn_id),
            states[node],
            first[which],
            left[node],
            policies[own],
            level,
            top,
        )
        out[which, sample], steps = run(rules, rows, start, job, word_of(keys[node], sample), work)
        for step in range(steps):
            pair = work.path[step]
            urn_id, state = rules.urn_id[pair], pair // rules.actions
            work.head[urn_id], work.visits[urn_id], work.ones[pair], work.distinct[pair] = (
                NONE,
                0,
                0,
                0,
            )
            work.values[state], work.stamp[state] = values[own, state], NONE
