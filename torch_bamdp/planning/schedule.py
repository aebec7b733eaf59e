"""How a plan's budget is cut into stages, each of which ends in a look at the bounds.

A budget is some work, a time, or both. Stages end at all of it, a quarter, a sixteenth, and so on,
down to one that is too small to be worth a look; with a goal, they halve, so
that it is noticed sooner. The last look thus gets most of the samples.
"""

import math

from ..backends.costs import expansion_cost, sample_cost, sample_group
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.model import Model
from ..model.options import Options
from .allocation import SEARCH_SHARE, STAGE_RATIO

DEFAULT_WORK = 1.2e9  # about a second
EXACT_WORK = 2e9  # with no budget, an exact answer is worth a few seconds
GOAL_WORK = 10 * DEFAULT_WORK  # a goal with no budget is given up after this much

_GOAL_RATIO = 2  # in place of the usual `STAGE_RATIO`
_FIRST_ROWS, _FIRST_WORK, _FIRST_SECONDS = 16, 4e7, 0.05  # no stage is smaller
_LEAST_WORK = 4e7  # of a plan, unless the user sets the samples
_USABLE = 0.98  # of the time; the rest is for what follows the last sample
_TIME_IS_UP = 5 / 6  # of the time: a look at what is left could add little
_TIMED_SECONDS = 0.5  # of work, which show its pace
_EXACT_TIME = 0.7  # of the time, after which an exact answer is given up


def expansion_work_of(model: Model, options: Options) -> float:
    """A guess at what one of the user's `expansions` stands for."""
    work = expansion_cost(model)
    if model.is_bandit and options.samples is None:
        return work
    work += (options.samples or sample_group(model)) * sample_cost(model)
    return work / SEARCH_SHARE if options.confidence else work


class Schedule:
    """Until `begin`, the size of a counted budget is only a guess."""

    def __init__(self, expansion_work: float, options: Options, whole: Budget) -> None:
        self.options, self.whole = options, whole
        whole.seconds = whole.patience = options.seconds or math.inf
        whole.expansions, self.is_last = options.expansions, False
        self.expansion_work, self._has_spent_last = expansion_work, False
        self._ratio, self._done = _GOAL_RATIO if options.has_goal else STAGE_RATIO, 0.0

    @property
    def work(self) -> float:
        """About how much the whole budget is."""
        return min(self._counted(self.expansion_work), self.whole.seconds / SECONDS_A_UNIT)

    @property
    def rounds(self) -> float:
        """About how many rounds its search takes. Unless their size is set, they are few."""
        size = self.options.batch_size
        return self.work / (self.expansion_work * size) if size else 0

    @property
    def forecast(self) -> float:
        whole, seconds = self.whole, self.whole.elapsed - self._ready
        if not self.options.expansions or whole.is_timed or seconds < _TIMED_SECONDS:
            return 0.0
        return self._ready + seconds / max(self._done, self._least)

    def for_exact(self) -> Budget:
        """What an exact answer may cost. With a goal, that is what has been spent."""
        options, whole = self.options, self.whole
        work = math.inf if options.has_budget else GOAL_WORK if options.has_goal else EXACT_WORK
        if options.has_goal:
            work = min(work, max(whole.spent, DEFAULT_WORK / 2))
        seconds = max(_EXACT_TIME * whole.seconds - whole.elapsed, 0)
        return Budget(work, seconds, options.expansions, seconds)

    def begin(self, expansion_work: float, room: float, samples: bool) -> None:
        """For a search with room for so many expansions, and looks that draw `samples` or not."""
        options, whole = self.options, self.whole
        whole.expansions = options.expansions and int(min(options.expansions, room))
        # The last stage alone has room for the whole search and for the samples that go with it.
        share = SEARCH_SHARE * (1 - 1 / STAGE_RATIO) if samples else 1
        whole.work = self._counted(expansion_work / share)
        self._ready, first = whole.elapsed, _FIRST_WORK if samples else _FIRST_ROWS * expansion_work
        if options.has_goal:
            first = expansion_work * (_FIRST_ROWS / SEARCH_SHARE if samples else 1)
        first_seconds = first * SECONDS_A_UNIT if options.has_goal else _FIRST_SECONDS
        self._least = max(first / whole.work, first_seconds / whole.seconds)
        # The paper's rule: look after every expansion.
        self._is_stepping = options.has_goal and options.batch_size == 1 and not samples

    def next(self, expansions: int) -> Budget:
        """The next stage, after so many expansions."""
        whole, usable = self.whole, _USABLE * self.whole.seconds - self._ready
        in_time = (whole.elapsed - self._ready) / usable if usable > 0 else 1
        done, end = max(self._done, whole.spent / whole.work, in_time), 1.0
        while end / self._ratio > max(math.sqrt(self._ratio) * done, self._least):
            end /= self._ratio
        if self._is_stepping:
            stage = whole.part(1)
            stage.expansions = expansions + 1
            self.is_last = done >= 1 or stage.expansions == whole.expansions
            return stage
        self._done, self.is_last = end, end == 1
        # What earlier stages left over is added, but what they overspent is not taken off.
        work = max(end * whole.work - whole.spent, end * whole.work * (1 - 1 / self._ratio))
        stage = whole.up_to(work, max(end * usable + self._ready - whole.elapsed, 0))
        stage.expansions = whole.expansions and math.ceil(end * whole.expansions)
        return stage

    def share_of_risk(self, look: int) -> float:
        """Alpha spending: look j gets 1/(j(j + 1)) of one half of the risk, and the first look that
        is announced as the last gets the other half."""
        is_due = self.is_last and not self._has_spent_last
        self._has_spent_last |= is_due
        return (1 / (look * (look + 1)) + is_due) / 2

    def spent(self, stage: Budget, expansions: int) -> str | None:
        """Which budget has run out, if any."""
        options, whole = self.options, self.whole
        if expansions >= (options.expansions or math.inf) and self.is_last:
            return "expansions"
        if whole.elapsed > _TIME_IS_UP * whole.seconds:
            return "seconds"
        if not self.is_last or (whole.is_timed and stage.spent and not options.expansions):
            return None
        if whole.in_time < stage.work - stage.spent:
            return "seconds"
        return "limit" if options.has_goal and not options.has_budget else "expansions"

    def _counted(self, expansion_work: float) -> float:
        options = self.options
        if not options.has_budget:
            return GOAL_WORK if options.has_goal else DEFAULT_WORK
        work = (self.whole.expansions or math.inf) * expansion_work
        return max(work, _LEAST_WORK * (options.samples is None))
