"""Rewards with many values: an independent Dirichlet over the outcomes of each state and action.

Several outcomes may lead to one next state and pay different amounts, its *levels*.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..errors import InputError
from ..model import checks
from ..model.belief import Categories, MoveBelief, Outcomes, own_urns
from ..model.checks import Array
from ..model.observations import Observations
from .conjugate import DirichletUrns, as_concentration, check_not_empty


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RewardLevels(DirichletUrns, MoveBelief):
    """The amounts themselves are the problem's known rewards [S, A, K]."""

    family = "levels"

    successor: torch.Tensor  # [S, A, K] the next state of each outcome; −1 for none
    concentration: torch.Tensor  # [S, A, K]

    def __init__(self, successor: Any, concentration: Any) -> None:
        successor = checks.as_successors(successor)
        weights = as_concentration("concentration", checks.as_array("concentration", concentration))
        if not np.array_equal(successor >= 0, weights.numpy() > 0):
            raise InputError("Give every outcome a positive concentration, and nothing else one.")
        vars(self).update(successor=torch.from_numpy(successor), concentration=weights)

    @property
    def parameters(self) -> Array:
        return self.concentration.numpy().reshape(-1, self.concentration.shape[-1])

    def with_parameters(self, parameters: Array) -> Self:
        return type(self)(self.successor, parameters.reshape(self.concentration.shape))

    @property
    def outcomes(self) -> Outcomes:
        successor = self.successor.numpy()
        return Outcomes(successor, successor >= 0, own_urns(successor.shape[:2]))

    def checked(self, used: Array) -> Self:
        check_not_empty(self.concentration.numpy(), used)
        return self

    def identify(self, seen: Observations, rewards: Array) -> Categories:
        """A reward between two levels is split between them, in the shares that keep its mean."""
        pair = seen.state, seen.action
        fits, amount = self.successor.numpy()[pair] == seen.next_state[:, None], rewards[pair]
        seen.refuse(~fits.any(1), "the problem gives that move no chance")
        least, most = (
            amount.min(1, where=fits, initial=np.inf),
            amount.max(1, where=fits, initial=-np.inf),
        )
        reward = seen.reward.clip(least, most)
        beyond = ~np.isclose(reward, seen.reward, rtol=checks.SAME_REWARD, atol=0)
        seen.refuse(
            beyond,
            "its reward lies beyond all that the move can pay",
            "If it is right, add it to the log or the problem file, and load that again.",
        )
        below = np.where(fits & (amount <= reward[:, None]), amount, -np.inf)
        above = np.where(fits & (amount >= reward[:, None]), amount, np.inf)
        category = np.stack([below.argmax(1), above.argmin(1)], 1)
        return Categories(category, split(reward, below.max(1), above.min(1)))

    def __repr__(self) -> str:
        return f"RewardLevels({list(self.concentration.shape)})"


def split(reward: Array, below: Array, above: Array) -> Array:
    """[n, 2] weights on the levels below and above each reward, whose mean is that reward."""
    share = np.divide(reward - below, above - below, out=np.zeros(len(reward)), where=above > below)
    return np.stack([1 - share, share], 1)
