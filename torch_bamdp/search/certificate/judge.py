"""The looks at a growing graph: which bounds to try, with how much work and how much risk."""

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...bounds.costs import SECONDS_A_UNIT
from ...bounds.kernels.base import Backend
from ...errors import InputError
from ...model import streams
from ...model.checks import Array
from ..backup import Backup
from .base import Bound, OutOfTime, Trial, Verdict
from .learner import Learner
from .paper_lower import PaperLower
from .paper_upper import PaperUpper
from .priced import Priced

if TYPE_CHECKING:
    from ..options import Options

# In the order in which they run. The last gains from samples even when the deadline cuts it short.
BOUNDS: dict[str, type[Bound]] = {
    "learner": Learner,
    "paper-lower": PaperLower,
    "priced": Priced,
    "paper-upper": PaperUpper,
}


@dataclass
class Entry:
    """A bound, and what earlier looks have shown about it."""

    bound: Bound
    seconds_per_work: float
    value: float = math.nan  # its last estimate of the root's value, signed so that lower is better
    slack: float = math.nan
    work: float = 0.0
    behind: bool = False  # another bound's estimate is better
    beaten: bool = False  # and by more than noise


class Judge:
    """Keeps the tightest bounds that any look has given. All hold together at the confidence."""

    def __init__(self, backend: Backend, options: "Options", key: Array) -> None:
        assert options.confidence is not None
        self.risk, self.key, self.looks = 1 - options.confidence, key, 0
        self.lower = np.full(backend.tables.actions, -np.inf)
        self.upper = np.full(backend.tables.actions, np.inf)
        self.search_share = 0.2  # of the next stretch of time
        self.entries = [
            Entry(x, SECONDS_A_UNIT * backend.slowness) for x in _bounds(backend, options)
        ]
        self._spent_last = False
        backend.prepare(*(entry.bound.kernel for entry in self.entries))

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
        parts = self._divide(backup.layers.graph.rows, work, seconds)
        gain = 0.0
        for number, (entry, part) in enumerate(parts):
            key = streams.derive(streams.derive(self.key, self.looks), number)
            trial = Trial(backup, part, self.risk * share / (2 * len(parts)), key, deadline)
            started, before = time.perf_counter(), entry.value
            try:
                self._accept(entry, entry.bound.judge(trial), part, backup.lower[0] > -np.inf)
            except OutOfTime:
                continue
            # A tiny part is all overhead, and says little about the rate.
            rate = (time.perf_counter() - started) / part
            entry.seconds_per_work = min(rate, 4 * entry.seconds_per_work)
            if entry.bound.follows_graph and not entry.beaten and before > entry.value:
                gain += before - entry.value
        self._review(gain)

    def _accept(self, entry: Entry, verdict: Verdict, work: float, offered: Array) -> None:
        if entry.bound.is_upper:
            self.upper = np.minimum(self.upper, verdict.estimate + verdict.slack)
            best = np.where(offered, verdict.estimate, -np.inf).argmax()
            entry.value = verdict.estimate[best]
        else:
            self.lower = np.maximum(self.lower, verdict.estimate - verdict.slack)
            best = verdict.estimate.argmax()
            entry.value = -verdict.estimate[best]
        entry.slack, entry.work = verdict.slack[best], work

    def _review(self, gain: float) -> None:
        """Mark the bounds that another has beaten, and weigh more search against more samples."""
        for entry in self.entries:
            rivals = [x for x in self.entries if x.bound.is_upper == entry.bound.is_upper]
            entry.behind = any(entry.value > x.value for x in rivals)
            entry.beaten = any(
                entry.value - entry.slack / 3 > x.value + x.slack / 3 for x in rivals
            )
        slack = sum(x.slack for x in self.entries if x.work and not x.beaten)
        if self.looks > 1:  # three times the samples take 42% off the slack
            self.search_share = float(np.clip(gain / (gain + 0.42 * slack + 1e-300), 0.08, 0.22))

    def _divide(self, rows: int, work: float, seconds: float) -> list[tuple[Entry, float]]:
        """The bounds to try, and the work of each.

        Slack falls as c/√work, so the sum of the slacks is least when work goes as c^(2/3).
        """

        def whole(entry: Entry) -> float:
            return min(work, seconds / entry.seconds_per_work)

        def floor(entry: Entry) -> float:
            return entry.bound.least_work(rows) / max(whole(entry), 1)

        chosen: list[Entry] = []
        for is_upper in (False, True):
            side = [x for x in self.entries if x.bound.is_upper == is_upper]
            # A beaten bound that a larger graph can help gets a small share now and then.
            live = [x for x in side if not x.beaten or (x.bound.follows_graph and self.looks % 2)]
            live = [x for x in live if floor(x) <= (0.6 if x.bound.follows_graph else 0.3)]
            chosen += live or [side[-1]]
        need = np.array([(x.slack**2 * x.work) ** (1 / 3) if x.work else np.nan for x in chosen])
        need[np.isnan(need)] = 1 if np.isnan(need).all() else np.nanmean(need) / 2
        need += need.mean() / 2 + 1e-300
        need *= [0.1 if x.beaten else 0.3 if x.behind else 1 for x in chosen]
        shares = np.maximum(
            need / need.sum(), [min(floor(x) * (1 if x.behind else 2), 0.6) for x in chosen]
        )
        shares /= shares.sum()
        return [(x, max(whole(x) * share, 1)) for x, share in zip(chosen, shares, strict=True)]


def _bounds(backend: Backend, options: "Options") -> list[Bound]:
    """The bounds that may be used. One that is asked for by name replaces the paper's."""
    extra = [name for name in BOUNDS if options.permits(name) and not name.startswith("paper")]
    for name in extra:
        if options.bounds is not None and not BOUNDS[name].applies(backend.tables):
            raise InputError(
                f"The {name} bound needs a positive discount and no horizon. Use bounds='auto'."
            )
    replaced = {BOUNDS[name].is_upper for name in extra if options.bounds is not None}
    return [
        kind(backend)
        for name, kind in BOUNDS.items()
        if (name in extra and kind.applies(backend.tables))
        or (name.startswith("paper") and kind.is_upper not in replaced)
    ]
