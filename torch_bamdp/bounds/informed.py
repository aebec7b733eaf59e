"""Upper bounds on two means over the root's MDPs μ, each from how far its samples are below a
limit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.costs import sample_cost
from ..backends.interface import Backend, Control, Request, Sums, solver_tolerance
from ..backends.torch.solving import rounding
from ..model import streams
from ..model.belief import Property
from ..model.budget import Budget
from ..model.checks import Array
from ..search.sampled import BOTH_COST, UPPER_COST, draw_error
from .base import Bound, Side
from .evidence import Basis, Estimate, Interval
from .inequalities import LEAST_SAMPLES, Draw, Mean, Source, lower_mean, pilot_size, radius_of
from .root import Root


class PaperBound(Bound):
    """One that draws MDPs and solves them."""

    name, assumes, is_optional = "paper", (Property.EXCHANGEABLE,), False

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self.backend = root.backend
        self.sample_work = sample_cost(self.model) * self.backend.profile.slowness
        self.backend.prepare("evaluate")

    @classmethod
    def suits(cls, root: Root) -> bool:
        return super().suits(root) and root.can_draw


def informed_value(bound: PaperBound, budget: Budget, risk: float, key: Array) -> Mean:
    """E V*_μ(s₀). A pilot decides whether the control is worth its wider range."""
    root, model, backend = bound.root, bound.model, bound.backend
    (control, dip), most, each = root.control, root.extremes.most, UPPER_COST * bound.sample_work
    plain, choices = Request(1, solver_tolerance(model), lower=False, most=most), []
    first = pilot_size(n := max(int(budget.left / each), LEAST_SAMPLES))
    for request, limit in ((plain, most), (replace(plain, control=control), most + dip)):
        draw = _below(root, request, key, limit, lambda x: (x.upper[0], x.upper_squared[0]))
        source = Source(backend, budget, draw, each)
        pilot = source.moments(0, first) if first else None
        guess = radius_of(replace(pilot, n=n), pilot, n, most or 1, risk) if pilot else limit
        choices.append((float(guess), request.control is not None, limit, source, pilot))
    _, is_controlled, limit, source, pilot = min(choices, key=lambda choice: choice[:2])
    drawn = source.moments(first, n := source.affordable, goes_on=True)
    radius = radius_of(drawn, pilot, n, most or 1, risk)
    error = draw_error(model) + is_controlled * control_error(backend, control)
    return Mean(limit - drawn.mean, radius + error, drawn.error)


def control_error(backend: Backend, control: Control) -> float:
    """How far rounding can move the control: in the draws, and in each of its action values."""
    unit = rounding(backend.model.slots, float(np.finfo("f4" if backend.single else "f8").eps))
    each = unit * (2 + abs(control.potential).max())
    return draw_error(backend.model) + float(each * control.weight.sum())


class PairedLoss(PaperBound):
    """E [V*_μ(s₀) − Q^π_μ(s₀, a)], for the mean MDP's policy π.

    Less a rival's least regret, that bounds what a loses against the rival. It is a difference
    within each sample, so the noise of the root's own value is not in it.
    """

    side = Side.LOSS

    @cached_property
    def _least(self) -> float:
        return self.root.extremes.least(self.root.policy)

    def next_work(self) -> float:
        return LEAST_SAMPLES * BOTH_COST * self.sample_work

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        root, actions, most = self.root, self.root.actions, self.root.extremes.most
        tolerance, span = solver_tolerance(self.model), most - self._least
        request = Request(1, tolerance, False, paired=root.policy, most=most, least=self._least)
        draw = _below(
            root, request, key, span, lambda x: (x.regret[0, actions], x.regret_squared[0, actions])
        )
        source = Source(self.backend, budget, draw, BOTH_COST * self.sample_work)
        mean = lower_mean(source, span or 1, risk / len(actions))
        found = span - mean.value, mean.radius + 2 * draw_error(self.model), mean.error
        above = Estimate(*map(root.spread, found))
        return Interval(shortfall=above.value + above.radius, basis=Basis.SAMPLED, above=above)


def _below(
    root: Root,
    request: Request,
    key: Array,
    limit: float,
    pick: Callable[[Sums], tuple[Array, Array]],
) -> Draw:
    """The sums of limit − X and its square, from those of the X that `pick` takes."""

    def draw(part: slice) -> tuple[Array, Array]:
        n, node = part.stop - part.start, replace(root.node, key=streams.derive(key, part.start))
        total, squares = pick(root.backend.evaluate(node, replace(request, samples=n)))
        return n * limit - total, n * limit**2 - 2 * limit * total + squares

    return draw
