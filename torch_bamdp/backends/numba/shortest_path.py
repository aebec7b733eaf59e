"""The least total charge along one sample path, by Dijkstra's method.

The heap holds edges, each as one word: the bits of its cost as a float32, and then its number,
counted down, so that among equal costs the newest comes first.
"""

from typing import Any, NamedTuple

import numpy as np

from ...model import streams
from ...model.belief import NO_URN
from ...model.checks import Array
from ..pools import Paths
from .charges import expand
from .compiling import inline, kernel
from .layout import vectors
from .lists import NONE, word_of
from .vectors import LANES

_NODE = np.dtype(
    [("counts", np.uint64), ("name", np.uint64)]  # of its counts, and with its state and time
    + [(x, np.int32) for x in ("listed", "state", "time", "cell", "search")],
    align=True,
)
_EDGE = np.dtype([("charge", np.float32), ("slot", np.int32), ("pay", np.int8)], align=True)
_COUNT = np.dtype([("place", np.int32), ("count", np.float32)])
_LOW_BITS, _LAST_EDGE = np.uint64(32), np.uint64(2**32 - 1)
_SHORT = -2  # the number of the first search; those below 0 start from all first actions


class Work(NamedTuple):
    nodes: Array
    edges: Array  # nodes × actions
    heap: Array
    cells: Array  # a hash table of nodes. A cell is empty unless its node names it too
    counts: Array  # nodes × the longest list
    urn_of: Array  # places
    words: Array  # places: one for each category
    visits: Array  # urns
    names: Array  # urns: of their counts
    weights: Array  # blocks
    best: Array
    action_values: Array  # actions × blocks
    regrets: Array  # actions


