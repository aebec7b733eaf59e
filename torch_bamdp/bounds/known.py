"""Values of fully known MDPs, and of the mean MDP of a belief, in float64."""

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


def mean_values(placed: Placed, belief: Array, steps: int | None) -> tuple[Array, Array]:
    """[N, S] lower and upper values of the mean MDPs of the beliefs [N, entries]."""
    lower, upper = bracket_values(placed.mean(placed.beliefs(belief)), steps)
    return np.maximum(lower.T, 0), upper.T
