"""The interface of a bound, and the inequality that most of them rest on."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...bounds.devices import slices
from ...bounds.kernels.base import Backend
from ...model.checks import Array
from ...model.tables import Tables
from ..backup import Backup

CHUNK_WORK = 5e7  # between looks at the clock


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
    """For each root action, a bound of estimate − slack from below or estimate + slack from above."""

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


def bernstein(variance: Array | float, span: float, samples: int, risk: float) -> Array:
    """How far the mean of independent samples, all within `span`, can lie on one side of its
    expectation, except with probability `risk`; `variance` is their plain mean square deviation.

    The empirical Bernstein bound of Maurer and Pontil (2009), which holds at every sample size.
    """
    log = math.log(2 / risk)
    return np.sqrt(2 * np.maximum(variance, 0) * log / (samples - 1)) + 7 * span * log / (3 * (samples - 1))


def moments(
    trial: Trial, samples: int, work_each: float, draw: Callable[[slice], Array], most: int = 2**20
) -> tuple[Array, Array]:
    """The mean and variance along the last axis of `draw(part)`, taken in short parts."""
    total = squares = np.zeros(())
    for part in slices(samples, 16 * max(1, min(int(CHUNK_WORK / work_each), most) // 16)):
        trial.check_clock()
        values = draw(part)
        total, squares = total + values.sum(-1), squares + (values**2).sum(-1)
    return total / samples, squares / samples - (total / samples) ** 2
