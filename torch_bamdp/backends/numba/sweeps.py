"""The solves of the optimistic learner, one run in each lane. See `interface.MeanPolicy`.

After the values of the S states come their mean and their variance, for moves to any state alike.
The highest value is always 0.
"""

from typing import Any

import numpy as np

from .compiling import inline, routine
from .vectors import LANES, convert, larger, load, smaller, sqrt, store, where


@inline
def _add_records(rules: Any, beliefs: Any, work: Any) -> None:
    """Sum the worth of the moves that a lane has to itself, and its square, for each pair."""
    for lane in range(LANES):
        level = work.values[rules.states, lane]
        for record in range(beliefs.records[0, lane]):
            pair = np.uint64(beliefs.pair[record, lane])
            ahead = work.values[np.uint64(beliefs.state[record, lane]), lane] - level
            worth = beliefs.payoff[record, lane] - rules.mean_payoff[pair] + rules.discount * ahead
            work.sums[pair, lane] += beliefs.extra[record, lane] * worth
            work.squares[pair, lane] += beliefs.extra[record, lane] * worth * worth


@inline
def _plain_value(rules: Any, rows: Any, pair: Any, beliefs: Any, work: Any) -> Any:
    """Of one row, with no bonus."""
    urn, start = np.uint64(rules.urn_id[pair]), rows.start[pair]
    offset, total, centre = rows.start[urn] - start, convert(0, np.float64), convert(0, np.float64)
    if rules.concentration[pair]:
        centre = load(work.values, rules.states) * rules.discount + rules.mean_payoff[pair]
        total = load(work.sums, pair)
        store(work.sums, pair, 0)
        store(work.squares, pair, 0)
    for k in range(start, rows.start[pair + np.uint64(1)]):
        worth = load(work.values, rows.successor[np.uint64(k)]) * rules.discount - centre
        total += load(beliefs.weight, k + offset) * (worth + rows.payoff[np.uint64(k)])
    mean = centre + total * load(beliefs.share, urn)
    return mean + load(beliefs.reward, urn) if rules.bernoulli[pair] else mean


@inline
def _optimistic_value(rules: Any, rows: Any, pair: Any, bonus: Any, beliefs: Any, work: Any) -> Any:
    """Moments are taken about one of the row's outcomes, so that the variance does not cancel."""
    urn, start, discount = np.uint64(rules.urn_id[pair]), rows.start[pair], rules.discount
    offset, total = rows.start[urn] - start, convert(0, np.float64)
    if rules.concentration[pair]:
        centre = load(work.values, rules.states) * discount + rules.mean_payoff[pair]
        spread = load(work.values, rules.states + 1) * (rules.states * discount * discount)
        square = load(work.squares, pair) + load(beliefs.unlisted, urn) * spread
        total, best = load(work.sums, pair), rules.best_payoff[pair] - centre
        store(work.sums, pair, 0)
        store(work.squares, pair, 0)
    else:
        centre = load(work.values, rows.successor[np.uint64(start)]) * discount
        centre, square, best = centre + rows.payoff[np.uint64(start)], total, total
        start += 1
    for k in range(start, rows.start[pair + np.uint64(1)]):
        worth = load(work.values, rows.successor[np.uint64(k)]) * discount - centre
        worth += rows.payoff[np.uint64(k)]
        weighted = load(beliefs.weight, k + offset) * worth
        total, square, best = total + weighted, square + weighted * worth, larger(best, worth)
    share = load(beliefs.share, urn)
    mean = total * share
    hope = sqrt(larger(square * share - mean * mean, 0)) * load(beliefs.novelty, urn)
    if rules.bernoulli[pair]:
        mean, best = mean + load(beliefs.reward, urn), best + 1
        hope += load(beliefs.reward_bonus, urn)
    return centre + smaller(mean + hope * bonus, best)


@inline
def _sweep(rules: Any, rows: Any, is_hopeful: Any, beliefs: Any, work: Any) -> Any:
    """Back `work.values` up into `work.fresh`. Returns the highest."""
    top, bonus = convert(-np.inf, np.float64), load(work.bonus, 0)
    _add_records(rules, beliefs, work)
    for state in range(rules.states):
        best = convert(-np.inf, np.float64)
        for pair in range(np.uint64(state * rules.actions), np.uint64((state + 1) * rules.actions)):
            if rules.allowed[pair] and is_hopeful:
                best = larger(best, _optimistic_value(rules, rows, pair, bonus, beliefs, work))
            elif rules.allowed[pair]:
                best = larger(best, _plain_value(rules, rows, pair, beliefs, work))
        store(work.fresh, state, best)
        top = larger(top, best)
    return top


@routine
def solve(rules: Any, rows: Any, policy: Any, beliefs: Any, work: Any) -> None:
    """Fill `work.kept` for all runs. Those with fewer sweeps to make join in later."""
    width, most = rules.states + 2, 0
    for lane in range(LANES):
        left = policy.left - work.runs[lane].step
        work.sweeps[0, lane] = 0 if work.runs[lane].is_over else min(left - 1, policy.depth)
        work.is_far[0, lane], most = left > policy.depth, max(most, int(work.sweeps[0, lane]))
    for state in range(width):
        store(work.values, state, load(work.kept, state) * load(work.is_far, 0))
    for later in range(most, -1, -1):
        if later * width < len(work.kept):
            for state in range(width):
                store(work.kept, later * width + state, load(work.values, state))
        if not later:
            break
        for lane in range(LANES):
            work.bonus[0, lane] = policy.bonus[work.runs[lane].step + later]
        top = _sweep(rules, rows, policy.bonus[0] > 0, beliefs, work)
        is_sweeping = load(work.sweeps, 0) >= later
        total = square = convert(0, np.float64)
        for state in range(rules.states):
            value = larger(load(work.fresh, state) - top, -policy.effective_horizon)
            value = where(is_sweeping, value, load(work.values, state))
            store(work.values, state, value)
            total, square = total + value, square + value * value
        level = total * (1 / rules.states)
        store(work.values, rules.states, level)
        store(work.values, rules.states + 1, larger(square * (1 / rules.states) - level * level, 0))
