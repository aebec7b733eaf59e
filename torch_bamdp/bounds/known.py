"""Values of known MDPs, on the CPU in float64."""

from functools import lru_cache

import numpy as np
import torch

from ..model.checks import Array
from ..model.tables import Tables
from .placed import Placed
from .solver import MDPs, optimal


def exact_place(tables: Tables) -> Placed:
    return Placed(tables, torch.device("cpu"), torch.float64)


def bracket_values(mdps: MDPs, steps: int | None) -> tuple[Array, Array]:
    """Lower and upper values [S, n] with `steps` decisions left; None means no end."""
    if steps is None:
        best = optimal(mdps, 1e-13)
        return (best.values + best.below).numpy(), (best.values + best.above).numpy()
    values = torch.zeros_like(mdps.reward[:, 0])
    for _ in range(steps):
        values, before = mdps.action_values(values).amax(1), values
        if torch.equal(values, before):
            break
    return values.numpy(), values.numpy()


@lru_cache(maxsize=2)
def known_values(tables: Tables, steps: int | None) -> tuple[Array, Array]:
    """[S] lower and upper values of a known problem. An agent asks for them at every step."""
    placed = exact_place(tables)
    lower, upper = bracket_values(placed.mean(placed.beliefs(tables.prior[None])), steps)
    return np.maximum(lower[:, 0], 0), upper[:, 0]


def action_values(mdps: MDPs, state: Array, steps: int | None) -> Array:
    """[n, A] optimal action values in each MDP's own state, up to a constant in each row."""
    values = mdps.reward
    if len(values) > 1:
        ahead = bracket_values(mdps, steps and steps - 1)[1]
        values = mdps.action_values(torch.from_numpy(ahead))
    return values.numpy()[state, :, np.arange(len(state))]
