"""Walks on the urns, one in each thread. See `interface.Walks`.

A run keeps what it has seen as a linked list of records for each urn. Its scratch space starts as
zeros, which stand for an empty list and for the given value of a state, so it sets nothing up. A
row with an unknown support draws its size on the first visit. The policy never sees it.
"""

import warp as wp

from ..interface import OWN_CHOICE
from .draws import ONE, ZERO, derive, lot, visit_word
from .launching import kernel
from .layout import Doubles, Ints, Lists, Places, Rules, Table
from .lists import has_support, payoff_of, support_size

END = 0  # of a list. A record is numbered by its step, from 1
UNLISTED = -1  # in place of a slot: a state that its row does not list


@wp.struct
class Walking:
    samples: int
    steps: int
    window: int
    discount: wp.float64  # that the learner plans with
    luck: wp.float64
    # Where each part of the whole numbers of the scratch space begins
    head: int  # pairs: the newest record of each urn
    visits: int  # pairs
    ones: int  # pairs: rewards of 1
    size: int  # pairs: of the support
    distinct: int  # pairs: records of states that are not listed
    older: int  # records: the next in the list
    slot: int  # records
    state: int  # records
    times: int  # records
    path: int  # records: the pair of each step
    stamp: int  # states: the step, from 1, at which each was last backed up
    # The same for the floats, which begin with the payoff of each record
    values: int  # states


@wp.struct
class Run:
    """One thread's part of all arrays."""

    base: int  # its node's first row
    given: Doubles  # [S] values
    whole: Ints
    real: Doubles


@wp.func
def value_of(job: Walking, run: Run, state: int) -> wp.float64:
    if job.window > 0 and run.whole[job.stamp + state] > 0:
        return run.real[job.values + state]
    return run.given[state]


@wp.func
def means(
    rules: Rules,
    rows: Lists,
    job: Walking,
    run: Run,
    pair: int,
    unlisted: wp.float64,
    level: wp.float64,
) -> tuple[wp.float64, wp.float64, wp.float64]:
    """The weight of a row, its mean reward, and the mean value of its next state."""
    row = run.base + pair
    start = rows.start[row]
    extra = rules.concentration[pair] - unlisted
    total = unlisted * wp.float64(rules.states)
    reward, ahead = total * rules.mean_payoff[pair], total * level
    for k in range(start, rows.start[row + 1]):
        weight = rows.counts[k] + extra
        total += weight
        reward += weight * rows.payoff[k]
        ahead += weight * value_of(job, run, rows.successor[k])
    record = run.whole[job.head + rules.urn_id[pair]]
    while record != END:
        times = wp.float64(run.whole[job.times + record])
        slot = run.whole[job.slot + record]
        weight = times + extra
        state = run.whole[job.state + record]
        payoff = run.real[record]
        if slot != UNLISTED:  # what a slot leads to depends on the row, if urns are shared
            weight = times
            state = rows.successor[start + slot]
            payoff = rows.payoff[start + slot]
        total += weight
        reward += weight * payoff
        ahead += weight * value_of(job, run, state)
        record = run.whole[job.older + record]
    reward /= total
    if rules.bernoulli[pair]:
        both = rows.odds[row, 0] + rows.odds[row, 1] + wp.float64(run.whole[job.visits + pair])
        reward = (rows.odds[row, 0] + wp.float64(run.whole[job.ones + pair])) / both
    return total, reward, ahead / total


@wp.func
def back_up(
    rules: Rules, rows: Lists, job: Walking, run: Run, state: int, step: int, level: wp.float64
) -> tuple[int, wp.float64, wp.float64]:
    """Set the value of a state. Returns its best pair, that value, and the new mean of all."""
    best, choice = wp.float64(-wp.inf), int(-1)
    for pair in range(state * rules.actions, (state + 1) * rules.actions):
        if rules.allowed[pair]:
            unlisted = rows.unlisted[run.base + pair]
            _, reward, ahead = means(rules, rows, job, run, pair, unlisted, level)
            if choice < 0 or reward + job.discount * ahead > best:
                best, choice = reward + job.discount * ahead, pair
    moved = level + (best - value_of(job, run, state)) / wp.float64(rules.states)
    run.real[job.values + state] = best
    run.whole[job.stamp + state] = step
    return choice, best, moved


@wp.func
def unlisted_weight(
    rules: Rules, rows: Lists, job: Walking, run: Run, pair: int, word: wp.uint64
) -> wp.float64:
    """The true weight of a state that a row has not led to, given the size of its support."""
    row = run.base + pair
    if not has_support(rules, rows, pair):
        return rows.unlisted[row]
    if run.whole[job.visits + pair] == 0:
        run.whole[job.size + pair] = support_size(rules, rows, row, lot(word, 3))
    known = rows.start[row + 1] - rows.start[row] + run.whole[job.distinct + pair]
    unknown = wp.float64(run.whole[job.size + pair] - known)
    return rules.concentration[pair] * unknown / wp.float64(wp.max(rules.states - known, 1))


