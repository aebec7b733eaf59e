"""The Warp backend: fused kernels on PyTorch's tensors, with the tensor backend around them."""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...model.arrays import HOST, arrays_of, arrays_on
from ...model.belief import Property
from ...model.checks import Array
from ...model.index import Index
from ...model.model import Model
from ...model.passes import Edges, Passes
from ...model.sampling import FLOOR, as_keys, derive
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..devices import slices
from ..interface import (
    Backend,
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
from ..profile import LAUNCH_SECONDS, DeviceProfile, profile_of
from ..torch.backend import TensorBackend
from . import bandit, beliefs, flat, graphs, launching, pools, sums
from .brackets import sums_of
from .launching import launch
from .listed import ListKernels
from .parts import Parts
from .pricing import Pricer, load_pricing
from .runs import load_learner, run_all, seconds_on_a_card
from .slots import Evaluator

# The kernels of teams are not among them, since each is a module by itself.
KERNEL_FILES = sums, beliefs, flat, bandit, graphs, pools
_CELL, _PULL, _GAMMA = 0.5, 0.1, 5  # of the bandit kernels' inner loops, as in `costs`
# Nothing can stop a search on a card. At a guess of 10 µs a node, so many take under a second.
_MOST_NODES = 2**16


class WarpBackend(TensorBackend):
    """On the CPU it runs the same code as on a GPU, the search included, and so can test it."""

    def __init__(self, model: Model, device: torch.device) -> None:
        super().__init__(model, device)
        launching.start()
        on_cpu = DeviceProfile(launching.CPU_SLOWNESS, round_work=0)
        self.profile = profile_of(device) if device.type == "cuda" else on_cpu
        self.xp, self._dtype = arrays_on(device), torch.float32 if self.single else torch.float64
        self._parts, self._on_device = Parts(device, self.profile), dict[Any, Any]()
        if device.type == "cuda":
            self.searches_at_once = self.profile.threads // (2 * launching.BLOCK_THREADS)
            self.most_nodes = _MOST_NODES

    def __reduce__(self) -> tuple[Any, ...]:
        return WarpBackend, (self.model, self.device)

    def evaluator(self, request: Request) -> Evaluator:
        assert isinstance(self.model, SlotModel)
        return Evaluator(self.model, request, self._dtype, self._parts, self._on_device)

    @cached_property
    def _lists(self) -> ListKernels:
        return ListKernels(self.model, self._parts)

    def price(self, root: Hyperstates, keys: Array, job: Pricing) -> Prices:
        model = self.model.slotted
        if not model.has(Property.DIRICHLET):
            return super().price(root, keys, job)
        return Pricer(model, self.model.in_slots(root), job, self._parts)(keys)

    def runner(self, cost: float) -> Backend | None:
        """Nothing can stop a run on a card, so long ones go to the host."""
        is_long = seconds_on_a_card(self.model, cost) > LAUNCH_SECONDS
        return self.host if self.device.type == "cuda" and is_long else self

    def run(self, root: Hyperstates, first: Array, runs: Runs, policy: MeanPolicy) -> Returns:
        return run_all(self._lists, root, first, runs, policy)

    def prepare(self, *methods: str) -> None:
        files = {
            "evaluate": sums if isinstance(self.model, SlotModel) else flat,
            **dict.fromkeys(("index", "passes"), graphs),
            **dict.fromkeys(("look_ahead", "integrate_best", "draw_best_arms"), bandit),
        }
        for method in files.keys() & methods:
            launching.load(files[method], self.device)
        if "evaluate" in methods and isinstance(self.model, SlotModel):
            self.evaluator(Request(1, solver_tolerance(self.model))).load()
        if "run" in methods:
            load_learner(self.device)
        if "price" in methods:
            load_pricing(self.device)

    def index(self, names: Array, first: int = 0) -> Index:
        if arrays_of(names) is self.xp:
            return graphs.DeviceIndex(names, first)
        return super().index(names, first)

    def passes(self, edges: Edges) -> Passes:
        if arrays_of(edges.depth) is self.xp:
            return graphs.KernelPasses(edges)
        return super().passes(edges)

    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        if not isinstance(self.model, SlotModel):
            return self._evaluate_flat(nodes, request)
        return self.evaluate_each(nodes, np.full(len(nodes), request.samples), request)

    def evaluate_each(self, nodes: Hyperstates, samples: Array, request: Request) -> Sums:
        if not isinstance(self.model, SlotModel):
            return super().evaluate_each(nodes, samples, request)
        return Sums(self.evaluator(request).evaluate(nodes, samples), self.model.actions)

    def _evaluate_flat(self, nodes: Hyperstates, request: Request) -> Sums:
        model, table = self.model, np.empty((len(nodes), Sums.width(self.model, request)))

        def run(batch: Array, part: slice, fit: int) -> None:
            table[batch[part]] = HOST.put(self._flat_sums(nodes[batch[part]], request, fit))

        # With a horizon, MDPs are solved together only if they have the same steps left.
        steps = nodes.steps * (model.horizon is not None)
        for batch in (np.flatnonzero(steps == left) for left in np.unique(steps)):
            self._in_chunks(len(batch), request.samples, 4 * model.moves, partial(run, batch))
        return Sums(table, model.actions)

    def _flat_sums(self, nodes: Hyperstates, request: Request, fit: int) -> Tensor:
        model, device, rows = self.model, self.device, self._lists.rows_of(nodes)
        nothing = None, np.zeros((len(nodes), model.actions))
        mean = mean_policies(model, nodes) if request.lower else nothing
        keys = as_keys(nodes.key, device)[:, None]

        def sums(draws: slice) -> Tensor:
            key = derive(keys, torch.arange(draws.start, draws.stop, device=device))
            return sums_of(self._lists.draw(rows, key), model, nodes, mean, request)

        return reduce(torch.add, map(sums, slices(request.samples, fit)))

    def look_ahead(self, arms: Array, depth: int) -> Array:
        given, out = self.xp.put(arms), self.xp.empty(arms.shape[1])

        def run(part: slice, work: Tensor) -> None:
            arguments = given[:, part], self.model.discount, work, out[part]
            launch(bandit.look_ahead, work.shape[1], _PULL * depth**2, self.device, *arguments)

        self._with_scratch(len(out), depth + 1, run)
        return arrays_of(arms).put(out)

    def integrate_best(self, table: Array, rows: Array, mean: Array, widths: Array) -> Array:
        if arrays_of(table) is not self.xp:  # the table is far larger than the work on it
            return super().integrate_best(table, rows, mean, widths)
        out, cost = self.xp.full(rows.shape, 0), _CELL * mean.shape[1] * len(widths)

        def run(part: slice, work: Tensor) -> None:
            arguments = table, rows[part], mean[part], widths, work, out[part]
            launch(bandit.integrate_best, work.shape[1], cost, self.device, *arguments)

        self._with_scratch(len(mean), mean.shape[1], run)
        return out

    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        xp, (count, entries) = self.xp, arms.shape
        out = xp.empty(arms.shape)
        arguments = xp.put(arms), xp.put_keys(key), FLOOR[torch.float32], out
        launch(bandit.draw_best_arms, count * entries, _GAMMA * entries, self.device, *arguments)
        return arrays_of(arms).put(out)

    def _with_scratch(self, threads: int, rows: int, job: Callable[[slice, Tensor], None]) -> None:
        def run(part: slice) -> None:
            job(part, launching.scratch(rows, part.stop - part.start, torch.float64, self.device))

        self._parts.run(threads, 8 * rows, run)
