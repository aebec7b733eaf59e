"""An upper bound on the informed value: the mean, over the root's MDPs, of their optimal value."""

from dataclasses import replace

import numpy as np

from ..backends.costs import sample_cost
from ..backends.interface import Backend, Control, Request, solver_tolerance
from ..backends.torch.solving import rounding
from ..model import streams
from ..model.belief import Property
from ..model.budget import Budget
from ..model.checks import Array
from ..search.sampled import UPPER_COST, draw_error
from .base import Bound
from .inequalities import LEAST_SAMPLES, Draw, Mean, Source, pilot_size, radius_of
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
        source = Source(backend, budget, _below(root, request, key, limit), each)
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


def _below(root: Root, request: Request, key: Array, limit: float) -> Draw:
    """The sums of limit − V*_μ(s₀) and its square."""

    def draw(part: slice) -> tuple[Array, Array]:
        n, node = part.stop - part.start, replace(root.node, key=streams.derive(key, part.start))
        sums = root.backend.evaluate(node, replace(request, samples=n))
        total, squares = sums.upper[0], sums.upper_squared[0]
        return n * limit - total, n * limit**2 - 2 * limit * total + squares

    return draw
