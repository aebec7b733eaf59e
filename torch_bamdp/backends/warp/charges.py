"""What a pool charges at one node of a search. The lanes of a block share the pool's members.

The method and its allowances are those of `backends.numba.charges`.
"""

import warp as wp

from ...model.belief import NO_URN
from ..pools import UNCOUNTED, UNIT
from .draws import ONE, ZERO, derive, uniform
from .layout import Ints
from .pools import Floats, Members, Paths, action_value, best_value
from .teams import Team, barrier, extremes, totals

STATE, TIME, LISTED, SEARCH = range(4)  # the columns of the nodes
NODE_COLUMNS = 4


@wp.struct
class Search:
    """One pool, one of its sample paths, and the memory of the searches on that."""

    chances: Members
    logs: Members
    values: Members
    slack: Floats
    truth: int
    key: wp.uint64
    nodes: wp.array2d[wp.int32]
    names: wp.array2d[wp.int64]  # [nodes, 2] of the counts, and with the state and the time
    counts: wp.array2d[wp.int32]  # [nodes × the longest list, 2] places and their counts
    charges: Floats  # edges
    outcomes: Ints  # edges: twice the slot, plus the category of the reward
    costs: Floats  # the heap
    edges: Ints
    cells: Ints
    weights: Floats  # members
    best: Floats
    regrets: Floats  # actions


@wp.func
def _seen(paths: Paths, own: Search, node: int, urn: int) -> tuple[int, wp.uint64]:
    """How often a node has drawn from an urn, and a word that names those counts."""
    visits, name, first = int(0), wp.uint64(0), node * paths.longest
    for k in range(first, first + wp.where(urn == NO_URN, 0, own.nodes[node, LISTED])):
        category = own.counts[k, 0] - paths.first[urn]
        if category >= 0 and own.counts[k, 0] < paths.first[urn + 1]:
            visits += own.counts[k, 1]
            name += derive(wp.uint64(0), category) * wp.uint64(own.counts[k, 1])
    return visits, name


@wp.func
def _are_alike(paths: Paths, own: Search, node: int, one: int, other: int) -> bool:
    is_same = bool(paths.symmetric[one] == paths.symmetric[other])
    for side in range(2):
        if is_same and one != other:
            _, name = _seen(paths, own, node, paths.urns[one, side])
            _, rival = _seen(paths, own, node, paths.urns[other, side])
            is_same = name == rival
    return is_same


@wp.func
def _draw(paths: Paths, own: Search, node: int, urn: int) -> int:
    if urn == NO_URN:
        return 0
    visits, _ = _seen(paths, own, node, urn)
    number = wp.where(urn < paths.drawn, visits, own.nodes[node, TIME])
    start, stop, left = paths.first[urn], paths.first[urn + 1], wp.float64(0)
    for place in range(start, stop):
        left += wp.float64(own.chances[place, own.truth])
    left *= uniform(own.key, (wp.int64(number) << wp.int64(32)) + wp.int64(urn))
    for place in range(start, stop - 1):
        left -= wp.float64(own.chances[place, own.truth])
        if left < ZERO:
            return place - start
    return stop - 1 - start


@wp.func
def _weigh(paths: Paths, own: Search, spare: Floats, team: Team, node: int, layer: int) -> float:
    """Fill in each member's weight and best value. Returns the highest log-likelihood."""
    size, first, top = own.weights.shape[0], node * paths.longest, float(-wp.inf)
    for member in range(team.lane, size, team.lanes):
        log = float(0)
        for k in range(first, first + own.nodes[node, LISTED]):
            log += own.logs[own.counts[k, 0], member] * float(own.counts[k, 1])
        own.weights[member] = log
        top = wp.max(top, log)
    _, highest = extremes(spare, team, 0, size, top, top)
    for member in range(team.lane, size, team.lanes):
        log = own.weights[member] - highest
        own.weights[member] = wp.where(log > paths.cutoff, wp.exp(log), 0.0)
        best = best_value(paths, own.chances, own.values, own.nodes[node, STATE], layer, member)
        own.best[member] = best - own.slack[member]
    return highest


@wp.func
def _fill_edges(paths: Paths, own: Search, node: int, scale: wp.float64) -> None:
    first = own.nodes[node, STATE] * paths.actions
    for action in range(paths.actions):
        pair, edge, regret, alike = first + action, node * paths.actions + action, float(0), int(0)
        is_offered = bool(paths.allowed[pair])
        for other in range(paths.symmetric[pair], paths.actions):
            if is_offered and _are_alike(paths, own, node, pair, first + other):
                is_offered = other >= action
                regret += own.regrets[other]
                alike += 1
        own.charges[edge] = wp.inf
        if is_offered:
            own.charges[edge] = float(scale * wp.float64(regret) / wp.float64(alike))
            slot = _draw(paths, own, node, paths.urns[pair, 0])
            own.outcomes[edge] = 2 * slot + _draw(paths, own, node, paths.urns[pair, 1])


@wp.func
def expand(paths: Paths, own: Search, spare: Floats, team: Team, node: int) -> None:
    """Fill in the edges of a node. Only the first lane has them without a barrier."""
    size, time = own.weights.shape[0], own.nodes[node, TIME]
    layer, first = paths.layered * (time + 1) * paths.states, own.nodes[node, STATE] * paths.actions
    top, weight = _weigh(paths, own, spare, team, node, layer), float(0)
    for pair in range(first, first + paths.actions):
        if paths.allowed[pair]:
            weights, regrets = float(0), float(0)
            for member in range(team.lane, size, team.lanes):
                value = action_value(paths, own.chances, own.values, pair, layer, member)
                weights += own.weights[member]
                regrets += own.weights[member] * wp.max(own.best[member] - value, 0.0)
            barrier()  # all lanes have read the last sums
            weight, regret = totals(spare, team, 0, size, weights, regrets)
            if team.lane == 0:
                own.regrets[pair - first] = regret
    if team.lane == 0:
        roundings = float(own.nodes[node, LISTED] + 4) * (-top - paths.cutoff)
        roundings += float(time * (paths.slots + 4) + size // team.lanes + paths.steps + 16)
        share = wp.max(ONE - wp.float64(2.0 * UNIT * roundings), ZERO)
        _fill_edges(
            paths, own, node, share * paths.discounts[time] / wp.float64(weight + UNCOUNTED)
        )
