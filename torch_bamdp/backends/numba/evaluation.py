"""The fused kernel: draw a vector of MDPs, solve them and add up the results, all in cache."""

from typing import Any

import numpy as np

from .compiling import inline, kernel, routine
from .draws import constants, derive, draw_gammas, normalise
from .solving import action_value, solve, sweep
from .vectors import LANES, convert, lanes, larger, load, smaller, store, total, where


@routine
def read_belief(model: Any, belief: Any, work: Any) -> None:
    """Set the sampler's constants."""
    for k in range(len(model.entry)):
        work.d[k] = belief[model.entry[k]]
    for row in range(len(work.d) // LANES):
        d, c, factor = constants(larger(load(work.d, row), 1e-30))
        store(work.d, row, d)
        store(work.c, row, c)
        store(work.factor, row, factor)


@routine
def expect_rewards(model: Any, moves: Any, reward: Any) -> None:
    """Fill `reward` from the probabilities `moves`."""
    for pair in range(len(model.allowed)):
        mean = convert(0, reward)
        if model.learns_rewards:
            mean = load(moves, model.odds + 2 * pair) * model.bernoulli[pair]
        else:
            offset = np.int64(model.offset[pair])
            for k in range(np.int64(model.start[pair]), np.int64(model.start[pair + 1])):
                mean += load(moves, k + offset) * model.payoff[np.uint64(k)]
        store(reward, pair, mean)


@routine
def mean_mdp(model: Any, belief: Any, work: Any) -> None:
    """The mean MDP, the same in every lane."""
    for urn in range(model.drawn):
        sum_ = 0.0
        for k in range(model.first[urn], model.first[urn + 1]):
            sum_ += belief[model.entry[k]]
        for k in range(model.first[urn], model.first[urn + 1]):
            store(work.mean, k, belief[model.entry[k]] / sum_)
    expect_rewards(model, work.mean, work.mean_reward)


@routine
def draw_mdps(model: Any, entries: Any, key: Any, floor: Any, work: Any) -> None:
    """Fill `work.moves` and `work.reward`."""
    draw_gammas(model.entry, entries, key, work)
    for urn in range(model.drawn):
        normalise(work, np.int64(model.first[urn]), np.int64(model.first[urn + 1]), floor)
    expect_rewards(model, work.moves, work.reward)


@routine
def mark_policy(model: Any, work: Any) -> None:
    """Copy the choices of the last sweep, which are the same in every lane, to `work.policy`."""
    for pair in range(len(work.policy)):
        work.policy[pair] = False
    for state in range(model.states):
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
def induct(model: Any, steps: Any, lower: Any, work: Any) -> None:
    """Backward induction to the step after the current one, on the samples and the mean MDP."""
    for state in range(model.states):
        store(work.above, state, 0)
        store(work.below, state, 0)
        store(work.centre, state, 0)
    for _ in range(steps - 1):
        sweep(model, work.moves, work.reward, model.allowed, work.above, work)
        keep(work, work.above)
        if lower:
            sweep(model, work.mean, work.mean_reward, model.allowed, work.centre, work)
            keep(work, work.centre)
            mark_policy(model, work)
            sweep(model, work.moves, work.reward, work.policy, work.below, work)
            keep(work, work.below)


@inline
def counted(value: Any, wanted: Any) -> Any:
    return where(wanted, convert(value, np.float64), 0)


@routine
def summarise(
    model: Any, state: Any, error: Any, samples: Any, lower: Any, work: Any, sums: Any
) -> None:
    """Add the first `samples` lanes to one row of `Sums.table`."""
    actions, first, wanted = model.actions, state * model.actions, lanes() < samples
    upper = convert(-np.inf, error)
    chosen, best = first, -np.inf
    for pair in range(first, first + actions):
        if model.allowed[pair]:
            upper = larger(upper, action_value(model, work.moves, work.reward, work.above, pair))
        if lower:
            mean = -np.inf
            if model.allowed[pair]:
                value = action_value(model, work.mean, work.mean_reward, work.centre, pair)
                mean = total(value) / LANES
            sums[3 + 2 * actions + pair - first] += mean * samples
            if mean > best:
                chosen, best = pair, mean
    wide = smaller(counted(upper, wanted), model.ceiling)
    sums[0] += total(wide)
    sums[1] += total(wide * wide)
    if lower:
        value = action_value(model, work.moves, work.reward, work.below, chosen)
        sums[2] += total(counted(larger(value, 0), wanted))
    branches = (len(sums) - 3 - 3 * actions) // 3
    pays = 2 if model.learns_rewards else 1
    for action in range(actions):
        pair = first + action
        if not model.allowed[pair]:
            continue
        value = action_value(model, work.moves, work.reward, work.above, pair)
        wide = counted(larger(upper - value - error, 0), wanted)
        sums[3 + action] += total(wide)
        sums[3 + actions + action] += total(wide * wide)
        if not branches:
            continue
        column = 3 + 3 * actions + action * model.slots * pays
        for k in range(model.start[pair], model.start[pair + 1]):
            for pay in range(pays):
                weight = where(wanted, load(work.moves, k + model.offset[pair]), 0)
                if model.learns_rewards:
                    weight *= 1 - load(work.reward, pair) if pay else load(work.reward, pair)
                sums[column] += total(weight)
                sums[column + branches] += total(weight * load(work.above, model.successor[k]))
                sums[column + 2 * branches] += total(weight * load(work.below, model.successor[k]))
                column += 1


@kernel
def evaluate(model: Any, nodes: Any, job: Any, work: Any, sums: Any, begin: Any, end: Any) -> None:
    """Fill rows `begin` to `end` of `sums`. A node has a row for each `piece` of its samples."""
    belief, state, steps, keys = nodes
    samples, piece, lower, floor, noise, optimal_rule, fixed_rule = job
    pieces, ready = (samples + piece - 1) // piece, -1
    for item in range(begin, end):
        node, first = item // pieces, item % pieces * piece
        if node != ready:
            ready = node
            read_belief(model, belief[node], work)
            if lower:
                mean_mdp(model, belief[node], work)
            if lower and not model.finite:
                mean, reward = work.mean, work.mean_reward
                solve(model, mean, reward, model.allowed, work.centre, optimal_rule, work)
                mark_policy(model, work)
        for sample in range(first, min(first + piece, samples), LANES):
            key = derive(convert(keys[node], np.uint64), convert(lanes(), np.int64) + sample)
            draw_mdps(model, belief.shape[1], key, floor, work)
            above = convert(noise, work.above)
            below = least = 0 - above
            if model.finite:
                induct(model, steps[node], lower, work)
            else:
                moves, reward = work.moves, work.reward
                least, above = solve(
                    model, moves, reward, model.allowed, work.above, optimal_rule, work
                )
                if lower:
                    below, _ = solve(
                        model, moves, reward, work.policy, work.below, fixed_rule, work
                    )
            shift(work.above, above)
            shift(work.below, below)
            wanted = min(LANES, samples - sample)
            summarise(model, state[node], above - least, wanted, lower, work, sums[item])
