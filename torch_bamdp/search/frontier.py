"""The leaves that wait to be expanded, best first; among equals, the oldest first.

Priorities arrive as [rows, B] blocks, with −inf for a child that is not to be expanded.
"""

import heapq
from itertools import count

import numpy as np

from ..backends.devices import slices
from ..model.arrays import Arrays
from ..model.checks import Array
from .graph import Graph

_LARGEST = float(np.finfo(float).max)
_LEAST_BLOCK = 512  # leaves in one item of the heap: enough to hide the cost of Python's own work
_MOST_BLOCKS = 32  # that one batch of leaves is cut into
_WORTH_A_SORT = 32  # leaves a tree, beyond which one sort beats taking them one at a time


class Heap:
    """A `heapq` for one large search. An item is a sorted block of leaves, filed under its best.

    The blocks stay where the graph is. Only the best leaf of each comes to the host.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._heap: list[tuple[float, int, int, Array, Array]] = []
        self._ticket = count()
        self._least = -_LARGEST  # a leaf below this priority waits for the next `reset`

    def move_to(self, xp: Arrays) -> None:
        self._heap = [(a, b, c, xp.put(cost), xp.put(edges)) for a, b, c, cost, edges in self._heap]

    def push(self, start: int, priority: Array) -> None:
        """Add the children of the rows from `start` on."""
        self._file(*self._sorted(*self._waiting(start, priority)))

    def reset(self, priority: Array, keep: int) -> None:
        """Start again from the priorities of all rows. Only the best `keep` leaves are needed."""
        self._heap.clear()
        self._least = -_LARGEST
        xp, (cost, edges) = self._graph.xp, self._waiting(0, priority)
        if keep < len(cost):
            self._least = -float(xp.kth_smallest(cost, keep))
            kept = xp.nonzero(cost <= -self._least)
            cost, edges = cost[kept], edges[kept]
        self._file(*self._sorted(cost, edges))

    def pop(self, wanted: Array) -> tuple[Array, Array]:
        """The best `wanted[0]` edges and their priorities."""
        xp, heap, size, blocks, held = self._graph.xp, self._heap, int(wanted[0]), [], 0
        while heap and held < size:
            blocks.append(heapq.heappop(heap)[-2:])
            held += len(blocks[-1][0])
        if not blocks:
            return xp.arange(0), xp.empty(0)
        cost, edges = self._merged(blocks)
        last, blocks = min(size, held) - 1, [(cost, edges)]
        worst = float(cost[last]), int(edges[last])
        while heap and heap[0][:2] < worst:
            blocks.append(heapq.heappop(heap)[-2:])
        cost, edges = self._merged(blocks)
        self._file(cost[size:], edges[size:])
        return edges[:size], -cost[:size]

    def _waiting(self, start: int, priority: Array) -> tuple[Array, Array]:
        waiting = self._graph.xp.nonzero(priority >= self._least)
        return -priority.reshape(-1)[waiting], waiting + start * self._graph.model.branches

    def _merged(self, blocks: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        if len(blocks) == 1:
            return blocks[0]
        cost, edges = map(self._graph.xp.concatenate, zip(*blocks, strict=True))
        return self._sorted(cost, edges, in_runs=True)

    def _sorted(self, cost: Array, edges: Array, in_runs: bool = False) -> tuple[Array, Array]:
        order = self._graph.xp.order_by(cost, edges, in_runs)
        return cost[order], edges[order]

    def _file(self, cost: Array, edges: Array) -> None:
        size = max(_LEAST_BLOCK, len(cost) // _MOST_BLOCKS)
        heads = zip(cost[::size].tolist(), edges[::size].tolist(), strict=True)
        for head, block in zip(heads, slices(len(cost), size), strict=True):
            heapq.heappush(self._heap, (*head, next(self._ticket), cost[block], edges[block]))


class TopK:
    """A table with one line for each of many small trees, which is scanned for its best entries."""

    def __init__(self, graph: Graph, most_rows: int) -> None:
        self._graph = graph
        shape = (len(graph.roots), most_rows)
        self._priority = np.full((*shape, graph.model.branches), -np.inf)
        self._row = np.zeros(shape, int)

    def push(self, start: int, priority: Array) -> None:
        rows = np.arange(start, start + len(priority))
        place = self._graph.tree[rows] * self._row.shape[1] + self._graph.ordinal[rows]
        line = f"V{priority[0].nbytes}"  # NumPy scatters whole lines far faster as single items
        lines = np.ascontiguousarray(priority).view(line)[:, 0]
        self._priority.view(line).reshape(-1)[place] = lines
        self._row.reshape(-1)[place] = rows

    def reset(self, priority: Array, keep: int) -> None:
        self.push(0, priority)

    def pop(self, wanted: Array) -> tuple[Array, Array]:
        """The best `wanted[t]` edges of each tree t, sorted by tree, and their priorities."""
        branches, most = self._graph.model.branches, int(wanted.max())
        table, flat = self._priority.reshape(len(wanted), -1), self._priority.reshape(-1)
        start = np.arange(0, table.size, table.shape[1])
        if most > _WORTH_A_SORT:
            best = np.argsort(-table, axis=1, kind="stable")[:, :most] + start[:, None]
            priority = flat[best]
        else:
            best, priority = np.empty((len(table), most), int), np.empty((len(table), most))
            for rank in range(most):
                best[:, rank] = place = table.argmax(1) + start
                priority[:, rank] = flat[place]
                flat[place[rank < wanted]] = -np.inf
        taken = (priority > -np.inf) & (np.arange(best.shape[1]) < wanted[:, None])
        best = best[taken]
        flat[best] = -np.inf
        row = best // branches
        return (self._row.take(row) - row) * branches + best, priority[taken]
