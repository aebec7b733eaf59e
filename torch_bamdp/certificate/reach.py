"""W: the most discounted chance with which any policy reaches a node without leaving the graph.

A node is reached only through its parents. It is also reached only if the first draws of every urn
add up to the node's counts, in whatever order, and with the tried twins of each state in whatever
arrangement. Urns are independent and their draws exchangeable, so the chance of that is at most the
chance of one path to the node, times the number of orders and of arrangements. The path's chance
already counts every twin state that a branch stands for. This second limit is what keeps W small in
a merged graph.
"""

import numpy as np

from ..backends.devices import slices
from ..bounds.interface import BATCH_NUMBERS
from ..model.checks import Array
from ..search import hashing
from ..search.backup import Layers
from ..search.graph import Graph


def reach_limit(layers: Layers) -> Array:
    """[rows] W for the one tree of a graph."""
    graph = layers.graph
    tables, chance = graph.tables, np.ones(graph.rows)
    if graph.merge:
        for part in slices(graph.rows - 1, BATCH_NUMBERS // tables.numbers):
            edges = graph.edge[1:][part]
            chance[1:][part] = _chance_drawn(graph, edges) * _more_ways(graph, edges)
        for rows, _ in layers.layers[1:]:
            row = layers.order[rows]
            chance[row] *= chance[graph.edge[row] // tables.branches]
    cap = np.minimum(chance, 1) * tables.discount**graph.depth
    return layers.reach(np.ones(graph.reward.shape), cap)


def _chance_drawn(graph: Graph, edges: Array) -> Array:
    """The chance of what each edge draws from urns. Known moves leave no count, so any will do."""
    tables = graph.tables
    if "transitions" in tables.beliefs:
        return graph.probability.reshape(-1)[edges]
    pair, outcome = np.divmod(edges, tables.outcomes)
    by_reward = graph.probability.reshape(-1, tables.slots, 2)[pair].sum(1)
    return by_reward[np.arange(len(edges)), outcome % 2]


def _more_ways(graph: Graph, edges: Array) -> Array:
    """By how much each edge's observation multiplies the number of orders and arrangements."""
    tables, each = graph.tables, np.arange(len(edges))
    parent, branch = np.divmod(edges, tables.branches)
    (action, outcome), state = np.divmod(branch, tables.outcomes), graph.state[parent]
    colours = {"transitions": outcome // tables.pays, "rewards": outcome % 2}
    ways, tries = np.ones(len(edges)), np.zeros((len(edges), tables.actions))
    for name, seen in zip(
        tables.beliefs, tables.seen(graph.counts_since_root(parent), state), strict=True
    ):
        tries += (total := seen.sum(-1))
        ways *= (total[each, action] + 1) / (seen[each, action, colours[name]] + 1)
    if graph.twin_actions is None:
        return ways
    # The j tried twins of a class can be arranged in j! ways, less the swaps of equal ones.
    kind, sums = graph.twin_actions[state], graph.row_sum[parent]
    change = hashing.count_change(tables, state, branch, by_row=False)
    tapes = tables.rules.tape.reshape(tables.allowed.shape)[state]
    others = (kind == kind[each, action, None]) & (tapes != tapes[each, action, None]) & (tries > 0)
    before, after = (
        (others & (sums == x[:, None]).all(-1)).sum(1)
        for x in (sums[each, action], sums[each, action] + change)
    )
    swaps = np.where(tries[each, action] > 0, before, others.sum(1))
    return ways * (swaps + 1) / (after + 1)
