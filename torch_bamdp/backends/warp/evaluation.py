"""The fused kernel: each thread draws one MDP, solves it, and writes its terms of `Sums`."""

from typing import Any

import warp as wp

from .draws import ZERO, derive, gamma, relative
from .launching import for_each_real, kernel
from .layout import Doubles, Longs, Model, Own, Places, SolverRule, Table, Work
from .solving import ANY_ACTION, action_value, clear, copy, solve, sweep

GROUP = 16  # samples that are added up first; a launch holds whole groups
DRAWN = 0  # where the drawn MDP begins in the scratch space
_PER_ACTION = 3  # the first column of `Sums` that has one entry for each action


@wp.struct
class Job:
    """See `Request`."""

    lower: bool
    floor: float  # see `sampling.FLOOR`
    noise: wp.float64  # the most that rounding moves a value over a whole horizon
    least: wp.float64
    most: wp.float64
    centre: wp.float64
    optimal: SolverRule
    fixed: SolverRule


@wp.func
def owner_of(starts: Longs, item: wp.int64) -> int:
    """The last place whose start is at most `item`."""
    low, high = int(0), starts.shape[0] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if starts[middle] <= item:
            low = middle
        else:
            high = middle
    return low


@wp.func
def complete(model: Model, payoff: Own, at: Work, own: Own, mdp: int) -> None:
    """Given the chances of the urns that are drawn, write the others and the expected rewards."""
    for k in range(model.entry.shape[0], model.chance.shape[0]):
        own[mdp + k] = own.dtype(model.chance[k])
    for pair in range(model.allowed.shape[0]):
        mean = own.dtype(0)
        if model.learns_rewards:
            mean = wp.where(model.bernoulli[pair], own[mdp + model.odds + 2 * pair], mean)
        elif model.paid_by_move:
            for k in range(model.start[pair], model.start[pair + 1]):
                mean += own[mdp + model.offset[pair] + k] * payoff[k]
        else:
            mean = payoff[model.start[pair]]
        own[mdp + at.reward + pair] = mean


@wp.func
def mean_urns(model: Model, belief: Doubles, own: Own, mdp: int) -> None:
    for urn in range(model.drawn):
        total = wp.float64(0)
        for k in range(model.first[urn], model.first[urn + 1]):
            total += belief[model.entry[k]]
        for k in range(model.first[urn], model.first[urn + 1]):
            own[mdp + k] = own.dtype(belief[model.entry[k]] / total)


@wp.func
def draw_urns(
    model: Model, belief: Doubles, key: wp.uint64, floor: float, at: Work, own: Own
) -> None:
    for urn in range(model.drawn):
        start = model.first[urn]
        stop = model.first[urn + 1]
        top = float(-wp.inf)
        for k in range(start, stop):
            entry = model.entry[k]
            size, boost = gamma(float(belief[entry]), key, entry, belief.shape[0])
            own[k] = own.dtype(size)
            own[at.boost + k - start] = own.dtype(boost)
            top = wp.max(top, boost)
        total = own.dtype(0)
        for k in range(start, stop):
            weight = float(own[k]) * relative(float(own[at.boost + k - start]), top, floor)
            own[k] = own.dtype(weight)
            total += own.dtype(weight)
        share = own.dtype(1) / total
        for k in range(start, stop):
            own[k] = own[k] * share


@wp.func
def induct(model: Model, at: Work, own: Own, steps: int, lower: bool, follows: bool) -> None:
    """Backward induction to the step after the current one, on the sample and the mean MDP."""
    for _ in range(steps - 1):
        sweep(model, at, own, DRAWN, ANY_ACTION, at.above)
        copy(model, own, at.fresh, at.above)
        if lower:
            sweep(model, at, own, at.mean, ANY_ACTION, at.centre)
            copy(model, own, at.fresh, at.centre)
            copy(model, own, at.choice, at.policy)
        if follows:
            sweep(model, at, own, DRAWN, at.policy, at.below)
            copy(model, own, at.fresh, at.below)


