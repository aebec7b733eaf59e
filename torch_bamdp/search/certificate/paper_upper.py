"""The paper's upper bound, backed up through the graph in the form of regrets.

With Δ_μ(s, a) = V*_μ(s) − Q*_μ(s, a) ≥ 0 and ρ its mean under a node's belief, any policy is worth

    E V*_μ(s₀) − Σ over nodes of  w(node) ρ(node, its action),

where w is its discounted chance of reaching the node. Counting only the paths that never leave the
graph makes each w smaller, and so gives an upper bound. From here on w is that smaller reach. The
optimal policy's w is unknown but fixed, and at most a known W. For n samples X of Δ at a node and
λ = θW/n, let ρ̃ be the mean of log(1 + λX)/λ. Then E exp θ Σ w (ρ̃ − ρ) ≤ 1, so

    Σ w ρ  ≥  Σ w ρ̃ − log(1/risk)/θ  ≥  (the least Σ w ρ̃ of any policy) − log(1/risk)/θ,

and that least sum is a backup. No union over nodes is needed, nor any range for Δ.
"""

import math
import time
from dataclasses import replace

import numpy as np

from ...bounds.costs import sample_cost
from ...bounds.devices import slices
from ...bounds.kernels.base import Request
from ...model import streams
from ...model.checks import Array
from ..backup import Layers
from ..graph import Graph
from ..leaves import VECTOR, mean_sums, solver_tolerance
from ..strategies import upper_flow
from .base import CHUNK_WORK, Bound, Trial, Verdict, draw_error, lower_mean

_ROOT_SHARE = 0.25  # of the work and the risk, for E V*_μ(s₀)
_RATES = np.array([0.15, 0.5, 1.6])  # values of θ, relative to a guess; they share the risk


class PaperUpper(Bound):
    is_upper, follows_graph, kernel = True, True, "evaluate"

    def _work_each(self) -> float:
        return 0.8 * sample_cost(self.tables)

    def least_work(self, rows: int) -> float:
        return (rows + 4) * (VECTOR * self._work_each() + 1000) / (1 - _ROOT_SHARE)

    def judge(self, trial: Trial) -> Verdict:
        informed, slack = self._informed_value(trial)
        regret, margin = self._regret(trial)
        return Verdict(informed - regret, slack + margin + draw_error(self.tables))

    def _informed_value(self, trial: Trial) -> tuple[Array, Array]:
        """E V*_μ(s₀) and its slack, from how far the samples fall short of the ceiling."""
        samples = VECTOR * max(1, int(_ROOT_SHARE * trial.work / (VECTOR * self._work_each())))
        root, ceiling = trial.backup.layers.graph.roots, self.tables.ceiling

        def draw(part: slice) -> tuple[Array, Array]:
            n, nodes = (
                part.stop - part.start,
                replace(root, key=streams.derive(~trial.key, part.start)),
            )
            sums = self.backend.evaluate(
                nodes, Request(n, solver_tolerance(self.tables), lower=False)
            )
            total, squares = sums.upper[0], sums.upper_squared[0]
            return n * ceiling - total, n * ceiling**2 - 2 * ceiling * total + squares

        risk = _ROOT_SHARE * trial.risk
        short, slack = lower_mean(trial, samples, self._work_each(), draw, ceiling, risk)
        return ceiling - short, slack

    def _regret(self, trial: Trial) -> tuple[Array, Array]:
        """[A] an estimate of the least regret after each root action, and its slack."""
        layers = trial.backup.layers
        graph, offered = layers.graph, layers.graph.reward > -np.inf
        # The sample sizes and rates come from earlier samples only.
        most_reach, reach = reach_limit(layers), upper_flow(trial.backup, exact=False).sum(1)
        square = (graph.regret_squared * offered).sum(1) / offered.sum(1) + 1e-12
        exposure = most_reach * (square + reach @ square / (4 * reach.sum()))
        # One part goes where the best policy seems to go, the other wherever any policy can.
        likely = np.sqrt(reach * exposure)
        share = (likely / likely.sum() + exposure / exposure.sum()) / 2
        spare = (1 - _ROOT_SHARE) * trial.work - 1000 * graph.rows
        spare = max(spare / (VECTOR * self._work_each()) - graph.rows, 0)
        samples = VECTOR * _rounded(1 + spare * share)
        log = math.log(len(_RATES) * offered[0].sum() / ((1 - _ROOT_SHARE) * trial.risk))
        guess = math.sqrt(2 * log / (reach * exposure / samples).sum())

        def least(regret: Array) -> Array:
            return np.where(offered[0], -layers.back_up(np.where(offered, -regret, -np.inf))[0], 0)

        mean, squared, drawn = self._draw(trial, samples, np.argsort(-share))
        typical = (most_reach / samples)[:, None] * squared / np.maximum(mean, 1e-200) + 1e-200
        sure = np.zeros(self.tables.actions)
        for rate in guess * _RATES:
            # Jensen's inequality bounds the mean of log(1 + λX)/λ by the first two moments.
            cautious = mean * (np.log1p(rate * typical) / (rate * typical))
            sure = np.maximum(sure, least(cautious) - log / rate)
        plain = least(mean)
        _remember(graph, mean, squared, drawn)
        return plain, plain - sure

    def _draw(self, trial: Trial, samples: Array, order: Array) -> tuple[Array, Array, Array]:
        """Moments [rows, A] of the regrets, and the samples drawn.

        A row that the deadline cuts off keeps regret 0, which only loosens the bound.
        """
        graph = trial.backup.layers.graph
        mean, squared = np.zeros((2, *graph.reward.shape))
        drawn = np.zeros_like(samples)
        chunk = (samples[order] * self._work_each() + 1000).cumsum() // CHUNK_WORK
        for rows in np.split(order, np.flatnonzero(np.diff(chunk)) + 1):
            if time.perf_counter() > trial.deadline:
                break
            nodes = replace(graph.hyperstates(rows), key=streams.derive(trial.key, rows))
            sums = mean_sums(self.backend, nodes, samples[rows], lower=False)
            mean[rows], squared[rows], drawn[rows] = sums.regret, sums.regret_squared, samples[rows]
        return mean, squared, drawn


