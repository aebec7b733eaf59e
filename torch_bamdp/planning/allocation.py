"""Which bounds run at a look, and the share of its work that each gets.

Those on both sides get a quarter. The other sides divide the rest so that their radii add up to the
least. On each side the bound that promises most leads, and the others get a tenth as much. One
whose estimate trails by more than noise is dropped, unless it may catch up. One that the look
cannot afford waits for a larger look.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..bounds.base import Bound, Side
from ..bounds.evidence import NOISE, Evidence, Interval
from ..bounds.inequalities import shares_for
from ..model.budget import SECONDS_A_UNIT, Budget

SEARCH_SHARE = 1 / 4
_TRAILING = 0.1  # the weight of a bound that trails, beside the leader's 1
_AFFORDABLE = 1 / 4  # of a look; a first try gets only as much as a bound that trails
_OVERRUN = 2  # times a look's time, at the cautious pace that is assumed at first
# A tiny part of a look is all overhead, so one look may raise a measured cost by no more than this.
_MOST_SLOWDOWN = 4


@dataclass(eq=False)
class Record:
    """A bound, and what its last look has shown about it."""

    bound: Bound
    seconds_per_work: float = SECONDS_A_UNIT
    value: float = math.inf  # its estimate at the best action, signed so that lower is better
    radius: float = math.inf
    noise: float = math.inf
    work: float = 0.0  # that this took; 0 until it has given an estimate

    def note(self, interval: Interval | None, budget: Budget) -> None:
        rate = budget.elapsed / budget.spent if budget.spent else math.inf
        if budget.spent or not interval:
            self.seconds_per_work = min(rate, _MOST_SLOWDOWN * self.seconds_per_work)
        if not interval or not (estimate := interval.below or interval.above):
            return
        side, offered = self.bound.side, self.bound.root.offered
        value, radius, error = np.broadcast_arrays(estimate.value, estimate.radius, estimate.error)
        merit = value if side is Side.UPPER else value - radius
        best = np.where(offered, merit, -np.inf).argmax()
        self.value = -value[best] if interval.below else value[best]
        self.radius, self.noise, self.work = radius[best], NOISE * error[best], max(budget.spent, 1)

    def all_work(self, look: Budget) -> float:
        """What it could do with the whole of a look."""
        return max(min(look.work, look.seconds / self.seconds_per_work), 1)

    def least_share(self, look: Budget) -> float:
        return self.bound.next_work() / self.all_work(look)

    def is_in_reach(self, look: Budget, is_last: bool) -> bool:
        """At the last look a bound may overrun the count, but not the clock."""
        work = self.bound.next_work()
        if is_last:
            return work < math.inf and work * self.seconds_per_work <= _OVERRUN * look.seconds
        return self.least_share(look) <= 1 / 2

    def can_try_more(self, share: float, look: Budget) -> bool:
        return self.bound.untried_work <= share * self.all_work(look)

    def radius_with(self, work: float) -> float:
        return self.radius * math.sqrt(self.work / work) if self.work else 0.0


def divide(
    records: list[Record], evidence: Evidence, look: Budget, is_last: bool
) -> list[tuple[Record, float]]:
    """The bounds that run, in their order, with their shares."""
    active = [record for record in records if record.is_in_reach(look, is_last)]
    by_side = {side: [x for x in active if x.bound.side is side] for side in Side}
    both = by_side.pop(Side.EXACT) + by_side.pop(Side.BOTH)
    sides = [side for side in by_side.values() if side]
    parts = [
        part
        for side, share in zip(sides, _side_shares(sides, look), strict=True)
        for part in _divide_side(side, share, look, evidence.width)
    ]
    rest = (1 - SEARCH_SHARE) / (sum(share for _, share in parts) or 1)
    return [(x, SEARCH_SHARE / len(both)) for x in both] + [(x, rest * y) for x, y in parts]


def _side_shares(sides: list[list[Record]], look: Budget) -> list[float]:
    leaders = [min(side, key=lambda x: x.value + x.radius) for side in sides]
    # What a bound needs before it can say anything does not narrow its radius.
    least = np.array([min(x.least_share(look), 1 / len(sides)) for x in leaders])
    if not all(x.work for x in leaders) or _is_worth_trying(leaders, look):
        return list(least + (1 - least.sum()) / len(sides))
    radii, works = np.array([(x.radius, x.work) for x in leaders]).reshape(-1, 2).T
    return list(least + (1 - least.sum()) * shares_for(radii, works))


def _is_worth_trying(leaders: list[Record], look: Budget) -> bool:
    """Something new can only close the gap between the estimates, so noise beyond that is first."""
    gap = sum(x.value - x.noise for x in leaders)
    is_biased = len(leaders) < 2 or gap > max(x.radius for x in leaders)
    return is_biased and any(x.can_try_more(1 / len(leaders), look) for x in leaders)


def _divide_side(
    side: list[Record], share: float, look: Budget, width: float
) -> list[tuple[Record, float]]:
    """A bound whose radius alone would be more than the present `width` does not run."""
    radii = {x: x.radius_with(share * x.all_work(look)) for x in side}
    leader = min(side, key=lambda x: x.value + radii[x])

    def is_wanted(record: Record) -> bool:
        if record.can_try_more(share, look):
            return True
        is_beaten = record.work and any(
            record.value - record.noise > x.value + x.noise for x in side
        )
        most = _AFFORDABLE if record.work else _TRAILING
        can_win = (record.bound.follows_graph or not is_beaten) and radii[record] < width
        return can_win and record.least_share(look) <= most

    running = [x for x in side if x is leader or is_wanted(x)]
    weights = [
        1 if x is leader or not leader.work or x.can_try_more(share, look) else _TRAILING
        for x in running
    ]
    return [
        (x, max(share * weight / sum(weights), min(x.least_share(look), 1 / 2)))
        for x, weight in zip(running, weights, strict=True)
    ]
