"""The leaves that wait to be expanded, best first; among equals, the oldest first.

Priorities arrive as [rows, B] blocks, with −inf for a child that is not to be expanded.
"""

import heapq
from itertools import count

import numpy as np

from ..backends.devices import slices
from ..model.checks import Array
from .graph import Graph

_RUN = 512  # leaves in one item of the heap: enough to hide the cost of Python's own work
_WORTH_A_SORT = 32  # leaves a tree, beyond which one sort beats taking them one at a time


class Heap:
    """A `heapq` for one large search. An item is a sorted run of leaves, filed under its best."""

    def __init__(self, graph: Graph) -> None:
        self._branches = graph.tables.branches
        self._heap: list[tuple[float, int, int, Array, Array]] = []
        self._ticket = count()

    def push(self, rows: Array, priority: Array) -> None:
        cost = -priority.reshape(-1)
        waiting = np.flatnonzero(cost < np.inf)
        self._file(*self._sorted(cost[waiting], waiting + rows[0] * self._branches))

    def reset(self, priority: Array, keep: int) -> None:
        """Start again from the priorities of all rows. Only the best `keep` leaves are needed."""
        self._heap.clear()
        if keep < priority.size:
            cut = np.partition(priority, -keep, axis=None)[-keep]
            priority = np.where(priority >= cut, priority, -np.inf)
        self.push(np.zeros(1, int), priority)

    def pop(self, wanted: Array) -> tuple[Array, Array]:
        """The best `wanted[0]` edges and their priorities."""
        heap, size, runs, held = self._heap, int(wanted[0]), [], 0
        while heap and held < size:
            runs.append(heapq.heappop(heap)[-2:])
            held += len(runs[-1][0])
        if not runs:
            return np.arange(0), np.empty(0)
        cost, edges = self._sorted(*map(np.concatenate, zip(*runs, strict=True)))
        last, runs = min(size, held) - 1, [(cost, edges)]
        while heap and heap[0][:2] < (cost[last], edges[last]):
            runs.append(heapq.heappop(heap)[-2:])
        if len(runs) > 1:
            cost, edges = self._sorted(*map(np.concatenate, zip(*runs, strict=True)))
        self._file(cost[size:], edges[size:])
        return edges[:size], -cost[:size]

    @staticmethod
    def _sorted(cost: Array, edges: Array) -> tuple[Array, Array]:
        order = np.argsort(cost)
        tied = cost[order[1:]] == cost[order[:-1]]
        if tied.any():
            rank = np.append(0, np.cumsum(~tied))
            order = order[np.argsort(rank * (edges.max() + 1) + edges[order])]
        return cost[order], edges[order]

    def _file(self, cost: Array, edges: Array) -> None:
        for run in slices(len(cost), _RUN):
            head = (float(cost[run.start]), int(edges[run.start]), next(self._ticket))
            heapq.heappush(self._heap, (*head, cost[run].copy(), edges[run].copy()))


class TopK:
    """A table with one line for each of many small trees, which is scanned for its best entries."""

    def __init__(self, graph: Graph, most_rows: int) -> None:
        self._graph = graph
        shape = (len(graph.roots), most_rows)
        self._priority = np.full((*shape, graph.tables.branches), -np.inf)
        self._row = np.zeros(shape, int)

    def push(self, rows: Array, priority: Array) -> None:
        place = self._graph.tree[rows] * self._row.shape[1] + self._graph.ordinal[rows]
        line = f"V{priority[0].nbytes}"  # NumPy scatters whole lines far faster as single items
        self._priority.view(line).reshape(-1)[place] = np.ascontiguousarray(priority).view(line)[
            :, 0
        ]
        self._row.reshape(-1)[place] = rows

    def reset(self, priority: Array, keep: int) -> None:
        self.push(np.arange(len(priority)), priority)

    def pop(self, wanted: Array) -> tuple[Array, Array]:
        """The best `wanted[t]` edges of each tree t, sorted by tree, and their priorities."""
        branches, most = self._graph.tables.branches, int(wanted.max())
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