def _rounded(counts: Array) -> Array:
    """Counts rounded to 1, 2, 3, 4, 6, 8, 12, …, so that few distinct sizes are left."""
    step = 2 ** np.maximum(np.log2(counts).astype(int) - 1, 0)
    return step * np.round(counts / step).astype(int)


def _remember(graph: Graph, mean: Array, squared: Array, drawn: Array) -> None:
    """Pool these samples with the search's own. Later looks draw fresh ones again."""
    graph.samples += drawn
    weight = (drawn / graph.samples)[:, None]
    graph.regret_squared += weight * (squared - graph.regret_squared)
    if graph.by_regret:
        graph.gain -= weight * (mean + np.where(graph.gain > -np.inf, graph.gain, 0))


def reach_limit(layers: Layers) -> Array:
    """[rows] W: no policy reaches a row, within the graph, with a greater discounted chance.

    A row is reached only through its parents; and only if the first outcomes of every pair add up
    to the row's counts, in whatever order. The second limit is what keeps a merged graph's small.
    """
    graph = layers.graph
    tables, chance = graph.tables, np.ones(graph.rows)
    if graph.merge:
        for part in slices(graph.rows - 1, 2**22 // len(tables.prior)):
            chance[1:][part] = _count_factor(graph, graph.edge[1:][part])
        for rows, _ in layers.layers[1:]:
            row = layers.order[rows]
            chance[row] *= chance[graph.edge[row] // tables.branches]
    cap = np.minimum(chance, 1) * tables.discount**graph.depth
    return layers.reach(np.ones(graph.reward.shape), cap)


def _count_factor(graph: Graph, edges: Array) -> Array:
    """By how much each edge's observation multiplies the chance of the counts, in any order."""
    tables, root = graph.tables, graph.roots.counts[0]
    parent, branch = np.divmod(edges, tables.branches)
    nodes, each = graph.hyperstates(parent), np.arange(len(edges))[:, None]
    seen = nodes.counts - root
    entries, factor = tables.updates[nodes.state, branch], np.ones(len(edges))
    for entry, start, width in (
        (entries[:, 0], 0, tables.slots),
        (entries[:, 1], tables.move_entries, 2),
    ):
        if (entry >= 0).any():
            index = entry.clip(start)
            row = (index - (index - start) % width)[:, None] + np.arange(width)
            own, total = nodes.belief[each[:, 0], index], nodes.belief[each, row].sum(1)
            orders = (seen[each, row].sum(1) + 1) / (seen[each[:, 0], index] + 1)
            factor *= np.where(entry >= 0, own / total * orders, 1)
    return factor
