"""The work on `SlotTables`: lays out the scratch space, and splits the samples into launches."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

from ...model.arrays import HOST, arrays_on
from ...model.checks import Array
from ...model.sampling import FLOOR
from ...model.slot_tables import SlotTables
from ...model.urns import Hyperstates
from ..costs import rollout_cost, sample_cost
from ..devices import slices
from ..interface import Control, Request, Rollouts, Sums, learner_discount, learner_warm_up
from ..packed import model_of, solver_rules
from . import evaluation, launching, layout, rollouts
from .evaluation import GROUP
from .launching import launch, regions, struct_of, threads_for

_NO_CONTROL = Control(np.empty(0), np.empty(0), 0.0)
_NO_POLICY = np.empty(0, np.int64)
_ADDING = 0.25  # one term of a sum, as in `costs`


class SlotKernels:
    def __init__(self, tables: SlotTables, device: torch.device, dtype: torch.dtype) -> None:
        self.tables, self.device, self.dtype, self.xp = tables, device, dtype, arrays_on(device)
        self._plain = model_of(tables, np.float64)

    @cached_property
    def _model(self) -> tuple[Any, Any]:
        payoff: Any = self.xp.put(self._plain.payoff)
        return struct_of(layout.Model, self._plain, self.device), payoff.to(self.dtype)

    def evaluate(self, nodes: Hyperstates, samples: Array, request: Request) -> Array:
        """The table of `Sums`, on the device."""
        xp, device, width = self.xp, self.device, Sums.width(self.tables, request)
        job, at, rows = self._job(request)
        inputs, table = self._inputs(nodes.moved(xp), request), xp.full((len(nodes), width), 0)
        starts, groups = (np.append(0, x.cumsum()) for x in (samples, -(-samples // GROUP)))
        placed_starts, placed_groups = xp.put(np.stack([starts, groups]))
        fit = threads_for(rows * self.dtype.itemsize + 8 * width, device, GROUP)
        for part in slices(int(groups[-1]), fit // GROUP):
            node = groups.searchsorted([part.start, part.stop - 1], "right") - 1
            first, last = (
                starts[node] + ([part.start, part.stop - 1] - groups[node]) * GROUP
            ).tolist()
            threads = min(last + GROUP, int(starts[node[1] + 1])) - first
            work = launching.scratch(rows, threads, self.dtype, device)
            terms = launching.scratch(width, threads, torch.float64, device)
            arguments = *self._model, job, at, first, placed_starts, *inputs, work, terms
            launch(
                evaluation.evaluate[self.dtype],
                threads,
                sample_cost(self.tables),
                device,
                *arguments,
            )

            sums = xp.empty((width, part.stop - part.start))
            arguments = part.start, first, placed_groups, placed_starts, terms, sums
            launch(
                evaluation.add_groups, width * sums.shape[1], GROUP * _ADDING, device, *arguments
            )
            count, arguments = int(node[1] - node[0]) + 1, (part.start, placed_groups, sums, table)
            launch(evaluation.add_nodes, width * count, _ADDING, device, int(node[0]), *arguments)
        return table

    def _job(self, request: Request) -> tuple[Any, Any, int]:
        """What each thread is to do, where its scratch space has what, and the rows of that."""
        tables, (pairs, states) = self.tables, (self.tables.allowed.size, self.tables.states)
        rules = solver_rules(tables, request.tolerance, torch.finfo(self.dtype).eps)
        optimal, fixed = (struct_of(layout.SolverRule, rule, self.device) for rule in rules)
        job = SimpleNamespace(
            lower=request.lower,
            floor=FLOOR[self.dtype],
            noise=rules[0].unit * (2 + tables.ceiling) * tables.ceiling,
            least=request.least,
            most=min(tables.ceiling, request.most),
            centre=(request.control or _NO_CONTROL).centre,
            optimal=optimal,
            fixed=fixed,
        )
        places, keeps_mean = len(self._plain.chance), request.lower and tables.horizon is not None
        by_state = dict.fromkeys(("above", "below", "centre", "fresh", "choice", "policy"), states)
        at, rows = regions(
            layout.Work,
            places,
            reward=pairs,
            mean=(places + pairs) * keeps_mean,
            **by_state,
            boost=max(tables.slots, tables.pays),
            system=states * (states + 1) * any(rule.eliminates for rule in rules),
        )
        if not keeps_mean:
            at.mean = evaluation.DRAWN
        return struct_of(evaluation.Job, job, self.device), at, rows

    def _inputs(self, nodes: Hyperstates, request: Request) -> list[Array]:
        xp, control = self.xp, request.control or _NO_CONTROL
        twins = xp.empty((len(nodes), 0), int) if nodes.twin is None else nodes.twin
        paired = _NO_POLICY if request.paired is None else request.paired
        potential, weight = xp.constant(control.potential), xp.constant(control.weight).reshape(-1)
        columns = nodes.belief, nodes.state, nodes.steps, nodes.key, twins
        return [*columns, xp.constant(paired), potential, weight]

    def roll_out(self, nodes: Hyperstates, first: Array, runs: Rollouts) -> Array:
        xp, tables, device = self.xp, self.tables, self.device
        learning = SimpleNamespace(
            **vars(runs), warm_up=learner_warm_up(tables), discount=learner_discount(tables)
        )
        job = struct_of(rollouts.Learning, learning, device)
        starts = np.stack([nodes.state, nodes.steps, nodes.key.view(np.int64), first], 1)
        inputs, out = (xp.put(nodes.belief), xp.put(starts)), xp.empty(len(nodes) * runs.samples)
        rows = 2 * len(self._plain.chance) + tables.allowed.size + 2 * tables.states
        cost = rollout_cost(tables, runs.steps)
        for part in slices(len(out), threads_for(rows * self.dtype.itemsize, device)):
            work = launching.scratch(rows, part.stop - part.start, self.dtype, device)
            arguments = *self._model, job, part.start, *inputs, work, out[part]
            launch(rollouts.roll_out[self.dtype], work.shape[1], cost, device, *arguments)
        return HOST.put(out).reshape(len(nodes), runs.samples)
