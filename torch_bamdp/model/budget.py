"""What some work may cost. Nothing else in the planner reads the clock.

Work is counted in nanoseconds of the fused kernels on a two-core laptop, by the rough formulas of
`backends.costs`. A budget with no `seconds` decides by that count alone, so it repeats exactly.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..errors import OutOfTime

SECONDS_A_UNIT = 2e-9  # a cautious guess, until some work has been timed
_GRACE = 1.3  # times the seconds that it aims to take


@dataclass(eq=False)
class Budget:
    work: float = math.inf
    seconds: float = math.inf  # that it aims to take
    expansions: int | None = None  # the size that a search may reach, if the user counts those
    patience: float = math.inf  # seconds after which `check` raises
    seconds_per_work: float = SECONDS_A_UNIT
    whole: "Budget | None" = None  # of which this is a part
    spent: float = field(default=0.0, init=False)
    _started: float = field(default_factory=lambda: time.perf_counter(), init=False)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def is_timed(self) -> bool:
        return self.seconds < math.inf

    @property
    def is_late(self) -> bool:
        """Whether work that can stop at any time should."""
        return self.elapsed > min(_GRACE * self.seconds, self.patience)

    @property
    def in_time(self) -> float:
        """The work that is expected to fit in the time that is left."""
        return max(self.seconds - self.elapsed, 0) / self.seconds_per_work

    @property
    def left(self) -> float:
        """The work that both the count and the clock still allow."""
        return min(max(self.work - self.spent, 0), self.in_time)

    def affords(self, work: float) -> bool:
        return work <= self.left

    def spend(self, work: float) -> None:
        """Count work that has been done, here and in the whole, and learn how fast it went."""
        self.spent += work
        if self.spent:
            self.seconds_per_work = self.elapsed / self.spent or self.seconds_per_work
        if self.whole:
            self.whole.spend(work)

    def check(self) -> None:
        """Long work calls this, so that it is given up when the user's time is over."""
        if self.elapsed > self.patience:
            raise OutOfTime

    def part(self, share: float) -> "Budget":
        """A share of what is left."""
        seconds = max(self.seconds - self.elapsed, 0)
        return self.up_to(share * max(self.work - self.spent, 0), share * seconds)

    def parts(self, *shares: float) -> Iterator["Budget"]:
        """For jobs in turn. Each gets its share of what the others have left, or half of its share
        of the whole if that is more."""
        whole = self.part(1)
        for k, share in enumerate(shares):
            part, least = self.part(share / sum(shares[k:])), share / sum(shares) / 2
            work, seconds = least * whole.work, least * whole.seconds
            yield self.up_to(max(part.work, work), max(part.seconds, seconds))

    def up_to(self, work: float, seconds: float) -> "Budget":
        """A part of a given size, from now on."""
        patience = self.patience - self.elapsed
        return Budget(work, seconds, self.expansions, patience, self.seconds_per_work, self)

    @contextmanager
    def counting_until(self, seconds: float) -> Iterator[None]:
        """The clock stands still in this block, once it has reached so many seconds."""
        most = max(self.elapsed, seconds)
        yield
        self._started += max(self.elapsed - most, 0)


UNLIMITED = Budget()