@wp.func
def shift(model: Model, own: Own, values: int, by: Any) -> None:
    for state in range(model.states):
        own[values + state] = own[values + state] + by


@wp.func
def write_mean(model: Model, at: Work, own: Own, first: int, out: Doubles) -> int:
    """Write the mean MDP's action values, and return its best pair."""
    chosen, best = int(first), own.dtype(-wp.inf)
    for action in range(model.actions):
        value = own.dtype(-wp.inf)
        if model.allowed[first + action]:
            value = action_value(model, at, own, at.mean, at.centre, first + action)
        out[_PER_ACTION + 2 * model.actions + action] = wp.float64(value)
        if value > best:
            chosen, best = first + action, value
    return chosen


@wp.func
def control_of(model: Model, at: Work, own: Own, potential: Doubles, weight: Doubles) -> wp.float64:
    """0 if there is none. It overwrites `at.fresh`."""
    for state in range(potential.shape[0]):
        own[at.fresh + state] = own.dtype(potential[state])
    total = wp.float64(0)
    for pair in range(weight.shape[0]):
        if weight[pair] != ZERO:
            total += wp.float64(action_value(model, at, own, DRAWN, at.fresh, pair)) * weight[pair]
    return total


@wp.func
def write_regrets(
    model: Model,
    job: Job,
    at: Work,
    own: Own,
    first: int,
    error: Any,
    is_paired: bool,
    twin: Longs,
    out: Doubles,
) -> wp.float64:
    """Write the regret of each action and its square, and return the optimal value."""
    actions = model.actions
    top = own.dtype(-wp.inf)
    for pair in range(first, first + actions):
        if model.allowed[pair]:
            top = wp.max(top, action_value(model, at, own, DRAWN, at.above, pair))
    upper, squares = wp.min(wp.float64(top), job.most), _PER_ACTION + actions
    for action in range(actions):
        leader = int(twin[action]) if twin.shape[0] > 0 else action
        out[squares + leader] = out[squares + leader] + wp.float64(1)  # for now, its twins
        if model.allowed[first + action]:
            values = wp.where(is_paired, at.below, at.above)
            value = action_value(model, at, own, DRAWN, values, first + action)
            regret = wp.float64(top - value - error)
            if is_paired:
                regret = upper - wp.max(wp.float64(value), job.least)
            out[_PER_ACTION + leader] = out[_PER_ACTION + leader] + wp.max(regret, ZERO)
    for action in range(actions):
        mean = out[_PER_ACTION + action] / wp.max(out[squares + action], wp.float64(1))
        out[_PER_ACTION + action] = mean
        out[squares + action] = mean * mean
    return upper


@wp.func
def write_children(model: Model, at: Work, own: Own, first: int, out: Doubles) -> None:
    """Write the weight of each branch, and with it the values of the state that it leads to."""
    pays = wp.where(model.learns_rewards, 2, 1)
    branches = model.actions * model.slots * pays
    for action in range(model.actions):
        pair = first + action
        column = _PER_ACTION + 3 * model.actions + action * model.slots * pays
        start = model.start[pair]
        odds = own[at.reward + pair]
        for k in range(start, wp.where(model.allowed[pair], model.start[pair + 1], start)):
            for pay in range(pays):
                weight = own[model.offset[pair] + k]
                if model.learns_rewards:
                    weight *= wp.where(pay == 1, own.dtype(1) - odds, odds)
                out[column] = wp.float64(weight)
                out[column + branches] = wp.float64(weight * own[at.above + model.successor[k]])
                out[column + 2 * branches] = wp.float64(weight * own[at.below + model.successor[k]])
                column += 1


