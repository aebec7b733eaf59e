"""The looks at a growing graph: which arguments to try, with how much work and how much risk.

The lower and the upper side each get half of a look's work. On each side the argument with the best
estimate so far leads, and one that trails it gets a fifth as much. One that trails by more than
noise is dropped, unless a larger graph can help it. One that the look cannot afford waits for a
larger look. A side that is left with nothing runs its last argument all the same.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..backends.costs import SECONDS_A_UNIT
from ..backends.interface import Backend
from ..bounds.interface import RootBound
from ..bounds.learner import Learner
from ..bounds.priced import Priced
from ..model import streams
from ..model.checks import Array
from ..search.backup import Backup
from .argument import Argument, OutOfTime, Trial, Verdict
from .graph_policy import GraphPolicy
from .one_mean import OneMean
from .regrets import GraphRegrets

ROOT_BOUNDS: dict[str, type[RootBound]] = {kind.name: kind for kind in (Learner, Priced)}

_TRAILING = 0.2  # the weight of an argument that trails, beside the leader's 1
_NOISE = 1 / 3  # of a slack: about one standard error
# A tiny part of a look is all overhead, so one look may raise a measured cost by no more than this.
_MOST_SLOWDOWN = 4


@dataclass
class Record:
    """An argument, and what earlier looks have shown about it."""

    argument: Argument
    seconds_per_work: float
    value: float = math.nan  # its last estimate of the root's value, signed so that lower is better
    noise: float = math.nan


class Judge:
    """Keeps the tightest bounds that any look has given. All hold together at the confidence."""

    def __init__(
        self, backend: Backend, arguments: list[Argument], confidence: float, key: Array
    ) -> None:
        self.risk, self.key, self.looks = 1 - confidence, key, 0
        self.lower = np.full(backend.tables.actions, -np.inf)
        self.upper = np.full(backend.tables.actions, np.inf)
        self.records = [Record(x, SECONDS_A_UNIT * backend.slowness) for x in arguments]
        self._spent_last = False
        backend.prepare(*(argument.kernel for argument in arguments))

    def look(
        self, backup: Backup, work: float, seconds: float, last: bool, deadline: float
    ) -> None:
        """Spend the lesser of `work` and `seconds` on fresh samples.

        Look j risks 1/(j(j + 1)) of one half of the risk; the first look that is announced as the
        last gets the other half.
        """
        self.looks += 1
        share = 1 / (self.looks * (self.looks + 1))
        if last and not self._spent_last:
            share, self._spent_last = share + 1, True
        rows, parts = backup.layers.graph.rows, []
        for is_upper in (False, True):
            side = [x for x in self.records if x.argument.is_upper == is_upper]
            parts += _divide(side, rows, work / 2, seconds / 2)
        for number, (record, part) in enumerate(parts):
            key = streams.derive(streams.derive(self.key, self.looks), number)
            trial = Trial(backup, part, self.risk * share / (2 * len(parts)), key, deadline)
            started = time.perf_counter()
            try:
                verdict = record.argument.judge(trial)
            except OutOfTime:
                continue
            rate = (time.perf_counter() - started) / part
            record.seconds_per_work = min(rate, _MOST_SLOWDOWN * record.seconds_per_work)
            self._accept(record, verdict, backup.lower[0] > -np.inf)

    def _accept(self, record: Record, verdict: Verdict, offered: Array) -> None:
        best = np.where(offered, verdict.estimate, -np.inf).argmax()
        record.noise = _NOISE * verdict.slack[best]
        if record.argument.is_upper:
            self.upper = np.minimum(self.upper, verdict.estimate + verdict.slack)
            record.value = verdict.estimate[best]
        else:
            self.lower = np.maximum(self.lower, verdict.estimate - verdict.slack)
            record.value = -verdict.estimate[best]


def _divide(
    side: list[Record], rows: int, work: float, seconds: float
) -> list[tuple[Record, float]]:
    """The arguments of one side that run, and the work of each."""

    def all_work(record: Record) -> float:
        """What it could do with the whole of this side's share."""
        return max(min(work, seconds / record.seconds_per_work), 1)

    def least_share(record: Record) -> float:
        return record.argument.least_work(rows) / all_work(record)

    def weight(record: Record) -> float:
        return _TRAILING if any(record.value > rival.value for rival in side) else 1

    def is_dropped(record: Record) -> bool:
        beaten = any(record.value - record.noise > x.value + x.noise for x in side)
        return beaten and not record.argument.follows_graph

    running = [x for x in side if not is_dropped(x) and least_share(x) <= 1] or side[-1:]
    weights = np.array([weight(x) for x in running])
    shares = np.maximum(weights / weights.sum(), [least_share(x) for x in running])
    return [(x, all_work(x) * y) for x, y in zip(running, shares / shares.sum(), strict=True)]


def arguments_for(backend: Backend, named: Collection[str] | None) -> list[Argument]:
    """In the order in which they run: the last gains from samples even if the deadline cuts it off.

    A root bound that is `named` replaces the paper's on its side. None asks for all that apply.
    """
    kinds = [kind for name, kind in ROOT_BOUNDS.items() if named is None or name in named]
    if named is None:
        kinds = [kind for kind in kinds if not kind.need(backend.tables)]
    arguments: list[Argument] = []
    for paper in (GraphPolicy, GraphRegrets):
        side = [OneMean(kind(backend)) for kind in kinds if kind.is_upper == paper.is_upper]
        arguments += side if named and side else [*side, paper(backend)]
    return arguments
