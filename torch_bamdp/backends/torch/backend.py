"""The tensor backend: draws and solves MDPs in chunks that fit the device's memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import torch
from torch import Tensor

from ...model import sampling
from ...model.arrays import arrays_of, tensor_of
from ...model.checks import Array
from ...model.flat_model import FlatModel
from ...model.model import Model
from ...model.sampling import precise
from ...model.urns import Hyperstates
from ..devices import chunk_size, is_out_of_memory, no_room, slices
from ..interface import VECTOR, Backend, Prices, Pricing, Request, Sums, can_fuse
from ..pools import Pool, least_job
from ..profile import profile_of
from . import bandit, pools
from .draws import DeviceModel
from .solving import MDPs, optimal, rounding
from .summary import Valued, control_of, summarise

SLOWNESS = 12.0  # against fused kernels on the same device
_BYTES_A_NUMBER = 48  # of a sample, with the copies that working on it takes
_SPARSE = 10  # slots for each move of a drawn MDP, from which the host's kernel lists the moves


@dataclass(frozen=True)
class Solved:
    """Sampled MDPs as seen from the current state of their hyper-state."""

    moves: Tensor  # [A, K, N, n]
    reward: Tensor  # [A, N, n]
    above: Tensor  # [S, N, n] at least V* of the next step
    below: Tensor  # [S, N, n] at most V^π of the next step
    error: Tensor  # [N, n] bounds the error in a difference of two action values
    control: Tensor | None = None  # [N, n]


class TensorBackend(Backend):
    def __init__(self, model: Model, device: torch.device) -> None:
        super().__init__(model, device)
        self.chunk = chunk_size(device)
        self.profile = profile_of(device, SLOWNESS)

    @cached_property
    def on_device(self) -> DeviceModel:
        model = self.model.slotted
        dtype = torch.float32 if self.single else torch.float64
        return DeviceModel(model, self.device if self.single else precise(self.device), dtype)

    def prepare(self, *methods: str) -> None:
        """Its searches are the host's kernel."""
        if "price" in methods:
            key = np.zeros(1, np.uint64)
            root = replace(self.model.at(0, key), steps=np.ones(1, int))
            self.price(root, key, least_job(self.model.slotted))

    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        xp, model = nodes.arrays, self.model
        if (
            isinstance(model, FlatModel)
            and model.moves * _SPARSE < model.allowed.size * model.states
        ):
            assert self.host
            return self.host.evaluate(nodes, request)
        table = xp.empty((len(nodes), Sums.width(model, request)))

        def run(part: slice, fit: int) -> None:
            table[part] = xp.put(self._evaluate(model.in_slots(nodes[part]), request, fit))

        self._in_chunks(len(nodes), request.samples, self._numbers_a_sample(), run)
        return Sums(table, model.actions)

    def price(self, root: Hyperstates, keys: Array, job: Pricing) -> Prices:
        """A search is a long chain of small steps, so only the pools are made on the device."""
        from ..numba.pools import price

        model, root = self.model.slotted, self.model.in_slots(root)

        def filler(thread: int, key: np.uint64, pool: Pool) -> None:
            def run(part: slice, fit: int) -> None:
                pools.fill(self.on_device, root.belief, key, pool, part)

            self._in_chunks(len(pool.slack), 1, self._numbers_a_sample(), run)

        return price(
            model, root, keys, job, filler, self.threads if self.device.type == "cpu" else 1
        )

    def runner(self, cost: float) -> Backend | None:
        """Runs are a long chain of small steps, which the host's kernel makes faster than a device
        makes tensor operations."""
        return None if self.device.type == "cpu" else self.host

    @cached_property
    def host(self) -> Backend | None:
        """The fused kernels on the CPU, if they know the family."""
        from ..numba.backend import NumbaBackend

        return NumbaBackend(self.model, torch.device("cpu")) if can_fuse(self.model) else None

    def look_ahead(self, arms: Array, depth: int) -> Array:
        xp = arrays_of(arms)
        gain = xp.empty(arms.shape[1])

        def run(part: slice, fit: int) -> None:
            block = tensor_of(arms[:, part]).to(precise(self.device))
            gain[part] = xp.put(bandit.look_ahead(block, depth, self.model.discount))

        self._in_chunks(len(gain), 1, 4 * depth, run)
        return gain

    def integrate_best(self, table: Array, rows: Array, mean: Array, widths: Array) -> Array:
        """It runs where the table is, since that is far larger than the work on it."""
        xp = arrays_of(table)
        result = xp.empty(rows.shape)

        def run(part: slice, fit: int) -> None:
            arrays = xp.take(table, rows[part]), mean[part], widths
            result[part] = xp.put(bandit.integrate_best(*map(tensor_of, arrays)))

        self._in_chunks(len(rows), 1, 16 * mean.shape[1] * len(widths), run)
        return result

    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        xp = arrays_of(arms)
        best = xp.empty(arms.shape)

        def run(part: slice, fit: int) -> None:
            block = tensor_of(arms[part]).float().to(self.device)
            keys = sampling.as_keys(key[part], self.device)
            best[part] = xp.put(bandit.draw_best_arms(block, keys))

        self._in_chunks(len(arms), 1, arms.shape[1] ** 2, run)
        return best

    def _numbers_a_sample(self) -> int:
        return self.model.allowed.size * (self.model.slots + 2)

    def _in_chunks(
        self, count: int, samples: int, numbers: int, run: Callable[[slice, int], None]
    ) -> None:
        """Call `run(items, samples that fit)` over all items, halving the chunk if memory ends."""
        start = 0
        while start < count:
            # A large MDP outgrows any cache, but still wants a vector of samples on the last axis.
            fit = max(self.chunk // numbers, min(VECTOR, 4 * self.chunk // numbers), 1)
            stop = min(start + max(fit // samples, 1), count)
            try:
                run(slice(start, stop), fit)
                start = stop
            except (MemoryError, RuntimeError) as error:
                if not is_out_of_memory(error):
                    raise
                if fit == 1:
                    raise no_room(_BYTES_A_NUMBER * numbers, self.device) from error
                self.chunk //= 2

    def _evaluate(self, nodes: Hyperstates, request: Request, fit: int) -> Tensor:
        on_device = self.on_device
        belief, state = on_device.beliefs(nodes.belief), on_device.put(nodes.state)
        policy, mean = None, belief.new_zeros(self.model.actions, len(nodes))
        if request.lower:
            policy, mean = self._mean_policy(belief, state, nodes.steps, request.tolerance)

        def sums(draws: slice) -> Tensor:
            key = on_device.sample_keys(nodes.key, draws)
            solved = self._solve(belief, state, nodes.steps, key, policy, request)
            return self._summarise(solved, nodes, mean, request)

        return reduce(torch.add, map(sums, slices(request.samples, fit)))

    def _mean_policy(
        self, belief: Tensor, state: Tensor, steps: Array, tolerance: float
    ) -> tuple[Tensor, Tensor]:
        """The mean MDP's policy [steps, S, N] from the last step back, and its Q [A, N] now."""
        mdps, leaf = self.on_device.mean(belief), torch.arange(len(state), device=state.device)
        if self.model.horizon is None:
            action_values = mdps.action_values(optimal(mdps, tolerance).values)
            return action_values.argmax(1)[None], action_values[state, :, leaf].T
        values, policy = torch.zeros_like(mdps.reward[:, 0]), []
        left = self.on_device.put(steps)
        for step in range(1, int(steps.max()) + 1):
            action_values = mdps.action_values(values)
            policy.append(action_values.argmax(1))
            values = action_values.amax(1).where(step < left, values)
        return torch.stack(policy), action_values[state, :, leaf].T

    def _solve(
        self,
        belief: Tensor,
        state: Tensor,
        steps: Array,
        key: Tensor,
        policy: Tensor | None,
        request: Request,
    ) -> Solved:
        """Draw the MDPs of the keys [N, n] and solve them."""
        mdps, n, tolerance = self.on_device.draw(belief, key), key.shape[1], request.tolerance
        control = None
        if request.control:
            potential = self.on_device.put(request.control.potential)[:, None].expand(
                -1, key.numel()
            )
            control = control_of(mdps.action_values(potential), request.control).view(key.shape)
        if self.model.horizon is None:
            best = optimal(mdps, tolerance)
            above, error = best.values + best.above, best.above - best.below
            below = torch.zeros_like(above)
            if policy is not None:
                fixed = optimal(mdps.following(policy[0].repeat_interleave(n, 1)), tolerance)
                below = fixed.values + fixed.below
        else:
            above, below, error = self._induct(mdps, steps, policy, n)
        leaf = torch.arange(len(state), device=state.device)
        return Solved(
            moves=mdps.moves.unflatten(-1, key.shape)[state, :, :, leaf].permute(1, 2, 0, 3),
            reward=mdps.reward.unflatten(-1, key.shape)[state, :, leaf].transpose(0, 1),
            above=above.unflatten(-1, key.shape),
            below=below.unflatten(-1, key.shape),
            error=error.view(key.shape),
            control=control,
        )

    def _induct(
        self, mdps: MDPs, steps: Array, policy: Tensor | None, n: int
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Backward induction to the step after the current one."""
        above, below = torch.zeros_like(mdps.reward[:, 0]), torch.zeros_like(mdps.reward[:, 0])
        left = self.on_device.put(steps).repeat_interleave(n)
        for step in range(1, int(steps.max())):
            above = mdps.action_values(above).amax(1).where(step < left, above)
            if policy is not None:
                chain = mdps.following(policy[step - 1].repeat_interleave(n, 1))
                below = chain.action_values(below)[:, 0].where(step < left, below)
        effective_horizon = self.model.effective_horizon
        noise = (
            rounding(self.model.slots, torch.finfo(above.dtype).eps)
            * (2 + effective_horizon)
            * effective_horizon
        )
        return above + noise, below - noise, torch.full_like(above[0], 2 * noise)

    def _summarise(
        self, solved: Solved, nodes: Hyperstates, mean: Tensor, request: Request
    ) -> Tensor:
        """[N, width] the table of `Sums`."""
        on_device, discount, wide = self.on_device, self.model.discount, precise(mean.device)
        successor = on_device.successor[on_device.put(nodes.state)].permute(1, 2, 0)  # [A, K, N]
        leaf = torch.arange(len(nodes), device=on_device.device)
        above, below = solved.above[successor, leaf], solved.below[successor, leaf]
        best, fixed = (solved.reward + discount * (solved.moves * x).sum(1) for x in (above, below))
        representative = (
            None if nodes.representative is None else on_device.put(nodes.representative)
        )
        valued = Valued(best, fixed, solved.error, solved.control, mean, representative)
        columns = summarise(valued, request, self.model.effective_horizon)
        if request.children:
            weight = (solved.moves * solved.reward.isfinite()[:, None])[:, :, None]
            if self.model.pays == 2:
                odds = solved.reward.clamp(min=0)
                weight = weight * torch.stack([odds, 1 - odds], 1)[:, None]
            for part in (weight, weight * above[:, :, None], weight * below[:, :, None]):
                columns.append(part.sum(-1).flatten(0, 2).to(wide).double())
        return torch.cat(columns).T
