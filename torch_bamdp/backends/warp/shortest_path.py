"""The searches of one sample path in one block, by the method of `backends.numba.shortest_path`.

The first lane works the heap until it needs a new node. Then all lanes work out its charges.
"""

import warp as wp

from ...model.belief import NO_URN
from .charges import LISTED, SEARCH, STATE, TIME, Search, expand
from .draws import derive
from .launching import BLOCK_THREADS, block_kernel
from .layout import Doubles, Places, Table
from .pools import Members, Paths, Pools
from .teams import Team, barrier, block_size, positive, shared_memory

NONE = -1
SPARE = 2 * BLOCK_THREADS + 2  # numbers that the lanes add up their sums in
_BLOCKS = 3  # that one multiprocessor is to hold
_spare_of = shared_memory(wp.float32, 4 * SPARE)


@wp.struct
class Memory:
    """The parts of `Search` that it writes, for all searches of a launch."""

    nodes: wp.array3d[wp.int32]
    names: wp.array3d[wp.int64]
    counts: wp.array3d[wp.int32]
    charges: Members
    outcomes: wp.array2d[wp.int32]
    costs: Members
    edges: wp.array2d[wp.int32]
    cells: wp.array2d[wp.int32]  # zeros
    weights: Members
    best: Members
    regrets: Members
    spare: Members  # stands in for shared memory on a CPU
    pending: wp.array[wp.int32]  # the node that the lanes are to expand next, or NONE


@wp.struct
class Progress:
    search: int
    size: int  # of the heap
    most: int  # nodes that this search may still settle
    allowance: int  # and that the next may
    count: int  # of the nodes
    cost: float  # of the edge that was last popped
    node: int  # that waits for its charges


@wp.func
def _is_before(cost: float, edge: int, own: Search, place: int) -> bool:
    return cost < own.costs[place] or (cost == own.costs[place] and edge > own.edges[place])


@wp.func
def _put(own: Search, place: int, cost: float, edge: int) -> None:
    own.costs[place] = cost
    own.edges[place] = edge


