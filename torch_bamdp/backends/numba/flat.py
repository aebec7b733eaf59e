"""Draw one MDP at a time from a flat prior with counts, solve it, and add up the results.

A row is a Dirichlet over its listed states and its flat part. The flat part is broken like a stick
(Sethuraman 1994): each piece goes to a state chosen at random, and takes a Beta(1, U) share of what
is left, where U is the part's whole concentration. Once little is left, the last piece takes all
the *remainder*. The row is then within that of a true draw, which widens every bracket.
A row with an unknown support draws the size, then the states, and then a Dirichlet on them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.flat_model import FlatModel
from ...model.streams import Stream, counter_of
from ...model.tabulate import REMAINDER
from ..interface import SWEEPS_A_POLICY
from .compiling import inline, kernel, routine
from .lists import fine_uniform, log_gamma, payoff_of, support_size, word_of

_PIECES = counter_of(Stream.PIECES)


class Work(NamedTuple):
    start: Array  # pairs + 1: where the moves of each begin
    successor: Array  # moves
    chance: Array  # moves
    reward: Array  # pairs
    above: Array  # states
    below: Array
    fresh: Array
    choice: Array  # states: the best pair
    stamp: Array  # states: the last row whose support has it
    regret: Array  # actions


def work_for(model: FlatModel, listed: int) -> Work:
    """For rows that list this many moves in all."""
    pairs, each = (
        model.allowed.size,
        model.states if model.flat.belief.has_support else model.pieces,
    )
    moves = listed + pairs * each + 1  # memory that is never written is never really taken
    above, below, fresh = np.zeros((3, model.states))
    choice, stamp = np.zeros((2, model.states), np.int64)
    by_move = np.zeros(pairs + 1, np.uint64), np.empty(moves, np.uint32), np.empty(moves)
    return Work(
        *by_move, np.zeros(pairs), above, below, fresh, choice, stamp, np.zeros(model.actions)
    )


@inline
def normalise(first: Any, stop: Any, key: Any, work: Any) -> None:
    """Turn the concentrations in some places of `work.chance` into a Dirichlet draw."""
    top, sum_ = -np.inf, 0.0
    for k in range(first, stop):
        work.chance[k] = (
            log_gamma(work.chance[k], word_of(key, k - first)) if stop > first + 1 else 0.0
        )
        top = max(top, work.chance[k])
    for k in range(first, stop):
        work.chance[k] = math.exp(work.chance[k] - top)
        sum_ += work.chance[k]
    for k in range(first, stop):
        work.chance[k] /= sum_


@inline
def fill_support(
    rules: Any, size: Any, first: Any, end: Any, pair: Any, key: Any, work: Any
) -> None:
    """Add states at random to the listed ones, `first` to `end`, until the row has `size`."""
    for k in range(first, end):
        work.stamp[work.successor[k]] = pair
        work.chance[k] += rules.concentration[pair]
    attempt = 1
    while end < first + size:
        state, attempt = np.int64(fine_uniform(key, attempt) * rules.states), attempt + 1
        if work.stamp[state] != pair:
            work.successor[end], work.chance[end] = state, rules.concentration[pair]
            work.stamp[state], end = pair, end + 1


@inline
def break_stick(rules: Any, whole: Any, end: Any, pieces: Any, key: Any, work: Any) -> Any:
    """Break the chance at `end` into pieces. Returns where they stop, and the remainder."""
    left = work.chance[end]
    for piece in range(pieces):
        work.successor[end] = np.int64(fine_uniform(key, 2 * piece) * rules.states)
        work.chance[end], end = left, end + 1
        if left < REMAINDER or piece == pieces - 1:
            break
        kept = fine_uniform(key, 2 * piece + 1)
        left *= kept if abs(whole - 1) < REMAINDER**2 else kept ** (1 / whole)
        work.chance[end - 1] -= left
    return end, left


@routine
def draw(rules: Any, rows: Any, base: Any, pieces: Any, key: Any, work: Any) -> Any:
    """Fill the moves and rewards of `work`. Returns the largest remainder."""
    end, remainder = 0, 0.0
    for state in range(rules.states):
        work.stamp[state] = -1
    for pair in range(len(rules.urn_id)):
        row, first, own = base + pair, end, word_of(key, pair)
        listed, whole, stream = (
            rows.start[row],
            rows.unlisted[row] * rules.states,
            word_of(own, _PIECES),
        )
        for k in range(listed, rows.start[row + 1]):
            work.successor[end], work.chance[end], end = rows.successor[k], rows.counts[k], end + 1
        unlisted = end
        if len(rows.kind) and rules.learns[pair]:
            size = support_size(rules, rows, row, fine_uniform(stream, 0))
            fill_support(rules, size, first, end, pair, stream, work)
            end = first + size
            normalise(first, end, own, work)
        else:
            work.chance[end] = whole
            normalise(first, end + (whole > 0), own, work)
            if whole > 0:
                end, left = break_stick(rules, whole, end, pieces, stream, work)
                remainder = max(remainder, left)
        reward = 0.0
        for k in range(first, unlisted):
            reward += work.chance[k] * rows.payoff[listed + k - first]
        for k in range(unlisted, end):
            reward += work.chance[k] * payoff_of(rules, pair, np.int64(work.successor[k]))
        if rules.bernoulli[pair]:
            odds = word_of(key, len(rules.urn_id) + pair)
            ones, zeros = (
                log_gamma(rows.odds[row, 0], word_of(odds, 0)),
                log_gamma(rows.odds[row, 1], word_of(odds, 1)),
            )
            reward = 1 / (1 + math.exp(zeros - ones))
        work.start[pair + 1], work.reward[pair] = end, reward
    return remainder


@inline
def action_value(rules: Any, values: Any, pair: Any, work: Any) -> Any:
    ahead, pair = 0.0, np.uint64(pair)
    for k in range(work.start[pair], work.start[pair + np.uint64(1)]):
        ahead += work.chance[k] * values[work.successor[k]]
    return work.reward[pair] + rules.discount * ahead


@routine
def sweep(rules: Any, values: Any, chooses: Any, work: Any) -> Any:
    """Back `values` up into `work.fresh`, by `work.choice` unless it `chooses` anew."""
    low, high = np.inf, -np.inf
    for state in range(rules.states):
        best = -np.inf if chooses else action_value(rules, values, work.choice[state], work)
        for pair in range(state * rules.actions, (state + chooses) * rules.actions):
            value = action_value(rules, values, pair, work) if rules.allowed[pair] else -np.inf
            if value > best:
                best, work.choice[state] = value, pair
        work.fresh[state] = best
        low, high = min(low, best - values[state]), max(high, best - values[state])
    return low, high


@inline
def keep(values: Any, less: Any, work: Any) -> Any:
    """Move `work.fresh`, less a constant, into `values`. Returns their range."""
    least, most = np.inf, -np.inf
    for state in range(len(values)):
        values[state] = work.fresh[state] - less
        least, most = min(least, values[state]), max(most, values[state])
    return max(most, 0) - min(least, 0)


@routine
def solve(
    rules: Any, values: Any, chooses: Any, steps: Any, backup_error: Any, rule: Any, work: Any
) -> Any:
    """Leave in `values` the next step's, nearly. Returns how far an action value from them can be
    above the truth, as a negative number, and how far below.
    """
    finite, effective_horizon, tolerance, cap = rule
    for state in range(rules.states):
        values[state] = 0
    if finite:
        for _ in range(steps - 1):
            sweep(rules, values, chooses, work)
            keep(values, 0.0, work)
        return -backup_error * (2 + effective_horizon) * effective_horizon, backup_error * (
            2 + effective_horizon
        ) * effective_horizon
    size, count = 0.0, 0
    while True:
        low, high = sweep(rules, values, chooses, work)
        noise, count = backup_error * (2 + size), count + 1
        enough = max(noise, tolerance * (1 - rules.discount))
        if count > cap or high - low <= enough:
            rest = 1 / (1 - rules.discount)
            return (rules.discount * low - noise) * rest, (rules.discount * high + noise) * rest
        size = keep(values, work.fresh[0], work)
        for _ in range(SWEEPS_A_POLICY * chooses):
            sweep(rules, values, False, work)
            size = keep(values, work.fresh[0], work)


@routine
def summarise(
    rules: Any, first: Any, margins: Any, job: Any, representative: Any, work: Any, sums: Any
) -> None:
    """Add the optimal value and the regrets of one MDP to a row of `Sums.table`."""
    (least, above), ((potential, weight, centre), most) = margins, job
    top, control, actions = -np.inf, -centre, rules.actions
    for pair in range(first, first + actions):
        work.regret[pair - first] = 0
        if rules.allowed[pair]:
            top = max(top, action_value(rules, work.above, pair, work))
    for pair in range(len(weight)):
        if weight[pair]:
            control += weight[pair] * action_value(rules, potential, pair, work)
    upper = min(top + above, most)
    sums[0] += upper - control
    sums[1] += (upper - control) ** 2
    for pair in range(first, first + actions):
        if rules.allowed[pair]:
            regret = top - action_value(rules, work.above, pair, work) - (above - least)
            work.regret[representative[0, pair - first]] += max(regret, 0)
    for action in range(actions):
        regret = work.regret[action] / representative[1, action]
        sums[3 + action] += regret
        sums[3 + actions + action] += regret**2


@kernel
def evaluate(
    rules: Any, rows: Any, nodes: Any, job: Any, work: Any, sums: Any, begin: Any, end: Any
) -> None:
    """Fill rows `begin` to `end` of `sums`. A node has a row for each `piece` of its samples."""
    states, steps, keys, representatives, policies = nodes
    samples, piece, lower, stick, unit, rule, extras = job
    pieces = (samples + piece - 1) // piece
    for item in range(begin, end):
        node, first = item // pieces, item % pieces * piece
        pair = states[node] * rules.actions
        for sample in range(first, min(first + piece, samples)):
            backup_error = unit + draw(
                rules, rows, node * len(rules.urn_id), stick, word_of(keys[node], sample), work
            )
            least, above = solve(rules, work.above, True, steps[node], backup_error, rule, work)
            if lower:
                for state in range(rules.states):
                    work.choice[state] = state * rules.actions + policies[node, state]
                below = solve(rules, work.below, False, steps[node], backup_error, rule, work)[0]
                value = action_value(rules, work.below, work.choice[states[node]], work)
                sums[item, 2] += max(value + below, 0)
            margins = least, above
            summarise(rules, pair, margins, extras, representatives[node], work, sums[item])
