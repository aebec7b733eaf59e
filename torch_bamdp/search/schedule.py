"""How a budget is cut into stretches of search, each ending in a look at the bounds."""

import math
import time
from dataclasses import dataclass

from ..errors import InputError
from .graph import Graph
from .loop import Search

DEFAULT_WORK = 4e8  # as in `bounds.costs`: about a second
GOAL_WORK = 30 * DEFAULT_WORK  # a goal with no budget is given up after this much
_LEAST_WORK = 3e7  # of the last look, unless the user sets the samples


@dataclass(frozen=True)
class Stretch:
    rows: int  # grow the graph to this size,
    search_until: float  # or until this time;
    look_until: float  # then aim to finish the look by this time
    last: bool


class Schedule:
    """Stretches grow geometrically, so the last look gets most of the samples."""

    def __init__(self, search: Search, certifies: bool, slowness: float) -> None:
        self.search, self.certifies, self.options = search, certifies, search.options
        options, tables = search.options, search.tables
        self.started = time.perf_counter()
        self.deadline = self.started + (options.seconds or math.inf)
        self.rows, self.reason = options.expansions or 2**62, "expansions"
        if options.expansions is None and options.seconds is None:
            work = (GOAL_WORK if options.has_goal else DEFAULT_WORK) / (
                slowness if certifies else 1
            )
            self.rows = max(1, int(work / (self.search.work_each * (4 if certifies else 1))))
            if options.batch_size:  # a round has a fixed cost, and may back up the whole graph
                self.rows = min(self.rows, int(math.sqrt(work / 5e3) * options.batch_size))
            self.reason = "limit" if options.has_goal else "expansions"
        start = 2 * Graph.row_bytes(tables) + 160 * (tables.moves + len(tables.prior))
        if start > options.memory_limit:
            raise InputError(
                f"This problem needs about {start / 2**20:,.3g} MiB to start, and the memory limit "
                f"is {options.memory_limit / 2**20:,.3g} MiB. Raise `memory`, or give the prior "
                "fewer possible moves."
            )
        room = 1 + (options.memory_limit - start) // Graph.row_bytes(tables)
        if room < self.rows:
            self.rows, self.reason = room, "memory"
        self._look_seconds, self._rows_seen = 0.0, 0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def next(self, search_share: float) -> Stretch:
        options, done = self.options, self.search.graph.rows
        growth = 2 if options.has_goal else 4
        rows = self.rows
        if options.has_goal and not self.certifies:
            rows = min(rows, done + 1 if options.batch_size == 1 else int(1.5 * done) + 1)
        else:
            smallest = 16 if options.has_goal or not self.certifies else 1e7 / self.search.work_each
            while rows // growth > max(1.4 * done, smallest):
                rows //= growth
        if options.seconds is None:
            return Stretch(rows, math.inf, math.inf, rows == self.rows)
        now, elapsed = time.perf_counter(), self.elapsed
        if not self.certifies:  # leave time for a look at a graph that may have grown much
            reserve = max(
                0.02 * options.seconds, min(growth * self._look_seconds, 0.15 * options.seconds)
            )
            return Stretch(rows, self.deadline - reserve, self.deadline, rows == self.rows)
        end, ratio = options.seconds, 2 if options.has_goal else 3
        while end / ratio > max(1.6 * elapsed, 0.05):
            end /= ratio
        span = (end - elapsed) * (0.94 if end == options.seconds else 1)
        rows = self.rows if options.expansions is None else rows
        last = end == options.seconds or rows == options.expansions
        return Stretch(rows, now + search_share * span, now + span, last)

    def look_work(self, stretch: Stretch) -> float:
        """The most that a look may do: three times the work of the search behind it."""
        rows = self.search.graph.rows
        if self.options.seconds is not None and self.options.expansions is None:
            return math.inf
        least = _LEAST_WORK if stretch.last and self.options.samples is None else 0
        return max(3 * rows * self.search.work_each, least)

    def spent(self, look_seconds: float) -> str | None:
        """Which budget has run out, if any, after a look that took `look_seconds`."""
        self._look_seconds, seconds = look_seconds, self.options.seconds
        rows, before = self.search.graph.rows, self._rows_seen
        self._rows_seen = rows
        if rows >= self.rows:
            return self.reason
        stalled = rows == before and not self.certifies  # no round fits in the time that is left
        if seconds is not None and (stalled or self.elapsed > 0.84 * seconds):
            return "seconds"
        return None
