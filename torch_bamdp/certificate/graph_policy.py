"""The paper's lower bound: follow the graph's best lower bounds, then the leaf's mean-MDP policy.

The part of that policy's value inside the graph is exact. For the rest, one sample is a leaf drawn
in proportion to its discounted reach, and the policy's mean value on a few of its MDPs. Reaches are
rounded down to whole units, whose running sum is the same in any order of adding.
"""

from dataclasses import replace

import numpy as np

from ..backends.costs import NODE_COST, sample_cost, sample_group
from ..backends.devices import slices
from ..backends.interface import Request, solver_tolerance
from ..bounds.paper import BOTH_COST, Paper, draw_error
from ..model.arrays import HOST
from ..model.checks import Array
from ..model.streams import Stream
from ..search.backup import sure_gain
from .argument import Argument, Trial, Verdict
from .inequalities import Mean, lower_mean, sums_of

_UNITS, _LEAST_UNIT = 2.0**52, 1e-300  # in the reach of all leaves; and where floats lose digits
_LEAST_LEAVES = 32  # for each action
_NUMBER_COST = 5  # as in `backends.costs`, of each number that a leaf's belief takes on the host


class GraphPolicy(Paper, Argument):
    is_upper, follows_graph, kernels = False, True, ("evaluate",)

    def _work_each(self) -> float:
        model = self.model
        return (
            BOTH_COST * sample_group(model) * sample_cost(model)
            + NODE_COST
            + _NUMBER_COST * model.numbers
        )

    def least_work(self, rows: int) -> float:
        return _LEAST_LEAVES * self.model.actions * self._work_each()

    def judge(self, trial: Trial) -> Verdict:
        model, passes, actions = self.model, trial.backup.passes, trial.actions
        graph, xp = trial.backup.graph, trial.backup.graph.xp
        samples = max(2, int(trial.work / (len(actions) * self._work_each())))
        choice, each, inside = trial.backup.lower.argmax(1), xp.arange(graph.rows), sure_gain(graph)
        leaving = (graph.probability * graph.open).reshape(graph.rows, model.actions, -1)
        verdict = Verdict(*np.zeros((3, len(actions))))
        for k, action in enumerate(actions.tolist()):
            choice[0] = action
            reach = passes.reach(xp.arange(model.actions) == choice[:, None])
            verdict.estimate[k] = float((reach * inside[each, choice]).sum())
            leaves = (model.discount * reach[:, None] * leaving[each, choice]).reshape(-1)
            if (unit := float(leaves.sum()) / _UNITS) > _LEAST_UNIT:
                running = xp.cast(leaves / unit, int).cumsum(0)
                weight, risk = unit * int(running[-1]), trial.risk / len(actions)
                mean = self._leaf_mean(trial, running, choice, samples, risk)
                verdict.estimate[k] += weight * mean.value
                verdict.slack[k] = weight * (mean.slack + draw_error(model))
                verdict.error[k] = weight * mean.error
        return verdict

    def _leaf_mean(
        self, trial: Trial, running: Array, choice: Array, samples: int, risk: float
    ) -> Mean:
        model, graph = self.model, trial.backup.graph
        xp, request = graph.xp, Request(sample_group(model), solver_tolerance(model))
        stream = xp.put_keys(trial.key)

        def values(start: int, stop: int) -> Array:
            key = xp.derive(stream, xp.arange(start, stop))
            lot = xp.cast(xp.uniform(xp.named(key, Stream.LEAF_CHOICE), 0) * running[-1], int)
            leaf = xp.searchsorted(running, lot, "right")
            row, outcome = leaf // model.outcomes, leaf % model.outcomes
            leaves = graph.children(row * model.branches + choice[row] * model.outcomes + outcome)
            return self.backend.evaluate(replace(leaves, key=key), request).lower / request.samples

        def draw(part: slice) -> tuple[Array, Array]:
            batches = slices(part.stop - part.start, self.backend.numbers_in(xp) // model.numbers)
            drawn = [values(part.start + x.start, part.start + x.stop) for x in batches]
            total, squares = HOST.put(xp.stack(sums_of(xp.concatenate(drawn))))
            return total, squares

        return lower_mean(trial, samples, self._work_each(), draw, model.effective_horizon, risk)
