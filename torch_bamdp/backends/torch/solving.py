"""Many MDPs solved side by side, with the batch on the last axis.

For any v, with T the Bellman operator and r = Tv − v (MacQueen 1966),

    v + min r / (1 − γ)  ≤  V*  ≤  v + max r / (1 − γ).

Every answer is such a bracket, widened for rounding, so it holds however v was found and wherever
the iteration stopped. Sweeps find v; a step of policy iteration is taken whenever the sweeps since
the last have cost about as much as one. Residuals use no matrix product, so TF32 cannot touch them.
"""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from .sums import scatter_sum

EPSILON = 2.0**-52  # of float64
MAX_ELIMINATED = 600  # states; beyond this a sparse MDP is solved by sweeps alone
MAX_IMPROVEMENTS = 100
MAX_SWEEPS = 200_000
_ELEMENTWISE = 32  # states up to which elimination by tensor operations beats LAPACK
_LEAD = 8  # sweeps before the first policy is chosen; a better start saves a step
_BLOCK = 96  # batched LAPACK calls on larger matrices can fail once threads have been set


@dataclass(frozen=True)
class MDPs:
    """n MDPs on one pattern of possible moves."""

    moves: Tensor  # [S, A, K, n] probabilities
    reward: Tensor  # [S, A, n]; −inf forbids the action
    successor: Tensor | None  # [S, A, K] or [S, 1, K, n]; None when slot k leads to state k
    discount: float

    def next_values(self, values: Tensor) -> Tensor:
        """[S, n] values, as seen from each slot."""
        if self.successor is None:
            return values[: self.moves.shape[2]]
        if self.successor.ndim == 3:
            return values.index_select(0, self.successor.view(-1)).view(self.moves.shape)
        return values.gather(0, self.successor.flatten(0, 2)).view(self.moves.shape)

    def action_values(self, values: Tensor) -> Tensor:
        ahead = self.next_values(values * self.discount)
        return (self.moves * ahead).sum(2).add_(self.reward)

    def following(self, policy: Tensor) -> "MDPs":
        """The one-action MDPs of the policies [S, n]."""
        if self.moves.shape[1] == 1:
            return self
        index = policy[:, None, None].expand(-1, 1, self.moves.shape[2], -1)
        successor = self.successor
        if successor is not None:
            successor = successor[..., None].expand(self.moves.shape).gather(1, index)
        reward = self.reward.gather(1, policy[:, None])
        return MDPs(self.moves.gather(1, index), reward, successor, self.discount)

    def take(self, index: Tensor) -> "MDPs":
        def subset(tensor: Tensor) -> Tensor:
            return tensor.gather(-1, index.expand(*tensor.shape[:-1], -1))

        successor = self.successor
        if successor is not None and successor.ndim == 4:
            successor = subset(successor)
        return replace(
            self, moves=subset(self.moves), reward=subset(self.reward), successor=successor
        )


@dataclass(frozen=True)
class Bracket:
    """values + below ≤ V* ≤ values + above."""

    values: Tensor  # [S, n]
    below: Tensor  # [n]
    above: Tensor  # [n]


def rounding(slots: int, epsilon: float) -> float:
    """Bounds one backup's rounding error, relative to 2 + max |v|, for rewards in [0, 1].

    A row's sum and its normalisation each round `slots` times by at most epsilon / 2.
    """
    return (slots + 4) * epsilon


def sweeps_needed(discount: float, tolerance: float) -> int:
    """Enough sweeps for any MDP with rewards in [0, 1]."""
    if discount == 0:
        return 3
    return int(3 + math.log(min(tolerance, 0.5) * (1 - discount) / 2) / math.log(discount))


def schedule(states: int, moves: int, discount: float, tolerance: float) -> tuple[int, int]:
    """Sweeps between steps of policy iteration, and the cap on sweeps."""
    period = 1 + states**3 // (9 * moves)
    if states > MAX_ELIMINATED and moves < states**2 // 8:
        period = MAX_SWEEPS + 1
    return period, min(sweeps_needed(discount, tolerance), MAX_SWEEPS, period * MAX_IMPROVEMENTS)


