"""The fused kernel: draw a vector of MDPs, solve them and add up the results, all in cache."""

from typing import Any

import numpy as np

from .compiling import inline, kernel, routine
from .draws import derive
from .solving import action_value, solve, sweep
from .urns import draw_urns, set_shapes
from .vectors import LANES, convert, lanes, larger, load, smaller, store, total, where


@routine
def read_belief(packed: Any, belief: Any, work: Any) -> None:
    """Set the sampler's constants."""
    for k in range(len(packed.entry)):
        work.d[k] = belief[packed.entry[k]]
    set_shapes(work)


@routine
def expect_rewards(packed: Any, moves: Any, reward: Any) -> None:
    """Fill `reward` from the probabilities `moves`."""
    for pair in range(len(packed.allowed)):
        mean = convert(0, reward)
        if packed.learns_rewards:
            mean = load(moves, packed.odds + 2 * pair) * packed.bernoulli[pair]
        elif not packed.paid_by_move:
            mean = convert(packed.payoff[packed.start[pair]], reward)
        else:
            offset = np.int64(packed.offset[pair])
            for k in range(np.int64(packed.start[pair]), np.int64(packed.start[pair + 1])):
                mean += load(moves, k + offset) * packed.payoff[np.uint64(k)]
        store(reward, pair, mean)


@routine
def mean_mdp(packed: Any, belief: Any, work: Any) -> None:
    """The mean MDP, the same in every lane."""
    for urn in range(packed.drawn):
        sum_ = 0.0
        for k in range(packed.first[urn], packed.first[urn + 1]):
            sum_ += belief[packed.entry[k]]
        for k in range(packed.first[urn], packed.first[urn + 1]):
            store(work.mean, k, belief[packed.entry[k]] / sum_)
    expect_rewards(packed, work.mean, work.mean_reward)


@routine
def draw_mdps(packed: Any, entries: Any, key: Any, floor: Any, work: Any) -> None:
    """Fill `work.moves` and `work.reward`."""
    draw_urns(packed, entries, key, floor, work)
    expect_rewards(packed, work.moves, work.reward)


@routine
def mark_policy(packed: Any, work: Any) -> None:
    """Copy the choices of the last sweep, which are the same in every lane, to `work.policy`."""
    for pair in range(len(work.policy)):
        work.policy[pair] = False
    for state in range(packed.states):
        work.policy[work.choice[state, 0]] = True


@routine
def keep(work: Any, values: Any) -> None:
    for state in range(len(values)):
        store(values, state, load(work.fresh, state))


@routine
def shift(values: Any, by: Any) -> None:
    for state in range(len(values)):
        store(values, state, load(values, state) + by)


@routine
def induct(packed: Any, steps: Any, lower: Any, work: Any) -> None:
    """Backward induction to the step after the current one, on the samples and the mean MDP."""
    for state in range(packed.states):
        store(work.above, state, 0)
        store(work.below, state, 0)
        store(work.centre, state, 0)
    for _ in range(steps - 1):
        sweep(packed, work.moves, work.reward, packed.allowed, work.above, work)
        keep(work, work.above)
        if lower:
            sweep(packed, work.mean, work.mean_reward, packed.allowed, work.centre, work)
            keep(work, work.centre)
            mark_policy(packed, work)
            sweep(packed, work.moves, work.reward, work.policy, work.below, work)
            keep(work, work.below)


@inline
def counted(value: Any, wanted: Any) -> Any:
    return where(wanted, convert(value, np.float64), 0)


@routine
def control_of(packed: Any, control: Any, work: Any) -> Any:
    """The control's distance from its centre; 0 if there is none."""
    potential, weight, centre = control
    for state in range(len(potential)):
        store(work.potential, state, potential[state])
    sum_ = convert(-centre, np.float64)
    for pair in range(len(weight)):
        if weight[pair]:
            value = action_value(packed, work.moves, work.reward, work.potential, pair)
            sum_ += convert(value, np.float64) * weight[pair]
    return sum_


@routine
def add_lower(packed: Any, first: Any, samples: Any, work: Any, sums: Any) -> None:
    """Add the mean MDP's action values, and the value of its policy."""
    chosen, best = first, -np.inf
    for pair in range(first, first + packed.actions):
        mean = -np.inf
        if packed.allowed[pair]:
            mean = (
                total(action_value(packed, work.mean, work.mean_reward, work.centre, pair)) / LANES
            )
        sums[3 + 2 * packed.actions + pair - first] += mean * samples
        if mean > best:
            chosen, best = pair, mean
    value = action_value(packed, work.moves, work.reward, work.below, chosen)
    sums[2] += total(counted(larger(value, 0), lanes() < samples))


