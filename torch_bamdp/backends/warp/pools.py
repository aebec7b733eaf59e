"""Draws pools of MDPs and sweeps their values. Neighbouring threads have neighbouring members."""

from typing import TypeAlias

import warp as wp

from ...model.belief import NO_URN
from ..pools import LEAST_CHANCE
from .draws import derive, relative, try_gamma
from .launching import kernel
from .layout import Doubles, Flags, Ints, Longs

Floats: TypeAlias = wp.array[wp.float32]
Members: TypeAlias = wp.array2d[wp.float32]  # [rows, members] of one pool
Pools: TypeAlias = wp.array3d[wp.float32]


@wp.struct
class Paths:
    """See `backends.pools.Paths`."""

    start: Ints
    successor: Ints
    payoff: Floats
    urns: wp.array2d[wp.int32]
    first: Ints
    allowed: Flags
    terminal: Flags
    symmetric: Ints
    starts: Ints
    discounts: Doubles
    longest: int
    drawn: int
    states: int
    actions: int
    slots: int
    state: int
    steps: int
    layered: int
    short_nodes: int
    long_nodes: int
    discount: float
    cutoff: float
    follow_up: wp.float64


@kernel
def draw_pools(
    first_thread: int,
    paths: Paths,
    shapes: Floats,
    entry: Ints,
    keys: Longs,
    floor: float,
    chances: Pools,
    logs: Pools,
) -> None:
    """A thread draws one urn of one member. `logs` holds the boosts until the end."""
    thread, size = first_thread + wp.tid(), chances.shape[2]
    member, urn, pool = thread % size, thread // size % paths.drawn, thread // size // paths.drawn
    key, top, total = derive(wp.uint64(keys[pool]), member), float(-wp.inf), float(0)
    for place in range(paths.first[urn], paths.first[urn + 1]):
        counter, is_accepted = wp.int64(entry[place]), bool(False)
        while not is_accepted:
            drawn, boost, is_accepted = try_gamma(shapes[entry[place]], derive(key, counter))
            chances[pool, place, member] = drawn
            logs[pool, place, member] = boost
            counter += wp.int64(shapes.shape[0])
        top = wp.max(top, logs[pool, place, member])
    for place in range(paths.first[urn], paths.first[urn + 1]):
        weight = chances[pool, place, member] * relative(logs[pool, place, member], top, floor)
        chances[pool, place, member] = weight
        total += weight
    for place in range(paths.first[urn], paths.first[urn + 1]):
        chance = chances[pool, place, member] / total
        chances[pool, place, member] = chance
        logs[pool, place, member] = wp.log(wp.max(chance, LEAST_CHANCE))


@wp.func
def action_value(
    paths: Paths, chances: Members, values: Members, pair: int, layer: int, member: int
) -> float:
    """From the values that begin at the row `layer`."""
    offset, value = paths.first[paths.urns[pair, 0]] - paths.start[pair], float(0)
    for k in range(paths.start[pair], paths.start[pair + 1]):
        worth = values[layer + paths.successor[k], member] * paths.discount + paths.payoff[k]
        value += chances[offset + k, member] * worth
    if paths.urns[pair, 1] != NO_URN:
        value += chances[paths.first[paths.urns[pair, 1]], member]
    return value


@wp.func
def best_value(
    paths: Paths, chances: Members, values: Members, state: int, layer: int, member: int
) -> float:
    best = float(-wp.inf)
    for pair in range(state * paths.actions, (state + 1) * paths.actions):
        if paths.allowed[pair]:
            best = wp.max(best, action_value(paths, chances, values, pair, layer, member))
    return best


@kernel
def sweep_pools(
    first_thread: int, paths: Paths, chances: Pools, values: Pools, layer: int, out: Pools
) -> None:
    """A thread backs up one state of one member, from the row `layer` on to the layer before."""
    thread, size = first_thread + wp.tid(), chances.shape[2]
    member, state, pool = (
        thread % size,
        thread // size % paths.states,
        thread // size // paths.states,
    )
    best = best_value(paths, chances[pool], values[pool], state, layer, member)
    out[pool, wp.max(layer - paths.states, 0) + state, member] = best
