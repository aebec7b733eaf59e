"""The Numba backend: lays out the arrays, and hands the kernels their share of them."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ...model.belief import Property
from ...model.checks import Array
from ...model.flat_model import FlatModel
from ...model.index import Index
from ...model.model import Model
from ...model.passes import Edges, Passes
from ...model.sampling import FLOOR
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..costs import sample_cost
from ..devices import chunks
from ..interface import (
    Backend,
    Control,
    MeanPolicy,
    Prices,
    Pricing,
    Request,
    Returns,
    Runs,
    Sums,
    solver_tolerance,
)
from ..mean import mean_policies
from ..packed import Packed, lists_of, packed_of, plain, policy_of, rules_of, solver_rules
from ..pools import Pool, least_job
from ..threads import Run, share
from ..torch.draws import DeviceModel
from ..torch.pools import fill as fill_by_tensors
from ..torch.solving import EPSILON, MAX_SWEEPS, rounding, sweeps_needed
from . import bandit, evaluation, flat, layout, learner, pools
from .beliefs import beliefs_for
from .graphs import HashIndex, LoopPasses
from .vectors import LANES

_PIECE_WORK = 2e5  # of the samples that one thread sums at a time
_MOST_PIECES = 2**14  # of one node's samples


def _blocks(count: int) -> int:
    return -(-count // LANES)


def _places(nodes: Hyperstates) -> tuple[Array, ...]:
    return tuple(map(plain, (nodes.state, nodes.steps, nodes.key)))


def _representatives(nodes: Hyperstates, actions: int) -> Array:
    """[N, 2, A] the representative of each action, and how many actions each stands for."""
    table = np.ones((len(nodes), 2, actions), np.int64)
    table[:, 0] = np.arange(actions) if nodes.representative is None else nodes.representative
    if nodes.representative is not None:
        places = nodes.representative + actions * np.arange(len(nodes))[:, None]
        table[:, 1] = (
            np.bincount(places.ravel(), minlength=places.size).reshape(places.shape).clip(1)
        )
    return table


def _extras(model: Model, request: Request) -> tuple[Any, ...]:
    control = request.control or Control(np.empty(0), np.empty(0), 0.0)
    arrays = plain(control.potential), plain(control.weight.ravel()), float(control.centre)
    return arrays, float(min(model.effective_horizon, request.most))


class NumbaBackend(Backend):
    def __init__(self, model: Model, device: torch.device) -> None:
        super().__init__(model, device)
        self._work: dict[tuple[int, bool], layout.Work] = {}

    @cached_property
    def packed(self) -> Packed:
        assert isinstance(self.model, SlotModel)
        return packed_of(self.model, np.float32 if self.single else np.float64)

    @cached_property
    def rules(self) -> Any:
        return rules_of(self.model)

    def __reduce__(self) -> tuple[Any, ...]:
        return NumbaBackend, (self.model, self.device)

    def prepare(self, *methods: str) -> None:
        nobody = self.model.at(0, np.empty(0, np.uint64))
        if "evaluate" in methods:
            self.evaluate(nobody, Request(1, 1e-4, lower=False))
        if "run" in methods:
            one, root = np.ones(3, int), self.model.at(0, np.zeros(1, np.uint64))
            policy = MeanPolicy(np.zeros((1, self.model.states)), one * 1.0, one, 1, math.inf, 1)
            self.run(root, nobody.state, Runs(1, 1), policy)
        if "price" in methods:
            root = self.model.at(0, np.zeros(1, np.uint64))
            self.price(replace(root, steps=root.state + 1), root.key, least_job(self.model.slotted))
        if "index" in methods:
            self.index(np.zeros((1, 2), int))
        if "passes" in methods:
            leaf = Edges(np.zeros(1, int), np.full((1, 1, 1), -1, np.int32), np.ones((1, 1, 1)), 0)
            self.passes(leaf).reach(*self.passes(leaf).back_up(np.ones((1, 1))))
        if "look_ahead" in methods:
            self.look_ahead(np.ones((5, 1)), 1)
        if "integrate_best" in methods:
            self.integrate_best(
                np.ones((1, LANES)), np.zeros((1, 1, 2), int), np.ones((1, 1)), np.ones(LANES)
            )
        if "draw_best_arms" in methods:
            self.draw_best_arms(np.ones((1, 2)), np.zeros(1, np.uint64))

    def index(self, names: Array, first: int = 0) -> Index:
        return HashIndex(names, first)

    def passes(self, edges: Edges) -> Passes:
        return LoopPasses(edges)

    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        model, cost = self.model, sample_cost(self.model)
        # A node's samples are summed in pieces whose size does not depend on the threads.
        lanes = 1 if isinstance(model, FlatModel) else LANES
        piece = lanes * max(1, int(max(_PIECE_WORK / cost, request.samples / _MOST_PIECES) / lanes))
        pieces, width = -(-request.samples // piece), Sums.width(model, request)
        table = np.zeros((len(nodes) * pieces, width))
        job, mean = (request.samples, piece, request.lower), None
        if isinstance(model, FlatModel):
            policy = np.empty((len(nodes), 0), int)
            if request.lower:
                policy, mean = mean_policies(model, nodes)
            run = self._flat_run(model, nodes, policy, job, request, table)
        else:
            run = self._slot_run(nodes, job, request, table)
        share(len(table), cost * max(lanes, min(piece, request.samples)), run, self.threads)
        sums = Sums(
            table.reshape(len(nodes), pieces, width).sum(1) if pieces > 1 else table, model.actions
        )
        if mean is not None:
            sums.mean[:] = mean * request.samples
        return sums

    def _slot_run(self, nodes: Hyperstates, job: Any, request: Request, table: Array) -> Run:
        model, epsilon = self.model, float(np.finfo(self.packed.chance.dtype).eps)
        unit, rules = (
            rounding(model.slots, epsilon),
            solver_rules(model, request.tolerance, epsilon),
        )
        eliminates = any(rule.eliminates for rule in rules)
        floor = FLOOR[torch.float32 if self.single else torch.float64]
        job += (
            floor,
            unit * (2 + model.effective_horizon) * model.effective_horizon,
            *rules,
            _extras(model, request),
        )
        arrays = plain(nodes.belief), *_places(nodes), _representatives(nodes, model.actions)

        for work in self._work.values():
            work.ready[0] = layout.NO_NODE

        def run(thread: int, begin: int, end: int) -> None:
            if (thread, eliminates) not in self._work:
                self._work[thread, eliminates] = layout.work_for(self.packed, eliminates)
            evaluation.evaluate(
                self.packed, arrays, job, self._work[thread, eliminates], table, begin, end
            )

        return run

    def _flat_run(
        self,
        model: FlatModel,
        nodes: Hyperstates,
        policy: Array,
        job: Any,
        request: Request,
        table: Array,
    ) -> Run:
        rows = lists_of(model.rows(nodes))
        listed = int(np.diff(rows.start[:: model.allowed.size]).max(initial=0))
        cap = (
            0
            if model.horizon
            else min(sweeps_needed(model.discount, request.tolerance), MAX_SWEEPS)
        )
        rule = model.horizon is not None, model.effective_horizon, request.tolerance, cap
        job += (
            model.pieces,
            rounding(model.states + model.pieces, EPSILON),
            rule,
            _extras(model, request),
        )
        arrays = *_places(nodes), _representatives(nodes, model.actions), plain(policy)
        work: dict[int, flat.Work] = defaultdict(lambda: flat.work_for(model, listed))
        return lambda thread, begin, end: flat.evaluate(
            self.rules, rows, arrays, job, work[thread], table, begin, end
        )

    def price(self, root: Hyperstates, keys: Array, job: Pricing) -> Prices:
        model, root = self.model.slotted, self.model.in_slots(root)
        filler = self._filler if model.has(Property.DIRICHLET) else self._tensor_filler
        return pools.price(model, root, keys, job, filler(model, root), self.threads)

    def _tensor_filler(self, model: SlotModel, root: Hyperstates) -> pools.Filler:
        """For the sparse prior, which the kernels draw only as lists."""
        on_device, size = DeviceModel(model, self.device, torch.float64), model.successor.size

        def filler(thread: int, key: np.uint64, pool: Pool) -> None:
            for part in chunks(len(pool.slack), size, self.device):
                fill_by_tensors(on_device, root.belief, key, pool, part)

        return filler

    def _filler(self, model: SlotModel, root: Hyperstates) -> pools.Filler:
        dtype = np.float32 if self.single or model.horizon else np.float64
        packed, belief = packed_of(model, dtype), plain(root.belief[0])
        rule = solver_rules(model, solver_tolerance(model), float(np.finfo(dtype).eps))[0]
        floor = FLOOR[torch.float32 if dtype is np.float32 else torch.float64]
        work: dict[int, Any] = defaultdict(lambda: layout.work_for(packed, rule.eliminates))

        def filler(thread: int, key: np.uint64, pool: Pool) -> None:
            pools.fill(packed, belief, key, (floor, rule), work[thread], pool)

        return filler

    def runner(self, cost: float) -> Backend:
        return self

    def run(self, root: Hyperstates, first: Array, runs: Runs, policy: MeanPolicy) -> Returns:
        model, out = self.model, np.empty((3, len(first) * runs.samples))
        rows, job = lists_of(model.rows(root)), policy_of(model, int(root.steps[0]), runs, policy)
        starts = int(root.state[0]), root.key[0], plain(first), runs.samples
        lanes = LANES if policy.growth < math.inf else 1  # only solves gain from a vector
        scratch: dict[int, Any] = defaultdict(
            lambda: (beliefs_for(rows, job.steps, lanes), learner.work_for(self.rules, job, lanes))
        )

        def run(thread: int, begin: int, end: int) -> None:
            learner.run_all(self.rules, rows, job, starts, scratch[thread], out, begin, end)

        share(-(-out.shape[1] // lanes), lanes * policy.cost, run, self.threads)
        return Returns(*out.reshape(3, len(first), runs.samples))

    def look_ahead(self, arms: Array, depth: int) -> Array:
        arms, out = np.ascontiguousarray(arms), np.empty((_blocks(arms.shape[1]), LANES))

        def run(thread: int, begin: int, end: int) -> None:
            layer = np.empty((depth + 1, LANES))
            bandit.look_ahead(arms, self.model.discount, layer, out, begin, end)

        share(len(out), 100 + 3 * depth**2, run)
        return out.ravel()[: arms.shape[1]]

    def integrate_best(self, table: Array, rows: Array, mean: Array, widths: Array) -> Array:
        job = table.reshape(-1, LANES), plain(rows), plain(mean), widths.reshape(-1, LANES)
        out, arms = np.empty(rows.shape), mean.shape[1]

        def run(thread: int, begin: int, end: int) -> None:
            bandit.integrate_best(job, np.empty((4 * arms, LANES)), out, begin, end)

        share(len(out), arms * len(widths), run)
        return out

    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        (count, entries), shapes = arms.shape, arms.astype(np.float32, order="C")
        job = (shapes, np.ascontiguousarray(key), FLOOR[torch.float32], bool(shapes.min() < 1))
        out = np.empty(arms.shape)

        def run(thread: int, begin: int, end: int) -> None:
            work = np.empty((8 * entries, LANES), np.float32)
            bandit.draw_best_arms(job, work, work[2 * entries :], out, begin, end)

        share(_blocks(count), 80 * entries**2, run)
        return out
