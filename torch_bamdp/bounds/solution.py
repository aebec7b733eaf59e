"""`solve`: optimal values and policies of known MDPs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ..errors import InputError
from ..model import checks
from .devices import as_device, chunks, precise
from .solver import MDPs, greedy, optimal


@dataclass(frozen=True)
class Solution:
    values: torch.Tensor  # [..., S] float64
    policy: torch.Tensor  # [..., S] int64


def solve(transitions: Any, rewards: Any, discount: float) -> Solution:
    """Solve a batch of MDPs by policy iteration in float64.

    `transitions` is [..., S, A, S]. `rewards` is [..., S, A] or [..., S, A, S], or one [S, A] table
    for the whole batch. The work is done, and the result left, on the device of `transitions`.
    """
    is_tensor = isinstance(transitions, torch.Tensor)
    rows = checks.as_array("transitions", transitions)
    device = precise(transitions.device if is_tensor else as_device("cpu"))
    checks.check_layout("transitions", rows.shape)
    rows = checks.normalise_rows(rows, np.ones(rows.shape[:-1], bool))
    discount = checks.as_discount(discount, None)
    expected = _expected(checks.as_array("rewards", rewards), rows)
    *batch, states, actions, _ = rows.shape
    moves = torch.from_numpy(rows.reshape(-1, states, actions, states))
    reward = torch.from_numpy(expected.reshape(-1, states, actions).copy())
    values, policies = [], []
    for part in chunks(len(moves), moves[0].numel(), device):
        paid = reward[part].to(device).permute(1, 2, 0)
        shift = paid.amin((0, 1))
        scale = (paid.amax((0, 1)) - shift).clamp(min=1e-300)
        batch_last = moves[part].to(device).permute(1, 2, 3, 0).contiguous()
        mdps = MDPs(batch_last, ((paid - shift) / scale).contiguous(), None, discount)
        bracket = optimal(mdps, 1e-13)
        middle = bracket.values + (bracket.below + bracket.above) / 2
        values.append((middle * scale + shift / (1 - discount)).T)
        policies.append(greedy(mdps.action_values(bracket.values)).T)
    shape = (*batch, states)
    return Solution(torch.cat(values).reshape(shape), torch.cat(policies).reshape(shape))


def _expected(rewards: checks.Array, rows: checks.Array) -> checks.Array:
    if rewards.shape in (rows.shape[:-1], rows.shape[-3:-1]):
        return np.broadcast_to(rewards, rows.shape[:-1])
    if rewards.shape in (rows.shape, rows.shape[-3:]):
        return (rewards * rows).sum(-1)
    raise InputError(
        f"rewards has shape {list(rewards.shape)}. Use [..., S, A] = {list(rows.shape[:-1])} "
        f"or [..., S, A, S] = {list(rows.shape)}."
    )
