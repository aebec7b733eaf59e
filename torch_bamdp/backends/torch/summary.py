"""From the action values of drawn MDPs to the table of `Sums`."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ...model.sampling import precise
from ..interface import Control, Request


@dataclass(frozen=True)
class Valued:
    """n MDPs for each of N hyper-states, as seen from its current state."""

    best: Tensor  # [A, N, n] at least Q*; −inf for a forbidden action
    fixed: Tensor  # [A, N, n] at most the action values of the mean MDP's policy
    error: Tensor  # [N, n] bounds the error in a difference of two of `best`
    control: Tensor | None  # [N, n] the control's distance from its centre
    mean: Tensor  # [A, N] the action values of the mean MDP
    representative: Tensor | None  # [N, A]


def control_of(action_values: Tensor, control: Control) -> Tensor:
    """[n] from the action values [S, A, n] of the control's potential."""
    wide = action_values.to(precise(action_values.device)).double().nan_to_num(neginf=0)
    return (wide * wide.new_tensor(control.weight)[..., None]).sum((0, 1)) - control.centre


def summarise(valued: Valued, request: Request, effective_horizon: float) -> list[Tensor]:
    """The columns [width, N] of `Sums`, but for those of the children."""
    wide = precise(valued.best.device)
    parts = valued.best, valued.fixed, valued.error, valued.mean
    best, fixed, error, mean = (part.to(wide).double() for part in parts)
    top, fixed = best.amax(0), fixed.clamp(min=0)
    upper, leaf = (
        top.clamp(max=min(effective_horizon, request.most)),
        torch.arange(best.shape[1], device=wide),
    )
    lower = fixed[mean.argmax(0), leaf] * request.lower
    regret = (top - best - error).clamp(min=0).where(best > -torch.inf, 0)
    if valued.representative is not None:
        actions = torch.arange(len(best), device=wide)
        is_symmetric = actions[:, None, None] == valued.representative.to(wide).T  # [first, A, N]
        regret = (
            torch.einsum("fan,ans->fns", is_symmetric.double(), regret)
            / is_symmetric.sum(1).clamp(min=1)[..., None]
        )
    if valued.control is not None:
        upper = upper - valued.control
    columns = [
        part.sum(-1) for part in (upper[None], upper[None] ** 2, lower[None], regret, regret**2)
    ]
    return [*columns, mean * best.shape[2]]
