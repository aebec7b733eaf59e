"""What a bound says about the root's actions, and what several of them say together."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Self

import numpy as np

from ..backends.torch.solving import EPSILON, rounding
from ..model.checks import Array
from ..model.model import Model
from ..model.streams import Stream, best_of, named
from ..model.urns import Hyperstates
from ..search.strategies import RESOLUTION

NOISE = 2  # standard errors
_LEAF_ROUNDINGS = 64  # float64 roundings allowed for each step of a closed form


class Basis(Enum):
    SURE = auto()
    SAMPLED = auto()  # it holds but for the risk that it was given
    RAW = auto()  # an estimate, with no guarantee


@dataclass(frozen=True)
class Estimate:
    """[A] the values that one side of an interval is drawn around. Scalars serve all actions."""

    value: Array
    radius: Any = 0.0  # how far the bound lies from it
    error: Any = 0.0  # its standard error
    margin: Any = 0.0  # of error in each action's lead on the one that `Evidence.guide` favours

    def level(self, offered: Array, errors: float) -> float:
        """That of the best action, with so many standard errors added."""
        return float((self.value + errors * self.error)[offered].max())


@dataclass(frozen=True)
class Interval:
    """[A] statements about the root's actions, for rewards in [0, 1]. Scalars serve all actions."""

    lower: Any = -np.inf
    upper: Any = np.inf
    loss: Any = np.inf  # the most that each can lose against another
    basis: Basis = Basis.SURE
    below: Estimate | None = None  # of the policy behind `lower`, if that is fit to rank actions
    above: Estimate | None = None  # of `upper`
    is_guide: bool = True  # whether `above` is fit to rank actions

    def __and__(self, other: "Interval") -> "Interval":
        return Interval(
            np.maximum(self.lower, other.lower),
            np.minimum(self.upper, other.upper),
            np.minimum(self.loss, other.loss),
        )

    def widened(self, error: float) -> Self:
        return replace(self, lower=np.maximum(self.lower - error, 0), upper=self.upper + error)


def backup_error(model: Model) -> float:
    """The most that float64 rounding can move a backed-up value."""
    each_step = rounding(model.outcomes + _LEAF_ROUNDINGS, EPSILON) * (2 + model.effective_horizon)
    return each_step * model.effective_horizon


