"""What `simulate` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ..errors import roughly, unknown
from ..model.checks import as_real

if TYPE_CHECKING:
    from pandas import DataFrame

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MEASURES = ("total_reward", "discounted_return", "regret")


def margin(deviation: Any, runs: int) -> Any:
    """Half the width of Student's 95% interval, from the runs' plain standard deviation."""
    from scipy.special import stdtrit

    return deviation * (stdtrit(runs - 1, 0.975) / math.sqrt(runs - 1) if runs > 1 else math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Regret is the sum over steps of V*(s) − Q*(s, a) in the run's true MDP."""

    agent: str
    runs: int
    steps: int
    seconds: float
    total_reward: torch.Tensor  # [runs]
    discounted_return: torch.Tensor
    regret: torch.Tensor
    reward_curve: torch.Tensor  # [steps] mean of the running total
    reward_margin: torch.Tensor  # [steps] half its 95% interval
    regret_curve: torch.Tensor
    regret_margin: torch.Tensor
    per_period: int = field(default=1, kw_only=True)  # steps for each entry of the curves
    # One row for each step of the runs that were recorded, if any were.
    record: "DataFrame | None" = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        intervals = {x: self.interval(x) for x in MEASURES}
        means = (f"{x}={mean:.5g} ± {roughly(half)}" for x, (mean, half) in intervals.items())
        size = f"runs={self.runs}, steps={self.steps}, seconds={roughly(self.seconds, 3)}"
        return f"Simulation(agent={self.agent!r}, {', '.join(means)}, {size})"

    def interval(self, measure: str = "regret") -> tuple[float, float]:
        """The mean over the runs, and half the width of its 95% interval (NaN for one run)."""
        values = self._values(measure)
        return float(values.mean()), float(margin(np.std(values), self.runs))

    def quantiles(
        self, measure: str = "discounted_return", levels: Sequence[float] | float = LEVELS
    ) -> dict[float, float]:
        """For each level, the value that such a share of the runs stays below."""
        shares = [as_real("A level", x, 0, 1) for x in np.atleast_1d(levels).tolist()]
        return dict(zip(shares, np.quantile(self._values(measure), shares).tolist(), strict=True))

    def _values(self, measure: Any) -> Any:
        if not isinstance(measure, str) or measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        return getattr(self, measure).numpy()
