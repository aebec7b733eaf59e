"""One MDP in each thread, solved by the method of `backends.torch.solving`.

`own` is the thread's scratch space. An MDP, a value function or a policy is named by the place
there at which it begins.
"""

from typing import Any

import warp as wp

from .layout import Model, Own, SolverRule, Work

ANY_ACTION = -1  # in place of a policy


@wp.func
def action_value(model: Model, at: Work, own: Own, mdp: int, values: int, pair: int) -> Any:
    ahead, offset = own.dtype(0), mdp + model.offset[pair]
    for k in range(model.start[pair], model.start[pair + 1]):
        ahead += own[offset + k] * own[values + model.successor[k]]
    return own[mdp + at.reward + pair] + own.dtype(model.discount) * ahead


@wp.func
def sweep(model: Model, at: Work, own: Own, mdp: int, policy: int, values: int) -> Any:
    """Back `values` up into `at.fresh` and `at.choice`; return the extreme residuals."""
    low, high = own.dtype(wp.inf), own.dtype(-wp.inf)
    for state in range(model.states):
        first = 0
        stop = model.actions
        if policy != ANY_ACTION:
            first = int(own[policy + state])
            stop = first + 1
        best, choice = own.dtype(-wp.inf), int(first)
        for action in range(first, stop):
            pair = state * model.actions + action
            if model.allowed[pair]:
                value = action_value(model, at, own, mdp, values, pair)
                if value > best:
                    best, choice = value, action
        own[at.fresh + state] = best
        own[at.choice + state] = own.dtype(choice)
        residual = best - own[values + state]
        low, high = wp.min(low, residual), wp.max(high, residual)
    return low, high


@wp.func
def copy(model: Model, own: Own, source: int, target: int) -> None:
    for state in range(model.states):
        own[target + state] = own[source + state]


@wp.func
def clear(own: Own, start: int, count: int) -> None:
    for k in range(start, start + count):
        own[k] = own.dtype(0)


@wp.func
def improve(model: Model, at: Work, own: Own, mdp: int, values: int, low: Any) -> None:
    """Replace `at.fresh` with the values of the policy `at.choice`, up to a constant."""
    states = model.states
    width = model.states + 1
    discount = own.dtype(model.discount)
    for state in range(states):
        row, pair = at.system + state * width, state * model.actions + int(own[at.choice + state])
        clear(own, row, states)
        own[row + state] = own.dtype(1)
        own[row + states] = own[at.fresh + state] - own[values + state] - low
        for k in range(model.start[pair], model.start[pair + 1]):
            place = row + model.successor[k]
            own[place] = own[place] - discount * own[mdp + model.offset[pair] + k]
        for pivot in range(state):
            factor = own[row + pivot]
            above = at.system + pivot * width
            if factor < own.dtype(0):
                for column in range(pivot + 1, width):
                    own[row + column] = own[row + column] - factor * own[above + column]
        share = own.dtype(1) / own[row + state]
        for column in range(state + 1, width):
            own[row + column] = own[row + column] * share
    for state in range(states - 1, -1, -1):
        row = at.system + state * width
        step = own[row + states]
        for column in range(state + 1, states):
            step -= own[row + column] * own[at.system + column * width + states]
        own[row + states] = step
        own[at.fresh + state] = own[values + state] + step


@wp.func
def centre(model: Model, at: Work, own: Own, values: int) -> Any:
    """Move `at.fresh` into `values`, about 0. Returns the largest size of one."""
    least, most = own.dtype(wp.inf), own.dtype(-wp.inf)
    for state in range(model.states):
        least, most = wp.min(least, own[at.fresh + state]), wp.max(most, own[at.fresh + state])
    middle = (least + most) * own.dtype(0.5)
    for state in range(model.states):
        own[values + state] = own[at.fresh + state] - middle
    return most - middle


@wp.func
def solve(
    model: Model, at: Work, own: Own, mdp: int, policy: int, values: int, rule: SolverRule
) -> Any:
    """Leave in `values` a v with v + below ≤ V* ≤ v + above, and return (below, above)."""
    clear(own, values, model.states)
    rest = own.dtype(wp.float64(1) - model.discount)
    size, below, above = own.dtype(0), own.dtype(0), own.dtype(0)
    for count in range(1, rule.cap + 2):
        low, high = sweep(model, at, own, mdp, policy, values)
        noise = (size + own.dtype(2)) * own.dtype(rule.unit)
        below, above = (low - noise) / rest, (high + noise) / rest
        if count > rule.cap or high - low <= wp.max(noise, own.dtype(rule.tolerance) * rest):
            break
        if count % rule.period == 0:
            improve(model, at, own, mdp, values, low)
        size = centre(model, at, own, values)
    return below, above
