"""The values of listed MDPs, by sweeps of all of them at once, and their table of `Sums`."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...model.arrays import arrays_on
from ...model.checks import Array
from ...model.model import Model
from ...model.urns import Hyperstates
from ..interface import SWEEPS_A_POLICY, Request
from ..torch.solving import EPSILON, MAX_SWEEPS, sweeps_needed
from ..torch.summary import Valued, control_of, summarise
from .listed import ListedMDPs


def bracket(
    mdps: ListedMDPs, steps: int | None, effective_horizon: float, tolerance: float
) -> tuple[Tensor, Tensor]:
    """[S, n] bounds on the optimal values with `steps` left, by the method of `torch.solving`."""
    values, discount = torch.zeros_like(mdps.reward[:, 0]), mdps.discount
    if steps is not None:
        for _ in range(steps):
            values = mdps.action_values(values).amax(1)
        noise = (
            mdps.backup_error * (2 + effective_horizon) * effective_horizon / max(discount, EPSILON)
        )
        return values - noise, values + noise
    for sweep in reversed(range(min(sweeps_needed(discount, tolerance), MAX_SWEEPS))):
        fresh, policy = mdps.action_values(values).max(1)
        low, high = (fresh - values).aminmax(dim=0)
        noise = mdps.backup_error * (2 + 2 * values.abs().amax(0))
        if not sweep or (high - low <= noise.clamp(min=tolerance * (1 - discount))).all():
            break
        chain = mdps.following(policy)
        for _ in range(SWEEPS_A_POLICY):
            fresh = chain.action_values(fresh)[:, 0]
        values = fresh - (fresh.amax(0) + fresh.amin(0)) / 2
    noise = noise / max(discount, EPSILON)  # so that it also covers one more backup
    return values + (low - noise) / (1 - discount), values + (high + noise) / (1 - discount)


def sums_of(
    mdps: ListedMDPs,
    model: Model,
    nodes: Hyperstates,
    mean: tuple[Array | None, Array],
    request: Request,
) -> Tensor:
    """[N, width] the table of `Sums`, from equally many MDPs for each of N nodes.

    The nodes have the same steps left. `mean` is the policy [N, S] to evaluate, if any, and the
    action values [N, A] of the mean MDPs.
    """
    put: Any = arrays_on(mdps.reward.device).put
    shape, (policy, mean_values) = (len(nodes), mdps.reward.shape[2] // len(nodes)), mean
    rule = model.horizon and int(nodes.steps[0]) - 1, model.effective_horizon, request.tolerance
    least, above = bracket(mdps, *rule)
    below, control = torch.zeros_like(above), None
    if policy is not None:
        below = bracket(mdps.following(put(policy.T).repeat_interleave(shape[1], 1)), *rule)[0]
    if request.control:
        potential = put(request.control.potential)[:, None].expand_as(above)
        control = control_of(mdps.action_values(potential), request.control).view(shape)
    state, node = put(nodes.state), put(np.arange(len(nodes)))
    best, fixed = (
        mdps.action_values(values).unflatten(2, shape)[state, :, node].transpose(0, 1)
        for values in (above, below)
    )
    representative = None if nodes.representative is None else put(nodes.representative)
    valued = Valued(
        best, fixed, (above - least)[0].view(shape), control, put(mean_values.T), representative
    )
    return torch.cat(summarise(valued, request, model.effective_horizon)).T
