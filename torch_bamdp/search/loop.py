"""The search loop: select, expand, evaluate, back up."""

import numpy as np

from ..backends.costs import expansion_cost, sample_cost, sample_group
from ..backends.profile import HOST_NUMBERS
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from ..model.options import Options
from ..model.urns import Hyperstates
from .frontier import Heap, TopK
from .graph import Graph
from .leaves import Leaves
from .strategies import PORTABLE, RESOLUTION, STRATEGIES

_DOUBLING = 16  # rows up to which a round doubles the graph
_SMALL = 256  # rows up to which a backup is cheap enough to follow every round
_GROWTH = 0.25  # of the graph, between two backups
_ROUNDS_A_BACKUP = 3  # in a large graph, so that a new leaf's children need not wait for one
_ROUND_WORK = 1e8  # as in `backends.costs`; keeps a round short enough for deadlines and Ctrl-C
_BACKUP_WORK = 1e4  # for each round so far
_WORTH_GROUPING = 1024  # leaves, whose rows are then added by depth, as a backup will read them
_NUMBERS_A_BRANCH = 8  # that a round holds for each new row


class Search:
    """One graph for each root, grown side by side.

    With `lockstep_rows`, the most rows a tree will get, the trees are many and small, and none of
    them affects another. Otherwise the search moves to the backend's device once its rounds are
    large enough to gain from that.
    """

    def __init__(
        self, leaves: Leaves, roots: Hyperstates, options: Options, lockstep_rows: int = 0
    ) -> None:
        model = self.model = leaves.model
        self.leaves, self.options = leaves, options
        self.graph = graph = Graph(
            leaves.backend, roots, options.merge, options.merge and not lockstep_rows
        )
        self.strategy = STRATEGIES[options.strategy](graph, leaves)
        self.frontier = TopK(graph, lockstep_rows) if lockstep_rows else Heap(graph)
        self.exhausted = False  # no leaf is left that could change the bounds
        self._eager = bool(lockstep_rows) or options.batch_size == 1 or self.strategy.draws
        self._scored_at, self._stale = 0, True
        work = leaves.cost
        leaves.backend.prepare("index", "passes")
        if self.strategy.draws:
            leaves.backend.prepare(leaves.draw_kernel)
        if self.strategy.draws and not leaves.exact:
            work += 2 * sample_group(model) * model.branches * sample_cost(model)
        self._limit_batches(leaves.slowness, HOST_NUMBERS)
        self.can_move = (
            leaves.backend.search_arrays is not HOST
            and not lockstep_rows
            and graph.can_move
            and type(self.strategy) in PORTABLE
        )
        # However fast the device, a search that stays on the host has its bookkeeping to do.
        speed = leaves.backend.profile.speed if leaves.exact and self.can_move else 1
        least = 0 if self.can_move else expansion_cost(model)
        self.work_each, self._rounds = max(work * leaves.slowness / speed, least), 0

    def grow(self, rows: int, budget: Budget | None = None) -> None:
        """Expand until every tree has `rows` rows, the budget is spent, or nothing is left."""
        budget = budget or Budget()
        graph = self.graph
        if not graph.rows:
            self._evaluate(*graph.plant(), np.zeros(len(graph.roots)))
            budget.spend(self.work_each)
        while not self.exhausted and (wanted := self._batch(rows, budget)).any():
            if self._gains_from_device(int(wanted[0])):
                self._move()
            fresh = self._refresh(int(wanted.max()))
            edges, priority = self.frontier.pop(wanted)
            if len(edges):
                still_open = graph.xp.nonzero(graph.open.reshape(-1)[edges])
                edges, priority = edges[still_open], priority[still_open]
            else:
                self.exhausted, self._stale = fresh, True
            if len(edges):
                if len(edges) > _WORTH_GROUPING and isinstance(self.frontier, Heap):
                    order = graph.xp.argsort(graph.depth[edges // self.model.branches], small=True)
                    edges, priority = edges[order], priority[order]
                new, nodes, origin = graph.expand(edges)
                if len(new):
                    self._evaluate(new, nodes, priority[origin])
                # Rounds of a set size are many, and each may back up the whole graph.
                self._rounds += bool(self.options.batch_size and not budget.expansions)
                budget.spend(len(new) * self.work_each + self._rounds * _BACKUP_WORK)

    def _limit_batches(self, slowness: float, most_numbers: int) -> None:
        numbers = self.model.numbers + _NUMBERS_A_BRANCH * self.model.branches
        by_work = _ROUND_WORK / (self.leaves.cost * slowness)
        self._largest_batch = max(1, int(min(by_work, most_numbers / numbers)))

    def _gains_from_device(self, batch: int) -> bool:
        if not self.can_move or self.graph.xp is not HOST:
            return False
        return batch * expansion_cost(self.model) >= self.leaves.backend.profile.round_work

    def _move(self) -> None:
        backend = self.leaves.backend
        assert isinstance(self.frontier, Heap)
        for part in (self.graph, self.frontier, self.strategy):
            part.move_to(backend.search_arrays)
        self._limit_batches(backend.profile.slowness, backend.profile.numbers)

    def _batch(self, rows: int, budget: Budget) -> Array:
        """How many leaves each tree takes next: double while small, then add a quarter or less."""
        sizes, fixed = self.graph.sizes, self.options.batch_size
        share = sizes if self._eager else np.minimum(sizes, _SMALL + sizes // _ROUNDS_A_BACKUP)
        batch = fixed or np.maximum(np.minimum(sizes, _DOUBLING), (_GROWTH * share).astype(int))
        work = budget.in_time if budget.expansions else budget.left
        most = int(min(fixed or self._largest_batch, work / self.work_each))
        return np.maximum(np.minimum(np.minimum(batch, most), rows - sizes), 0)

    def _refresh(self, most: int) -> bool:
        """Back up and score all leaves anew, once the graph has grown by a quarter.

        Between refreshes a new leaf is scored from its parent alone, which keeps the time linear in
        the number of expansions. Returns whether the frontier is up to date.
        """
        rows = self.graph.rows
        has_grown = rows >= (1 + _GROWTH) * self._scored_at
        if not (self._stale or self._eager or rows < _SMALL or has_grown):
            return False
        self._scored_at, self._stale = rows, False
        priority = self.strategy.rescore()
        if priority is not None:
            keep = most if self._eager else most + rows // 2
            self.frontier.reset(self.graph.xp.where(self.graph.open, priority, -np.inf), keep)
        return True

    def _evaluate(self, rows: Array, nodes: Hyperstates, popped: Array) -> None:
        graph, start = self.graph, self.graph.rows - len(rows)
        evaluation = self.leaves.evaluate(nodes, graph.ordinals_from(start))
        graph.record(start, evaluation)
        is_open = graph.open[start:]
        if self.leaves.exact and self.strategy.closes_gaps:
            is_open &= (
                evaluation.upper - evaluation.lower > RESOLUTION * self.model.effective_horizon
            )
        soon_rescored = self.strategy.expires and (self._eager or start < _SMALL)
        priority = None if soon_rescored else self.strategy.score(rows, evaluation, popped)
        if priority is None:
            self._stale = True
        else:
            self.frontier.push(start, graph.xp.where(is_open, priority, -np.inf))
