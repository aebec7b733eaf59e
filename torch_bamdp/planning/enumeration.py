"""Exact values from the whole graph, where that is small enough.

With a horizon or with shared unknowns, the merged graph grows only as a polynomial in the depth.
Its first layers tell the degree, and so how many nodes there are in all. That forecast only decides
whether to try. The values come from sure bounds, whatever it said.
"""

import math

import numpy as np
import torch

from ..backends.torch.backend import TensorBackend
from ..bounds.sure import SureLeaves
from ..model.model import Model
from ..model.urns import Hyperstates
from ..search.loop import Search, Settings

_NEGLIGIBLE = 1e-4  # with no horizon, the graph is whole once the discount has fallen to this
_PILOT_WORK = 5e6  # as in `backends.costs`: the first layers take about 5 ms
_PILOT_SHARE = 0.1  # of the rows that can be afforded, at most


class Enumeration:
    def __init__(self, model: Model, root: Hyperstates) -> None:
        idle = TensorBackend(model, torch.device("cpu"))  # sure bounds never call it
        self.search = Search(SureLeaves(idle), root, Settings("serial"))
        self._depth = min(model.steps_until(_NEGLIGIBLE), int(root.steps[0]) - 1)

    def complete(self, rows: int, deadline: float) -> bool:
        """Grow the graph while all of it seems to fit in `rows`, and say whether it is whole."""
        search = self.search
        size = int(min(_PILOT_WORK / search.work_each, _PILOT_SHARE * rows))
        while search.graph.rows < size or self._forecast() <= rows:
            before = search.graph.rows
            search.grow(min(max(size, 2 * before), rows), deadline)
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
        later = np.arange(depth + 1, self._depth + 1)
        with np.errstate(over="ignore"):
            return float(layers.sum() + layers[-1] * np.cumprod(1 + degree / later).sum())
