"""Backward induction and forward reach over the graph, one vectorised pass for each depth."""

from dataclasses import dataclass

import numpy as np

from ..backends.reductions import row_max
from ..model.checks import Array
from .graph import Graph


class Layers:
    """The rows and links of a graph, sorted by depth. Valid until the graph next changes."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        tables, depth = graph.tables, graph.depth
        # NumPy sorts short integers in linear time.
        self.order = np.argsort(depth.astype(np.min_scalar_type(depth.max())), kind="stable")
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(graph.rows)
        starts = np.append(0, np.bincount(depth).cumsum())
        target = graph.target.take(self.order, 0).reshape(-1)
        link = np.flatnonzero(target >= 0)
        self.pair = link // tables.outcomes  # position × A + action
        self.child = self.position[target[link]]
        parent, branch = np.divmod(link, tables.branches)
        edge = self.order[parent] * tables.branches + branch
        self.weight = tables.discount * graph.probability.reshape(-1)[edge]
        ends = parent.searchsorted(starts).tolist()
        # For each depth: its positions, and the links that leave them.
        self.layers = [
            (slice(starts[k], starts[k + 1]), slice(ends[k], ends[k + 1]))
            for k in range(len(starts) - 1)
        ]

    def back_up(self, direct: Array) -> Array:
        """Action values [rows, A], given what each earns apart from its expanded children."""
        actions = direct.shape[1]
        values, best = direct.take(self.order, 0), np.empty(len(direct))
        for rows, links in reversed(self.layers):
            layer = values[rows]
            future = self.weight[links] * best[self.child[links]]
            pair = self.pair[links] - rows.start * actions
            layer += np.bincount(pair, future, layer.size).reshape(layer.shape)
            best[rows] = row_max(layer)
        return values.take(self.position, 0)

    def reach(self, policy: Array, cap: Array | None = None) -> Array:
        """[rows] the discounted chance of reaching each row when `policy` [rows, A] is followed.

        With `cap`, a row passes on no more than its cap.
        """
        flow = policy.take(self.order, 0).reshape(-1)[self.pair] * self.weight
        parent, reach = self.pair // policy.shape[1], np.ones(len(policy))
        cap = None if cap is None else cap[self.order]
        for (_, links), (rows, _) in zip(self.layers, self.layers[1:], strict=False):
            arriving = flow[links] * reach[parent[links]]
            reach[rows] = np.bincount(
                self.child[links] - rows.start, arriving, rows.stop - rows.start
            )
            if cap is not None:
                np.minimum(reach[rows], cap[rows], out=reach[rows])
        return reach[self.position]


def expected(graph: Graph, children: Array, rows: slice = slice(None)) -> Array:
    """[rows, A] the discounted mean of a value [rows, B] over each action's outcomes."""
    tables = graph.tables
    weighted = (graph.probability[rows] * children).reshape(-1, tables.outcomes)
    if tables.outcomes == 2:
        total = weighted[:, 0] + weighted[:, 1]
    else:
        total = np.einsum("eo->e", weighted)
    return (tables.discount * total).reshape(-1, tables.actions)


@dataclass(frozen=True)
class Backup:
    """The search's bounds on every action of every row. Add `graph.offset` at the roots."""

    layers: Layers
    lower: Array  # [rows, A]
    upper: Array


def back_up(graph: Graph) -> Backup:
    layers = Layers(graph)
    lower, upper = (graph.gain + expected(graph, bound) for bound in (graph.lower, graph.upper))
    return Backup(layers, layers.back_up(lower), layers.back_up(upper))


def sure_gain(graph: Graph) -> Array:
    """[rows, A] the reward, plus the exact value of the children that are terminal."""
    tables = graph.tables
    if not tables.resting.any():
        return graph.reward
    annuity = tables.annuity(graph.steps(slice(None)) - 1)[:, None]
    return graph.reward + expected(graph, tables.resting[tables.next_state[graph.state]] * annuity)


def sure_bounds(layers: Layers) -> tuple[Array, Array]:
    """[A] bounds at the first root that rest on no sample: an open leaf earns nothing, or all."""
    graph = layers.graph
    floor = sure_gain(graph)
    most = expected(graph, graph.open) * graph.tables.annuity(graph.steps(slice(None)) - 1)[:, None]
    return layers.back_up(floor)[0], layers.back_up(floor + most)[0]
