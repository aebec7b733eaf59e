"""What a plan for a bandit says about each arm."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..model.checks import Array
from ..model.names import label_of
from ..model.problem import Problem
from .bernoulli import BetaArms
from .experiment import Experiment
from .time_grid import Timing


@dataclass(frozen=True)
class Arm:
    action: int | str
    name: str
    successes: int | None  # None unless the counts were read from a table
    trials: int | None
    alpha: float | None  # of the posterior; None for a Normal arm
    beta: float | None
    rate: float  # its mean, which for a Normal arm is an amount
    rate_lower: float  # its central credible interval, at the plan's confidence
    rate_upper: float
    chance_best: float  # that no allowed arm has a higher rate
    index: float  # the sure reward a step that is as good as the right to try the arm
    index_lower: float
    index_upper: float
    spread: float  # the posterior's standard deviation
    noise: float  # that of one visitor's outcome


@dataclass(frozen=True)
class Bandit:
    """The little of a problem that its arms are described from."""

    experiment: Experiment
    prior: tuple[float, float] | None  # that a table's successes and failures were added to
    visitors: Array | None  # [A] behind a table's amounts

    @classmethod
    def of(cls, problem: Problem, experiment: Experiment) -> Self:
        known = (getattr(problem.rewards, name, None) for name in ("counted_from", "visitors"))
        return cls(experiment, *known)

    @cached_property
    def indices(self) -> tuple[Array, Array, Array]:
        timing = self.experiment.timing
        steps = int(timing.steps) if timing.steps < np.inf else None
        return self.experiment.arms.indices(Timing.of(timing.discount, steps))

    def describe(self, names: tuple[str, ...] | None, credibility: float) -> list[Arm]:
        arms, tail = self.experiment.arms, (1 - credibility) / 2
        ends = arms.quantile(tail), arms.quantile(1 - tail)
        columns = arms.mean, *ends, arms.chances_best(), *self.indices, arms.spread, arms.noise
        rows = zip(self.experiment.offered.tolist(), np.stack(columns, 1).tolist(), strict=True)
        return [
            Arm(label_of(k, names), names[k] if names else str(k), *self._counts(place, k), *row)
            for place, (k, row) in enumerate(rows)
        ]

    def _counts(self, place: int, action: int) -> list[Any]:
        """The successes, the trials, alpha and beta."""
        if not isinstance(arms := self.experiment.arms, BetaArms):
            return [None, None if self.visitors is None else int(self.visitors[action]), None, None]
        alpha, beta = arms.counts[place].tolist()
        if self.prior is None:
            return [None, None, alpha, beta]
        return [round(alpha - self.prior[0]), round(alpha + beta - sum(self.prior)), alpha, beta]
