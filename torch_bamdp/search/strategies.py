"""Which leaves to expand next: `gap`, `uct`, and the five utilities of the paper."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ..model.arrays import Arrays, arrays_of, row_max
from ..model.checks import Array
from ..model.streams import Stream, named, uniform
from .backup import Backup, back_up, direct
from .graph import Graph
from .leaves import Evaluation, Leaves

RESOLUTION = 1e-13  # of the largest value: an exact gap below this counts as closed
_LEAST_SAMPLED_GAP = 1e-6  # of the largest value: samples can miss a gap, so none counts as closed
_SOFTNESS = 0.02  # of a node's gap: an action this far behind the best gets 1/e of its weight
_LEAST_LOG_WEIGHT = -12  # so that an action far behind is still expanded in the end
_ROOT_WEIGHT = 0.25  # the least for a root action that can be best; the loss bound rests on it


class Strategy(ABC):
    """Priorities [rows, B] for children. The search ignores those that are not open."""

    draws = False  # it samples every leaf in every round
    closes_gaps = False  # a leaf whose exact bounds meet is of no use to it
    expires = False  # a new row's priorities serve only until the next `rescore`

    def __init__(self, graph: Graph, leaves: Leaves) -> None:
        self.graph, self.leaves, self.model = graph, leaves, graph.model

    @abstractmethod
    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> Array | None:
        """Priorities for the children of new rows, whose own were `popped`; None to wait."""

    def rescore(self) -> Array | None:
        """Fresh priorities for all rows, or None if the first ones stand for good."""
        return None

    def move_to(self, xp: Arrays) -> None:
        """Follow the graph to a device. Only the `PORTABLE` strategies are asked to."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, xp.put(value))

    def _discounted(self, values: Array, rows: Array | slice) -> Array:
        """γ^depth × the children's values. That is not invariant to a shift, so ours is undone."""
        model, depth = self.model, self.graph.depth[rows]
        if model.shift:
            annuity = model.annuity(self.graph.steps(rows) - 1)[:, None]
            values = values * model.scale + model.shift * annuity
        powers = model.discount ** np.arange(1, int(depth.max()) + 2)
        return self.graph.xp.put(powers)[depth][:, None] * values


class Serial(Strategy):
    """The oldest leaf."""

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> Array:
        return self.graph.xp.full(evaluation.lower.shape, 0)


class Random(Strategy):
    """Any leaf, with equal chance. Each waits an exponential time, and those have no memory."""

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> Array:
        xp = self.graph.xp
        key = xp.named(self.graph.key[rows], Stream.EXPANSION_ORDER)[:, None]
        return popped[:, None] + xp.log1p(-xp.uniform(key, xp.arange(self.model.branches)))


class LowerBound(Strategy):
    """The highest γ^depth × lower bound."""

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> Array:
        return self._discounted(evaluation.lower + evaluation.child_offset, rows)


class Thompson(Strategy):
    """The highest γ^depth × optimal value of an MDP drawn afresh in each round."""

    draws = True

    def __init__(self, graph: Graph, leaves: Leaves) -> None:
        super().__init__(graph, leaves)
        self._round = 0

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> None:
        return None

    def rescore(self) -> Array:
        self._round += 1
        graph, xp = self.graph, self.graph.xp
        nodes = graph.hyperstates(xp.arange(graph.rows))
        key = xp.derive(xp.named(nodes.key, Stream.ROUND_DRAWS), self._round)
        nodes = replace(nodes, key=key)
        utility = self._utility(self.leaves.draw(nodes, graph.open))
        return self._discounted(utility, slice(None))

    def _utility(self, drawn: Array) -> Array:
        return drawn


class UpperBound(Thompson):
    """The highest γ^depth × max(running mean of those draws, lower bound)."""

    def __init__(self, graph: Graph, leaves: Leaves) -> None:
        super().__init__(graph, leaves)
        self._lower = self._total = np.empty((0, self.model.branches))
        self._draws = np.empty(0)

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> None:
        lower = evaluation.lower + evaluation.child_offset
        self._lower = self.graph.xp.concatenate([self._lower, lower])

    def _utility(self, drawn: Array) -> Array:
        xp, known = self.graph.xp, len(self._total)
        drawn[:known] += self._total
        self._total = drawn
        self._draws = xp.concatenate([self._draws + 1, xp.full(len(drawn) - known, 1)])
        return xp.maximum(drawn / self._draws[:, None], self._lower)


