"""One MDP in each lane, solved by the method of `backends.torch.solving`.

A lane is frozen once it has converged, so its answer does not depend on its neighbours.
"""

from typing import Any

import numpy as np

from .compiling import inline, routine
from .vectors import any_of, convert, larger, load, smaller, store, where


@inline
def action_value(packed: Any, moves: Any, reward: Any, values: Any, pair: Any) -> Any:
    k, stop = np.int64(packed.start[np.uint64(pair)]), packed.start[np.uint64(pair + 1)]
    place = k + packed.offset[np.uint64(pair)]
    even = odd = convert(0, values)
    while k + 1 < stop:
        even += load(moves, place) * load(values, packed.successor[np.uint64(k)])
        odd += load(moves, place + 1) * load(values, packed.successor[np.uint64(k + 1)])
        k, place = k + 2, place + 2
    if k < stop:
        even += load(moves, place) * load(values, packed.successor[np.uint64(k)])
    return load(reward, pair) + (even + odd) * packed.discount


@routine
def sweep(packed: Any, moves: Any, reward: Any, offered: Any, values: Any, work: Any) -> Any:
    """Back `values` up into `work.fresh` and `work.choice`; return the extreme residuals."""
    low, high = convert(np.inf, values), convert(-np.inf, values)
    for state in range(packed.states):
        best, choice = convert(-np.inf, values), convert(0, np.int32)
        for pair in range(state * packed.actions, (state + 1) * packed.actions):
            if offered[np.uint64(pair)]:
                value = action_value(packed, moves, reward, values, pair)
                choice = where(value > best, pair, choice)
                best = larger(best, value)
        store(work.fresh, state, best)
        store(work.choice, state, choice)
        residual = best - load(values, state)
        low, high = smaller(low, residual), larger(high, residual)
    return low, high


@routine
def improve(packed: Any, moves: Any, values: Any, low: Any, work: Any) -> None:
    """Replace `work.fresh` with the values of the policy `work.choice`, up to a constant."""
    states, system = packed.states, work.system
    width = states + 1
    for state in range(states):
        row = state * width
        for column in range(states):
            store(system, row + column, 0)
        store(system, row + state, 1)
        store(system, row + states, load(work.fresh, state) - load(values, state) - low)
        for pair in range(state * packed.actions, (state + 1) * packed.actions):
            chosen = load(work.choice, state) == pair
            if any_of(chosen):
                weight = where(chosen, convert(packed.discount, values), 0)
                offset = np.int64(packed.offset[pair])
                for k in range(packed.start[pair], packed.start[pair + 1]):
                    place = row + packed.successor[np.uint64(k)]
                    store(system, place, load(system, place) - weight * load(moves, k + offset))
        # Eliminate with the finished rows above, two at a time to halve the stores.
        for pivot in range(0, state, 2):
            one, two = pivot * width, (pivot + 1) * width
            first = load(system, row + pivot)
            second = load(system, row + pivot + 1) - first * load(system, one + pivot + 1)
            if pivot + 1 == state:
                store(system, row + state, second)
                second, two = convert(0, values), one
            if any_of((first < 0) | (second < 0)):
                for column in range(pivot + 2, width):
                    entry = load(system, row + column) - first * load(system, one + column)
                    store(system, row + column, entry - second * load(system, two + column))
        share = 1 / load(system, row + state)
        for column in range(state + 1, width):
            store(system, row + column, load(system, row + column) * share)
    for state in range(states - 1, -1, -1):
        row = state * width
        step = load(system, row + states)
        for column in range(states - 1, state, -1):
            step -= load(system, row + column) * load(system, column * width + states)
        store(system, row + states, step)
        store(work.fresh, state, load(values, state) + step)


@routine
def solve(
    packed: Any, moves: Any, reward: Any, offered: Any, values: Any, rule: Any, work: Any
) -> Any:
    """Leave in `values` a v with v + below ≤ V* ≤ v + above, and return (below, above)."""
    tolerance, unit, period, cap = rule
    for state in range(packed.states):
        store(values, state, 0)
    size = convert(0, values)
    count, due = 0, period
    while True:
        low, high = sweep(packed, moves, reward, offered, values, work)
        noise = (size + 2) * unit
        going = high - low > larger(noise, tolerance * (1 - packed.discount))
        count += 1
        if count > cap or not any_of(going):
            return (low - noise) / (1 - packed.discount), (high + noise) / (1 - packed.discount)
        if count == due:
            improve(packed, moves, values, low, work)
            due += period
        least = most = load(work.fresh, 0)
        for state in range(1, packed.states):
            least = smaller(least, load(work.fresh, state))
            most = larger(most, load(work.fresh, state))
        middle = (least + most) * 0.5
        size = where(going, most - middle, size)
        for state in range(packed.states):
            store(
                values, state, where(going, load(work.fresh, state) - middle, load(values, state))
            )