@wp.func
def _rise(own: Search, start: int, cost: float, edge: int) -> None:
    place = int(start)
    while place > 1 and _is_before(cost, edge, own, place // 2):
        _put(own, place, own.costs[place // 2], own.edges[place // 2])
        place = place // 2
    _put(own, place, cost, edge)


@wp.func
def _remove_first(own: Search, size: int) -> None:
    place = int(1)
    while 2 * place < size:
        right = 2 * place + 1
        child = right - 1 + int(_is_before(own.costs[right], own.edges[right], own, right - 1))
        _put(own, place, own.costs[child], own.edges[child])
        place = child
    _rise(own, place, own.costs[size], own.edges[size])


@wp.func
def _begin(paths: Paths, own: Search, at: Progress) -> Progress:
    """The first two searches start from all first actions, and each later one from its own."""
    at.size = 0
    for k in range(paths.starts.shape[0]):
        if at.search < 2 or at.search == k + 2:
            at.size += 1
            _rise(own, at.size, own.charges[paths.starts[k]], paths.starts[k])
    return at


@wp.func
def _settle(paths: Paths, own: Search, at: Progress, node: int) -> Progress:
    own.nodes[node, SEARCH] = at.search
    at.most -= 1
    for edge in range(node * paths.actions, (node + 1) * paths.actions):
        if own.charges[edge] < wp.inf:
            at.size += 1
            _rise(own, at.size, at.cost + own.charges[edge], edge)
    return at


@wp.func
def _cell_of(own: Search, name: wp.int64) -> int:
    """The one that holds the node of this name, or else an empty one."""
    mask = own.cells.shape[0] - 1
    cell = int(name & wp.int64(mask))
    while own.cells[cell] != 0 and own.names[own.cells[cell], 1] != name:
        cell = (cell + 1) & mask
    return cell


@wp.func
def _add_count(paths: Paths, own: Search, node: int, place: int) -> None:
    k, first = int(0), node * paths.longest
    while k < own.nodes[node, LISTED] and own.counts[first + k, 0] != place:
        k += 1
    is_new = k == own.nodes[node, LISTED]
    own.counts[first + k, 1] = wp.where(is_new, 0, own.counts[first + k, 1]) + 1
    own.counts[first + k, 0] = place
    own.nodes[node, LISTED] = own.nodes[node, LISTED] + int(is_new)


@wp.func
def _follow(paths: Paths, own: Search, at: Progress, edge: int) -> tuple[Progress, bool]:
    """Settle the node that an edge leads to, or make it. Also says whether the search is over."""
    parent, slot = edge // paths.actions, own.outcomes[edge] // 2
    pair = own.nodes[parent, STATE] * paths.actions + edge % paths.actions
    state, time = paths.successor[paths.start[pair] + slot], own.nodes[parent, TIME] + 1
    if time >= paths.steps or paths.terminal[state]:
        return at, True
    places, counts = wp.vec2i(NONE), wp.uint64(own.names[parent, 0])
    for side in range(2):
        urn = paths.urns[pair, side]
        if urn != NO_URN and urn < paths.drawn:
            places[side] = paths.first[urn] + wp.where(side == 0, slot, own.outcomes[edge] % 2)
            counts += derive(wp.uint64(0), places[side])
    name = wp.int64(derive(counts, wp.int64(time) * wp.int64(paths.states) + wp.int64(state)))
    cell = _cell_of(own, name)
    if own.cells[cell] != 0 and own.nodes[own.cells[cell], SEARCH] == at.search:
        return at, False
    if at.most <= 0:
        return at, True
    if own.cells[cell] != 0:
        return _settle(paths, own, at, own.cells[cell]), False
    node = at.count
    own.cells[cell] = node
    own.names[node, 0] = wp.int64(counts)
    own.names[node, 1] = name
    own.nodes[node, STATE] = state
    own.nodes[node, TIME] = time
    own.nodes[node, LISTED] = own.nodes[parent, LISTED]
    for k in range(own.nodes[parent, LISTED]):
        for column in range(2):
            given = own.counts[parent * paths.longest + k, column]
            own.counts[node * paths.longest + k, column] = given
    for side in range(2):
        if places[side] != NONE:
            _add_count(paths, own, node, places[side])
    at.node = node
    at.count = node + 1
    return at, False


@wp.func
def _advance(paths: Paths, own: Search, before: Progress, out: Doubles) -> Progress:
    """From a node that has just been expanded to the next that needs it, or to the end."""
    at = _settle(paths, own, before, before.node) if before.node > 0 else _begin(paths, own, before)
    at.node = NONE
    while at.node == NONE and at.search < out.shape[0]:
        is_over = bool(at.size == 0)
        if not is_over:
            edge = own.edges[1]
            at.cost = own.costs[1]
            _remove_first(own, at.size)
            at.size -= 1
            at, is_over = _follow(paths, own, at, edge)
        if is_over:
            found = wp.float64(wp.where(at.search == 0 and paths.short_nodes == 0, 0.0, at.cost))
            out[at.search] = wp.max(found, out[wp.clamp(at.search - 1, 0, 1)])
            if at.search == 1:
                at.allowance = int(wp.float64(wp.min(at.count, paths.long_nodes)) * paths.follow_up)
            at.most = at.allowance
            at.search += 1
            at = _begin(paths, own, at)
    return at


def least_charges(
    first_thread: int,
    paths: Paths,
    chances: Pools,
    logs: Pools,
    values: Pools,
    slack: Members,
    keys: Places,
    memory: Memory,
    out: Table,
    counts: wp.array[wp.int64],
) -> None:
    """Fill `out` [pools × paths, searches], which holds zeros, and each path's count of nodes."""
    thread = first_thread + wp.tid()
    item, lane = thread // block_size(), thread % block_size()
    pool, path = item // keys.shape[1], item % keys.shape[1]
    own = Search(
        chances[pool], logs[pool], values[pool], slack[pool],
        path % chances.shape[2], wp.uint64(keys[pool, path]),
        memory.nodes[item], memory.names[item], memory.counts[item],
        memory.charges[item], memory.outcomes[item],
        memory.costs[item], memory.edges[item], memory.cells[item],
        memory.weights[item], memory.best[item], memory.regrets[item],
    )  # fmt: skip
    team = Team(lane, positive(block_size()), 0)
    spare = _spare_of(memory.spare[item])
    at = Progress(0, 0, paths.short_nodes, paths.long_nodes, 1, 0.0, 0)
    node = int(0)
    while node != NONE:
        expand(paths, own, spare, team, node)
        if lane == 0:
            at = _advance(paths, own, at, out[item])
            memory.pending[item] = at.node
            counts[item] = wp.int64(at.count)
        barrier()
        node = memory.pending[item]


KERNEL = block_kernel(least_charges, "least_charges", BLOCK_THREADS, _BLOCKS)
