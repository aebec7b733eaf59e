"""Which bounds run at a look, and the share of its work that each gets.

Those on both sides get a quarter, or less if the bounds that follow their graph get little. The
other sides divide the rest by what more work could take off each: its leader's radius and hope. On
each side the bound that may come to most leads. One that is as good gets as much, and the others a
tenth as much unless they are beaten for good. One that the look cannot afford waits for a larger.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..bounds.base import Bound, Side
from ..bounds.evidence import NOISE, Evidence, Interval
from ..bounds.inequalities import shares_for
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.checks import Array

SEARCH_SHARE = 1 / 4
STAGE_RATIO = 4  # of the ends of two stages in a row
_TRAILING = 0.1  # the weight of a bound that trails, beside the leader's 1
_FIRST_TREND = 0.1  # of the gap, until two looks have shown a bound's own
_DIMINISHING = 0.6  # of a trend, which goes on into the next look
_FOLLOWING = 2  # times the search's seconds, which a bound on its graph needs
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
    noise: float = 0.0
    work: float = 0.0  # that this took; 0 until it has given an estimate
    trend: float = math.nan  # the value's last fall beyond noise, for each e-fold of work

    def note(self, interval: Interval | None, budget: Budget) -> None:
        rate = budget.elapsed / budget.spent if budget.spent else math.inf
        if budget.spent or not interval:
            self.seconds_per_work = min(rate, _MOST_SLOWDOWN * self.seconds_per_work)
        side, is_open = self.bound.side, self.bound.root.evidence.not_ruled_out
        if not (
            estimate := interval and (interval.above if side is Side.UPPER else interval.below)
        ):
            return
        value, radius, error = np.broadcast_arrays(estimate.value, estimate.radius, estimate.error)
        merit = value if side is Side.UPPER else value - radius
        best = np.where(is_open, merit, -np.inf).argmax()
        found, work = value[best] if side is Side.UPPER else -value[best], max(budget.spent, 1)
        if work > 2 * self.work > 0:
            fall = self.value - self.noise - found - NOISE * error[best]
            self.trend = max(fall, 0) / math.log(work / self.work)
        # One poor look, such as one that the clock cut short, does not undo what a bound has shown.
        if (
            found + radius[best] - NOISE * error[best] <= self.value + self.radius
            or work > 2 * self.work
        ):
            self.value, self.radius, self.work = found, radius[best], work
            self.noise = NOISE * error[best]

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

    def radius_with(self, work: float) -> float:
        return self.radius * math.sqrt(self.work / work) if self.work else 0.0

    def promise(self, work: float) -> float:
        """Where its end would be with so much work, if only its radius fell."""
        return self.value + self.radius_with(work)

    @property
    def is_steady(self) -> bool:
        return self.bound.follows_graph or self.bound.is_steady

    def hope(self, work: float) -> float:
        """By how much so much work may move its estimate."""
        if not self.is_steady:
            return self.bound.hope(work)
        guess = _FIRST_TREND * self.bound.root.evidence.gap
        growth = math.log(max(work / self.work, 1)) if self.work else 0.0
        return growth * (guess if math.isnan(self.trend) else _DIMINISHING * self.trend)


def divide(
    records: list[Record], evidence: Evidence, look: Budget, is_last: bool
) -> list[tuple[Record, float]]:
    """The bounds that run, in their order, with their shares."""
    active = [record for record in records if record.is_in_reach(look, is_last)]
    by_side = {side: [x for x in active if x.bound.side is side] for side in Side}
    both = by_side.pop(Side.EXACT) + by_side.pop(Side.BOTH)
    sides, shares, weights = [x for x in by_side.values() if x], {}, dict[Record, float]()
    for side, share in zip(sides, _side_shares(sides, look), strict=True):
        weights |= (own := _weights(side, share, look, evidence, is_last))
        for record, weight in own.items():
            # The graph grows before its followers run, and what they need grows with it.
            growth = STAGE_RATIO if record.bound.follows_graph and weight == 1 else 1
            least = min(growth * record.least_share(look), 1 / 2)
            shares[record] = max(share * weight / sum(own.values()), least)
    followers, search = [x for x in records if x.bound.follows_graph], SEARCH_SHARE
    if followers and not look.expansions:
        search *= max(weights.get(x, _TRAILING) for x in followers)
    if (
        look.is_timed
        and not look.expansions
        and (given := [shares[x] for x in followers if x in shares])
    ):
        # A graph that outgrows the time of its followers only loosens their bounds.
        search = min(search, 1 / (1 + _FOLLOWING * sum(shares.values()) / max(given)))
    rest = (1 - search) / (sum(shares.values()) or 1)
    return [(x, search / len(both)) for x in both] + [(x, rest * y) for x, y in shares.items()]


def _side_shares(sides: list[list[Record]], look: Budget) -> list[float]:
    leaders = [min(x, key=lambda y: y.promise(y.all_work(look) / len(sides))) for x in sides]
    # What a bound needs before it can say anything does not narrow its radius.
    least = np.array([min(x.least_share(look), 1 / len(sides)) for x in leaders])
    even = least + (1 - least.sum()) / max(len(sides), 1)
    if not all(x.work for x in leaders):
        return list(even)

    def hopes(shares: Array) -> Array:
        return np.array(
            [x.hope(y * x.all_work(look)) for x, y in zip(leaders, shares, strict=True)]
        )

    radii, works = (
        np.array([(x.radius, x.work / x.all_work(look)) for x in leaders]).reshape(-1, 2).T
    )
    # A hope is less sure than a radius, unless it rests on steady progress.
    surest = [np.inf if x.is_steady else radii.sum() for x in leaders]
    needs = radii + np.minimum(hopes(even), surest)
    shares = least + (1 - least.sum()) * shares_for(needs, works)
    # A hope may rest on a method that less work could not try at all.
    are_new = np.array([x.bound.side is Side.LOWER and not x.is_steady for x in leaders], bool)
    return list(even if (hopes(shares) < hopes(even))[are_new].any() else shares)


def _weights(
    side: list[Record], share: float, look: Budget, evidence: Evidence, is_last: bool
) -> dict[Record, float]:
    """Of those that run. One whose radius alone would be more than the present width does not."""
    work = {x: share * x.all_work(look) for x in side}
    # Before the last look, a hope counts for the work of the next one.
    ahead = {
        x: x.promise(work[x]) - x.hope(work[x] * (1 if is_last else STAGE_RATIO)) for x in side
    }
    leader, weights = min(side, key=ahead.__getitem__), {}
    for record in side:
        may_gain = record.is_steady or record.hope(work[record]) > 0
        may_lead = ahead[record] - record.noise <= ahead[leader]
        may_lead |= not is_last and record.promise(work[record]) <= leader.promise(work[leader])
        is_beaten = any(record.value - record.noise > x.value + x.noise for x in side)
        is_wanted = may_lead or not record.work or (not is_last and (may_gain or not is_beaten))
        is_affordable = record.least_share(look) <= (_AFFORDABLE if record.work else _TRAILING)
        is_narrow = record.radius_with(work[record]) < evidence.width
        if record is leader or (is_wanted and is_affordable and is_narrow):
            weights[record] = 1 if may_lead or not leader.work else _TRAILING
    return weights
