"""Priced foresight: an information relaxation (Brown, Smith and Sun 2010) in the form of regrets.

Any policy is worth the informed value less the mean of its discounted regrets in the true MDP.
Draw a *pool* of MDPs from the belief, and let one of them be the truth. For one who knows the pool,
the posterior weighs each member by the likelihood of the outcomes so far. So charging each step the
weighted mean of the members' regrets costs an honest policy just its mean regret.

Now show the player each urn's future draws. Its least total charge is a shortest path, and no
honest policy pays less on the same draws. The mean of that, or of anything below it, thus bounds
the least regret from below. The members of all pools are the samples of the informed value.

Most of a path's noise is already in a short search. So the mean has two levels (Giles 2008): many
short searches, and fewer long ones that say only what they add to the short one on the same path.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..backends.interface import Prices
from ..backends.packed import packed_of
from ..backends.pools import LEAST_CHANCE, backup_error, least_job
from ..errors import InputError
from ..model import streams
from ..model.belief import Property
from ..model.budget import Budget
from ..model.checks import Array
from ..model.model import Model
from ..model.urns import Urns
from ..search.sampled import draw_error
from ..search.symmetry import symmetric_actions
from .base import Side
from .evidence import Basis, Estimate, Interval
from .inequalities import Mean, Moments, Source, lower_mean, radius_of, sums_of
from .informed import PaperBound
from .root import Root
from .sizing import SHORT, Level, Sizing

_TAIL = 0.01  # a path ends where the discount has fallen to this
_CHUNKS = 6  # calls that draw the pools of one level
_INFORMED_SHARE = 0.2  # of the risk
_JOINT_SHARE = 0.75  # of the rest, for the search from all first actions together
_CHANCE_ERROR = 2.0**-19  # of the mean of a drawn chance


class Priced(PaperBound):
    name, side, is_optional = "priced", Side.UPPER, True

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._slots, self._trend, self._work = self.model.slotted, 0.0, math.inf
        whole, job = self.model.effective_horizon, least_job(self._slots)
        found = symmetric_actions(self.model, root.node) if root.options.merge else None
        self._job = replace(
            job,
            steps=min(self.model.steps_until(_TAIL), root.steps),
            symmetric=job.symmetric if found is None else found,
            most=root.extremes.most + 2 * whole * backup_error(self._slots, 2 * whole),
        )
        self._sizing = Sizing(root, self._job)
        if root.options.named_bounds and (lack := self._sizing.lack):
            raise InputError(f"The {self.name} bound needs {lack}. Use bounds='auto'.")
        if self.next_work() < root.work or root.options.named_bounds:
            self.backend.prepare("price")

    @classmethod
    def need(cls, model: Model) -> str | None:
        lack = "rewards that are the same for all candidates"
        return super().need(model) if model.has_known_rewards else lack

    @classmethod
    def suits(cls, root: Root) -> bool:
        """A flat prior that is stored as lists has too many unknowns for a pool to say much."""
        if root.options.named_bounds:
            return cls.samples_help(root)
        return super().suits(root) and root.model.is_listed

    def next_work(self) -> float:
        return self._sizing.least_work

    def hope(self, work: float) -> float:
        """Searches grow as the work to the power 2/3, and may gain as the pilot's did."""
        return self._trend * 2 / 3 * math.log(max(work / self._work, 1))

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        root, keys = self.root, streams.derive(key, np.arange(3))[:, None]
        levels, pilot = self._sizing.tuned(first := root.open_actions, budget, keys[0])
        members = _Members(*self._control(pilot))
        own = np.full(levels[0].job.searches - 2, (1 - _JOINT_SHARE) / len(first))
        each, (short, long) = (1 - _INFORMED_SHARE) * risk / len(levels), pilot.charges.T[:2]
        parts, means = budget.parts(*[1] * len(levels)), list[Mean]()
        for level, part, stream in zip(levels, parts, keys[1:], strict=False):
            risks = each * np.append(1 - own.sum(), own) if level.job.nodes else each
            is_difference = level.job.nodes and level.job.short
            span = 2 * ((long - short).max() if is_difference else long.mean())
            means.append(lower_mean(self._source(level, part, stream, members), span or 1, risks))
        regret, sure = sum(
            (np.array([x.value, (x.value - x.radius).clip(0)]) for x in means), np.zeros(())
        )

        found = members.mean(self._job.most or 1, _INFORMED_SHARE * risk)
        informed = found.value + members.slopes @ self._mean_chances
        error = draw_error(self.model) + _CHANCE_ERROR * abs(members.slopes).sum()
        # A first action's own search may say more than the one from all of them.
        best = np.where(sure[1:] > sure[0], np.arange(1, len(sure)), 0) if len(own) else 0
        self._trend, self._work = (
            float((long - short).mean()) / -math.log(SHORT),
            max(budget.spent, 1),
        )
        upper = informed + found.radius + error - root.spread(sure[best], first)
        value = informed - root.spread(regret[best], first, regret.max())
        above = Estimate(value, upper - value, found.error)
        return Interval(upper=upper, basis=Basis.SAMPLED, above=above, is_guide=False)

    def _source(self, level: Level, budget: Budget, key: Array, members: "_Members") -> Source:
        """Of what the long searches add to the short one; if there are none, of the short one."""
        job = replace(level.job, control=members.slopes)

        def draw(part: slice) -> tuple[Array, Array]:
            pools = streams.derive(key, np.arange(part.start, part.stop))
            prices = self.backend.price(self.root.node, pools, job)
            members.add(prices.values.ravel())
            short, long = np.split(prices.charges.mean(1).T, [1])
            return sums_of(long - short if job.nodes else short)

        together, chunk = self.backend.searches_at_once, budget.left / _CHUNKS
        source = Source(self.backend, budget, draw, level.cost, group=together, least_chunk=chunk)
        members.planned = members.planned or source.affordable * job.size
        return source

    @cached_property
    def _mean_chances(self) -> Array:
        """[drawn places]"""
        return self._by_place(lambda urns, part: urns.chances(part))

    def _control(self, pilot: Prices) -> tuple[Array, float]:
        """The slopes of a linear control variate, and the most that a value less that can be.

        They are those of a regression on independent Dirichlets, shrunk for the pilot's noise.
        """
        most, packed = self._job.most, packed_of(self._slots, np.float32)
        totals = self._by_place(lambda urns, part: part * 0 + part.sum(2, keepdims=True))
        slopes = pilot.covariances.mean(0) * (totals + 1) / self._mean_chances.clip(LEAST_CHANCE)
        trust = pilot.values.size / (pilot.values.size + len(slopes))
        slopes = slopes.clip(-most, most) * trust * self.model.has(Property.INDEPENDENT_URNS)
        least = np.minimum.reduceat(slopes, packed.first[: packed.drawn]).sum()
        return slopes, float(most - least + _CHANCE_ERROR * abs(slopes).sum())

    def _by_place(self, of: Callable[[Urns, Array], Array]) -> Array:
        """From a function of some urns and their parameters at the root."""
        belief, slots = self.model.in_slots(self.root.node).belief, self._slots
        parts = [of(urns, urns.part(belief)).ravel() for urns in slots.urns]
        return np.concatenate(parts)[packed_of(slots, np.float32).entry]


@dataclass
class _Members:
    """The values of all pools' members, less the control variate. The first batch is a pilot."""

    slopes: Array
    limit: float
    planned: int = 0
    batches: list[Array] = field(default_factory=list)  # the count and the sums of each

    def add(self, values: Array) -> None:
        self.batches.append(np.array([len(values), *sums_of(self.limit - values)]))

    def mean(self, span: float, risk: float) -> Mean:
        pilot = Moments.of(*self.batches[0]) if len(self.batches) > 1 else None
        drawn = Moments.of(*np.sum(self.batches[bool(pilot) :], 0))
        radius = radius_of(drawn, pilot, self.planned, span, risk)
        return Mean(self.limit - drawn.mean, radius, drawn.error)
