"""How a budget is cut into stretches of search, each ending in a look at the bounds.

A budget is a number of rows, a time, or both. Stretches end at all of it, a third of it, a ninth,
and so on, down to one that is too small to be worth a look; with a goal, at a half, a quarter and
so on, so that it is noticed sooner. The last look thus gets most of the samples. If looks draw
samples, the search gets a quarter of each stretch and the look the
rest. If not, a look is only a backup, and the search gets all but the last tenth of the time.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..backends.costs import SECONDS_A_UNIT, expansion_cost, sample_cost, sample_group
from ..backends.interface import Backend
from ..model.model import Model
from ..search.graph import Graph
from ..search.loop import Search
from .choices import has_closed_forms
from .options import Options
from .room import room_for

DEFAULT_WORK = 4e8  # as in `backends.costs`: about a second
EXACT_WORK = 5 * DEFAULT_WORK  # with no budget, an exact answer is worth a few seconds
GOAL_WORK = 30 * DEFAULT_WORK  # a goal with no budget is given up after this much

_RATIO, _GOAL_RATIO = 3, 2  # of the ends of two stretches in a row
_SEARCH_SHARE = 1 / 4  # of the work of a stretch whose look draws samples
_FIRST_ROWS, _FIRST_WORK, _FIRST_SECONDS = 16, 1e7, 0.05  # no stretch is smaller
LEAST_LOOK = 3e7  # work of the last look, unless the user sets the samples
_USEFUL_SAMPLES = 100  # with fewer MDPs, the slack is most of the range
_MEAN_SHARE = 0.2  # of the time, for the mean MDP, whose values never settle if it has a cycle
_BACKUP_RESERVE = 0.1  # of the time, for the last look if it draws nothing
_OVERRUN_RESERVE = 0.02  # of the time, for what follows the last sample
_TIME_IS_UP = 5 / 6  # of the time: a look at what is left could add little
_BACKUP_WORK = 5e3  # a row, in a round that backs up the whole graph
_CARD_SHARE = 0.5  # of a GPU's free memory: the default limit of a search that lives there


@dataclass(frozen=True)
class Stretch:
    rows: int  # grow the graph to this size,
    search_until: float  # or until this time;
    look_until: float  # then aim to finish the look by this time
    last: bool


class Schedule:
    search: Search
    _rows_seen, _work_done = 0, 0.0  # at the last look

    def __init__(self, model: Model, options: Options, started: float) -> None:
        self.model, self.options, self.started = model, options, started
        self._ratio = _GOAL_RATIO if options.has_goal else _RATIO
        self._room, self.threads = room_for(model, options.memory_limit)

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """Loading the kernels counts for half of the time at most, since it may compile them."""
        before = time.perf_counter()
        yield
        counted = max((self.options.seconds or 0) / 2 - (before - self.started), 0)
        self.started += max(time.perf_counter() - before - counted, 0)

    def affords_samples(self, backend: Backend) -> bool:
        """Whether the budget can draw enough MDPs to improve on the sure upper bound."""
        seconds = self.options.seconds
        work = math.inf if self.options.expansions else self.default_work
        work = seconds / SECONDS_A_UNIT if seconds else work
        needed = _USEFUL_SAMPLES * sample_cost(self.model) * backend.profile.slowness
        return self.model.is_bandit or needed <= max(work, LEAST_LOOK)

    @property
    def work(self) -> float:
        """About how much the whole budget is, before a search has been set up."""
        options = self.options
        if not options.has_budget:
            return GOAL_WORK if options.has_goal else DEFAULT_WORK
        by_rows = (options.expansions or math.inf) * self._row_work
        return min(by_rows, (options.seconds or math.inf) / SECONDS_A_UNIT)

    @property
    def rounds(self) -> float:
        """About how many rounds the budget takes. Unless their size is set, they are few."""
        size = self.options.batch_size
        return self.work / (self._row_work * size) if size else 0

    @property
    def _row_work(self) -> float:
        options, model = self.options, self.model
        each = expansion_cost(model)
        if not has_closed_forms(model, options):
            each += (options.samples or sample_group(model)) * sample_cost(model)
            each /= _SEARCH_SHARE if options.confidence else 1
        return each

    @property
    def mean_work(self) -> float:
        """The most that solving the root's mean MDP may do."""
        seconds = _MEAN_SHARE * (self.options.seconds or math.inf)
        return max(seconds, _FIRST_SECONDS) / SECONDS_A_UNIT

    def follow(self, search: Search, certifies: bool) -> None:
        """Spend the budget on this search."""
        self.search, self.certifies, self._rows_seen = search, certifies, 0
        options, self._ready = self.options, self.elapsed  # stretches are counted from here
        card = search.leaves.backend.profile.memory
        if card is not None and search.can_move and options.memory is None:
            self._room = max(int(_CARD_SHARE * card) // Graph.row_bytes(self.model), 1)
        budget, reason = options.expansions or self._room + 1, "expansions"
        if not options.has_budget:
            budget, reason = self._default_rows(), "limit" if options.has_goal else "expansions"
        self.rows, self.reason = (
            (budget, reason) if budget <= self._room else (self._room, "memory")
        )

    @property
    def deadline(self) -> float:
        return self.started + (self.options.seconds or math.inf)

    @property
    def halfway(self) -> float:
        """An enumeration is given up there."""
        return (self.started + self.deadline) / 2

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def next(self) -> Stretch:
        options, rows = self.options, self._next_rows()
        if options.seconds is None:
            return Stretch(rows, math.inf, math.inf, rows == self.rows)
        if not self.certifies:
            stop = self.deadline - _BACKUP_RESERVE * options.seconds
            return Stretch(rows, stop, self.deadline, rows == self.rows)
        elapsed, usable = self.elapsed, (1 - _OVERRUN_RESERVE) * options.seconds
        left = usable - self._ready
        end = usable - (left - self._next_end(left, elapsed - self._ready, _FIRST_SECONDS))
        search_until = self.started + elapsed + _SEARCH_SHARE * (end - elapsed)
        rows = self.rows if options.expansions is None else rows
        last = end == usable or rows == options.expansions
        return Stretch(rows, search_until, self.started + end, last)

    def look_work(self, stretch: Stretch) -> float:
        """The most that a look may do. With only a time budget, the clock decides."""
        if self.options.seconds is not None and self.options.expansions is None:
            return math.inf
        searched = self.search.graph.rows * self.search.work_each
        least = LEAST_LOOK if stretch.last and self.options.samples is None else 0
        return max(
            searched / _SEARCH_SHARE - searched, least / self.search.leaves.backend.profile.slowness
        )

    def spent(self) -> str | None:
        """Which budget has run out, if any."""
        seconds, rows = self.options.seconds, self.search.graph.rows
        stalled = rows == self._rows_seen and not self.certifies  # no round fits in the time left
        self._rows_seen, self._work_done = rows, rows * self.search.work_each / _SEARCH_SHARE
        if rows >= self.rows:
            return self.reason
        if seconds is not None and (stalled or self.elapsed > _TIME_IS_UP * seconds):
            return "seconds"
        return None

    def exact_rows(self, work_each: float) -> int:
        """How many rows an enumeration may have. With a goal, it may cost what has been spent."""
        options, work = self.options, math.inf
        if options.seconds is not None:
            work = 2 * (self.halfway - time.perf_counter()) / SECONDS_A_UNIT
        elif options.expansions is None:
            work = self.default_work
        if options.has_goal:
            work = min(work, max(self._work_done, DEFAULT_WORK))
        room = self._room - self._rows_seen
        return int(min(work / work_each, options.expansions or room, room))

    @property
    def default_work(self) -> float:
        return GOAL_WORK if self.options.has_goal else EXACT_WORK

    def _default_rows(self) -> int:
        options, search = self.options, self.search
        work = GOAL_WORK if options.has_goal else DEFAULT_WORK
        each, profile = search.work_each, search.leaves.backend.profile
        if self.certifies:
            each *= profile.slowness / _SEARCH_SHARE
        elif search.can_move:
            each /= profile.speed
        # However fast the device, a search that stays on the host has its bookkeeping to do.
        rows = work / max(each, 0 if search.can_move else expansion_cost(self.model))
        if options.batch_size:  # each round may back up the whole graph
            rows = min(rows, math.sqrt(work / _BACKUP_WORK) * options.batch_size)
        return max(1, int(rows))

    def _next_rows(self) -> int:
        options, done = self.options, self.search.graph.rows
        if options.has_goal and not self.certifies and options.batch_size == 1:
            return min(done + 1, self.rows)  # the paper's rule: look after every expansion
        first_work = _FIRST_WORK * self.search.leaves.backend.profile.speed
        least = first_work / self.search.work_each if self.certifies else _FIRST_ROWS
        if options.has_goal:
            least = _FIRST_ROWS if self.certifies else 1
        return math.ceil(self._next_end(self.rows, done, least))

    def _next_end(self, budget: float, done: float, least: float) -> float:
        """The first end that is well beyond what is `done`."""
        end = budget
        while end / self._ratio > max(math.sqrt(self._ratio) * done, least):
            end /= self._ratio
        return end
