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

from ..backends.costs import NODE_COST, sample_cost, sample_group
from ..backends.interface import Backend
from ..bounds.paper import UPPER_COST, Paper, draw_error, mean_sums
from ..bounds.root import Root
from ..model.arrays import HOST
from ..model.checks import Array
from ..search.graph import Graph
from ..search.strategies import upper_flow
from .argument import Argument, Trial, Verdict
from .inequalities import LEAST_SAMPLES, shares_for
from .informed import informed_value
from .reach import reach_limit

_ROOT_SHARE = 0.25  # of the risk, and at first of the work, for E V*_μ(s₀)
_RATES = np.array([0.15, 0.5, 1.6])  # values of θ, relative to a guess; they share the risk
_POOLED = 0.25  # of the graph's mean squared regret, added to each row's, whose samples are few
_LEAST_SQUARE = 1e-12  # keeps θ finite where no regret has been seen
_MOST_CHUNKS = 5  # of work for one row, since the clock is read only between rows
_TINY = 1e-200  # keeps 0/0 away


class GraphRegrets(Paper, Argument):
    """The mean and the regrets divide the work so that their slacks add up to the least."""

    is_upper, follows_graph, kernels = True, True, ("evaluate",)

    def __init__(self, backend: Backend, root: Root) -> None:
        super().__init__(backend)
        self.root, self._root_share, self._group = root, _ROOT_SHARE, sample_group(self.model)
        self._work_each = UPPER_COST * sample_cost(self.model)

    def least_work(self, rows: int) -> float:
        return (rows * self._group + LEAST_SAMPLES) * self._work_each + rows * NODE_COST

    def judge(self, trial: Trial) -> Verdict:
        """The regrets come first, since only the mean can stop at any time with no harm."""
        least = self.least_work(trial.backup.graph.rows)
        works = max(trial.work - least, trial.work / 2) * np.array(
            [self._root_share, 1 - self._root_share]
        )
        until, now = trial.until, time.perf_counter()
        trial.until = now + (until - now) * (1 - self._root_share / 2)
        regret, margin = (x[trial.actions] for x in self._regret(trial, trial.work - works[0]))
        trial.until = until
        informed, slack, error = informed_value(
            self.backend, self.root, trial, works[0], _ROOT_SHARE * trial.risk
        )
        self._root_share = shares_for(np.array([slack, margin[regret.argmin()]]), works)[0]
        sure = regret - margin - draw_error(self.model)
        return Verdict(informed - regret, slack + margin, np.full(len(regret), error), regret=sure)

    def _regret(self, trial: Trial, work: float) -> tuple[Array, Array]:
        """[A] an estimate of the least regret after each root action, and its slack."""
        graph, passes = trial.backup.graph, trial.backup.passes
        xp, offered = graph.xp, graph.reward > -np.inf
        # The sample sizes and rates come from earlier samples only.
        most_reach = reach_limit(graph, passes)
        reach = xp.row_sum(upper_flow(trial.backup, exact=False))
        square = (graph.regret_squared * offered).sum(1) / offered.sum(1) + _LEAST_SQUARE
        exposure = most_reach * (square + _POOLED * (reach * square).sum() / reach.sum())
        # One part goes where the best policy seems to go, the other wherever any policy can.
        likely = xp.sqrt(reach * exposure)
        share = (likely / likely.sum() + exposure / exposure.sum()) / 2
        samples = self._samples_for(trial, HOST.put(share), work)
        planned = xp.put(samples)
        log = math.log(len(_RATES) * len(trial.actions) / ((1 - _ROOT_SHARE) * trial.risk))
        guess = math.sqrt(2 * log / float((reach * exposure / planned).sum()))

        mean, squared, drawn = self._draw(trial, samples, HOST.put(xp.argsort(-share)))
        typical = (most_reach / planned)[:, None] * squared / xp.maximum(mean, _TINY) + _TINY
        # Jensen's inequality bounds the mean of log(1 + λX)/λ by the first two moments.
        rates = (guess * _RATES).tolist()
        cautious = [mean * (xp.log1p(rate * typical) / (rate * typical)) for rate in rates]
        backed_up = passes.back_up(*(xp.where(offered, -x, -np.inf) for x in (mean, *cautious)))
        least = -HOST.put(xp.stack([values[0] for values in backed_up]))
        least[:, least[0] == np.inf] = 0
        sure = (least[1:] - log / np.array(rates)[:, None]).max(0).clip(0)
        _remember(graph, mean, squared, xp.put(drawn))
        return least[0], least[0] - sure

    def _samples_for(self, trial: Trial, share: Array, work: float) -> Array:
        """[rows] one group each, and the rest of the work by `share`."""
        rows, each = len(share), self._group * self._work_each
        spare = max((work - NODE_COST * rows) / each - rows, 0)
        most = max(_MOST_CHUNKS * trial.chunk / each, 1) if trial.until < math.inf else math.inf
        return self._group * _rounded(np.minimum(1 + spare * share, most))

    def _draw(self, trial: Trial, samples: Array, order: Array) -> tuple[Array, Array, Array]:
        """Moments [rows, A] of the regrets, and on the host the samples drawn.

        A row that the deadline cuts off keeps regret 0, which only loosens the bound.
        """
        graph, xp = trial.backup.graph, trial.backup.graph.xp
        mean, squared = xp.full((2, *graph.reward.shape), 0)
        drawn, stream = np.zeros_like(samples), xp.put_keys(trial.key)
        work = samples * self._work_each + NODE_COST
        # A chunk is limited by its work, and by the beliefs that it holds.
        held = self.model.numbers / self.backend.numbers_in(xp)
        chunk = np.maximum(work[order] / trial.chunk, held).cumsum().astype(int)
        for part in np.split(order, np.flatnonzero(np.diff(chunk)) + 1):
            if trial.is_late():
                break
            rows = xp.put(part)
            nodes = replace(graph.hyperstates(rows), key=xp.derive(stream, rows))
            sums = mean_sums(self.backend, nodes, samples[part], lower=False)
            trial.spent += work[part].sum()
            mean[rows], squared[rows], drawn[part] = sums.regret, sums.regret_squared, samples[part]
        return mean, squared, drawn


def _rounded(counts: Array) -> Array:
    """Counts rounded to 1, 2, 3, 4, 6, 8, 12, …, so that few distinct sizes are left."""
    step = 2 ** np.maximum(np.log2(counts).astype(int) - 1, 0)
    return step * np.round(counts / step).astype(int)


def _remember(graph: Graph, mean: Array, squared: Array, drawn: Array) -> None:
    """Pool these samples with the search's own. Later looks draw fresh ones again."""
    graph.samples += drawn
    weight = (graph.xp.floats(drawn) / graph.samples)[:, None]
    graph.regret_squared += weight * (squared - graph.regret_squared)
    if graph.by_regret:
        graph.gain -= weight * (mean + graph.xp.where(graph.gain > -np.inf, graph.gain, 0))
