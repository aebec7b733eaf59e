"""The Numba backend: lays out the arrays, and hands the kernels their share of them."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch

from ...model.checks import Array
from ...model.sampling import FLOOR
from ...model.tables import Tables
from ...model.urns import Hyperstates
from ..costs import rollout_cost, sample_cost
from ..interface import (
    Backend,
    Request,
    Rollouts,
    Script,
    Sums,
    Tapes,
    learner_discount,
    learner_warm_up,
)
from ..torch.solving import rounding, schedule
from . import bandit, evaluation, layout, prices
from .rollouts import roll_out
from .threads import share
from .vectors import LANES


def _blocks(count: int) -> int:
    return -(-count // LANES)


def _arrays(nodes: Hyperstates) -> tuple[Array, ...]:
    return tuple(map(np.ascontiguousarray, (nodes.belief, nodes.state, nodes.steps, nodes.key)))


class NumbaBackend(Backend):
    def __init__(self, tables: Tables, device: torch.device) -> None:
        super().__init__(tables, device)
        self.model = model = layout.model_of(tables, np.float32 if self.single else np.float64)
        self.unit = rounding(tables.slots, float(np.finfo(model.chance.dtype).eps))
        self.floor = FLOOR[torch.float32 if self.single else torch.float64]
        self._work: dict[tuple[int, bool], layout.Work] = {}
        self._learners: dict[int, layout.Learner] = defaultdict(lambda: layout.learner_for(model))

    def __reduce__(self) -> tuple[Any, ...]:
        return NumbaBackend, (self.tables, self.device)

    def prepare(self, *methods: str) -> None:
        nobody = self.tables.at(0, np.empty(0, np.uint64))
        if "evaluate" in methods:
            self.evaluate(nobody, Request(1, 1e-4))
        if "roll_out" in methods:
            self.roll_out(nobody, nobody.state, Rollouts(1, 1, 0.0, False))
        if "look_ahead" in methods:
            self.look_ahead(np.ones((5, 1)), 1)
        if "draw_best_arms" in methods:
            self.draw_best_arms(np.ones((1, 2)), np.zeros(1, np.uint64))
        if "price" in methods:
            origin, following = np.zeros(1, np.int64), np.zeros((1, 1, 1), np.int32)
            cube, square, line = np.ones((1, 1, 1)), np.ones((1, 1)), np.ones(1)
            self.price(Tapes(origin, cube, following, cube, square, line, square, 0, 0.5, line))

    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        tables, cost = self.tables, sample_cost(self.tables)
        # A node's samples are summed in pieces whose size does not depend on the threads.
        piece = LANES * max(1, int(2e5 / (LANES * cost)), request.samples >> 18)
        pieces = -(-request.samples // piece)
        rules = [
            (request.tolerance, self.unit, *self._schedule(moves, request.tolerance))
            for moves in (tables.moves, max(tables.moves // tables.actions, 1))
        ]
        eliminates = any(period <= cap for *_, period, cap in rules)
        noise = self.unit * (2 + tables.ceiling) * tables.ceiling
        job = (request.samples, piece, request.lower, self.floor, noise, *rules)
        arrays, width = _arrays(nodes), Sums.width(tables, request)
        sums = np.zeros((len(nodes) * pieces, width))

        def run(thread: int, begin: int, end: int) -> None:
            if (thread, eliminates) not in self._work:
                self._work[thread, eliminates] = layout.work_for(self.model, eliminates)
            work = self._work[thread, eliminates]
            evaluation.evaluate(self.model, arrays, job, work, sums, begin, end)

        share(len(sums), cost * max(LANES, min(piece, request.samples)), run)
        if pieces > 1:
            sums = sums.reshape(len(nodes), pieces, width).sum(1)
        return Sums(sums, tables.actions)

    def _schedule(self, moves: int, tolerance: float) -> tuple[int, int]:
        if self.tables.horizon is not None:
            return 1, 0
        return schedule(self.tables.states, moves, self.tables.discount, tolerance)

    def roll_out(self, nodes: Hyperstates, first: Array, rollouts: Rollouts) -> Array:
        tables, blocks = self.tables, _blocks(rollouts.samples)
        script = rollouts.script or Script.none()
        job = (
            blocks,
            rollouts.steps,
            float(learner_discount(tables)),
            learner_warm_up(tables),
            float(rollouts.optimism),
            rollouts.steady,
            script.action,
            script.following,
        )
        arrays = (*_arrays(nodes), first.astype(np.int64))
        out = np.empty((len(nodes) * blocks, LANES))

        def run(thread: int, begin: int, end: int) -> None:
            roll_out(self.model, arrays, job, self._learners[thread], out, begin, end)

        share(len(out), LANES * rollout_cost(tables, rollouts.steps), run)
        return out.reshape(len(nodes), blocks * LANES)[:, : rollouts.samples]

    def look_ahead(self, arms: Array, depth: int) -> Array:
        arms, out = np.ascontiguousarray(arms), np.empty((_blocks(arms.shape[1]), LANES))

        def run(thread: int, begin: int, end: int) -> None:
            layer = np.empty((depth + 1, LANES))
            bandit.look_ahead(arms, self.tables.discount, layer, out, begin, end)

        share(len(out), 100 + 3 * depth**2, run)
        return out.ravel()[: arms.shape[1]]

    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        (count, entries), shapes = arms.shape, arms.astype(np.float32, order="C")
        job = (shapes, np.ascontiguousarray(key), FLOOR[torch.float32], bool(shapes.min() < 1))
        out = np.empty(arms.shape)

        def run(thread: int, begin: int, end: int) -> None:
            work = np.empty((8 * entries, LANES), np.float32)
            bandit.draw_best_arms(job, work, work[2 * entries :], out, begin, end)

        share(_blocks(count), 80 * entries**2, run)
        return out

    def price(self, tapes: Tapes) -> Array:
        out = np.empty(len(tapes.gain))
        job = tuple(vars(tapes).values())

        def run(thread: int, begin: int, end: int) -> None:
            prices.price(job, np.empty((4, self.tables.states)), out, begin, end)

        share(len(out), tapes.gain[0].size * len(tapes.rates), run)
        return out
