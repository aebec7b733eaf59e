"""Priced foresight: an information relaxation (Brown, Smith and Sun 2010) in the form of regrets.

Any policy is worth the informed value less the mean of its discounted regrets in the true MDP.
Draw a *pool* of MDPs from the belief, and let one of them be the truth. For one who knows the pool,
the posterior weighs each member by the likelihood of the outcomes so far. So charging each step the
weighted mean of the members' regrets costs an honest policy just its mean regret.

Now show the player each urn's future draws. Its least total charge is a shortest path, and no
honest policy pays less on the same draws. The mean of that, or of anything below it, thus bounds
the least regret from below. The members of all pools are the samples of the informed value.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.interface import Prices
from ..backends.packed import packed_of
from ..backends.pools import LEAST_CHANCE, backup_error, least_job
from ..model import streams
from ..model.belief import Property
from ..model.budget import Budget
from ..model.checks import Array
from ..model.urns import Urns
from ..search.sampled import draw_error
from ..search.symmetry import symmetric_actions
from .base import Side
from .evidence import Basis, Estimate, Interval
from .inequalities import Mean, Moments, Source, lower_mean, radius_of, sums_of
from .informed import PaperBound
from .root import Root
from .sizing import Sizing

_TAIL = 0.01  # a path ends where the discount has fallen to this
_CHUNKS = 12  # calls that draw the pools
_INFORMED_SHARE = 0.2  # of the risk
_JOINT_SHARE = 0.75  # of the rest, for the search from all first actions together
_CHANCE_ERROR = 2.0**-19  # of the mean of a drawn chance


class Priced(PaperBound):
    name, side, is_optional = "priced", Side.UPPER, True

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._slots, self._radius = self.model.slotted, 0.0
        whole, job = self.model.effective_horizon, least_job(self._slots)
        found = symmetric_actions(self.model, root.node) if root.options.merge else None
        self._job = replace(
            job,
            steps=min(self.model.steps_until(_TAIL), root.steps),
            symmetric=job.symmetric if found is None else found,
            most=root.extremes.most + 2 * whole * backup_error(self._slots, 2 * whole),
        )
        self._sizing = Sizing(root, self._job)
        if self.next_work() < root.work or root.options.named_bounds:
            self.backend.prepare("price")

    @classmethod
    def suits(cls, root: Root) -> bool:
        """A flat prior that is stored as lists has too many unknowns for a pool to say much."""
        if root.options.named_bounds:
            return cls.samples_help(root)
        return super().suits(root) and root.model.is_listed

    def next_work(self) -> float:
        return self._sizing.least_work

    def hope(self, work: float) -> float:
        """`Sizing` lets its bias fall about as fast as its radius."""
        return self._radius

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        root, keys = self.root, streams.derive(key, np.arange(2))[:, None]
        first = root.open_actions
        job, cost, pilot = self._sizing.tuned(first, budget, keys[0])
        slopes, limit = self._control(pilot)
        job, members = replace(job, control=slopes), list[Array]()

        def draw(part: slice) -> tuple[Array, Array]:
            pools = streams.derive(keys[1], np.arange(part.start, part.stop))
            prices = self.backend.price(root.node, pools, job)
            members.append(np.array([prices.values.size, *sums_of(limit - prices.values.ravel())]))
            return sums_of(prices.charges.mean(1).T)

        together, chunk = self.backend.searches_at_once, budget.left / _CHUNKS
        source = Source(self.backend, budget, draw, cost, group=together, least_chunk=chunk)
        planned, span = source.affordable * job.size, 2 * pilot.charges.mean() or job.most or 1
        own = np.full(job.searches - 1, (1 - _JOINT_SHARE) / len(first))
        risks = (1 - _INFORMED_SHARE) * risk * np.append(1 - own.sum(), own)
        regret, margin, _ = lower_mean(source, span, risks)
        below = _mean_of(members, planned, job.most or 1, _INFORMED_SHARE * risk)
        informed = limit - below.value + slopes @ self._mean_chances
        error = draw_error(self.model) + _CHANCE_ERROR * abs(slopes).sum()

        # A first action's own search may say more than the one from all of them.
        sure = (regret - margin).clip(0)
        best = np.where(sure[1:] > sure[0], np.arange(1, len(sure)), 0) if len(own) else 0
        self._radius = float(regret[0] - sure[0])
        upper = informed + below.radius + error - root.spread(sure[best], first)
        value = informed - root.spread(regret[best], first, regret.max())
        above = Estimate(value, upper - value, below.error)
        return Interval(upper=upper, basis=Basis.SAMPLED, above=above, is_guide=False)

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


def _mean_of(batches: list[Array], planned: int, span: float, risk: float) -> Mean:
    """From each batch's count and sums. The first is the pilot, unless it is the only one."""
    pilot = Moments.of(*batches[0]) if len(batches) > 1 else None
    drawn = Moments.of(*np.sum(batches[bool(pilot) :], 0))
    return Mean(drawn.mean, radius_of(drawn, pilot, planned, span, risk), drawn.error)
