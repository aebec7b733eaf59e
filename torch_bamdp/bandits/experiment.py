"""An experiment: arms, the visitors to come, and the periods in which they are assigned."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..beliefs.normal import Normal
from ..model.belief import RewardBelief
from ..model.checks import Array
from ..model.problem import Problem
from .arm import Arms
from .bernoulli import BetaArms
from .normal import NormalArms
from .time_grid import Timing


@dataclass(frozen=True, eq=False)
class Experiment:
    """A period's visitors come in a random order, so with a discount they all count alike.

    Its cost is paid as it begins. Stopping gives all who are left to one arm, at no cost.
    """

    arms: Arms  # those that are allowed
    offered: Array  # their positions
    timing: Timing
    per_period: int = 1
    cost: float = 0.0

    @classmethod
    def of(cls, problem: Problem) -> Self:
        belief, offered = problem.rewards, np.flatnonzero(problem.allowed[0].numpy())
        arms: Arms
        if isinstance(belief, Normal):
            arms = NormalArms(*(x.numpy()[offered] for x in belief.parts().values()))
        else:
            assert isinstance(belief, RewardBelief)
            arms = BetaArms(belief.parameters[offered])
        timing = Timing(problem.discount, problem.horizon or math.inf)
        return cls(arms, offered, timing, problem.per_period, problem.period_cost)

    def after(self, time: float) -> Self:
        """With the same arms, once so many visitors have come."""
        return replace(self, timing=Timing(self.timing.discount, self.timing.steps - time))

    @property
    def size(self) -> int:
        """Of the next period."""
        return int(min(self.per_period, self.timing.steps))

    @property
    def weight(self) -> float:
        """Of one visitor of the next period."""
        return float(self.timing.annuity(self.size)) / self.size

    @property
    def leader_value(self) -> float:
        """Of stopping now."""
        return float(self.arms.mean.max()) * self.timing.effective_horizon

    @cached_property
    def informed_value(self) -> tuple[float, float]:
        """Sure bounds on the value of one who is told the true means."""
        low, high = self.arms.best_mean() if len(self.offered) > 1 else self.arms.mean[[0, 0]]
        return low * self.timing.effective_horizon, high * self.timing.effective_horizon

    def costs(self, visitors: float) -> float:
        """Of going on for so many visitors."""
        periods = Timing(
            self.timing.discount**self.per_period, math.ceil(visitors / self.per_period)
        )
        return self.cost * periods.effective_horizon
