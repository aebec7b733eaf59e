"""Draws and solves the MDPs of `SlotModel`: chooses a kernel, and adds up what its teams find.

A node's samples are cut into *bundles*, and those into the groups that the teams take. Groups are
added up by bundle and bundles by node. A launch holds whole bundles, so no split changes a sum.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

from ...model.arrays import arrays_on, tensor_of
from ...model.checks import Array
from ...model.keeping import once
from ...model.sampling import FLOOR
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..costs import sample_cost
from ..interface import Control, Request, Sums
from ..torch.solving import MAX_IMPROVEMENTS, MAX_SWEEPS, rounding, schedule, sweeps_needed
from . import launching, layout
from .ellpack import ellpack_of
from .evaluation import FIRST_GROUP, kernel_for
from .launching import launch, struct_of
from .parts import Parts
from .sizes import GENERAL, Fit, fit_of, tile_tables
from .sums import add_runs

_SWEEPS = 8  # of a round; in registers they cost about as much as the look at the residuals
_GROUP, _GROUP_SWEEPS = 16, 2**14  # the most samples of a group, and the most sweeps for them all
_BUNDLE, _BUNDLE_BYTES = 64, 2**20  # the most groups of a bundle, and the most memory for them
_ADDING = 0.25  # one term of a sum, as in `costs`
_NO_CONTROL = Control(np.empty(0), np.empty((0, 0)), 0.0)


@dataclass(frozen=True)
class Evaluator:
    """One request on one problem, as the kernel takes it."""

    model: SlotModel
    request: Request
    dtype: torch.dtype
    parts: Parts
    on_device: dict[Any, Any]  # the problem's arrays on the device, which requests share

    @property
    def device(self) -> torch.device:
        return self.parts.device

    @cached_property
    def _rule(self) -> SimpleNamespace:
        """Sweeps are cheap here, so a round of them counts as one sweep of `schedule`."""
        model, tolerance = self.model, self.request.tolerance
        unit = rounding(model.slots, torch.finfo(self.dtype).eps)
        period, rounds = 1, 1
        if model.horizon is None:
            period = schedule(model.states, model.moves, model.discount, tolerance)[0]
            sweeps = min(sweeps_needed(model.discount, tolerance), MAX_SWEEPS)
            rounds = min(-(-sweeps // _SWEEPS), period * MAX_IMPROVEMENTS)
        return SimpleNamespace(
            tolerance=tolerance, unit=unit, sweeps=_SWEEPS, period=period, rounds=rounds
        )

    @cached_property
    def fit(self) -> Fit:
        eliminates = self._rule.period < self._rule.rounds
        return fit_of(once(self.model, ellpack_of), self.dtype.itemsize, eliminates)

    @property
    def kernel(self) -> Any:
        return kernel_for(self.fit.size, self.dtype)

    @property
    def group(self) -> int:
        """The most samples that a team takes in turn."""
        sweeps = self.model.horizon or self._rule.rounds * _SWEEPS
        return 1 if self.fit.size == GENERAL else max(min(_GROUP, _GROUP_SWEEPS // sweeps), 1)

    def group_bytes(self, has_shared_memory: bool) -> int:
        """The global memory that one group needs."""
        is_shared = has_shared_memory and self.fit.size != GENERAL
        own = 0 if is_shared else self.fit.numbers * self.dtype.itemsize
        return 8 * Sums.width(self.model, self.request) + own

    @property
    def node_bytes(self) -> int:
        """The global memory that one node needs, however many samples it has."""
        model = self.model
        policies = 4 * (model.horizon or 1) * model.states * self.request.lower
        beliefs = (3 * 8 + self.dtype.itemsize) * len(model.prior)
        return beliefs + policies + 8 * Sums.width(model, self.request)

    def load(self) -> None:
        launching.load(self.kernel.module, self.device, self._threads)

    def evaluate(self, nodes: Hyperstates, samples: Array) -> Array:
        """The table of `Sums`, where the nodes are."""
        xp, table = nodes.arrays, nodes.arrays.empty((len(nodes), self._width))

        def run(part: slice) -> None:
            table[part] = xp.put(self._sums(nodes[part].moved(self._xp), samples[part]))

        self.parts.run(len(nodes), self.node_bytes, run)
        return table

    def _sums(self, nodes: Hyperstates, samples: Array) -> Array:
        xp, inputs = self._xp, self._inputs(nodes)
        table = xp.full((len(nodes), self._width), 0)
        bundles, first_bundle = self._bundles(samples)
        on_device, placed_first = xp.put(bundles), xp.put(first_bundle)
        if self.request.lower:
            self._launch(inputs, True, on_device, table)
            table *= xp.put(samples)[:, None]

        def run(groups: slice) -> None:
            start, stop = bundles[FIRST_GROUP].searchsorted([groups.start, groups.stop]).tolist()
            first, last = groups.start, groups.stop
            lines = xp.full((last - first + stop - start, self._width), 0)
            by_group, by_bundle = lines[: last - first], lines[last - first :]
            self._launch(inputs, False, on_device[:, start:stop], by_group)
            self._add(on_device[FIRST_GROUP, start : stop + 1], first, by_group, by_bundle)
            low, high = first_bundle.searchsorted([start, stop - 1], "right").tolist()
            self._add(placed_first[low - 1 : high + 1], start, by_bundle, table[low - 1 : high])

        each = self.group_bytes(launching.is_card(self.device))
        lanes = self.fit.size.threads // self.fit.teams
        self.parts.run(bundles[FIRST_GROUP], each, run, lanes)
        return table

    def _bundles(self, samples: Array) -> tuple[Array, Array]:
        """Their table, which ends in one with no samples, and each node's first bundle."""
        size = self.group * max(min(_BUNDLE, _BUNDLE_BYTES // self.group_bytes(True)), 1)
        counts = -(-samples // size)
        first_bundle, node = np.append(0, counts.cumsum()), np.arange(len(samples)).repeat(counts)
        first_sample = (np.arange(len(node)) - first_bundle[node]) * size
        own = np.minimum(samples[node] - first_sample, size)
        first_group = np.append(0, (-(-own // self.group)).cumsum())
        lines = [np.append(line, 0) for line in (node, first_sample, own)]
        return np.stack([*lines, first_group]), first_bundle

    def _launch(self, inputs: list[Any], is_mean: bool, bundles: Array, sums: Array) -> None:
        threads, seating = self._threads, self._seating
        blocks, numbers = -(-len(sums) // seating.teams), seating.teams * seating.numbers
        shape = (blocks, numbers + 16 // self.dtype.itemsize)  # the last is a CPU's ballot
        if launching.is_card(self.device) and self.fit.size != GENERAL:
            shape = (1, 1)
        scratch = self._xp.empty(shape, self.dtype)
        cost = sample_cost(self.model) * seating.teams * self.group / threads
        arguments = *self._problem, seating, *inputs, is_mean, bundles, scratch, sums
        launch(self.kernel, blocks * threads, cost, self.device, *arguments, block=threads)

    def _add(self, starts: Array, first: int, lines: Array, out: Array) -> None:
        cost = _ADDING * len(lines) / len(out)
        launch(add_runs, len(out) * self._width, cost, self.device, starts, first, lines, out)

    @property
    def _xp(self) -> Any:
        return arrays_on(self.device)

    @cached_property
    def _width(self) -> int:
        return Sums.width(self.model, self.request)

    @cached_property
    def _threads(self) -> int:
        return launching.block_threads(self.fit.size.threads, self.device)

    @cached_property
    def _seating(self) -> Any:
        teams = min(self.fit.teams, self._threads)
        seats = {"teams": teams, "lanes": self._threads // teams, "group": self.group}
        return struct_of(layout.Seating, self.fit, self.device, **seats)

    @cached_property
    def _problem(self) -> tuple[Any, ...]:
        fit, size, packed = self.fit, self.fit.size, once(self.model, ellpack_of)
        if size not in self.on_device:
            places, following = tile_tables(fit, packed)
            tiles = {"tile_place": places, "tile_successor": following, "tiles": fit.tiles}
            reals = (self._xp.put(x).to(self.dtype) for x in (packed.payoff, packed.known))
            self.on_device[size] = struct_of(layout.Matrix, packed, self.device, **tiles), *reals
        return *self.on_device[size], struct_of(layout.Work, None, self.device, **fit.starts)

    @cached_property
    def _job(self) -> tuple[Any, Any]:
        model, request, rule, device = self.model, self.request, self._rule, self.device
        noise, control = rule.unit * (2 + model.effective_horizon), request.control or _NO_CONTROL
        # One elimination evaluates a policy, so sweeps are wasted where that is cheap.
        sweeps = 0 if rule.period == 1 < rule.rounds else rule.sweeps
        job = struct_of(
            layout.Job,
            request,
            device,
            is_finite=model.horizon is not None,
            floor=FLOOR[self.dtype],
            noise=noise,
            error=noise * model.effective_horizon,
            most=min(model.effective_horizon, request.most),
            optimal=struct_of(layout.SolverRule, rule, device),
            fixed=struct_of(layout.SolverRule, rule, device, sweeps=sweeps),
        )
        weight = control.weight.T.ravel()
        row = np.flatnonzero(weight)
        return job, struct_of(layout.Control, control, device, row=row, weight=weight[row])

    def _inputs(self, nodes: Hyperstates) -> list[Any]:
        xp, model = self._xp, self.model
        shape = (len(nodes), model.horizon or 1, model.states)
        policies = xp.full(shape if self.request.lower else model.states, 0, np.int32).expand(shape)
        representative = (
            xp.empty((len(nodes), 0), int) if nodes.representative is None else nodes.representative
        )
        on_device = struct_of(
            layout.Nodes, nodes, self.device, representative=representative, policies=policies
        )
        entry = xp.constant(once(model, ellpack_of).entry)
        return [*self._job, on_device, tensor_of(nodes.belief[:, entry]).to(self.dtype)]
