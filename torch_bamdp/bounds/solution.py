"""`solve`: optimal values and policies of known MDPs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ..backends.devices import as_device, chunks
from ..backends.torch.solving import MDPs
from ..errors import InputError
from ..model import checks
from ..model.checks import Array
from ..model.sampling import precise
from ..model.sparse_input import as_table
from .exact import offset_of, values_of


@dataclass(frozen=True)
class Solution:
    values: torch.Tensor  # [..., S] float64
    policy: torch.Tensor  # [..., S] int64


def solve(transitions: Any, rewards: Any, discount: float) -> Solution:
    """Solve a batch of MDPs by policy iteration in float64.

    `transitions` is [..., S, A, S]. `rewards` is [..., S, A] or [..., S, A, S], or one [S, A] table
    for the whole batch; −inf forbids an action. The work is done, and the result left, on the
    device of `transitions`.
    """
    is_tensor = isinstance(transitions, torch.Tensor)
    rows = _dense("transitions", transitions)
    device = precise(transitions.device if is_tensor else as_device("cpu"))
    checks.check_layout("transitions", rows.shape)
    rows, expected = _checked(rows, _dense("rewards", rewards, rows.shape[-3:-1]))
    discount = checks.as_discount(discount, None)
    *batch, states, actions, _ = rows.shape
    moves = torch.from_numpy(rows.reshape(-1, states, actions, states))
    reward = torch.from_numpy(expected.reshape(len(moves), -1))
    values, policies = [], []
    for part in chunks(len(moves), moves[0].numel(), device):
        paid = reward[part].to(device).T.contiguous().view(states, actions, -1)
        base, batch_last = offset_of(paid), moves[part].to(device).movedim(0, -1).contiguous()
        mdps = MDPs(batch_last, paid - base, None, discount)
        best = values_of(mdps, None)
        values.append((best + base / (1 - discount)).T)
        policies.append(mdps.action_values(best).argmax(1).T)
    shape = (*batch, states)
    return Solution(torch.cat(values).reshape(shape), torch.cat(policies).reshape(shape))


def _dense(name: str, value: Any, pairs: tuple[int, ...] | None = None) -> Array:
    table = as_table(name, value, pairs)
    return table if isinstance(table, np.ndarray) else table.numpy()


def _checked(rows: Array, rewards: Array) -> tuple[Array, Array]:
    """Rows that sum to 1, and expected rewards [..., S, A] with −inf for a forbidden action."""
    if rewards.shape in (rows.shape[:-1], rows.shape[-3:-1]):
        rewards = np.broadcast_to(rewards, rows.shape[:-1])
    elif rewards.shape in (rows.shape, rows.shape[-3:]):
        rewards = np.broadcast_to(rewards, rows.shape)
    else:
        raise InputError(
            f"rewards has shape {list(rewards.shape)}. Use [..., S, A] = {list(rows.shape[:-1])} "
            f"or [..., S, A, S] = {list(rows.shape)}."
        )
    allowed = ~checks.infeasible(rewards, rows)
    if (stuck := ~allowed.any(-1)).any():
        raise InputError(
            f"Every action of state {np.argwhere(stuck)[0, -1]} has the reward −inf. "
            "Give at least one a finite reward."
        )
    rows = checks.normalise_rows(checks.finite_where("transitions", rows, allowed), allowed)
    rewards = checks.finite_rewards(rewards, rows, allowed)
    expected = (rewards * rows).sum(-1) if rewards.ndim == rows.ndim else rewards
    return rows * allowed[..., None], np.where(allowed, expected, -np.inf)
