"""Normal arms, whose visitors pay amounts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri

from ..beliefs.normal import normal_after
from ..model.checks import Array
from .arm import Arms
from .normal_indices import bonuses, mean_excess
from .time_grid import TimeGrid, Timing

_MOST_EVIDENCE = 1e40  # that stands for a known mean
_REACH, _LEVELS = 8.0, 2**20  # spreads on each side of an arm's mean; and levels times arms
_LEAST_LEVELS, _MOST_LEVELS = 2**8, 2**16
_LEADERS, _INDEX_MESH, _INDEX_KNOTS = 20, 1 / 64, 96  # the others keep their first bounds
_ROUNDING = 2.0**-40  # of the size of the levels


@dataclass(frozen=True, eq=False)
class NormalArms(Arms):
    mean: Array
    doubt: Array  # the spread
    noise: Array

    offset = 0.0

    def __post_init__(self) -> None:
        ratio = np.maximum((self.doubt / self.noise) ** 2, 1 / _MOST_EVIDENCE)
        vars(self)["evidence"] = 1 / ratio

    def after(self, visitors: Array, totals: Array) -> Self:
        posterior = normal_after(self.mean, self.doubt, self.noise, visitors, totals)
        return type(self)(*posterior, self.noise)

    def draw(self, rng: Generator, runs: int) -> Array:
        return self.mean + self.doubt * rng.standard_normal((runs, self.mean.shape[-1]))

    def totals(self, rng: Generator, truth: Array, visitors: Array) -> Array:
        return visitors * truth + np.sqrt(visitors) * self.noise * rng.standard_normal(truth.shape)

    def totals_at(self, chance: Array, truth: Array, visitors: Array) -> Array:
        return visitors * truth + np.sqrt(visitors) * self.noise * ndtri(chance)

    def quantile(self, chance: Array | float) -> Array:
        return self.mean + self.doubt * ndtri(chance)

    def beyond(self, low: float, high: float) -> float:
        return float(mean_excess(np.stack([low - self.mean, self.mean - high]), self.spread).sum())

    def best_mean(self) -> tuple[float, float]:
        """The distribution function of max θ never falls, so a cell's two ends bound it there."""
        levels, logs = self._table
        above, widths, error = (
            -np.expm1(logs.sum(0)),
            np.diff(levels),
            _ROUNDING * abs(levels).max(),
        )
        lower = (
            levels[0] + above[1:] @ widths - mean_excess(levels[0] - self.mean, self.spread).min()
        )
        upper = (
            levels[0] + above[:-1] @ widths + mean_excess(self.mean - levels[-1], self.spread).sum()
        )
        return float(max(lower - error, self.mean.max())), float(upper + error)

    def chances_best(self) -> Array:
        """The arms share a cell's rise of that function as they share the rise of its logarithm."""
        logs = self._table[1]
        shares = np.diff(logs, prepend=2 * logs[:, :1] - 1).clip(np.finfo(float).tiny)
        rise = np.diff(np.exp(logs.sum(0)), prepend=0)
        return shares @ (rise / shares.sum(0)) / rise.sum()

    def indices(self, timing: Timing) -> tuple[Array, Array, Array]:
        """A chord errs twice as much as a tangent does, so the estimate lies a third of the way."""
        lower, upper = np.zeros(len(self.mean)), self.spread * _most_spreads(timing)
        estimate = (
            self.spread * np.sqrt(np.log1p((timing.effective_horizon - 1) / self.evidence)) / 2
        )
        leaders = np.argsort(-(self.mean + estimate), kind="stable")[:_LEADERS]
        for evidence in np.unique(self.evidence[leaders]):
            own, grid = self.evidence == evidence, TimeGrid(timing, _INDEX_MESH, evidence, True)
            low, high = (bonuses(grid, evidence, _INDEX_KNOTS, side)[0] for side in (-1, 1))
            lower[own], upper[own] = (
                low * self.noise[own],
                np.minimum(high * self.noise[own], upper[own]),
            )
            estimate[own] = (2 * lower[own] + upper[own]) / 3
        return self.mean + estimate.clip(lower, upper), self.mean + lower, self.mean + upper

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Levels across each arm that may be the best, and each arm's log-cdf there."""
        low, high = (self.mean + side * _REACH * self.spread for side in (-1, 1))
        rivals = high >= low.max()
        count = int(np.clip(_LEVELS / len(low), _LEAST_LEVELS, _MOST_LEVELS) / rivals.sum()) + 2
        levels = np.unique(np.linspace(low[rivals].clip(low.max()), high[rivals], count))
        # A mean that is known gets a cell on each side.
        levels = np.r_[np.nextafter(levels[0], -np.inf), levels, np.nextafter(levels[-1], np.inf)]
        return levels, log_ndtr((levels - self.mean[:, None]) / self.spread[:, None])


def _most_spreads(timing: Timing) -> float:
    """Beyond so many, even being told θ after one pull would not pay for that pull."""
    return float(np.sqrt(2 * np.log(timing.effective_horizon)) + 1)
