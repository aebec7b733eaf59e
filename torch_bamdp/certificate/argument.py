"""The interface of an argument: a proof that turns fresh samples into bounds at the root."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..model.checks import Array
from ..search.backup import Backup

CHUNK_WORK = 5e7  # as in `backends.costs`, between looks at the clock


class OutOfTime(Exception):
    """An argument could not finish its samples. It reports nothing, since a sample size that
    depends on the clock might depend on the samples."""


@dataclass(frozen=True)
class Trial:
    """One argument's part in one look. All of it is fixed before any of its samples is drawn."""

    backup: Backup
    work: float  # as in `backends.costs`
    risk: float  # the chance that any of its statements may fail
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


class Argument(ABC):
    """It bounds the root's action values from one side, and may learn from earlier looks."""

    is_upper: bool
    follows_graph: bool  # it gains from a larger search
    kernel: str  # the backend method that it calls

    @abstractmethod
    def least_work(self, rows: int) -> float:
        """Below this much work, it is not worth trying on a graph of `rows` rows."""

    @abstractmethod
    def judge(self, trial: Trial) -> Verdict: ...