def work_for(paths: Paths) -> Work:
    urns, edges, blocks = len(paths.first) - 1, paths.room * paths.actions, -(-paths.size // LANES)
    urn_of = np.arange(urns).repeat(np.diff(paths.first))
    return Work(
        nodes=np.empty(paths.room, _NODE),
        edges=np.empty(edges, _EDGE),
        heap=np.empty(edges + 1, np.uint64),
        cells=np.zeros(2 ** (paths.room.bit_length() + 1), np.int32),
        counts=np.empty(paths.room * paths.longest, _COUNT),
        urn_of=urn_of,
        words=streams.derive(np.zeros(1, np.uint64), np.arange(len(urn_of)) - paths.first[urn_of]),
        visits=np.zeros(urns, np.int64),
        names=np.zeros(urns, np.uint64),
        weights=vectors(blocks, np.float32),
        best=vectors(blocks, np.float32),
        action_values=vectors(paths.actions * blocks, np.float32),
        regrets=np.zeros(paths.actions),
    )


@inline
def _push_from(heap: Any, place: Any, item: Any) -> None:
    while place > 1 and heap[np.uint64(place >> 1)] > item:
        heap[np.uint64(place)], place = heap[np.uint64(place >> 1)], place >> 1
    heap[np.uint64(place)] = item


@inline
def _push(heap: Any, size: Any, cost: Any, edge: Any) -> Any:
    bits = np.uint64(np.float32(cost).view(np.uint32))
    _push_from(heap, size + 1, (bits << _LOW_BITS) | (_LAST_EDGE - np.uint64(edge)))
    return size + 1


@inline
def _pop(heap: Any, size: Any) -> Any:
    """The cost and the edge that come first. The heap is then one smaller."""
    item, last, place = heap[1], heap[np.uint64(size)], 1
    while 2 * place < size:  # down to a leaf and back, which has fewer branches to mispredict
        child = 2 * place + (heap[np.uint64(2 * place + 1)] < heap[np.uint64(2 * place)])
        heap[np.uint64(place)], place = heap[np.uint64(child)], child
    _push_from(heap, place, last)
    cost = np.uint32(item >> _LOW_BITS).view(np.float32)
    return cost, np.int64(_LAST_EDGE - (item & _LAST_EDGE))


@inline
def _find(name: Any, count: Any, work: Any) -> Any:
    """The node of this name or NONE, and its cell."""
    mask = np.uint64(len(work.cells) - 1)
    cell = name & mask
    while True:
        node = np.int64(work.cells[cell])
        if not 0 < node < count or work.nodes[node].cell != np.int64(cell):
            return NONE, cell
        if work.nodes[node].name == name:
            return node, cell
        cell = (cell + np.uint64(1)) & mask


@inline
def _list_counts(paths: Any, parent: Any, node: Any, move: Any, pay: Any, work: Any) -> Any:
    """The parent's, and one more in each of two places. Returns the length of the list."""
    listed, old, new = work.nodes[parent].listed, parent * paths.longest, node * paths.longest
    for k in range(listed):
        given, own = work.counts[np.uint64(old + k)], work.counts[np.uint64(new + k)]
        own.place, own.count = given.place, given.count + (given.place in (move, pay))
        move, pay = NONE if given.place == move else move, NONE if given.place == pay else pay
    for place in (np.int64(move), np.int64(pay)):
        if place != NONE:
            work.counts[new + listed].place, work.counts[new + listed].count = place, 1
            listed += 1
    return listed


@inline
def _search(paths: Any, pool: Any, path: Any, search: Any, count: Any, most: Any, work: Any) -> Any:
    """At most the least charge after the first action `search`, and the new count of nodes.

    It settles at most so many nodes. Those that earlier searches have made serve again.
    """
    (truth, key), size = path, 0
    for k in range(len(paths.starts)):
        if search < 0 or search == k:
            size = _push(work.heap, size, work.edges[paths.starts[k]].charge, paths.starts[k])
    cost = np.float32(0)
    while size:
        (cost, number), size = _pop(work.heap, size), size - 1
        edge, parent = work.edges[number], work.nodes[number // paths.actions]
        pair = np.int64(parent.state) * paths.actions + number % paths.actions
        state, time = paths.successor[paths.start[pair] + edge.slot], parent.time + 1
        if time >= paths.steps or paths.terminal[state]:
            break
        urn, odds = paths.urns[pair, 0], paths.urns[pair, 1]
        move = paths.first[urn] + edge.slot if urn < paths.drawn else NONE
        pay = NONE if odds == NO_URN else paths.first[odds] + edge.pay
        counts = parent.counts
        for place in (np.int64(move), np.int64(pay)):
            counts += word_of(np.uint64(0), place) * np.uint64(place != NONE)
        name = word_of(counts, time * paths.states + state)
        node, cell = _find(name, count, work)
        if node != NONE and work.nodes[node].search == search:
            continue
        if most <= 0:
            break
        if node == NONE:
            node, count, new = count, count + 1, work.nodes[count]
            new.counts, new.name, new.state, new.time = counts, name, state, time
            new.cell, work.cells[cell] = cell, node
            new.listed = _list_counts(paths, number // paths.actions, node, move, pay, work)
            expand(paths, pool, node, truth, key, work)
        work.nodes[node].search, most = search, most - 1
        for following in range(node * paths.actions, (node + 1) * paths.actions):
            if work.edges[following].charge < np.inf:
                size = _push(work.heap, size, cost + work.edges[following].charge, following)
    return cost, count


@kernel
def least_charges(paths: Any, pool: Any, truth: Any, key: Any, work: Any, out: Any) -> Any:
    """Fill `out` for each search of `Prices`. Returns the count of nodes."""
    root, path = work.nodes[0], (truth, key)
    root.counts, root.listed, root.state, root.time = 0, 0, paths.state, 0
    expand(paths, pool, np.int64(0), truth, key, work)
    count, most = 1, paths.short_nodes
    for k in range(len(out)):
        own, count = _search(paths, pool, path, k + _SHORT, count, most, work)
        out[k] = max(own, out[min(k - 1, 1)]) if k else own * (paths.short_nodes > 0)
        if k < 2:
            most = (
                np.int64(min(count, paths.long_nodes) * paths.follow_up) if k else paths.long_nodes
            )
    return count
