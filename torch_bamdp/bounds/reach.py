"""W: the most discounted chance with which any policy reaches a node without leaving the graph.

A node is reached only through its parents. It is also reached only if the first draws of every urn
add up to the node's counts, in whatever order, and with the tried symmetric actions of each state
in whatever arrangement. Given the true MDP the draws are independent, so the chance of that is at
most the chance of one path to the node, times the number of orders and of arrangements. The path's
chance already counts every symmetric state that a branch stands for. This second limit is what
keeps W small in a merged graph.
"""

from ..backends.devices import slices
from ..model.checks import Array
from ..model.passes import Passes
from ..search.graph import Graph


def reach_limit(graph: Graph, passes: Passes) -> Array:
    """[rows] W for the one tree of a graph."""
    xp, model = graph.xp, graph.model
    chance = xp.full(graph.rows, 1)
    if graph.merge:
        for part in slices(graph.rows - 1, graph.backend.numbers_in(xp) // model.numbers):
            edges = graph.edge[1:][part]
            chance[1:][part] = _chance_drawn(graph, edges) * _more_ways(graph, edges)
        # The product along each row's first path, in strides that double.
        above = xp.maximum(graph.edge, 0) // model.branches
        for _ in range(int(graph.depth.max()).bit_length()):
            chance, above = chance * chance[above], above[above]
    cap = xp.minimum(chance, 1) * model.discount ** xp.floats(graph.depth)
    return passes.reach(xp.full(graph.reward.shape, 1), cap)


def _chance_drawn(graph: Graph, edges: Array) -> Array:
    """The chance of what each edge draws from urns. Known moves leave no count, so any will do."""
    model = graph.model
    if "transitions" in model.beliefs:
        return graph.probability.reshape(-1)[edges]
    by_reward = graph.probability.reshape(-1, model.slots, 2)[edges // model.outcomes].sum(1)
    return by_reward[graph.xp.arange(len(edges)), edges % model.outcomes % 2]


def _more_ways(graph: Graph, edges: Array) -> Array:
    """By how much each edge's observation multiplies the number of orders and arrangements."""
    xp, model = graph.xp, graph.model
    each, parent, branch = xp.arange(len(edges)), edges // model.branches, edges % model.branches
    action, outcome, state = (
        branch // model.outcomes,
        branch % model.outcomes,
        graph.state[parent],
    )
    categories = {"transitions": outcome // model.pays, "rewards": outcome % 2}
    ways, tries = xp.full(len(edges), 1), xp.full((len(edges), model.actions), 0)
    counts = model.seen(graph.counts_since_root(parent), state)
    for name, seen in zip(model.beliefs, counts, strict=True):
        tries += (total := seen.sum(-1))
        ways *= (total[each, action] + 1) / (seen[each, action, categories[name]] + 1)
    if graph.symmetric_actions is None:
        return ways
    # The j tried actions of a class can be arranged in j! ways, less the swaps of equal ones.
    kind, sums = xp.look_up(graph.symmetric_actions, state), graph.row_sum[parent]
    change = graph.hashing.changes(state, branch)[:, 1]
    urn_ids = xp.constant(model.rules.urn_id).reshape(model.allowed.shape)[state]
    others = (kind == kind[each, action][:, None]) & (urn_ids != urn_ids[each, action][:, None])
    others &= tries > 0
    before, after = (
        (others & (sums == x[:, None]).all(-1)).sum(1)
        for x in (sums[each, action], sums[each, action] + change)
    )
    swaps = xp.where(tries[each, action] > 0, before, others.sum(1))
    return ways * (swaps + 1) / (after + 1)
