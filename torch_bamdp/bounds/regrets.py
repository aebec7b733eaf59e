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
from dataclasses import replace

import numpy as np

from ..backends.costs import NODE_COST, sample_group
from ..model import streams
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from ..search.backup import Backup
from ..search.graph import Graph
from ..search.sampled import UPPER_COST, draw_error, mean_sums
from ..search.strategies import upper_flow
from .base import Side
from .evidence import Basis, Estimate, Interval
from .inequalities import LEAST_SAMPLES, chunk_work, shares_for
from .informed import PaperBound, informed_value
from .reach import reach_limit
from .root import Root

_ROOT_SHARE = 0.25  # of the risk, and at first of the work, for E V*_μ(s₀)
_RATES = np.array([0.15, 0.5, 1.6])  # values of θ, relative to a guess; they share the risk
_POOLED = 0.25  # of the graph's mean squared regret, added to each row's, whose samples are few
_LEAST_SQUARE = 1e-12  # keeps θ finite where no regret has been seen
_MOST_CHUNKS = 5  # of work for one row, since the clock is read only between rows
_TINY = 1e-200  # keeps 0/0 away


class GraphRegrets(PaperBound):
    """The mean and the regrets divide the work so that their radii add up to the least."""

    side, follows_graph = Side.UPPER, True

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._root_share, self._group = _ROOT_SHARE, sample_group(self.model)
        self._work_each = UPPER_COST * self.sample_work
        self._node_work = NODE_COST / self.backend.profile.speed

    def next_work(self) -> float:
        rows = self.root.backup.graph.rows if self.root.backup else 1
        return (rows * self._group + LEAST_SAMPLES) * self._work_each + rows * self._node_work

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        """The regrets come first, since only the mean can stop at any time with no harm."""
        root, work = self.root, max(budget.left, 1)
        assert root.backup
        shares = np.array([self._root_share, 1 - self._root_share])
        works = max(work - self.next_work(), work / 2) * shares
        parts = budget.parts(work - works[0], works[0])
        found = self._regret(root.backup, next(parts), (1 - _ROOT_SHARE) * risk, key)
        regret, margin = (root.spread(x[root.actions]) for x in found)
        key = streams.named(key, streams.Stream.ROOT_VALUE)
        informed, radius, error = informed_value(self, next(parts), _ROOT_SHARE * risk, key)
        best = root.actions[regret[root.actions].argmin()]
        self._root_share = shares_for(np.array([radius, margin[best]]), works)[0]
        above = Estimate(informed - regret, radius + margin + draw_error(self.model), error)
        return Interval(upper=above.value + above.radius, basis=Basis.SAMPLED, above=above)

    def _regret(
        self, backup: Backup, budget: Budget, risk: float, key: Array
    ) -> tuple[Array, Array]:
        """[A] an estimate of the least regret after each root action, and its radius."""
        graph, passes = backup.graph, backup.passes
        xp, offered = graph.xp, graph.reward > -np.inf
        # The sample sizes and rates come from earlier samples only.
        most_reach = reach_limit(graph, passes)
        reach = xp.row_sum(upper_flow(backup, exact=False))
        square = (graph.regret_squared * offered).sum(1) / offered.sum(1) + _LEAST_SQUARE
        exposure = most_reach * (square + _POOLED * (reach * square).sum() / reach.sum())
        # One part goes where the best policy seems to go, the other wherever any policy can.
        likely = xp.sqrt(reach * exposure)
        share = (likely / likely.sum() + exposure / exposure.sum()) / 2
        # The passes may have used up its time, but they are wasted unless the rows get samples.
        least_seconds = budget.seconds_per_work * self.next_work()
        budget = budget.up_to(budget.work, max(budget.seconds - budget.elapsed, least_seconds))
        samples = self._samples_for(budget, HOST.put(share))
        planned = xp.put(samples)
        log = math.log(len(_RATES) * len(self.root.actions) / risk)
        guess = math.sqrt(2 * log / float((reach * exposure / planned).sum()))

        mean, squared, drawn = self._draw(graph, budget, key, samples, HOST.put(xp.argsort(-share)))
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

    def _samples_for(self, budget: Budget, share: Array) -> Array:
        """[rows] one group each, and the rest of the work by `share`."""
        rows, each = len(share), self._group * self._work_each
        spare = max((budget.left - self._node_work * rows) / each - rows, 0)
        chunk = chunk_work(self.backend, budget) if budget.is_timed else math.inf
        most = max(_MOST_CHUNKS * chunk / each, 1)
        return self._group * _rounded(np.minimum(1 + spare * share, most))

    def _draw(
        self, graph: Graph, budget: Budget, key: Array, samples: Array, order: Array
    ) -> tuple[Array, Array, Array]:
        """Moments [rows, A] of the regrets, and on the host the samples drawn.

        A row that the deadline cuts off keeps regret 0, which only loosens the bound.
        """
        xp, most = graph.xp, chunk_work(self.backend, budget)
        mean, squared = xp.full((2, *graph.reward.shape), 0)
        drawn, stream = np.zeros_like(samples), xp.put_keys(key)
        work = samples * self._work_each + self._node_work
        # A chunk is limited by its work, and by the beliefs that it holds.
        held = self.model.numbers / self.backend.numbers_in(xp)
        chunk = np.maximum(work[order] / most, held).cumsum().astype(int)
        for part in np.split(order, np.flatnonzero(np.diff(chunk)) + 1):
            if budget.is_late:
                break
            rows = xp.put(part)
            nodes = replace(graph.hyperstates(rows), key=xp.derive(stream, rows))
            sums = mean_sums(self.backend, nodes, samples[part], lower=False)
            budget.spend(work[part].sum())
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