@for_each_real
def evaluate(
    first_thread: int,
    model: Model,
    payoff: Own,
    job: Job,
    at: Work,
    first_sample: wp.int64,
    starts: Longs,
    beliefs: Table,
    states: Longs,
    steps: Longs,
    keys: Longs,
    twins: Places,
    paired: Longs,
    potential: Doubles,
    weight: Doubles,
    work: wp.array2d[Any],
    terms: Table,
) -> None:
    """Node k has the samples starts[k] to starts[k + 1]. Each fills one column of `terms`."""
    thread = first_thread + wp.tid()
    sample = first_sample + wp.int64(thread)
    node, own, out = owner_of(starts, sample), work[:, thread], terms[:, thread]
    first, is_paired = int(states[node]) * model.actions, paired.shape[0] > 0
    follows, chosen = job.lower or is_paired, int(first)
    clear(out, 0, out.shape[0])
    clear(own, at.above, at.fresh - at.above)
    for state in range(paired.shape[0]):
        own[at.policy + state] = own.dtype(paired[state])
    if job.lower:
        mean_urns(model, beliefs[node], own, at.mean)
        complete(model, payoff, at, own, at.mean)
        if not model.finite:
            solve(model, at, own, at.mean, ANY_ACTION, at.centre, job.optimal)
            copy(model, own, at.choice, at.policy)
            chosen = write_mean(model, at, own, first, out)

    key = derive(wp.uint64(keys[node]), sample - starts[node])
    draw_urns(model, beliefs[node], key, job.floor, at, own)
    complete(model, payoff, at, own, DRAWN)
    least, above, below = -own.dtype(job.noise), own.dtype(job.noise), -own.dtype(job.noise)
    if model.finite:
        induct(model, at, own, int(steps[node]), job.lower, follows)
        if job.lower:
            chosen = write_mean(model, at, own, first, out)
    else:
        least, above = solve(model, at, own, DRAWN, ANY_ACTION, at.above, job.optimal)
        if follows:
            below, _ = solve(model, at, own, DRAWN, at.policy, at.below, job.fixed)
    shift(model, own, at.above, above)
    shift(model, own, at.below, below)

    upper = write_regrets(model, job, at, own, first, above - least, is_paired, twins[node], out)
    steady = upper - (control_of(model, at, own, potential, weight) - job.centre)
    out[0] = steady
    out[1] = steady * steady
    if job.lower:
        out[2] = wp.max(wp.float64(action_value(model, at, own, DRAWN, at.below, chosen)), ZERO)
    if out.shape[0] > _PER_ACTION + 3 * model.actions:
        write_children(model, at, own, first, out)


@kernel
def add_groups(
    first_thread: int,
    first_group: wp.int64,
    first_sample: wp.int64,
    groups: Longs,
    starts: Longs,
    terms: Table,
    sums: Table,
) -> None:
    """Fill `sums` [width, groups]. Node k has the groups groups[k] to groups[k + 1]."""
    thread = first_thread + wp.tid()
    column, group = thread // sums.shape[1], thread % sums.shape[1]
    node = owner_of(groups, first_group + wp.int64(group))
    start = starts[node] + (first_group + wp.int64(group) - groups[node]) * wp.int64(GROUP)
    total, stop = wp.float64(0), wp.min(start + wp.int64(GROUP), starts[node + 1])
    for sample in range(int(start - first_sample), int(stop - first_sample)):
        total += terms[column, sample]
    sums[column, group] = total


@kernel
def add_nodes(
    first_thread: int,
    first_node: int,
    first_group: wp.int64,
    groups: Longs,
    sums: Table,
    table: Table,
) -> None:
    """Add each node's groups to its row of `table`, in an order that no split can change."""
    thread = first_thread + wp.tid()
    node, column = first_node + thread // table.shape[1], thread % table.shape[1]
    start = wp.max(groups[node] - first_group, wp.int64(0))
    stop = wp.min(groups[node + 1] - first_group, wp.int64(sums.shape[1]))
    total = table[node, column]
    for group in range(int(start), int(stop)):
        total += sums[column, group]
    table[node, column] = total
