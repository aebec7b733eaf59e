"""The interface of a bound, and the inequality that most of them rest on."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...bounds.kernels.base import Backend
from ...model.checks import Array
from ...model.tables import Tables
from ..backup import Backup

CHUNK_WORK = 5e7  # between looks at the clock
DRAW_ROUNDING = 2.0**-20  # relative error allowed in a drawn probability: 16 roundings of float32


class OutOfTime(Exception):
    """A bound could not finish its samples. It reports nothing, since a sample size that depends
    on the clock might depend on the samples."""


@dataclass(frozen=True)
class Trial:
    """One bound's part in one look. All of it is fixed before any of its samples is drawn."""

    backup: Backup
    work: float  # as in `bounds.costs`
    risk: float  # the chance that any of the bound's statements may fail
    key: Array  # [1] a stream that nothing else reads
    deadline: float

    def check_clock(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTime


@dataclass(frozen=True)
class Verdict:
    """For each root action, the bound estimate − slack from below, or + slack from above."""

    estimate: Array  # [A]
    slack: Array  # [A]


class Bound(ABC):
    """A way to bound the root's action values from one side. It may learn from earlier looks."""

    is_upper: bool
    follows_graph: bool  # it gains from a larger search
    kernel: str  # the backend method that it calls

    def __init__(self, backend: Backend) -> None:
        self.backend, self.tables = backend, backend.tables

    @staticmethod
    def applies(tables: Tables) -> bool:
        return True

    @abstractmethod
    def least_work(self, rows: int) -> float:
        """Below this much work, the bound is not worth trying on a graph of `rows` rows."""

    @abstractmethod
    def judge(self, trial: Trial) -> Verdict: ...


def draw_error(tables: Tables) -> float:
    """How far the rounding of its draws can move a value of one sampled MDP.

    A relative error in every probability builds up over the effective horizon at most. With no
    horizon, a value is also a ratio of two sums of products of S probabilities, whatever γ is.
    """
    steps = tables.ceiling if tables.horizon else min(tables.ceiling, 2 * tables.states)
    return DRAW_ROUNDING * steps * tables.ceiling


def lower_mean(
    trial: Trial,
    samples: int,
    work_each: float,
    draw: Callable[[slice], tuple[Array, Array]],
    span: float,
    risk: float,
) -> tuple[Array, Array]:
    """The mean of independent samples X ≥ 0, and how far below it their expectation can lie.

    `draw(part)` gives the sums of X and X² over some of the samples. A pilot, which is then set
    aside, fixes a centre c ≥ 0 and a scale s > 0; `span` > 0 is the guess at the range without one.
    Y = (X − c)/(c + s) is at least −c/(c + s), and there log(1 + Y) ≥ Y − Y² (c + s)/(2s). The
    product of the 1 + Y has mean at most exp(n EY), so Markov's inequality gives, except with
    probability `risk` and at every n, the empirical Bernstein bound

        E X  ≥  mean X − mean (X − c)² / (2s) − (c + s) log(1/risk) / n.

    Two scales share the risk: one trusts the pilot, one allows for a large value that it missed.
    """

    def moments(start: int, stop: int) -> tuple[Array, Array]:
        total = squares = np.zeros(())
        size = 16 * int(np.clip(CHUNK_WORK / work_each / 16, 2, 2**16))
        for first in range(start, stop, size):
            trial.check_clock()
            sums = draw(slice(first, min(first + size, stop)))
            total, squares = total + sums[0], squares + sums[1]
        mean = total / (stop - start)
        return mean, np.maximum(squares / (stop - start) - mean**2, 0)

    pilot = 16 * math.ceil(samples / 256) if samples >= 48 else 0
    n, log = samples - pilot, math.log(2 / risk)
    centre, spread = moments(n, samples) if pilot else (np.array(span / 2), np.array(span**2 / 16))
    centre = np.maximum(centre, 0)
    mean, variance = moments(0, n)
    slacks = []
    for unseen in (0, span**2 / max(4 * pilot, 16)):
        scale = np.sqrt(n * (spread + unseen) / (2 * log)) + centre / 4 + span / n
        slacks.append((variance + (mean - centre) ** 2) / (2 * scale) + (centre + scale) * log / n)
    return mean, np.minimum(*slacks)


def sums_of(values: Array) -> tuple[Array, Array]:
    return values.sum(-1), (values**2).sum(-1)
