"""A bandit's allowed arms, with those that are alike taken together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..model.checks import Array


@dataclass(frozen=True)
class Distinct:
    arms: Array  # [n, 2] alphas and betas
    copies: Array  # [n] the allowed actions that have each
    first: Array  # [n] the first of those actions
    kind: Array  # [A] each action's line of `arms`; 0 for a forbidden one

    @classmethod
    def of(cls, belief: Array, allowed: Array) -> Self:
        offered = np.flatnonzero(allowed)
        arms, first, which, copies = np.unique(
            belief.reshape(-1, 2)[offered],
            return_index=True,
            return_inverse=True,
            return_counts=True,
            axis=0,
        )
        kind = np.zeros(len(allowed), int)
        kind[offered] = which.ravel()
        return cls(arms, copies, offered[first], kind)