@wp.func
def outcome(
    rules: Rules,
    rows: Lists,
    job: Walking,
    run: Run,
    pair: int,
    unlisted: wp.float64,
    weight: wp.float64,
    word: wp.uint64,
) -> tuple[int, int]:
    """The slot and the next state that lie a `weight` into a row."""
    start = rows.start[run.base + pair]
    stop = rows.start[run.base + pair + 1]
    left, extra = wp.float64(weight), rules.concentration[pair] - unlisted
    record = run.whole[job.head + rules.urn_id[pair]]
    while record != END:
        slot = run.whole[job.slot + record]
        times = wp.float64(run.whole[job.times + record])
        left -= times + wp.where(slot == UNLISTED, extra, ZERO)
        if left < ZERO:
            if slot == UNLISTED:
                return slot, run.whole[job.state + record]
            return slot, rows.successor[start + slot]
        record = run.whole[job.older + record]
    for k in range(start, stop):
        left -= rows.counts[k] + extra
        if left < ZERO or (k == stop - 1 and unlisted == ZERO):
            return k - start, rows.successor[k]
    if unlisted == ZERO:  # only rounding has let the weight pass the last record
        return UNLISTED, run.whole[job.state + run.whole[job.head + pair]]
    state = int(lot(word, 1) * wp.float64(rules.states))
    for k in range(start, stop):
        if rows.successor[k] == state:
            return k - start, state
    return UNLISTED, state


@wp.func
def add_one(whole: Ints, place: int) -> None:
    whole[place] = whole[place] + 1


@wp.func
def remember(
    rules: Rules, job: Walking, run: Run, pair: int, slot: int, state: int, spare: int
) -> None:
    """Count an outcome, in the record `spare` if it is new."""
    head = job.head + rules.urn_id[pair]
    record = run.whole[head]
    while record != END:
        is_same_state = run.whole[job.state + record] == state
        if run.whole[job.slot + record] == slot and (slot != UNLISTED or is_same_state):
            break
        record = run.whole[job.older + record]
    if record == END:
        record = spare
        run.whole[job.older + spare] = run.whole[head]
        run.whole[head] = spare
        run.whole[job.slot + spare] = slot
        run.whole[job.state + spare] = state
        if slot == UNLISTED:
            run.real[spare] = payoff_of(rules, pair, state)
            add_one(run.whole, job.distinct + pair)
    add_one(run.whole, job.times + record)


@wp.func
def annuity(discount: wp.float64, steps: wp.int64) -> wp.float64:
    if discount == ONE:
        return wp.float64(steps)
    return (ONE - wp.pow(discount, wp.float64(steps))) / (ONE - discount)


@kernel
def walk(
    first_thread: int,
    rules: Rules,
    rows: Lists,
    job: Walking,
    first_run: wp.int64,
    starts: Places,
    values: Table,
    extremes: Table,
    policies: Places,
    whole: wp.array2d[wp.int32],
    real: Table,
    out: Doubles,
) -> None:
    """`starts` is [n, 5]: the state, the steps left, the key, the first action and the node.

    `extremes` has the mean and the largest of each row of `values`.
    """
    thread = first_thread + wp.tid()
    item, samples = first_run + wp.int64(thread), wp.int64(job.samples)
    start = starts[int(item // samples)]
    state = int(start[0])
    left = start[1]
    first = int(start[3])
    node = int(start[4])
    key, own = derive(wp.uint64(start[2]), item % samples), node % values.shape[0]
    run = Run()
    run.base = node * rules.urn_id.shape[0]
    run.given = values[own]
    run.whole = whole[:, thread]
    run.real = real[:, thread]
    level = extremes[own, 0]
    top = extremes[own, 1]
    earned, lucky, weight = wp.float64(0), wp.float64(0), wp.float64(1)
    for step in range(1, int(wp.min(wp.int64(job.steps), left)) + 1):
        pair = state * rules.actions + int(policies[own, state])
        if job.window > 0:
            pair, value, level = back_up(rules, rows, job, run, state, step, level)
            top = wp.max(top, value)
        if step == 1 and first != OWN_CHOICE:
            pair = state * rules.actions + first
        run.whole[job.path + step] = pair
        visits = job.visits + rules.urn_id[pair]
        word = visit_word(key, rules.urn_id[pair], run.whole[visits])
        unlisted = unlisted_weight(rules, rows, job, run, pair, word)
        total, reward, expected = means(rules, rows, job, run, pair, unlisted, level)
        if rules.terminal[state]:
            earned += weight * reward * annuity(rules.discount, left - wp.int64(step - 1))
            break
        slot, state = outcome(rules, rows, job, run, pair, unlisted, lot(word, 0) * total, word)
        earned += weight * reward
        weight *= rules.discount * wp.float64(wp.int64(step) < left)
        if lucky + weight * (top - expected) <= job.luck:
            lucky += weight * (value_of(job, run, state) - expected)
        if rules.learns[pair]:
            remember(rules, job, run, pair, slot, state, step)
        if rules.bernoulli[pair] and lot(word, 2) < reward:
            add_one(run.whole, job.ones + pair)
        add_one(run.whole, visits)
        for earlier in range(step, wp.max(step - job.window, 0), -1):
            past = run.whole[job.path + earlier] // rules.actions
            if earlier == step or run.whole[job.stamp + past] != step:
                _, value, level = back_up(rules, rows, job, run, past, step, level)
                top = wp.max(top, value)
    out[thread] = earned - lucky
