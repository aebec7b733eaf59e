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
        self._starts, ends = HOST.put(xp.stack([starts, xp.searchsorted(self._parent, starts)]))
        # For each depth: its positions, and the links that leave them.
        self._layers = list(zip(_slices(self._starts), _slices(ends), strict=True))
        self._links = _Links if xp is HOST else _TensorLinks
        self._back = self._links(self._pair, self._child, self._weight, self._starts * actions)

    def back_up(self, *direct: Array) -> list[Array]:
        xp, (rows, actions) = self._xp, direct[0].shape
        values = xp.stack([xp.take(table, self._order) for table in direct])
        by_pair, best = values.reshape(len(direct), -1), xp.empty((len(direct), rows))
        for layer, links in reversed(self._layers):
            pairs = slice(layer.start * actions, layer.stop * actions)
            self._back.add(links, pairs, best, by_pair[:, pairs])
            best[:, layer] = xp.row_max(values[:, layer])
        return [xp.take(table, self._position) for table in values]

    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        xp = self._xp
        flow = xp.take(policy, self._order).reshape(-1)[self._pair] * self._weight
        forward = self._links(self._child, self._parent, flow, self._starts)
        reach, cap = xp.full((1, len(policy)), 0), None if cap is None else cap[self._order]
        reach[:, self._layers[0][0]] = 1
        for (_, links), (layer, _) in pairwise(self._layers):
            forward.add(links, layer, reach, reach[:, layer])
            if cap is not None:
                reach[:, layer] = xp.minimum(reach[:, layer], cap[layer])
        return reach[0][self._position]


def _slices(starts: Array) -> list[slice]:
    return [slice(*ends) for ends in pairwise(starts.tolist())]


class _Links:
    """A sparse matrix in layers. A link adds its weight times its source's value to its owner.

    The links are sorted by layer, and layer k begins at the owner first[k].
    """

    def __init__(self, owner: Any, source: Any, weight: Any, first: Array) -> None:
        self.owner, self.source, self.weight = owner, source, weight

    def add(self, links: slice, owners: slice, values: Any, into: Any) -> None:
        """Add one layer's sums of `values` [C, sources] to `into` [C, owners of that layer]."""
        owner = self.owner[links] - owners.start
        source, weight = self.source[links], self.weight[links]
        for channel, sums in zip(values, into, strict=True):
            sums += np.bincount(owner, weight * channel.take(source), len(sums))


class _TensorLinks(_Links):
    """The links of each owner are one bag, which PyTorch adds up in a fixed order."""

    def __init__(self, owner: Any, source: Any, weight: Any, first: Array) -> None:
        owner, order = owner.sort(stable=True)
        super().__init__(owner, source[order], weight[order], first)
        every = torch.arange(int(first[-1]), device=owner.device)
        starts, firsts = torch.searchsorted(owner, every), torch.from_numpy(first).to(owner.device)
        layer = torch.searchsorted(firsts, every, right=True) - 1
        self._offsets = starts - starts[firsts[layer]]  # from the first link of the layer

    def add(self, links: slice, owners: slice, values: Any, into: Any) -> None:
        if links.stop > links.start:
            bags = self.source[links], values.T, self._offsets[owners]
            into += embedding_bag(*bags, mode="sum", per_sample_weights=self.weight[links]).T
