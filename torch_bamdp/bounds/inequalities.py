"""How far below the mean of some samples their expectation can lie.

Let X ≥ 0 be independent samples. A pilot, which is then set aside, fixes a centre c ≥ 0 and a scale
s > 0. Y = (X − c)/(c + s) is at least −c/(c + s), and there log(1 + Y) ≥ Y − Y² (c + s)/(2s). The
product of the (1 + Y) exp(−EY) never grows on average. So by Ville's inequality, except with
probability ε, the empirical Bernstein bound

    E X  ≥  mean X − mean (X − c)² / (2s) − (c + s) log(1/ε) / n

holds at every n at once. The samples may therefore stop wherever the clock stops them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..backends.costs import sample_group
from ..backends.interface import Backend
from ..errors import OutOfTime
from ..model.budget import Budget
from ..model.checks import Array

LEAST_SAMPLES = 16  # of a mean, however little work it is given
WANTED_SAMPLES = 32  # for each action; a lower bound leaves out those that it cannot give so many
_CHUNK_WORK = 4e7  # between two readings of the clock
_CALLS_SHARE = 0.25  # of the work, at most, for the fixed cost of the chunks
_PILOT_SHARE = 1 / 16  # of the samples
_WORTH_A_PILOT = 48  # samples
_LEAST_PILOT = 8
_MOST_IN_A_CHUNK = 2**20  # samples, so that their values take little memory
_LEAST_SHARE = 0.1  # of the work, so that a mean which seemed settled is still looked at
_QUARTER = 0.25  # of the range: the spread that is guessed with no pilot
_LEAST_SCALES = 0.05, 0.25  # of the centre; a smaller scale would gain little, and risk much

Draw = Callable[[slice], tuple[Array, Array]]  # the sums of X and X² over some of the samples


@dataclass(frozen=True)
class Moments:
    n: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, n: int, total: Array, squares: Array) -> "Moments":
        return cls(n, total / n, np.maximum(squares / n - (total / n) ** 2, 0))

    @property
    def error(self) -> Array:
        return np.sqrt(self.variance / self.n)


class Mean(NamedTuple):
    value: Array
    radius: Array
    error: Array  # the standard error


def chunk_work(backend: Backend, budget: Budget) -> float:
    return (
        backend.profile.chunk_seconds / budget.seconds_per_work if budget.is_timed else _CHUNK_WORK
    )


@dataclass(frozen=True)
class Source:
    """Numbered samples, and the budget that they are drawn on."""

    backend: Backend
    budget: Budget
    draw: Draw
    each: float  # the work of one
    batch: float = 0.0  # and of a call of `draw`
    group: int = 0  # samples that keep the device busy, if that is not two vectors of MDPs
    least_chunk: float = 0.0  # of work, between two readings of the clock

    @property
    def affordable(self) -> int:
        return max(int((self.budget.left - 2 * self.batch) / self.each), LEAST_SAMPLES)

    def moments(self, start: int, count: int, goes_on: bool = False) -> Moments:
        """Of so many samples from `start` on, or as many as there is time for.

        If it `goes_on`, a clock decides when they end.
        """
        budget, n, total, squares = self.budget, 0, np.zeros(()), np.zeros(())
        group = self.group or 2 * sample_group(self.backend.model)
        while not budget.is_late:
            work = max(
                chunk_work(self.backend, budget), self.batch / _CALLS_SHARE, self.least_chunk
            )
            size = group * max(int(min(work / self.each, _MOST_IN_A_CHUNK) / group), 1)
            if goes_on and budget.is_timed and n >= min(count, LEAST_SAMPLES):
                size = min(size, group * int((budget.left - self.batch) / self.each / group))
            else:
                size = min(size, count - n)
            if size <= 0:
                break
            sums = self.draw(slice(start + n, start + n + size))
            n, total, squares = n + size, total + sums[0], squares + sums[1]
            budget.spend(self.batch + size * self.each)
        if not n:
            raise OutOfTime
        return Moments.of(n, total, squares)


def pilot_size(samples: int) -> int:
    return max(math.ceil(_PILOT_SHARE * samples), _LEAST_PILOT) * (samples >= _WORTH_A_PILOT)


def lower_mean(source: Source, span: float, risk: Any) -> Mean:
    """The mean of samples X ≥ 0. `span` > 0 is a guess at their range.

    Where samples are vectors, each entry has the `risk`, or its own entry of that.
    """
    first = pilot_size(source.affordable)
    pilot = source.moments(0, first) if first else None
    drawn = source.moments(first, planned := source.affordable, goes_on=True)
    return Mean(drawn.mean, radius_of(drawn, pilot, planned, span, risk), drawn.error)


def radius_of(drawn: Moments, pilot: Moments | None, planned: int, span: float, risk: Any) -> Array:
    """Two scales share the risk: one trusts the pilot, one allows for a large value that it
    missed."""
    guess = np.array((_QUARTER * span) ** 2)
    centre, spread = (pilot.mean.clip(0), pilot.variance) if pilot else (np.array(span / 2), guess)
    log, radii = np.log(2 / risk), []
    for unseen, floor in zip(
        (0, (span / 2) ** 2 / pilot.n if pilot else guess), _LEAST_SCALES, strict=True
    ):
        scale = np.sqrt(planned * (spread + unseen) / (2 * log)) + floor * centre + span / planned
        squares = drawn.variance + (drawn.mean - centre) ** 2
        radii.append(squares / (2 * scale) + (centre + scale) * log / drawn.n)
    return np.minimum(*radii)


def sums_of(values: Array) -> tuple[Array, Array]:
    return values.sum(-1), (values**2).sum(-1)


def shares_for(radii: Array, works: Array) -> Array:
    """How to divide work among some means, which had these radii after this much work.

    A radius falls as c/√work, so the sum of them is least when the work goes as c^(2/3).
    """
    need = np.cbrt(np.nan_to_num(radii, posinf=0) ** 2 * works)
    need = np.maximum(need / (need.sum() or 1), _LEAST_SHARE)
    return need / need.sum()