class Gap(Strategy):
    """The largest (discounted chance of being reached by the upper-bound policy) × (upper − lower).

    This is AEMS2 with a soft policy: an action close behind the best would take over after a few
    expansions, so a batch expands it too.
    """

    closes_gaps = expires = True

    def score(self, rows: Array, evaluation: Evaluation, popped: Array) -> Array:
        graph, new = self.graph, slice(self.graph.rows - len(rows), None)
        edge = graph.edge[new]
        reach = graph.flow.reshape(-1)[edge // self.model.outcomes] * self.model.discount
        lower, upper = (direct(graph, bound, new) for bound in (graph.lower, graph.upper))
        flow = soft_policy(lower, upper, self.leaves.exact, self.model.effective_horizon)
        flow *= graph.xp.spread(reach * graph.probability.reshape(-1)[edge], self.model.actions)
        graph.write(new.start, {"flow": flow})
        return self._priority(new)

    def rescore(self) -> Array:
        self.graph.write(0, {"flow": upper_flow(back_up(self.graph), self.leaves.exact)})
        return self.graph.xp.by_blocks(self._priority, *self.graph.lower.shape)

    def _priority(self, rows: slice) -> Array:
        graph = self.graph
        gap = graph.upper[rows] - graph.lower[rows]
        if not self.leaves.exact:
            gap += _LEAST_SAMPLED_GAP * self.model.effective_horizon
        gap *= graph.probability[rows]
        gap *= graph.xp.repeat(graph.flow[rows], self.model.outcomes)
        return graph.xp.where(gap > 0, gap, -np.inf) if self.leaves.exact else gap


class UCT(Gap):
    """Leaves drawn by their discounted chance of being reached by a descent of UCT.

    An action's score is the middle of its bounds, plus the node's gap times √(log N / (n + 1)).
    There N counts the node and all that were expanded below it, and n those below the action.
    """

    def rescore(self) -> Array:
        graph, backup, below = self.graph, back_up(self.graph), self._expanded_below()
        gap = (row_max(backup.upper) - row_max(backup.lower)).clip(0)[:, None]
        score = (backup.lower + backup.upper) / 2
        score += gap * np.sqrt(np.log1p(below.sum(1, keepdims=True)) / (below + 1))
        policy = soft_policy(backup.lower, score, False, self.model.effective_horizon)
        graph.write(0, {"flow": policy * backup.passes.reach(policy)[:, None]})
        return self._priority(slice(None))

    def _expanded_below(self) -> Array:
        """[rows, A] A merged node counts below the action that first led to it."""
        graph, below = self.graph, np.zeros((self.graph.rows, self.model.actions))
        order = np.argsort(graph.depth)
        layers = np.split(order, np.flatnonzero(np.diff(graph.depth[order])) + 1)
        for rows in layers[:0:-1]:
            action = graph.edge[rows] // self.model.outcomes
            np.add.at(below.reshape(-1), action, 1 + below[rows].sum(1))
        return below

    def _priority(self, rows: slice) -> Array:
        """The highest of weights over exponential draws is drawn in proportion to its weight."""
        graph, model = self.graph, self.model
        key = named(graph.key[rows], Stream.EXPANSION_ORDER)[:, None]
        wait = -np.log1p(-uniform(key, np.arange(model.branches))) + RESOLUTION
        return graph.flow[rows].repeat(model.outcomes, 1) * graph.probability[rows] / wait


def soft_policy(
    lower: Array, upper: Array, exact: bool, effective_horizon: float, roots: int = 0
) -> Array:
    """[rows, A] weights that favour the highest upper bound.

    An action that is surely beaten gets none. At the first `roots` rows every other action gets a
    fair share, since the loss bound rests on all of them.
    """
    xp, actions, resolution = arrays_of(upper), upper.shape[1], RESOLUTION * effective_horizon
    best, floor = xp.row_max(upper), xp.row_max(lower)
    behind = upper - xp.spread(best, actions)
    behind /= xp.spread(_SOFTNESS * (best - floor) + resolution, actions)
    weight = xp.exp(xp.maximum(behind, _LEAST_LOG_WEIGHT))
    if roots:
        can_be_best = xp.floats(upper[:roots] >= floor[:roots, None])
        weight[:roots] = xp.maximum(weight[:roots], _ROOT_WEIGHT * can_be_best)
    weight *= upper > (xp.spread(floor + resolution, actions) if exact else -np.inf)
    weight /= xp.spread(xp.maximum(xp.row_sum(weight), 1), actions)
    return weight


def upper_flow(backup: Backup, exact: bool) -> Array:
    """[rows, A] the discounted chance that the soft policy takes each action of each row."""
    graph = backup.graph

    def weights(rows: slice) -> Array:
        roots = max(len(graph.roots) - rows.start, 0)
        return soft_policy(
            backup.lower[rows], backup.upper[rows], exact, graph.model.effective_horizon, roots
        )

    policy = graph.xp.by_blocks(weights, *backup.lower.shape)
    policy *= graph.xp.spread(backup.passes.reach(policy), graph.model.actions)
    return policy


STRATEGIES: dict[str, type[Strategy]] = {
    "gap": Gap,
    "serial": Serial,
    "random": Random,
    "lower-bound": LowerBound,
    "thompson": Thompson,
    "upper-bound": UpperBound,
    "uct": UCT,
}
# These work on a device too. Any other strategy keeps its graph on the host, in NumPy arrays.
PORTABLE = frozenset(STRATEGIES.values()) - {UCT}
