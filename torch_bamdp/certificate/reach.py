"""W: the most discounted chance with which any policy reaches a node without leaving the graph.

A node is reached only through its parents. It is also reached only if the first draws of every urn
add up to the node's counts, in whatever order. Urns are independent and their draws exchangeable,
so the chance of that is the chance of any one order, times the number of orders. This second limit
is what keeps W small in a merged graph.
"""

import numpy as np

from ..backends.devices import slices
from ..bounds.interface import BATCH_NUMBERS
from ..model.checks import Array
from ..search.backup import Layers
from ..search.graph import Graph


def reach_limit(layers: Layers) -> Array:
    """[rows] W for the one tree of a graph."""
    graph = layers.graph
    tables, chance = graph.tables, np.ones(graph.rows)
    if graph.merge:
        for part in slices(graph.rows - 1, BATCH_NUMBERS // len(tables.prior)):
            chance[1:][part] = _count_factor(graph, graph.edge[1:][part])
        for rows, _ in layers.layers[1:]:
            row = layers.order[rows]
            chance[row] *= chance[graph.edge[row] // tables.branches]
    cap = np.minimum(chance, 1) * tables.discount**graph.depth
    return layers.reach(np.ones(graph.reward.shape), cap)


def _count_factor(graph: Graph, edges: Array) -> Array:
    """By how much each edge's observation multiplies the chance of the counts, in any order."""
    tables, factor = graph.tables, np.ones(len(edges))
    parent, branch = np.divmod(edges, tables.branches)
    nodes = graph.hyperstates(parent)
    entries = tables.updates[:, nodes.state * tables.branches + branch]
    for urns, entry in zip(tables.urns, entries, strict=True):
        node = np.flatnonzero(entry >= 0)
        urn, slot = np.divmod(entry[node] - urns.first, urns.slots)
        counts, each = urns.part(nodes.counts)[node, urn], np.arange(len(node))
        chance = urns.chances(urns.part(tables.prior[None])[0, urn] + counts)[each, slot]
        seen = np.rint(counts - urns.part(graph.roots.counts)[0, urn])
        factor[node] *= chance * (seen.sum(1) + 1) / (seen[each, slot] + 1)
    return factor
