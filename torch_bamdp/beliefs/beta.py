"""An independent Beta over the reward, 1 or 0, of each state and action; and bandits of those."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..errors import InputError
from ..model.belief import RewardBelief
from ..model.checks import Array, finite_where, refuse
from ..model.problem import Problem, discount_for, with_notes
from .conjugate import DirichletUrns, as_concentration

USUAL_DISCOUNT = 0.9  # of a bandit


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Beta(DirichletUrns, RewardBelief):
    """Unknown Bernoulli rewards: `alpha[s, a]` counts rewards of 1, `beta[s, a]` those of 0."""

    family = "beta"
    counted_from = None  # the prior that a table's counts were added to; no part of equality

    alpha: torch.Tensor  # [S, A]
    beta: torch.Tensor  # [S, A]

    def __init__(self, alpha: Any, beta: Any) -> None:
        ones, zeros = as_concentration("alpha", alpha), as_concentration("beta", beta)
        if ones.shape != zeros.shape:
            raise InputError(
                f"alpha has shape {list(ones.shape)} and beta {list(zeros.shape)}. "
                "Give both the same shape."
            )
        vars(self).update(alpha=ones, beta=zeros)

    @property
    def parameters(self) -> Array:
        return np.stack([self.alpha.numpy().ravel(), self.beta.numpy().ravel()], 1)

    def with_parameters(self, parameters: Array) -> Self:
        return self._like(*parameters.T.reshape(2, *self.alpha.shape))

    def checked(self, used: Array) -> Self:
        if self.alpha.shape != used.shape:
            raise InputError(
                f"alpha and beta have shape {list(self.alpha.shape)}. "
                f"Use [S, A] = {list(used.shape)}."
            )
        parts = {name: finite_where(name, x.numpy(), used) for name, x in self.parts().items()}
        for name, counts in parts.items():
            refuse(name, counts, used & (counts == 0), "A Beta needs positive parameters.")
        return self._like(**parts)

    def _like(self, alpha: Array, beta: Array) -> Self:
        other = type(self)(alpha, beta)
        vars(other)["counted_from"] = self.counted_from
        return other

    def __repr__(self) -> str:
        return f"Beta({list(self.alpha.shape)})"


def bandit(
    alpha: Any,
    beta: Any,
    discount: float | None = None,
    horizon: int | None = None,
    *,
    names: Any = None,
    per_period: int = 1,
    period_cost: float = 0,
) -> Problem:
    """A Bernoulli bandit whose arm k has the belief Beta(alpha[k], beta[k]).

    With no discount given, it is 1 if there is a horizon, and else 0.9.

    per_period: visitors who are assigned at once. Their results are seen when the period ends.
        `horizon` counts visitors, so the last period may be short.
    period_cost: is paid for each period, until the experiment stops.
    """
    discount = discount_for(discount, horizon, USUAL_DISCOUNT)
    arms = Beta(alpha, beta)
    if arms.alpha.ndim != 1 or not len(arms.alpha):
        raise InputError(
            f"alpha has shape {list(arms.alpha.shape)}. Give a flat list with one number an arm."
        )
    rewards = Beta(arms.alpha[None], arms.beta[None])
    stay = np.ones((1, len(arms.alpha), 1))
    problem = Problem(
        stay,
        rewards,
        discount,
        horizon,
        action_names=names,
        per_period=per_period,
        period_cost=period_cost,
    )
    return with_notes(problem, ())
