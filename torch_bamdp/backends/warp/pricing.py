"""Launches the kernels of the priced bound, for as many pools at once as the memory holds."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...model import streams
from ...model.arrays import HOST, arrays_on
from ...model.checks import Array
from ...model.sampling import FLOOR
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..costs import node_cost
from ..interface import Prices, Pricing, solver_tolerance
from ..packed import packed_of
from ..pools import Pool, Shape, allow_for_rounding, backup_error, informed, paths_of
from ..torch.solving import MAX_SWEEPS, sweeps_needed
from . import launching, pools
from .charges import NODE_COLUMNS, STATE
from .launching import BLOCK_THREADS, launch, struct_of
from .parts import Parts
from .shortest_path import KERNEL, SPARE, Memory

_DRAWING, _SWEEPING = 10, 2  # one place of one member, and one move, as in `costs`
_SWEEPS_A_LOOK = 16  # at the residuals, which waits for the device


def load_pricing(device: torch.device) -> None:
    launching.load(pools, device)
    launching.load(KERNEL.module, device, launching.block_threads(BLOCK_THREADS, device))


class Pricer:
    """One call of `Backend.price`."""

    def __init__(self, model: SlotModel, root: Hyperstates, job: Pricing, parts: Parts) -> None:
        self.model, self.root, self.job, self.parts = model, root, job, parts
        self.device, self.xp = parts.device, arrays_on(parts.device)
        self.shape, self.state = Shape.of(model, int(root.steps[0])), int(root.state[0])
        self.paths = struct_of(pools.Paths, paths_of(model, self.state, job), self.device)

    def __call__(self, keys: Array) -> Prices:
        job, found = self.job, list[list[Array]]()

        def run(part: slice) -> None:
            pool = self._solved(*self._drawn(keys[part]))
            parts = *self._searched(pool, keys[part]), *informed(pool, self.state, job)
            found.append([HOST.put(x) for x in parts])

        each = self.shape.pool_bytes(job.size) + job.paths * self.shape.search_bytes(job)
        self.parts.run(len(keys), each, run, job.paths * BLOCK_THREADS)
        return Prices(*map(np.concatenate, zip(*found, strict=True)))

    def _zeros(self, *shape: int, dtype: Any = torch.float32) -> Any:
        return torch.zeros(shape, dtype=dtype, device=self.device)

    def _drawn(self, keys: Array) -> tuple[Tensor, Tensor]:
        """The chances and their logarithms."""
        xp, packed, size = self.xp, packed_of(self.model, np.float32), self.job.size
        chances = self._zeros(len(keys), self.shape.places, size) + xp.put(packed.chance)[:, None]
        logs = self._zeros(len(keys), self.shape.drawn, size)
        shapes = xp.put(self.root.belief[0].astype(np.float32))
        given = self.paths, shapes, xp.put(packed.entry), xp.put_keys(keys), FLOOR[torch.float32]
        threads, cost = len(keys) * packed.drawn * size, _DRAWING * self.model.slots
        launch(pools.draw_pools, threads, cost, self.device, *given, chances, logs)
        return chances, logs

    def _solved(self, chances: Any, logs: Any) -> Pool:
        model, (count, _, size) = self.model, chances.shape
        values, errors = self._zeros(count, self.shape.rows[2], size), self._zeros(2, count, size)
        pool = Pool(chances, logs, values, *errors)
        if model.horizon:
            for layer in range(values.shape[1] - model.states, 0, -model.states):
                self._sweep(pool, layer, values)
        else:
            self._iterate(pool)
        allow_for_rounding(model, pool)
        return pool

    def _sweep(self, pool: Pool, layer: int, out: Tensor) -> None:
        model, (count, _, size) = self.model, out.shape
        given, cost = (
            (self.paths, pool.chances, pool.values),
            _SWEEPING * model.moves / model.states,
        )
        launch(
            pools.sweep_pools, count * model.states * size, cost, self.device, *given, layer, out
        )

    def _iterate(self, pool: Any) -> None:
        """Value iteration on centred values, to the bracket of `torch.solving`."""
        model, values, fresh = self.model, pool.values, torch.empty_like(pool.values)
        tolerance, rest = solver_tolerance(model), 1 - model.discount
        for left in reversed(range(min(sweeps_needed(model.discount, tolerance), MAX_SWEEPS))):
            self._sweep(pool, 0, fresh)
            if left % _SWEEPS_A_LOOK == 0:
                low, high = (fresh - values).aminmax(dim=1)
                noise = backup_error(model, values.abs().amax(1))
                if not left or (high - low <= noise.clamp(min=tolerance * rest)).all():
                    break
            torch.sub(fresh, fresh.mean(1, keepdim=True), out=values)
        pool.slack[:], pool.lift[:] = (high - low + 2 * noise) / rest, (high + noise) / rest

    def _searched(self, pool: Pool, keys: Array) -> tuple[Tensor, Tensor]:
        job, items = self.job, len(keys) * self.job.paths
        own = streams.named(keys, streams.Stream.SAMPLE_PATHS)[:, None]
        own = self.xp.put_keys(streams.derive(own, np.arange(job.paths)))
        out = self._zeros(items, job.searches, dtype=torch.float64)
        counts, tables = self._zeros(items, dtype=torch.int64), pool[:4]
        block = launching.block_threads(BLOCK_THREADS, self.device)
        arguments = self.paths, *tables, own, self._memory(items), out, counts
        cost = job.room * node_cost(self.model, job) / block
        launch(KERNEL, items * block, cost, self.device, *arguments, block=block)
        return out.view(len(keys), job.paths, -1), counts.view(len(keys), -1).double()

    def _memory(self, items: int) -> Any:
        job, edges = self.job, self.job.room * self.model.actions + 1
        reals = {"charges": edges, "costs": edges, "weights": job.size, "best": job.size}
        reals |= {"regrets": self.model.actions, "spare": SPARE}
        whole = {"outcomes": (edges,), "edges": (edges,), "pending": ()}
        whole |= {"nodes": (job.room, NODE_COLUMNS), "counts": (job.room * self.paths.longest, 2)}
        whole |= {"cells": (2 ** (job.room.bit_length() + 1),)}
        parts = {name: self._zeros(items, size) for name, size in reals.items()}
        parts |= {name: self._zeros(items, *x, dtype=torch.int32) for name, x in whole.items()}
        parts["nodes"][:, 0, STATE] = self.state
        names = self._zeros(items, job.room, 2, dtype=torch.int64)
        return struct_of(Memory, None, self.device, **parts, names=names)