@routine
def add_upper(
    packed: Any,
    first: Any,
    error: Any,
    wanted: Any,
    job: Any,
    representative: Any,
    work: Any,
    sums: Any,
) -> None:
    """Add the optimal value, and the regret of each action."""
    actions, (control, most) = packed.actions, job
    top = convert(-np.inf, error)
    for pair in range(first, first + actions):
        if packed.allowed[pair]:
            top = larger(top, action_value(packed, work.moves, work.reward, work.above, pair))
    upper = smaller(counted(top, wanted), most)
    steady = upper - counted(control_of(packed, control, work), wanted)
    sums[0] += total(steady)
    sums[1] += total(steady * steady)
    for action in range(actions):
        store(work.regret, action, 0)
    for action in range(actions):
        if not packed.allowed[first + action]:
            continue
        value = action_value(packed, work.moves, work.reward, work.above, first + action)
        regret = counted(top - value - error, wanted)
        store(
            work.regret,
            representative[0, action],
            load(work.regret, representative[0, action]) + larger(regret, 0),
        )
    for action in range(actions):
        regret = load(work.regret, action) / representative[1, action]
        sums[3 + action] += total(regret)
        sums[3 + actions + action] += total(regret * regret)


@routine
def add_children(packed: Any, first: Any, wanted: Any, work: Any, sums: Any) -> None:
    """Add the weight of each branch, and with it the values of the state that it leads to."""
    branches, pays = len(sums) // 3, 2 if packed.learns_rewards else 1
    for pair in range(first, first + packed.actions):
        column = (pair - first) * packed.slots * pays
        for k in range(packed.start[pair], packed.start[pair + 1] * packed.allowed[pair]):
            for pay in range(pays):
                weight = where(wanted, load(work.moves, k + packed.offset[pair]), 0)
                if packed.learns_rewards:
                    weight *= 1 - load(work.reward, pair) if pay else load(work.reward, pair)
                sums[column] += total(weight)
                sums[column + branches] += total(weight * load(work.above, packed.successor[k]))
                sums[column + 2 * branches] += total(weight * load(work.below, packed.successor[k]))
                column += 1


@kernel
def evaluate(packed: Any, nodes: Any, job: Any, work: Any, sums: Any, begin: Any, end: Any) -> None:
    """Fill rows `begin` to `end` of `sums`. A node has a row for each `piece` of its samples."""
    belief, state, steps, keys, representatives = nodes
    samples, piece, lower, floor, noise, optimal_rule, fixed_rule, extras = job
    pieces = (samples + piece - 1) // piece
    for item in range(begin, end):
        node, first = item // pieces, item % pieces * piece
        if node != work.ready[0]:
            work.ready[0] = node
            read_belief(packed, belief[node], work)
            if lower:
                mean_mdp(packed, belief[node], work)
            if lower and not packed.finite:
                mean, reward = work.mean, work.mean_reward
                solve(packed, mean, reward, packed.allowed, work.centre, optimal_rule, work)
                mark_policy(packed, work)
        for sample in range(first, min(first + piece, samples), LANES):
            key = derive(convert(keys[node], np.uint64), convert(lanes(), np.int64) + sample)
            draw_mdps(packed, belief.shape[1], key, floor, work)
            above = convert(noise, work.above)
            below = least = 0 - above
            if packed.finite:
                induct(packed, steps[node], lower, work)
            else:
                moves, reward = work.moves, work.reward
                least, above = solve(
                    packed, moves, reward, packed.allowed, work.above, optimal_rule, work
                )
                if lower:
                    below, _ = solve(
                        packed, moves, reward, work.policy, work.below, fixed_rule, work
                    )
            shift(work.above, above)
            shift(work.below, below)
            pair, wanted, row = state[node] * packed.actions, lanes() < samples - sample, sums[item]
            add_upper(packed, pair, above - least, wanted, extras, representatives[node], work, row)
            if lower:
                add_lower(packed, pair, min(LANES, samples - sample), work, row)
            if len(row) > 3 + 3 * packed.actions:
                add_children(packed, pair, wanted, work, row[3 + 3 * packed.actions :])
