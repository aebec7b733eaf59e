"""Time for one arm: what its pulls are worth, and the batches that they are taken in."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..model.checks import Array
from ..model.model import annuity

# The states left out have a chance of about the mesh over this, for each step that counts.
_RARITY = 10
FINEST_MESH = 2.0**-24  # from here on, rounding leaves a finer time grid nothing to gain
_UNFELT = 1e-12  # of a value
_LONGEST = (
    2**14
)  # pulls, over the square of the mesh; so a coarse time grid is quick at any horizon


@dataclass(frozen=True)
class Timing:
    discount: float
    steps: float = math.inf

    @classmethod
    def of(cls, discount: float, horizon: int | None) -> Self:
        """Without a horizon that the discount leaves nothing to show beyond."""
        return cls(discount, horizon if horizon and discount**horizon >= _UNFELT else math.inf)

    def annuity(self, steps: Any) -> Any:
        return annuity(self.discount, steps)

    def left(self, time: Any) -> Any:
        """The annuity of the steps that are left at `time`."""
        return self.annuity(self.steps - time)

    @cached_property
    def effective_horizon(self) -> float:
        return float(self.left(0))


@dataclass(frozen=True)
class TimeGrid:
    """The times at which an arm's pulls are decided on, called *epochs*.

    A batch is the `mesh` times the pulls before it, `earlier` ones included, and at least one.
    The time grid ends at the horizon, or where the discount has fallen to the square of the mesh.
    Bounds from a time grid are apart in proportion to its mesh.
    """

    timing: Timing
    mesh: float
    earlier: float = 0
    starts_singly: bool = False  # the first batch is one pull

    @cached_property
    def times(self) -> Array:
        timing, times = self.timing, [0.0, 1.0][: 1 + self.starts_singly]
        end = min(timing.steps, _LONGEST / self.mesh**2)
        while times[-1] < end and timing.discount ** times[-1] > self.mesh**2:
            batch = max(1, math.floor(self.mesh * (self.earlier + times[-1])))
            times.append(min(times[-1] + batch, timing.steps))
        return np.array(times)

    @cached_property
    def batches(self) -> Array:
        return np.diff(self.times)

    def reach(self, variance: Array) -> Array:
        """How far a count of successes with this variance is followed from its mean.

        The form is that of Bernstein's inequality. It decides only how tight the bounds are.
        """
        log = math.log(_RARITY * self.timing.effective_horizon / self.mesh)
        return np.sqrt(2 * log * variance) + 2 * log / 3