def optimal(mdps: MDPs, tolerance: float) -> Bracket:
    """Bracket each optimal value function to `tolerance`, or as well as rounding allows."""
    states, actions, slots, n = mdps.moves.shape
    discount = mdps.discount
    period, cap = schedule(states, states * actions * slots, discount, tolerance)
    lead = 0 if actions == 1 else _LEAD
    if states <= _ELEMENTWISE:  # here an operation's fixed cost matters more than its size
        period = min(actions, 2)
    unit = rounding(slots, torch.finfo(mdps.moves.dtype).eps)
    values = mdps.reward.new_zeros(states, n)
    result = Bracket(torch.empty_like(values), values.new_empty(n), values.new_empty(n))
    active = torch.arange(n, device=values.device)
    stepped = False
    for sweep in range(cap + 1):
        action_values = mdps.action_values(values)
        residual = action_values.amax(1).sub_(values)
        # Looking costs a trip to the host, so it waits for a policy step or for 16 sweeps.
        if sweep == cap or stepped or sweep % 16 == 15:
            low, high = residual.amin(0), residual.amax(0)
            noise = (values.abs().amax(0) + 2) * unit
            result.values[:, active] = values
            result.below[active] = (low - noise) / (1 - discount)
            result.above[active] = (high + noise) / (1 - discount)
            left = (high - low > noise.clamp(min=tolerance * (1 - discount))).nonzero()[:, 0]
            if not len(left):
                break
            if len(left) < len(active):
                mdps, active = mdps.take(left), active[left]
                values, residual = values[:, left], residual[:, left]
                action_values = action_values[..., left]
        stepped = sweep >= lead and (sweep + 1 - lead) % period == 0
        if stepped:
            chain = mdps.following(action_values.argmax(1))
            residual = accumulate(chain, residual - residual[0])
        values = values + residual
        values -= (values.amax(0) + values.amin(0)) / 2
    return result


def accumulate(chain: MDPs, gain: Tensor) -> Tensor:
    """Solve (I − γP) x = gain. The matrix is diagonally dominant, so nothing needs pivoting.

    With no rows swapped, the rounding of a gain touches only the states that can reach it.
    """
    states, _, slots, n = chain.moves.shape
    system = gain.new_zeros(states, states + 1, n)
    if chain.successor is None:
        torch.mul(chain.moves[:, 0], -chain.discount, out=system[:, :slots])
    else:
        successor = chain.successor[:, 0]
        index = successor if successor.ndim == 3 else successor[..., None]
        scatter_sum(system, 1, index, chain.moves[:, 0] * -chain.discount)
    system.diagonal().add_(1)
    system[:, -1] = gain
    if states > _ELEMENTWISE and gain.device.type != "mps":
        # Blocks need matrix products, which only float64 keeps clear of TF32.
        system = system.permute(2, 0, 1).to(torch.float64 if states > _BLOCK else gain.dtype)
        return _solve_in_blocks(system)[..., 0].T.to(gain.dtype)
    columns, pivots = system.split(1, 1), system.diagonal().unbind(1)
    for k in range(states):
        rest = system.narrow(1, k + 1, states - k)
        own = rest[k]
        row = own / pivots[k]
        rest.addcmul_(columns[k], row, value=-1)
        own.copy_(row)
    return system[:, -1]


def _solve_in_blocks(system: Tensor) -> Tensor:
    """Solve augmented systems [n, S, S + m] by Schur complements."""
    size = min(system.shape[1], _BLOCK)
    # The transpose is dominant by columns, so LAPACK finds no rows to swap in it.
    factors, order, _ = torch.linalg.lu_factor_ex(system[:, :size, :size].mT)
    top = torch.linalg.lu_solve(factors, order, system[:, :size, size:], adjoint=True)
    rest = system.shape[1] - size
    if not rest:
        return top
    bottom = _solve_in_blocks(system[:, size:, size:] - system[:, size:, :size] @ top)
    return torch.cat([top[..., rest:] - top[..., :rest] @ bottom, bottom], 1)
