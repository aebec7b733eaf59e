"""The two passes over a graph of beliefs, as a few array operations for each depth."""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import embedding_bag

from .arrays import HOST, arrays_of
from .checks import Array


class Edges(NamedTuple):
    """A graph whose edges all lead one step deeper. Its roots have depth 0."""

    depth: Array  # [rows]
    target: Array  # [rows, A, outcomes] int32: the child's row, or −1
    probability: Array  # [rows, A, outcomes]
    discount: float


class Passes(ABC):
    @abstractmethod
    def back_up(self, *direct: Array) -> list[Array]:
        """Action values [rows, A], for each table of what the actions earn apart from the children
        that have rows. It may overwrite those tables."""

    @abstractmethod
    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        """[rows] the discounted chance of reaching each row when `policy` [rows, A] is followed.

        With `cap`, a row passes on no more than its cap.
        """


class LayerPasses(Passes):
    """It sorts the rows and their links by depth, where the edges are."""

    def __init__(self, edges: Edges) -> None:
        xp = self._xp = arrays_of(edges.depth)
        rows, actions, outcomes = edges.target.shape
        self._order = xp.argsort(edges.depth, small=True)
        self._position = xp.empty(rows, int)
        self._position[self._order] = xp.arange(rows)
        target = xp.take(edges.target, self._order).reshape(-1)
        link = xp.nonzero(target >= 0)
        self._pair = link // outcomes  # position × A + action
        self._parent, self._child = self._pair // actions, xp.take(self._position, target[link])
        edge = link + (self._order[self._parent] - self._parent) * (actions * outcomes)
        self._weight = edges.discount * edges.probability.reshape(-1)[edge]
        depth = edges.depth[self._order]
        starts = xp.searchsorted(depth, xp.arange(int(depth[-1]) + 2))
        self._starts, self._ends = HOST.put(
            xp.stack([starts, xp.searchsorted(self._parent, starts)])
        )
        self._links = _Links if xp is HOST else _TensorLinks
        pairs = self._starts * actions
        self._back = self._links(self._pair, self._child, self._weight, pairs, self._ends)

    def back_up(self, *direct: Array) -> list[Array]:
        xp, channels = self._xp, len(direct)
        values = xp.stack([xp.take(table, self._order) for table in direct])
        best = xp.empty((channels, len(self._order)))
        layers = zip(*(_split(x, self._starts, 1) for x in (values, best)), strict=True)
        for depth, (layer, highest) in reversed(list(enumerate(layers))):
            if self._ends[depth + 1] > self._ends[depth]:
                layer += self._back.sums(depth, best).reshape(channels, -1, direct[0].shape[1])
            highest[...] = xp.row_max(layer)
        return [xp.take(table, self._position) for table in values]

    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        xp, reach = self._xp, self._xp.full((1, len(policy)), 1)
        flow = xp.take(policy, self._order).reshape(-1)[self._pair] * self._weight
        # The links that leave one layer are those that enter the next.
        forward = self._links(self._child, self._parent, flow, self._starts[1:], self._ends[:-1])
        caps = [] if cap is None else _split(cap[self._order], self._starts[1:])
        for depth, layer in enumerate(_split(reach, self._starts[1:], 1)):
            arriving = forward.sums(depth, reach)
            layer[...] = xp.minimum(arriving, caps[depth]) if caps else arriving
        return reach[0][self._position]


def _split(array: Any, starts: Array, axis: int = 0) -> list[Any]:
    """Views of the parts from each start to the next."""
    if isinstance(array, torch.Tensor):
        return list(array.tensor_split(starts.tolist(), axis)[1:-1])
    return [array[(slice(None),) * axis + (slice(*ends),)] for ends in pairwise(starts.tolist())]


class _Links:
    """A sparse matrix in layers. A link adds its weight times its source's value to its owner.

    Layer k has the owners from first[k] to first[k + 1], and the links from ends[k] to ends[k + 1].
    """

    def __init__(self, owner: Any, source: Any, weight: Any, first: Array, ends: Array) -> None:
        self._first = first.tolist()
        self._owner, self._source, self._weight = (_split(x, ends) for x in (owner, source, weight))

    def sums(self, layer: int, values: Any) -> Any:
        """[C, owners of the layer] from `values` [C, sources]."""
        start, stop = self._first[layer : layer + 2]
        owner, source, weight = self._owner[layer] - start, self._source[layer], self._weight[layer]
        return np.array([np.bincount(owner, weight * x.take(source), stop - start) for x in values])


class _TensorLinks(_Links):
    """The links of each owner are one bag, which PyTorch adds up in a fixed order."""

    def __init__(self, owner: Any, source: Any, weight: Any, first: Array, ends: Array) -> None:
        xp, (owner, order) = arrays_of(owner), owner.sort(stable=True)
        self._source, self._weight = (_split(x[order], ends) for x in (source, weight))
        every, (firsts, links) = xp.arange(int(first[-1])), xp.put(np.stack([first, ends]))
        layer = xp.searchsorted(firsts, every, "right") - 1
        self._offsets = _split(xp.searchsorted(owner, every) - links[layer], first)

    def sums(self, layer: int, values: Any) -> Any:
        bags = self._source[layer], values.T, self._offsets[layer]
        return embedding_bag(*bags, mode="sum", per_sample_weights=self._weight[layer]).T