@dataclass(frozen=True)
class Evidence:
    """The tightest statements so far. All but the raw ones hold together."""

    offered: Array
    resolution: float  # values that are closer are ties
    key: Array  # [1] that breaks them
    sure: Interval
    proved: Interval  # those that are sure or sampled
    mean: Array  # [A] the values in the mean MDP
    # [A] ranks the actions where the lower bounds cannot: the latest estimates from above that tell
    # them apart, or until there are any, the values in the mean MDP.
    guide: Array
    is_guide_above: bool = False
    raw: Interval | None = None
    below: dict[Any, Estimate] = field(default_factory=dict)  # the latest of each bound
    above: dict[Any, Estimate] = field(default_factory=dict)

    @classmethod
    def first(
        cls, model: Model, node: Hyperstates, cases: tuple[Array, Array], mean: Array
    ) -> Self:
        sure, offered = Interval(*cases).widened(backup_error(model)), model.allowed[node.state[0]]
        resolution, key = RESOLUTION * model.effective_horizon, named(node.key, Stream.TIES)
        mean = np.where(offered, mean, 0)
        return cls(offered, resolution, key, sure, sure, mean, guide=mean)

    def plus(self, source: Any, new: Interval) -> Self:
        """With what some bound has said. Its estimates replace its earlier ones."""
        changes: dict[str, Any] = {"raw": new}
        if new.basis is not Basis.RAW:
            changes = {"proved": self.proved & new}
        if new.basis is Basis.SURE:
            changes["sure"] = self.sure & new
        if new.below:
            changes["below"] = self.below | {source: new.below}
        if new.above:
            changes["above"] = self.above | {source: new.above}
        if new.above and new.is_guide and np.ptp(new.above.value[self.offered]):
            changes |= {"guide": new.above.value, "is_guide_above": True}
        return replace(self, **changes)

    def only_sure(self, source: Any) -> Self:
        """Without any samples, once an exact bound has made them needless."""
        below = {x: estimate for x, estimate in self.below.items() if x is source}
        return replace(
            self, proved=self.sure, is_guide_above=False, raw=None, below=below, above={}
        )

    @property
    def interval(self) -> Interval:
        proved, raw = self.proved, self.raw
        if raw is None:
            return proved
        lower, upper = (np.clip(x, proved.lower, proved.upper) for x in (raw.lower, raw.upper))
        return replace(proved, lower=lower, upper=upper)

    @property
    def width(self) -> float:
        return float(
            self.interval.upper[self.offered].max() - self.interval.lower[self.offered].max()
        )

    @property
    def gap(self) -> float:
        """The part of the width that is not noise: between the best estimates of the two sides.

        The best is the one that leads despite its noise, so a rough one cannot close the gap.
        """
        interval, offered = self.interval, self.offered
        lower = [Estimate(interval.lower), *self.below.values()]
        upper = [Estimate(interval.upper), *self.above.values()]
        below = max(lower, key=lambda x: x.level(offered, -NOISE)).level(offered, NOISE)
        above = min(upper, key=lambda x: x.level(offered, NOISE)).level(offered, -NOISE)
        return max(above - below, 0)

    def behind(self, source: Any) -> float:
        """By how much some bound's estimate from below trails the best."""
        levels = {x: float(own.value[self.offered].max()) for x, own in self.below.items()}
        return max(levels.values()) - levels[source] if source in levels else 0.0

    @property
    def favourite(self) -> int:
        return int(np.where(self.offered, self.guide, -np.inf).argmax())

    @property
    def estimate(self) -> Array:
        """[A] the best guess at each value.

        The favourite is worth what the best policy earns after it, or as near to its value in the
        mean MDP as half its radius allows. The others differ from it as the guide says, unless that
        policy shows them to differ otherwise by more than its margin. A guide from above is as much
        evidence as the policy is, so then the two count alike.
        """
        estimate, favourite, interval = self.mean, self.favourite, self.interval
        if policy := self._best_policy:
            value, radius = (x[favourite] for x in np.broadcast_arrays(policy.value, policy.radius))
            level = np.clip(self.mean[favourite], value - radius / 2, value + radius / 2)
            guided, lead = self.guide - self.guide[favourite], policy.value - value
            lead = guided.clip(lead - policy.margin, lead + policy.margin)
            estimate = level + ((lead + guided) / 2 if self.is_guide_above else lead)
        elif self.is_guide_above:
            estimate = self.mean[favourite] + self.guide - self.guide[favourite]
        return np.minimum(np.maximum(estimate, interval.lower), interval.upper)

    @property
    def not_ruled_out(self) -> Array:
        """[A] marks the actions whose upper bounds reach the highest lower bound."""
        lower, upper = self.interval.lower[self.offered], self.interval.upper
        least = min(lower.max(), upper[self.offered].max()) - self.resolution
        return self.offered & (upper >= least)

    @property
    def contenders(self) -> Array:
        """[A] marks those of them whose lower bounds are within noise of the highest."""
        interval, policy = self.interval, self._best_policy
        noise = (np.max(policy.radius) if policy else np.inf) + self.resolution
        is_close = self.not_ruled_out & (
            interval.lower >= interval.lower[self.offered].max() - noise
        )
        is_best = is_close & (interval.loss == 0)
        return is_best if is_best.any() else is_close

    @property
    def choice(self) -> int:
        """The contender with the best estimate. Ties go to the lower bound, and then by chance."""
        estimate, contenders = self.estimate, self.contenders
        is_best = contenders & (estimate >= estimate[contenders].max() - self.resolution)
        scores = np.where(is_best, self.interval.lower, -np.inf)
        return int(best_of(scores[None], self.key, self.resolution)[0])

    @property
    def _best_policy(self) -> Estimate | None:
        return max(self.below.values(), key=lambda x: x.level(self.offered, -NOISE), default=None)
