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

from ..backends.costs import NODE_COST, sample_cost
from ..backends.interface import VECTOR, Request
from ..bounds.interface import solver_tolerance
from ..bounds.paper import UPPER_COST, Paper, draw_error, mean_sums
from ..model import streams
from ..model.checks import Array
from ..search.graph import Graph
from ..search.strategies import upper_flow
from .argument import CHUNK_WORK, Argument, Trial, Verdict
from .inequalities import lower_mean
from .reach import reach_limit

_ROOT_SHARE = 0.25  # of the work and the risk, for E V*_μ(s₀)
_RATES = np.array([0.15, 0.5, 1.6])  # values of θ, relative to a guess; they share the risk
_POOLED = 0.25  # of the graph's mean squared regret, added to each row's, whose samples are few
_LEAST_SQUARE = 1e-12  # keeps θ finite where no regret has been seen
_TINY = 1e-200  # keeps 0/0 away


class GraphRegrets(Paper, Argument):
    is_upper, follows_graph, kernel = True, True, "evaluate"

    def _work_each(self) -> float:
        return UPPER_COST * sample_cost(self.tables)

    def least_work(self, rows: int) -> float:
        return rows * (VECTOR * self._work_each() + NODE_COST) / (1 - _ROOT_SHARE)

    def judge(self, trial: Trial) -> Verdict:
        informed, slack = self._informed_value(trial)
        regret, margin = self._regret(trial)
        return Verdict(informed - regret, slack + margin + draw_error(self.tables))

    def _informed_value(self, trial: Trial) -> tuple[Array, Array]:
        """E V*_μ(s₀) and its slack, from how far the samples fall short of the ceiling."""
        samples = VECTOR * max(1, int(_ROOT_SHARE * trial.work / (VECTOR * self._work_each())))
        root, ceiling = trial.backup.layers.graph.roots, self.tables.ceiling
        key = streams.named(trial.key, streams.Stream.ROOT_VALUE)

        def draw(part: slice) -> tuple[Array, Array]:
            n, nodes = part.stop - part.start, replace(root, key=streams.derive(key, part.start))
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
        square = (graph.regret_squared * offered).sum(1) / offered.sum(1) + _LEAST_SQUARE
        exposure = most_reach * (square + _POOLED * reach @ square / reach.sum())
        # One part goes where the best policy seems to go, the other wherever any policy can.
        likely = np.sqrt(reach * exposure)
        share = (likely / likely.sum() + exposure / exposure.sum()) / 2
        spare = (1 - _ROOT_SHARE) * trial.work - NODE_COST * graph.rows
        spare = max(spare / (VECTOR * self._work_each()) - graph.rows, 0)
        samples = VECTOR * _rounded(1 + spare * share)
        log = math.log(len(_RATES) * offered[0].sum() / ((1 - _ROOT_SHARE) * trial.risk))
        guess = math.sqrt(2 * log / (reach * exposure / samples).sum())

        def least(regret: Array) -> Array:
            return np.where(offered[0], -layers.back_up(np.where(offered, -regret, -np.inf))[0], 0)

        mean, squared, drawn = self._draw(trial, samples, np.argsort(-share))
        typical = (most_reach / samples)[:, None] * squared / np.maximum(mean, _TINY) + _TINY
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
        chunk = (samples[order] * self._work_each() + NODE_COST).cumsum() // CHUNK_WORK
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
