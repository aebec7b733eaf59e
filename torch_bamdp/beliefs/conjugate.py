"""What all families of Dirichlet urns share."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..model.belief import Belief, Property
from ..model.checks import Array, as_array, refuse
from ..model.sampling import LARGEST, SMALLEST, Noise


class DirichletUrns(Belief):
    """Each urn's chances have a Dirichlet distribution, whose concentrations are the parameters."""

    @property
    def properties(self) -> frozenset[Property]:
        return frozenset(Property)

    def predict(self, parameters: Tensor) -> Tensor:
        return parameters

    def evidence(self, parameters: Tensor) -> Tensor:
        return parameters.sum(1)

    def draw(self, parameters: Tensor, noise: Noise) -> Tensor:
        return noise.dirichlet(parameters)


def as_concentration(name: str, value: Any) -> Tensor:
    """NaN and infinities are left to `checked`, which knows the rows that count for nothing."""
    array = as_array(name, value, finite=False)
    finite = np.isfinite(array)
    advice = "A concentration counts events and cannot be negative."
    refuse(name, array, finite & (array < 0), advice)
    outside = finite & (array > 0) & ((array < SMALLEST) | (array > LARGEST))
    refuse(name, array, outside, f"Keep positive values between {SMALLEST:g} and {LARGEST:g}.")
    return torch.from_numpy(array)


def check_not_empty(concentration: Array, used: Array) -> None:
    """Insist that each row [S, A, K] that is `used` has an outcome."""
    totals = concentration.sum(-1)
    advice = "Give a next state a positive concentration, or forbid the action."
    refuse("The sum of concentration", totals, used & (totals == 0), advice)
