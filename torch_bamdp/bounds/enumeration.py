"""Exact values from the whole graph, where that is small enough.

With a horizon or with shared unknowns, the merged graph grows only as a polynomial in the depth.
Its first layers tell the degree, and so how many nodes there are in all. That forecast only decides
whether to try. The values come from sure bounds, whatever it said.
"""

import math

import numpy as np
import torch

from ..backends.torch.backend import TensorBackend
from ..model.budget import Budget
from ..model.checks import Array
from ..model.options import Options
from ..search.leaves import SureLeaves
from ..search.loop import Search
from .base import Side
from .evidence import Interval
from .root import Root
from .search import Searching

_NEGLIGIBLE = 1e-4  # with no horizon, the graph is whole once the discount has fallen to this
_LARGEST_LOG = 500  # keeps a forecast finite
_PILOT_WORK = 5e6  # as in `backends.costs`: the first layers take about 5 ms
_PILOT_SHARE = 0.1  # of the rows that can be afforded, at most


class Enumeration(Searching):
    """Once its graph is whole, it goes on as a search, which narrows what the discount has left."""

    name, side, _is_whole = "enumeration", Side.EXACT, False

    @classmethod
    def suits(cls, root: Root) -> bool:
        return root.options.is_automatic and root.model.is_exact and not root.has_closed_forms

    def _search(self) -> Search:
        idle = TensorBackend(self.model, torch.device("cpu"))  # sure bounds never call it
        return Search(SureLeaves(idle), self.root.node, Options(strategy="serial"))

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval | None:
        if self._is_whole:
            return super().refine(budget, risk, key)
        room = self.room - (self.root.backup.graph.rows if self.root.backup else 0)
        rows = min(budget.left / self.search.work_each, budget.expansions or room, room)
        self._is_whole = self._complete(int(rows), budget)
        return self._backed_up() if self._is_whole else None

    @property
    def _ranks(self) -> bool:
        return True

    @property
    def _depth(self) -> int:
        return min(self.model.steps_until(_NEGLIGIBLE), self.root.steps - 1)

    def _complete(self, rows: int, budget: Budget) -> bool:
        """Grow the graph while all of it seems to fit in `rows`, and say whether it is whole."""
        search = self.search
        size = int(min(_PILOT_WORK / search.work_each, _PILOT_SHARE * rows))
        while search.graph.rows < size or self._forecast() <= rows:
            before = search.graph.rows
            search.grow(min(max(size, 2 * before), rows), budget)
            if search.exhausted or search.graph.depth[-1] > self._depth:
                return True
            if search.graph.rows == before:
                break
        return False

    def _forecast(self) -> float:
        """The rows of the whole graph, if layer d goes on growing like the binomial C(d + p, p)."""
        graph = self.search.graph
        layers = np.bincount(graph.depth if graph.rows else [0])[:-1]  # the last may be unfinished
        if len(layers) < 2:
            return math.inf
        depth = len(layers) - 1
        degree = max(depth * (layers[-1] / layers[-2] - 1), 0)
        # The layers before d add up to C(d + p, p + 1), which is layer d times d / (p + 1).
        ends = depth + 1, self._depth + 1
        log = [math.lgamma(d + degree + 1) - math.lgamma(d) for d in ends]
        growth = math.expm1(min(max(log[1] - log[0], 0), _LARGEST_LOG))
        return float(layers.sum() + layers[-1] * (depth + 1 + degree) / (degree + 1) * growth)
