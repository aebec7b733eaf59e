"""The tensor backend: draws and solves MDPs in chunks that fit the device's memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ...errors import InputError
from ...model import sampling
from ...model.checks import Array
from ...model.sampling import precise
from ...model.tables import Tables
from ...model.urns import Hyperstates
from ..devices import chunk_size, slices
from ..interface import VECTOR, Backend, Request, Rollouts, Sums, Tapes
from . import bandit, prices
from .draws import Placed
from .rollouts import roll_out
from .solving import MDPs, greedy, optimal, rounding


@dataclass(frozen=True)
class Solved:
    """Sampled MDPs as seen from the current state of their hyper-state."""

    moves: Tensor  # [A, K, N, n]
    reward: Tensor  # [A, N, n]
    above: Tensor  # [S, N, n] at least V* of the next step
    below: Tensor  # [S, N, n] at most V^π of the next step
    error: Tensor  # [N, n] bounds the error in a difference of two action values


class TensorBackend(Backend):
    slowness = 12.0

    def __init__(self, tables: Tables, device: torch.device) -> None:
        super().__init__(tables, device)
        dtype = torch.float32 if self.single else torch.float64
        self.placed = Placed(tables, device if self.single else precise(device), dtype)
        self.chunk = chunk_size(device)
        if device.type == "cuda":
            self.slowness = 1.0

    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        table = np.zeros((len(nodes), Sums.width(self.tables, request)))

        def run(part: slice, fit: int) -> None:
            table[part] = self._evaluate(nodes[part], request, fit)

        self._in_chunks(len(nodes), request.samples, self._numbers_a_sample(), run)
        return Sums(table, self.tables.actions)

    def roll_out(self, nodes: Hyperstates, first: Array, rollouts: Rollouts) -> Array:
        returns = np.empty((len(nodes), rollouts.samples))

        def run(part: slice, fit: int) -> None:
            for draws in slices(rollouts.samples, fit):
                returns[part, draws] = roll_out(
                    self.placed, nodes[part], first[part], rollouts, draws
                )

        self._in_chunks(len(nodes), rollouts.samples, self.tables.successor.size, run)
        return returns

    def look_ahead(self, arms: Array, depth: int) -> Array:
        gain = np.empty(arms.shape[1])

        def run(part: slice, fit: int) -> None:
            block = torch.from_numpy(arms[:, part]).to(precise(self.device))
            gain[part] = bandit.look_ahead(block, depth, self.tables.discount).cpu().numpy()

        self._in_chunks(len(gain), 1, 4 * depth, run)
        return gain

    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        best = np.empty(arms.shape)

        def run(part: slice, fit: int) -> None:
            block = torch.from_numpy(arms[part]).float().to(self.device)
            keys = sampling.as_keys(key[part], self.device)
            best[part] = bandit.draw_best_arms(block, keys).cpu().numpy()

        self._in_chunks(len(arms), 1, arms.shape[1] ** 2, run)
        return best

    def price(self, tapes: Tapes) -> Array:
        bound = np.empty(len(tapes.gain))

        def run(part: slice, fit: int) -> None:
            bound[part] = prices.price(tapes, part, precise(self.device)).cpu().numpy()

        self._in_chunks(len(bound), 1, tapes.gain[0].size, run)
        return bound

    def _numbers_a_sample(self) -> int:
        return self.tables.successor.size + 2 * self.tables.count.size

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
                if isinstance(error, RuntimeError) and "memory" not in str(error).lower():
                    raise
                if fit == 1:
                    raise InputError(
                        f"One sample needs about {numbers * 48 / 2**20:,.0f} MiB, more than "
                        f"{self.device} has free. Free some memory or use another device."
                    ) from error
                self.chunk //= 2

    def _evaluate(self, nodes: Hyperstates, request: Request, fit: int) -> Array:
        placed = self.placed
        belief, state = placed.beliefs(nodes.belief), placed.put(nodes.state)
        policy, mean = None, belief.new_zeros(self.tables.actions, len(nodes))
        if request.lower:
            policy, mean = self._mean_policy(belief, state, nodes.steps, request.tolerance)
        total = 0
        for draws in slices(request.samples, fit):
            key = placed.sample_keys(nodes.key, draws)
            solved = self._solve(belief, state, nodes.steps, key, policy, request.tolerance)
            total += self._summarise(solved, state, mean, request)  # type: ignore[assignment]
        return torch.as_tensor(total, device="cpu").numpy()

    def _mean_policy(
        self, belief: Tensor, state: Tensor, steps: Array, tolerance: float
    ) -> tuple[Tensor, Tensor]:
        """The mean MDP's policy [steps, S, N] from the last step back, and its Q [A, N] now."""
        mdps, leaf = self.placed.mean(belief), torch.arange(len(state), device=state.device)
        if self.tables.horizon is None:
            action_values = mdps.action_values(optimal(mdps, tolerance).values)
            return greedy(action_values)[None], action_values[state, :, leaf].T
        values, policy = torch.zeros_like(mdps.reward[:, 0]), []
        left = self.placed.put(steps)
        for step in range(1, int(steps.max()) + 1):
            action_values = mdps.action_values(values)
            policy.append(greedy(action_values))
            values = action_values.amax(1).where(step < left, values)
        return torch.stack(policy), action_values[state, :, leaf].T

    def _solve(
        self,
        belief: Tensor,
        state: Tensor,
        steps: Array,
        key: Tensor,
        policy: Tensor | None,
        tolerance: float,
    ) -> Solved:
        """Draw the MDPs of the keys [N, n] and solve them."""
        mdps, n = self.placed.draw(belief, key), key.shape[1]
        if self.tables.horizon is None:
            best = optimal(mdps, tolerance)
            above, error = best.values + best.above, best.above - best.below
            below = torch.zeros_like(above)
            if policy is not None:
                fixed = optimal(mdps.following(policy[0].repeat_interleave(n, 1)), tolerance)
                below = fixed.values + fixed.below
        else:
            above, below, error = self._induct(mdps, steps.repeat(n), policy, n)
        leaf = torch.arange(len(state), device=state.device)
        return Solved(
            moves=mdps.moves.unflatten(-1, key.shape)[state, :, :, leaf].permute(1, 2, 0, 3),
            reward=mdps.reward.unflatten(-1, key.shape)[state, :, leaf].transpose(0, 1),
            above=above.unflatten(-1, key.shape),
            below=below.unflatten(-1, key.shape),
            error=error.view(key.shape),
        )

    def _induct(
        self, mdps: MDPs, steps: Array, policy: Tensor | None, n: int
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Backward induction to the step after the current one."""
        above, below = torch.zeros_like(mdps.reward[:, 0]), torch.zeros_like(mdps.reward[:, 0])
        left = self.placed.put(steps)
        for step in range(1, int(steps.max())):
            above = mdps.action_values(above).amax(1).where(step < left, above)
            if policy is not None:
                chain = mdps.following(policy[step - 1].repeat_interleave(n, 1))
                below = chain.action_values(below)[:, 0].where(step < left, below)
        ceiling = self.tables.ceiling
        noise = rounding(self.tables.slots, torch.finfo(above.dtype).eps) * (2 + ceiling) * ceiling
        return above + noise, below - noise, torch.full_like(above[0], 2 * noise)

    def _summarise(self, solved: Solved, state: Tensor, mean: Tensor, request: Request) -> Tensor:
        """[N, width] the table of `Sums`."""
        placed, discount = self.placed, self.tables.discount
        n = solved.error.shape[1]
        successor = placed.successor[state].permute(1, 2, 0)  # [A, K, N]
        leaf = torch.arange(len(state), device=state.device)
        above, below = solved.above[successor, leaf], solved.below[successor, leaf]
        best = solved.reward + discount * (solved.moves * above).sum(1)
        fixed = solved.reward + discount * (solved.moves * below).sum(1)
        upper, lower = best.amax(0), fixed[greedy(mean[None])[0], leaf]
        regret = (upper - best - solved.error).clamp(min=0).nan_to_num(posinf=0)
        wide = precise(upper.device)
        upper, lower, regret = (part.to(wide).double() for part in (upper, lower, regret))
        upper, lower = upper.clamp(max=self.tables.ceiling), lower.clamp(min=0) * request.lower
        columns = [part.sum(-1) for part in (upper[None], upper[None] ** 2, lower[None])]
        columns += [regret.sum(-1), (regret**2).sum(-1), mean.to(wide).double() * n]
        if request.children:
            weight = (solved.moves * solved.reward.isfinite()[:, None])[:, :, None]
            if self.tables.reward_urns:
                odds = solved.reward.clamp(min=0)
                weight = weight * torch.stack([odds, 1 - odds], 1)[:, None]
            for part in (weight, weight * above[:, :, None], weight * below[:, :, None]):
                columns.append(part.sum(-1).flatten(0, 2).to(wide).double())
        return torch.cat(columns).T
