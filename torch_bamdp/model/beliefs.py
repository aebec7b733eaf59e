"""Conjugate beliefs about unknown transitions and rewards."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from ..errors import InputError
from .checks import as_array, check_layout, refuse

# The range in which float32 holds a concentration and its reciprocal with room to spare.
SMALLEST, LARGEST = 1e-30, 1e30


def _as_concentration(name: str, value: Any) -> torch.Tensor:
    """NaN and infinities are left to `Problem`, which knows the rows that count for nothing."""
    array = as_array(name, value, finite=False)
    finite = np.isfinite(array)
    refuse(
        name, array, finite & (array < 0), "A concentration counts events and cannot be negative."
    )
    outside = finite & (array > 0) & ((array < SMALLEST) | (array > LARGEST))
    refuse(name, array, outside, f"Keep positive values between {SMALLEST:g} and {LARGEST:g}.")
    return torch.from_numpy(array)


@dataclass(frozen=True, eq=False, init=False)
class Dirichlet:
    """Unknown moves: `concentration[s, a]` is a Dirichlet over next states; 0 = impossible."""

    concentration: torch.Tensor  # [S, A, S]

    def __init__(self, concentration: Any) -> None:
        checked = _as_concentration("concentration", concentration)
        check_layout("concentration", tuple(checked.shape))
        object.__setattr__(self, "concentration", checked)

    def __repr__(self) -> str:
        return f"Dirichlet({list(self.concentration.shape)})"


@dataclass(frozen=True, eq=False, init=False)
class Beta:
    """Unknown Bernoulli rewards: `alpha[s, a]` counts rewards of 1, `beta[s, a]` those of 0."""

    alpha: torch.Tensor  # [S, A]
    beta: torch.Tensor  # [S, A]

    def __init__(self, alpha: Any, beta: Any) -> None:
        ones, zeros = _as_concentration("alpha", alpha), _as_concentration("beta", beta)
        if ones.shape != zeros.shape:
            raise InputError(
                f"alpha has shape {list(ones.shape)} and beta {list(zeros.shape)}. "
                "Give both the same shape."
            )
        object.__setattr__(self, "alpha", ones)
        object.__setattr__(self, "beta", zeros)

    def __repr__(self) -> str:
        return f"Beta({list(self.alpha.shape)})"
