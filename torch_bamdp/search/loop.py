"""The search loop: select, expand, evaluate, back up."""

import math
import time

import numpy as np

from ..bounds.costs import SECONDS_A_UNIT, sample_cost
from ..bounds.kernels.base import Backend
from ..model.checks import Array
from ..model.tables import Hyperstates
from .frontier import Heap, TopK
from .graph import Graph
from .leaves import VECTOR, choose_leaves
from .options import Options
from .strategies import RESOLUTION, STRATEGIES

_SMALL = 256  # rows up to which a backup is cheap enough to follow every round
_ROUND_WORK = 2e8  # as in `bounds.costs`; keeps a round short enough for deadlines and Ctrl-C
_ROUND_NUMBERS = 2**22


class Search:
    """One graph for each root, grown side by side.

    With `lockstep_rows`, the most rows a tree will get, the trees are many and small, and none of
    them affects another.
    """

    def __init__(
        self, backend: Backend, roots: Hyperstates, options: Options, lockstep_rows: int = 0
    ) -> None:
        self.tables, self.options = backend.tables, options
        self.graph = graph = Graph(self.tables, roots, options.merge)
        self.leaves = choose_leaves(backend, roots, options, quick=bool(lockstep_rows))
        self.strategy = STRATEGIES[options.strategy](graph, self.leaves)
        self.frontier = TopK(graph, lockstep_rows) if lockstep_rows else Heap(graph)
        self.exhausted = False  # no leaf is left that could change the bounds
        self._eager = bool(lockstep_rows) or options.batch_size == 1 or self.strategy.draws
        self._scored_at, self._stale = 0, True
        self.work_each = self.leaves.cost  # of an expansion, as in `bounds.costs`
        if self.strategy.draws and not self.leaves.exact:
            self.work_each += 2 * VECTOR * self.tables.branches * sample_cost(self.tables)
        self._seconds_each = SECONDS_A_UNIT * self.work_each
        numbers = len(self.tables.prior) + 8 * self.tables.branches
        self._largest_batch = max(
            1, int(min(_ROUND_WORK / self.leaves.cost, _ROUND_NUMBERS / numbers))
        )
        if self.strategy.draws:
            backend.prepare("draw_best_arms" if self.leaves.exact else "evaluate")

    def grow(self, rows: int, deadline: float = math.inf) -> None:
        """Expand until every tree has `rows` rows, `deadline` passes, or nothing is left."""
        graph = self.graph
        if not graph.rows:
            self._evaluate(*graph.plant(), np.zeros(len(graph.roots)))
        while not self.exhausted and (wanted := self._batch(rows, deadline)).any():
            started = time.perf_counter()
            fresh = self._refresh(int(wanted.max()))
            edges, priority = self.frontier.pop(wanted)
            if len(edges):
                still_open = graph.open.reshape(-1)[edges]
                edges, priority = edges[still_open], priority[still_open]
            else:
                self.exhausted, self._stale = fresh, True
            if len(edges):
                new, nodes, origin = graph.expand(edges)
                if len(new):
                    self._evaluate(new, nodes, priority[origin])
                self._seconds_each = (time.perf_counter() - started) / len(edges)

    def _batch(self, rows: int, deadline: float) -> Array:
        """How many leaves each tree takes next: double while small, then add a quarter or less."""
        sizes = self.graph.sizes
        share = sizes // 4 if self._eager else np.minimum(sizes // 4, _SMALL // 4 + sizes // 12)
        batch = self.options.batch_size or np.maximum(np.minimum(sizes, 16), share)
        most = self.options.batch_size or self._largest_batch
        if deadline < math.inf:
            left = deadline - time.perf_counter()
            most = int(np.clip(left / (self._seconds_each + 1e-9), 0, most))
        return np.maximum(np.minimum(np.minimum(batch, most), rows - sizes), 0)

    def _refresh(self, most: int) -> bool:
        """Back up and score all leaves anew, once the graph has grown by a quarter.

        Between refreshes a new leaf is scored from its parent alone, which keeps the time linear in
        the number of expansions. Returns whether the frontier is up to date.
        """
        rows = self.graph.rows
        if not (self._stale or self._eager or rows < _SMALL or rows >= 1.25 * self._scored_at):
            return False
        self._scored_at, self._stale = rows, False
        priority = self.strategy.rescore()
        if priority is not None:
            keep = most if self._eager else most + rows // 2
            self.frontier.reset(np.where(self.graph.open, priority, -np.inf), keep)
        return True

    def _evaluate(self, rows: Array, nodes: Hyperstates, popped: Array) -> None:
        graph = self.graph
        evaluation = self.leaves.evaluate(nodes, graph.ordinal[rows[0] :])
        graph.record(rows, evaluation)
        is_open = graph.open[rows[0] :]
        if self.leaves.exact and self.options.strategy == "gap":
            is_open &= evaluation.upper - evaluation.lower > RESOLUTION * self.tables.ceiling
        soon_rescored = self.strategy.fleeting and (self._eager or rows[0] < _SMALL)
        priority = None if soon_rescored else self.strategy.score(rows, evaluation, popped)
        if priority is None:
            self._stale = True
        else:
            self.frontier.push(rows, np.where(is_open, priority, -np.inf))
