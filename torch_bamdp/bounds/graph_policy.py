"""The paper's lower bound: follow the graph's best lower bounds, then the leaf's mean-MDP policy.

The part of that policy's value inside the graph is exact. For the rest, one sample is a leaf drawn
in proportion to its discounted reach, and the policy's mean value on a few of its MDPs. Reaches are
rounded down to whole units, whose running sum is the same in any order of adding.
"""

from dataclasses import replace

import numpy as np

from ..backends.costs import NODE_COST, sample_group
from ..backends.devices import slices
from ..backends.interface import Request, solver_tolerance
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from ..model.streams import Stream
from ..search.backup import sure_gain
from ..search.graph import Graph
from ..search.sampled import BOTH_COST, draw_error
from .base import Side
from .evidence import Estimate, Interval
from .inequalities import WANTED_SAMPLES, Draw, Source, lower_mean, sums_of
from .informed import PaperBound

_UNITS, _LEAST_UNIT = 2.0**52, 1e-300  # in the reach of all leaves; and where floats lose digits
_LEAST_LEAVES = 32
_NUMBER_COST = 5  # as in `backends.costs`, of each number that a leaf's belief takes on the host


class GraphPolicy(PaperBound):
    side, follows_graph = Side.LOWER, True

    def _work_each(self) -> float:
        model, solving = self.model, BOTH_COST * sample_group(self.model) * self.sample_work
        return solving + (NODE_COST + _NUMBER_COST * model.numbers) / self.backend.profile.speed

    def next_work(self) -> float:
        return _LEAST_LEAVES * self._work_each()

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        model, root, backup = self.model, self.root, self.root.backup
        actions = root.shortlist(budget.left / (WANTED_SAMPLES * self._work_each()))
        assert backup
        graph, xp = backup.graph, backup.graph.xp
        choice, each, inside = backup.lower.argmax(1), xp.arange(graph.rows), sure_gain(graph)
        leaving = (graph.probability * graph.open).reshape(graph.rows, model.actions, -1)
        found = np.zeros((3, len(actions)))  # the value, its radius and its standard error
        for k, part in enumerate(budget.parts(*[1] * len(actions))):
            choice[0] = int(actions[k])
            reach = backup.passes.reach(xp.arange(model.actions) == choice[:, None])
            found[0, k] = float((reach * inside[each, choice]).sum())
            leaves = (model.discount * reach[:, None] * leaving[each, choice]).reshape(-1)
            if (unit := float(leaves.sum()) / _UNITS) > _LEAST_UNIT:
                running = xp.cast(leaves / unit, int).cumsum(0)
                draw = self._leaf_values(graph, running, choice, key)
                source = Source(self.backend, part, draw, self._work_each())
                mean = lower_mean(source, model.effective_horizon, risk / len(actions))
                leaf = mean.value, mean.radius + draw_error(model), mean.error
                found[:, k] += unit * int(running[-1]) * np.array(leaf)
        value, radius, error = found
        return root.from_below(actions, Estimate(value, radius, error, radius + radius[0]))

    def _leaf_values(self, graph: Graph, running: Array, choice: Array, key: Array) -> Draw:
        model = self.model
        xp, request = graph.xp, Request(sample_group(model), solver_tolerance(model))
        stream = xp.put_keys(key)

        def values(start: int, stop: int) -> Array:
            key = xp.derive(stream, xp.arange(start, stop))
            drawn = xp.cast(xp.uniform(xp.named(key, Stream.LEAF_CHOICE), 0) * running[-1], int)
            leaf = xp.searchsorted(running, drawn, "right")
            row, outcome = leaf // model.outcomes, leaf % model.outcomes
            leaves = graph.children(row * model.branches + choice[row] * model.outcomes + outcome)
            return self.backend.evaluate(replace(leaves, key=key), request).lower / request.samples

        def draw(part: slice) -> tuple[Array, Array]:
            batches = slices(part.stop - part.start, self.backend.numbers_in(xp) // model.numbers)
            drawn = [values(part.start + x.start, part.start + x.stop) for x in batches]
            total, squares = HOST.put(xp.stack(sums_of(xp.concatenate(drawn))))
            return total, squares

        return draw
