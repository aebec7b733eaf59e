"""The belief of one run, which draws from its urns and learns from them. See `layout.Belief`.

The weights of the moves that the root lists are kept once for each urn. Any other next state that a
run draws gets a *record*, in a linked list for its urn.
"""

import warp as wp

from .draws import ONE, ZERO, uniform
from .launching import kernel
from .layout import Belief, Doubles, Lists, Record, Root, Rules, Urn
from .lists import has_support, payoff_of
from .supports import unlisted_weight
from .teams import bare, view

NONE = -1  # the end of a linked list, no copy, or no state
URNS, WEIGHTS, RECORDS = range(3)  # the places of `Belief.used`


@wp.func
def at_root(root: Root) -> Belief:
    """It has no memory of its own yet."""
    belief = Belief()
    belief.root_urns = view(root.urns, belief.root_urns)
    belief.root_weights = bare(root.weights, 0)
    belief.cache = root.cache
    return belief


@wp.func
def summarised(rules: Rules, rows: Lists, urn_id: int, urn: Urn, weight: wp.float64) -> Urn:
    """With what follows from its counts. Its listed moves and its records have so much `weight`."""
    total = urn.unlisted * wp.float64(rules.states) + weight
    urn.evidence = wp.where(rules.learns[urn_id], total, wp.float64(wp.inf))
    urn.share = ONE / total
    urn.novelty = ONE / (urn.evidence + ONE)
    if rules.bernoulli[urn_id]:
        both = rows.odds[urn_id, 0] + rows.odds[urn_id, 1] + wp.float64(urn.visits)
        urn.reward = (rows.odds[urn_id, 0] + wp.float64(urn.ones)) / both
        urn.reward_bonus = wp.sqrt(wp.max(urn.reward * (ONE - urn.reward), ZERO)) / (both + ONE)
        urn.evidence = wp.min(urn.evidence, both)
    return urn


@kernel
def fill_root(first_thread: int, rules: Rules, rows: Lists, root: Root) -> None:
    """A thread has one pair."""
    pair, belief = first_thread + wp.tid(), at_root(root)
    urn, total = Urn(), wp.float64(0)
    urn.unlisted = rows.unlisted[pair]
    urn.first = rows.start[pair]
    urn.head = NONE
    urn.last = NONE
    for k in range(rows.start[pair], rows.start[pair + 1]):
        root.weights[k] = rows.counts[k] + (rules.concentration[pair] - urn.unlisted)
        total += root.weights[k]
    belief.root_urns[pair] = summarised(rules, rows, pair, urn, total)


@wp.func
def urn_of(belief: Belief, urn_id: int) -> tuple[Urn, Doubles]:
    """The run's copy or else the root's, and the weights of its listed moves."""
    place = belief.copy[urn_id]
    is_own = place != NONE
    urns = wp.where(is_own, belief.urns, belief.root_urns)
    urn = urns[wp.where(is_own, place, urn_id)]
    return urn, bare(wp.where(is_own, belief.weights, belief.root_weights), urn.first)


@wp.func
def allocate(belief: Belief, kind: int, count: int) -> int:
    first = belief.used[kind]
    belief.used[kind] = first + count
    return first


@wp.func
def own_copy(rows: Lists, belief: Belief, urn_id: int) -> int:
    """The place of the run's copy of an urn, which is made if there is none."""
    if belief.copy[urn_id] == NONE:
        urn = belief.root_urns[urn_id]  # in a tuple, Warp would make it a reference
        start = rows.start[urn_id]
        listed = rows.start[urn_id + 1] - start
        urn.first = allocate(belief, WEIGHTS, listed)
        for k in range(listed):
            belief.weights[urn.first + k] = belief.root_weights[start + k]
        belief.copy[urn_id] = allocate(belief, URNS, 1)
        belief.urns[belief.copy[urn_id]] = urn
    return belief.copy[urn_id]


@wp.func
def draw_move(
    rules: Rules, rows: Lists, belief: Belief, pair: int, urn: Urn, word: wp.uint64
) -> tuple[int, wp.float64, int]:
    """Draw a move and count it. Returns its next state, its payoff, and the urn's newest record."""
    start, stop = int(rows.start[pair]), int(rows.start[pair + 1])
    weights, left = bare(belief.weights, urn.first - start), uniform(word, 0) / urn.share
    is_listed, states = rules.concentration[pair] == ZERO, wp.float64(rules.states)
    state = wp.min(int(uniform(word, 1) * states), rules.states - 1)
    # Each state has the weight that all have, which is the chance of a move to any state alike.
    is_any = left >= ONE / urn.share - urn.unlisted * states and not is_listed
    for k in range(start, stop):
        left -= weights[k]
        is_reached = left < ZERO or (is_listed and k == stop - 1)
        if wp.where(is_any, rows.successor[k] == state, is_reached):
            weights[k] = weights[k] + wp.where(rules.learns[pair], ONE, ZERO)
            return rows.successor[k], rows.payoff[k], urn.head
    place = urn.head
    while place != NONE:
        record = belief.records[place]
        left -= record.weight
        if wp.where(is_any, record.state == state, left < ZERO):
            belief.records[place].weight = record.weight + ONE
            return record.state, record.payoff, urn.head
        place = record.older
    fresh, head = Record(), allocate(belief, RECORDS, 1)
    fresh.payoff = payoff_of(rules, pair, state)
    fresh.weight = ONE + rules.concentration[pair] - urn.unlisted
    fresh.state = state
    fresh.older = urn.head
    belief.records[head] = fresh
    return state, fresh.payoff, head


@wp.func
def count_records(belief: Belief, urn: Urn) -> int:
    count, place = int(0), int(urn.head)
    while place != NONE:
        count += 1
        place = belief.records[place].older
    return count


@wp.func
def shift_weights(belief: Belief, urn: Urn, listed: int, change: wp.float64) -> wp.float64:
    """Add `change` to the weight of each listed move and each record. Returns their total."""
    total, place = wp.float64(0), int(urn.head)
    for k in range(urn.first, urn.first + listed):
        belief.weights[k] = belief.weights[k] + change
        total += belief.weights[k]
    while place != NONE:
        belief.records[place].weight = belief.records[place].weight + change
        total += belief.records[place].weight
        place = belief.records[place].older
    return total


@wp.func
def draw(
    rules: Rules, rows: Lists, belief: Belief, pair: int, place: int, word: wp.uint64
) -> tuple[int, wp.float64]:
    """Draw from the copy at `place`, and learn. Returns the next state and the reward."""
    urn_id = rules.urn_id[pair]
    urn = belief.urns[place]
    state, paid, head = draw_move(rules, rows, belief, pair, urn, word)
    if rules.bernoulli[pair]:
        paid = wp.where(uniform(word, 2) < urn.reward, ONE, ZERO)
        urn.ones += int(paid)
    urn.head = head
    urn.visits += 1
    before = urn.unlisted
    if has_support(rules, rows, pair):
        found = count_records(belief, urn)
        urn.unlisted = unlisted_weight(rules, rows, belief.cache, urn_id, found, urn.visits)
    listed = rows.start[pair + 1] - rows.start[pair]
    weight = shift_weights(belief, urn, listed, before - urn.unlisted)
    belief.urns[place] = summarised(rules, rows, urn_id, urn, weight)
    return state, paid
