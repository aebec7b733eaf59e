"""Backward induction and forward reach over the graph, one vectorised pass for each depth."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..model.arrays import HOST
from ..model.checks import Array
from .graph import Graph


class Layers:
    """The rows and links of a graph, sorted by depth. Valid until the graph next changes."""

    def __init__(self, graph: Graph) -> None:
        self.graph, xp, tables = graph, graph.xp, graph.tables
        deepest = int(graph.depth.max())
        self.order = xp.argsort(graph.depth, deepest)
        self.position = xp.empty(graph.rows, int)
        self.position[self.order] = xp.arange(graph.rows)
        starts = xp.searchsorted(graph.depth[self.order], xp.arange(deepest + 2))
        target = xp.take(graph.target, self.order).reshape(-1)
        link = xp.nonzero(target >= 0)
        self._pair = link // tables.outcomes  # position × A + action
        self._parent, self._child = link // tables.branches, xp.take(self.position, target[link])
        edge = link + (self.order[self._parent] - self._parent) * tables.branches
        self._weight = tables.discount * graph.probability.reshape(-1)[edge]
        self._starts, ends = HOST.put(xp.stack([starts, xp.searchsorted(self._parent, starts)]))
        # For each depth: its positions, and the links that leave them.
        self.layers = [
            (slice(*rows), slice(*links))
            for rows, links in zip(
                pairwise(self._starts.tolist()), pairwise(ends.tolist()), strict=True
            )
        ]
        self._back = xp.links(self._pair, self._child, self._weight, self._starts * tables.actions)

    def back_up(self, *direct: Array) -> list[Array]:
        """Action values [rows, A], for each table of what the actions earn apart from their
        expanded children."""
        xp, (rows, actions) = self.graph.xp, direct[0].shape
        values = xp.stack([xp.take(table, self.order) for table in direct])
        by_pair, best = values.reshape(len(direct), -1), xp.empty((len(direct), rows))
        for layer, links in reversed(self.layers):
            pairs = slice(layer.start * actions, layer.stop * actions)
            self._back.add(links, pairs, best, by_pair[:, pairs])
            best[:, layer] = xp.row_max(values[:, layer])
        return [xp.take(table, self.position) for table in values]

    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        """[rows] the discounted chance of reaching each row when `policy` [rows, A] is followed.

        With `cap`, a row passes on no more than its cap.
        """
        xp = self.graph.xp
        flow = xp.take(policy, self.order).reshape(-1)[self._pair] * self._weight
        forward = xp.links(self._child, self._parent, flow, self._starts)
        reach, cap = xp.full((1, len(policy)), 0), None if cap is None else cap[self.order]
        reach[:, self.layers[0][0]] = 1
        for (_, links), (layer, _) in pairwise(self.layers):
            forward.add(links, layer, reach, reach[:, layer])
            if cap is not None:
                reach[:, layer] = xp.minimum(reach[:, layer], cap[layer])
        return reach[0][self.position]


def expected(graph: Graph, children: Array, rows: slice = slice(None)) -> Array:
    """[rows, A] the discounted mean of a value [rows, B] over each action's outcomes."""
    tables = graph.tables
    shape = (-1, tables.actions, tables.outcomes)
    chance = graph.probability[rows].reshape(shape)
    return tables.discount * graph.xp.row_dot(chance, children.reshape(shape))


@dataclass(frozen=True)
class Backup:
    """The search's bounds on every action of every row. Add `graph.offset` at the roots."""

    layers: Layers
    lower: Array  # [rows, A]
    upper: Array

    @cached_property
    def root(self) -> tuple[Array, Array]:
        """[A] the two bounds at the first root, on the host."""
        return HOST.put(self.lower[0]), HOST.put(self.upper[0])

    @property
    def actions(self) -> Array:
        """That root's actions which are allowed, and of some twins only the first."""
        return np.flatnonzero(self.root[0] > -np.inf)


def back_up(graph: Graph) -> Backup:
    layers = Layers(graph)
    lower, upper = (graph.gain + expected(graph, bound) for bound in (graph.lower, graph.upper))
    return Backup(layers, *layers.back_up(lower, upper))


def sure_gain(graph: Graph) -> Array:
    """[rows, A] the reward, plus the exact value of the children that are terminal."""
    tables = graph.tables
    if not tables.resting.any():
        return graph.reward
    annuity = tables.annuity(graph.steps(slice(None)) - 1)[:, None]
    resting = graph.xp.look_up(tables.resting, tables.following(graph.state))
    return graph.reward + expected(graph, resting * annuity)


def sure_bounds(layers: Layers) -> tuple[Array, Array]:
    """[A] bounds at the first root that rest on no sample: an open leaf earns nothing, or all."""
    graph = layers.graph
    floor, annuity = sure_gain(graph), graph.tables.annuity(graph.steps(slice(None)) - 1)
    lower, upper = layers.back_up(floor, floor + expected(graph, graph.open) * annuity[:, None])
    return HOST.put(lower[0]), HOST.put(upper[0])
