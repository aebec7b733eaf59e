"""The solves of the optimistic learner, which a team makes for its run. See `interface.MeanPolicy`.

The lanes share the rows of a sweep, and then its states. The highest value is always 0.
"""

import warp as wp

from .beliefs import NONE, urn_of
from .draws import ONE, ZERO
from .layout import Belief, Doubles, Lists, Policy, Rules, Workspace
from .teams import Team, any_busy, bare, barrier, extremes, idle_if, positive, totals


@wp.func
def listed_moments(
    rules: Rules, rows: Lists, weights: Doubles, values: Doubles, pair: int, centre: wp.float64
) -> tuple[wp.float64, wp.float64, wp.float64]:
    """Of the worth of a row's listed moves beyond `centre`: two weighted sums, and the highest.

    It moves pointers, which takes a card fewer instructions than indexing does.
    """
    start = rows.start[pair]
    successors, payoffs = bare(rows.successor, start), bare(rows.payoff, start)
    total, square, best = wp.float64(0), wp.float64(0), wp.float64(0)
    for _ in range(rows.start[pair + 1] - start):
        worth = payoffs[0] + rules.discount * bare(values, successors[0])[0] - centre
        weighted = weights[0] * worth
        total += weighted
        square += weighted * worth
        best = wp.where(worth > best, worth, best)
        successors, payoffs, weights = bare(successors, 1), bare(payoffs, 1), bare(weights, 1)
    return total, square, best


@wp.func
def row_worth(
    rules: Rules, rows: Lists, belief: Belief, values: Doubles, pair: int
) -> tuple[wp.float64, wp.float64, wp.float64]:
    """The mean worth of a row's outcomes, its bonus at a weight of 1, and the best worth.

    Moments are taken about one of the outcomes, so that the variance does not cancel.
    """
    urn, weights = urn_of(belief, rules.urn_id[pair])
    discount, is_flat = rules.discount, rules.concentration[pair] > ZERO
    if is_flat:
        centre = rules.mean_payoff[pair] + discount * values[rules.states]
    else:
        first = rows.start[pair]
        centre = rows.payoff[first] + discount * values[rows.successor[first]]
    total, square, best = listed_moments(rules, rows, weights, values, pair, centre)
    if is_flat:
        spread = values[rules.states + 1] * wp.float64(rules.states) * discount * discount
        square += urn.unlisted * spread
        best = rules.best_payoff[pair] - centre
    place = urn.head
    while place != NONE:
        record = belief.records[place]
        worth = record.payoff + discount * values[record.state] - centre
        total += record.weight * worth
        square += record.weight * worth * worth
        place = record.older
    mean = total * urn.share
    std = wp.sqrt(wp.max(square * urn.share - mean * mean, ZERO))
    best += wp.where(rules.bernoulli[pair], ONE, ZERO)
    return centre + mean + urn.reward, std * urn.novelty + urn.reward_bonus, centre + best


@wp.func
def back_up(
    rules: Rules, rows: Lists, policy: Policy, belief: Belief, values: Doubles, pair: int, step: int
) -> wp.float64:
    if not rules.allowed[pair]:
        return wp.float64(-wp.inf)
    if not policy.is_hopeful:  # the compiler drops what only the bonus needs
        plain, _bonus, _best = row_worth(rules, rows, belief, values, pair)
        return plain
    mean, bonus, best = row_worth(rules, rows, belief, values, pair)
    return wp.min(mean + policy.bonus[step] * bonus, best)


@wp.func
def settle(rules: Rules, policy: Policy, work: Workspace, team: Team) -> None:
    """From the action values to the values, less their highest. A barrier must follow."""
    top, total, square = wp.float64(-wp.inf), wp.float64(0), wp.float64(0)
    for state in range(team.lane, rules.states, team.lanes):
        best = wp.float64(-wp.inf)
        for pair in range(state * rules.actions, (state + 1) * rules.actions):
            best = wp.max(best, work.backed_up[pair])
        work.values[state] = best
        top = wp.max(top, best)
    _, highest = extremes(work.spare, team, 0, rules.states, top, top)
    for state in range(team.lane, rules.states, team.lanes):
        value = wp.max(work.values[state] - highest, -policy.effective_horizon)
        work.values[state] = value
        total += value
        square += value * value
    if policy.is_flat:
        barrier()
        total, square = totals(work.spare, team, 0, rules.states, total, square)
        if team.lane == 0:
            level = total / wp.float64(rules.states)
            variance = square / wp.float64(rules.states) - level * level
            work.values[rules.states] = level
            work.values[rules.states + 1] = wp.max(variance, ZERO)


@wp.func
def keep(rules: Rules, policy: Policy, work: Workspace, team: Team, later: int) -> None:
    """Keep the values for the step that comes so much later, if there is room for them."""
    width = rules.states + 2
    if later < policy.values.shape[0] // width:
        for k in range(team.lane, width, team.lanes):
            work.kept[later * width + k] = work.values[k]


@wp.func
def solve(
    rules: Rules,
    rows: Lists,
    policy: Policy,
    belief: Belief,
    work: Workspace,
    ballots: Doubles,
    whole: Team,
) -> None:
    """Fill `work.kept`. A team with fewer sweeps to make idles sooner. A barrier must follow."""
    step = work.run[0].step
    later, is_far = wp.min(policy.left - step - 1, policy.depth), policy.left - step > policy.depth
    for k in range(whole.lane, rules.states + 2, whole.lanes):
        work.values[k] = wp.where(is_far, work.kept[k], ZERO)
    team = idle_if(whole, later <= 0)
    while any_busy(ballots, team):
        keep(rules, policy, work, team, later)
        for pair in range(team.lane, rules.states * rules.actions, positive(team.lanes)):
            value = back_up(rules, rows, policy, belief, work.values, pair, step + later)
            work.backed_up[pair] = value
        barrier()
        settle(rules, policy, work, team)
        later -= 1
        team = idle_if(team, later <= 0)
    keep(rules, policy, work, whole, 0)
