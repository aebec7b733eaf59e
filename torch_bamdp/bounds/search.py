"""The search as a bound: it grows the graph, and backs up what its leaves say.

Sampled leaves only steer it. Then it reports the sure bounds of its graph, and leaves the graph at
the root for the bounds that judge it on fresh samples.
"""

import math

import numpy as np

from ..backends.costs import sample_cost
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from ..search.backup import Backup, back_up, sure_bounds
from ..search.graph import Graph
from ..search.leaves import Leaves, SureLeaves
from ..search.loop import Search
from ..search.room import room_for
from ..search.sampled import mean_sums, sampled_leaves
from ..search.strategies import RESOLUTION
from .base import Bound, Side
from .evidence import Basis, Estimate, Interval
from .root import Root

_GROWING = 0.9  # of its time; the rest is for the backup
_ROOT_SHARE = 0.05  # of the search's work, for the root's own mean in raw estimates
_CARD_SHARE = 0.5  # of a GPU's free memory: the default limit of a search that lives there


class Searching(Bound):
    name, side, is_optional, is_sampled = "search", Side.BOTH, False, False

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self.search, self._is_closed = self._search(), not self.model.scale
        self.room = room_for(self.model, root.options.memory_limit).rows
        card = self.search.leaves.backend.profile.memory
        if card is not None and self.search.can_move and root.options.memory is None:
            self.room = max(int(_CARD_SHARE * card) // Graph.row_bytes(self.model), 1)

    @classmethod
    def suits(cls, root: Root) -> bool:
        return root.has_search and not root.has_closed_forms

    def _search(self) -> Search:
        return Search(self._leaves(), self.root.node, self.root.options)

    def _leaves(self) -> Leaves:
        root = self.root
        return (
            sampled_leaves(root.backend, root.options)
            if root.can_draw
            else SureLeaves(root.backend)
        )

    def next_work(self) -> float:
        return math.inf if self.search.graph.rows >= self.room else 0.0

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval | None:
        rows = min(budget.expansions or self.room, self.room)
        self.search.grow(rows, budget.up_to(budget.work, _GROWING * budget.seconds))
        return self._backed_up()

    @property
    def error(self) -> float:
        return super().error + self.search.leaves.error

    @property
    def is_solved(self) -> bool:
        return self.search.exhausted or self._is_closed

    @property
    def expansion_work(self) -> float:
        return self.search.work_each

    @property
    def _ranks(self) -> bool:
        """Whether its own lower bounds are close enough to choose by."""
        return self.is_solved

    def _backed_up(self) -> Interval:
        root, graph, leaves = self.root, self.search.graph, self.search.leaves
        root.nodes = graph.close_loops()
        backup = root.backup = back_up(graph)
        found = backup.root if leaves.exact else sure_bounds(backup)
        lower, upper = (x[root.actions] for x in found)
        worst, best = (x[root.actions] for x in root.extremes.cases)
        lower, upper = np.maximum(lower, worst), np.minimum(upper, best)
        self._is_closed |= upper.max() - lower.max() <= RESOLUTION * self.model.effective_horizon
        if not (leaves.exact or self.is_solved or root.options.confidence):
            return self._raw(backup, root.spread(lower), root.spread(upper))
        below = Estimate(root.spread(lower)) if self._ranks else None
        return Interval(root.spread(lower), root.spread(upper), below=below)

    def _raw(self, backup: Backup, least: Array, most: Array) -> Interval:
        """The search's own estimates, within its sure bounds."""
        root, graph, leaves = self.root, self.search.graph, self.search.leaves
        offset = graph.offset[0]
        if graph.by_regret and root.options.samples is None:
            # The root's own mean shifts every bound, so it gets a share of the search's work.
            samples = int(_ROOT_SHARE * graph.rows * leaves.cost / sample_cost(self.model))
            if samples > int(graph.samples[0]):
                offset = mean_sums(leaves.backend, root.node, np.array([samples]), False).upper[0]
        lower, upper = (root.spread(HOST.put(x)[root.actions] + offset) for x in backup.root)
        below = Estimate(lower)
        return Interval(
            lower.clip(least, most), upper.clip(least, most), basis=Basis.RAW, below=below
        )
