"""The paper's lower bound: follow the graph's best lower bounds, then the leaf's mean-MDP policy.

The part of that policy's value inside the graph is exact. For the rest, one sample is a leaf drawn
in proportion to its discounted reach, and the policy's mean value on a few of its MDPs.
"""

from dataclasses import replace

import numpy as np

from ..backends.costs import NODE_COST, sample_cost, sample_group
from ..backends.interface import Request
from ..bounds.interface import solver_tolerance
from ..bounds.paper import BOTH_COST, Paper, draw_error
from ..model import streams
from ..model.checks import Array
from ..search.backup import sure_gain
from .argument import Argument, Trial, Verdict
from .inequalities import Mean, lower_mean, sums_of

_LEAST_LEAVES = 32  # for each action
_NUMBER_COST = 5  # as in `backends.costs`, of each number that a leaf's belief takes on the host


class GraphPolicy(Paper, Argument):
    is_upper, follows_graph, kernels = False, True, ("evaluate",)

    def _work_each(self) -> float:
        tables = self.tables
        return (
            BOTH_COST * sample_group(tables) * sample_cost(tables)
            + NODE_COST
            + _NUMBER_COST * tables.numbers
        )

    def least_work(self, rows: int) -> float:
        return _LEAST_LEAVES * self.tables.actions * self._work_each()

    def judge(self, trial: Trial) -> Verdict:
        tables, layers, actions = self.tables, trial.backup.layers, trial.actions
        graph = layers.graph
        samples = max(2, int(trial.work / (len(actions) * self._work_each())))
        choice, each, inside = trial.backup.lower.argmax(1), np.arange(graph.rows), sure_gain(graph)
        is_open, chance = (
            x.reshape(graph.rows, tables.actions, -1) for x in (graph.open, graph.probability)
        )
        verdict = Verdict(*np.zeros((3, len(actions))))
        for k, action in enumerate(actions):
            choice[0] = action
            reach = layers.reach(np.arange(tables.actions) == choice[:, None])
            verdict.estimate[k] = (reach * inside[each, choice]).sum()
            running = (
                tables.discount * reach[:, None] * chance[each, choice] * is_open[each, choice]
            ).cumsum()
            if running[-1] > 0:
                mean = self._leaf_mean(trial, running, choice, samples, trial.risk / len(actions))
                verdict.estimate[k] += running[-1] * mean.value
                verdict.slack[k] = running[-1] * (mean.slack + draw_error(tables))
                verdict.error[k] = running[-1] * mean.error
        return verdict

    def _leaf_mean(
        self, trial: Trial, running: Array, choice: Array, samples: int, risk: float
    ) -> Mean:
        tables, graph = self.tables, trial.backup.layers.graph
        request = Request(sample_group(tables), solver_tolerance(tables))

        def draw(part: slice) -> tuple[Array, Array]:
            key = streams.derive(trial.key, np.arange(part.start, part.stop))
            lot = streams.uniform(streams.named(key, streams.Stream.LEAF_CHOICE), 0)
            row, outcome = np.divmod(
                running.searchsorted(lot * running[-1], side="right"), tables.outcomes
            )
            leaves = graph.children(row * tables.branches + choice[row] * tables.outcomes + outcome)
            return sums_of(
                self.backend.evaluate(replace(leaves, key=key), request).lower / request.samples
            )

        return lower_mean(trial, samples, self._work_each(), draw, tables.ceiling, risk)
