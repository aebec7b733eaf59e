"""Arms that pay amounts: a Normal belief about each one's mean, with a known noise."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..errors import InputError
from ..model.belief import AmountBelief
from ..model.checks import Array, as_array, refuse
from ..model.problem import Problem, discount_for, with_notes
from .beta import USUAL_DISCOUNT

_WIDEST = 1e12  # times the noise; a spread beyond it says no more than that nothing is known


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Normal(AmountBelief):
    """Each arm's true mean is Normal(`mean`, `spread`²). An amount is that plus Normal `noise`."""

    visitors = None  # [A] of the table that it was read from, and since; no part of equality

    mean: torch.Tensor  # [A]
    spread: torch.Tensor
    noise: torch.Tensor

    def __init__(self, mean: Any, spread: Any, noise: Any) -> None:
        given = {"mean": mean, "spread": spread, "noise": noise}
        parts = {name: as_array(name, value) for name, value in given.items()}
        shapes = {x.shape for x in parts.values()} - {()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
            raise InputError(
                f"mean, spread and noise have shapes {[list(x.shape) for x in parts.values()]}. "
                "Give at least one as a flat list with a number for each arm, and the others as "
                "such lists or as single numbers."
            )
        mean, spread, noise = (np.broadcast_to(x, shape).copy() for x in parts.values())
        refuse("spread", spread, spread < 0, "Use at least 0, which is an arm whose mean is known.")
        refuse(
            "noise", noise, noise < 1e-100, "Give the standard deviation of one amount, above 0."
        )
        refuse(
            "spread", spread, spread > _WIDEST * noise, f"Use at most {_WIDEST:g} times the noise."
        )
        vars(self).update(zip(given, map(torch.from_numpy, (mean, spread, noise)), strict=True))

    def checked(self, used: Array) -> Self:
        if used.shape != (1, len(self.mean)):
            raise InputError(f"Normal arms need one state with {len(self.mean)} actions.")
        return self

    def after(self, visitors: Array, totals: Array) -> Self:
        mean, spread, noise = (x.numpy() for x in self.parts().values())
        posterior = type(self)(*normal_after(mean, spread, noise, visitors, totals), noise)
        vars(posterior)["visitors"] = None if self.visitors is None else self.visitors + visitors
        return posterior

    def __repr__(self) -> str:
        return f"Normal({len(self.mean)} arms)"


def normal_after(
    mean: Array, spread: Array, noise: Array, visitors: Array, totals: Array
) -> tuple[Array, Array]:
    """The mean and the spread after so many visitors have paid so much in all."""
    ratio = (spread / noise) ** 2
    shrinking = 1 / (1 + visitors * ratio)
    return mean + ratio * shrinking * (totals - visitors * mean), spread * np.sqrt(shrinking)


def normal_bandit(
    mean: Any,
    spread: Any,
    noise: Any,
    discount: float | None = None,
    horizon: int | None = None,
    *,
    names: Any = None,
    per_period: int = 1,
    period_cost: float = 0,
) -> Problem:
    """Arms whose true means are believed to be Normal(mean, spread²).

    One visitor's amount has the known standard deviation `noise`. Each of the three is one number
    for all arms, or a list with one for each; `names` may say how many there are. The rest is as
    for `bandit`.
    """
    if names is not None and not isinstance(names, str) and np.ndim(mean) == 0:
        mean = [mean] * np.size(names)
    arms = Normal(mean, spread, noise)
    problem = Problem(
        np.ones((1, len(arms.mean), 1)),
        arms,
        discount_for(discount, horizon, USUAL_DISCOUNT),
        horizon,
        action_names=names,
        per_period=per_period,
        period_cost=period_cost,
    )
    return with_notes(problem, ())
