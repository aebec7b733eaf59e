"""The paper's lower bound: follow the best lower bounds, then the leaf's mean-MDP policy."""

from dataclasses import replace

import numpy as np

from ..backends.costs import NODE_COST, sample_cost
from ..backends.interface import VECTOR, Request
from ..bounds.interface import solver_tolerance
from ..bounds.paper import BOTH_COST, Paper, draw_error
from ..model import streams
from ..model.checks import Array
from ..search.backup import sure_gain
from .argument import Argument, Trial, Verdict
from .inequalities import lower_mean, sums_of

_LEAST_LEAVES = 8  # for each action


class GraphPolicy(Paper, Argument):
    """The part of that policy's value inside the graph is exact. For the rest, one sample is a leaf
    drawn in proportion to its discounted reach, and the policy's mean value on a few of its MDPs.
    """

    is_upper, follows_graph, kernel = False, True, "evaluate"

    def _work_each(self) -> float:
        return BOTH_COST * VECTOR * sample_cost(self.tables) + NODE_COST

    def least_work(self, rows: int) -> float:
        return _LEAST_LEAVES * self.tables.actions * self._work_each()

    def judge(self, trial: Trial) -> Verdict:
        tables, layers = self.tables, trial.backup.layers
        graph = layers.graph
        actions = np.flatnonzero(tables.allowed[graph.state[0]])
        samples = max(2, int(trial.work / (len(actions) * self._work_each())))
        choice, each = trial.backup.lower.argmax(1), np.arange(graph.rows)
        inside = sure_gain(graph)
        leaving = (graph.probability * graph.open).reshape(graph.rows, tables.actions, -1)
        verdict = Verdict(np.full(tables.actions, -np.inf), np.zeros(tables.actions))
        for action in actions:
            choice[0] = action
            reach = layers.reach(np.arange(tables.actions) == choice[:, None])
            verdict.estimate[action] = reach @ inside[each, choice]
            running = (tables.discount * reach[:, None] * leaving[each, choice]).cumsum()
            if running[-1] > 0:
                risk = trial.risk / len(actions)
                mean, slack = self._leaf_mean(trial, running, choice, samples, risk)
                verdict.estimate[action] += running[-1] * mean
                verdict.slack[action] = running[-1] * (slack + draw_error(tables))
        return verdict

    def _leaf_mean(
        self, trial: Trial, running: Array, choice: Array, samples: int, risk: float
    ) -> tuple[Array, Array]:
        tables, graph = self.tables, trial.backup.layers.graph
        request = Request(VECTOR, solver_tolerance(tables))

        def draw(part: slice) -> tuple[Array, Array]:
            key = streams.derive(trial.key, np.arange(part.start, part.stop))
            lot = streams.uniform(streams.named(key, streams.Stream.LEAF_CHOICE), 0)
            leaf = running.searchsorted(lot * running[-1], side="right")
            row, outcome = np.divmod(leaf, tables.outcomes)
            nodes = graph.children(row * tables.branches + choice[row] * tables.outcomes + outcome)
            return sums_of(self.backend.evaluate(replace(nodes, key=key), request).lower / VECTOR)

        return lower_mean(trial, samples, self._work_each(), draw, tables.ceiling, risk)
