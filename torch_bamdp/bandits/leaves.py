"""The leaf bounds of a Bernoulli bandit, from the closed forms of `children`."""

from collections.abc import Callable

import numpy as np

from ..backends.costs import bandit_cost
from ..backends.interface import Backend
from ..model.arrays import arrays_of
from ..model.checks import Array
from ..model.model import Model
from ..model.options import Options
from ..model.urns import Hyperstates
from ..search.leaves import Evaluation, Leaves
from . import children
from .best_arm import BestArmIntegral

_LOOK_AHEAD, _QUICK_LOOK_AHEAD = 24, 8  # pulls; the cost grows as their square


class BanditLeaves(Leaves):
    """Closed forms, with `depth` pulls of look-ahead in the lower bound."""

    exact, draw_kernel = True, "draw_best_arms"

    def __init__(
        self, backend: Backend, depth: int, best_rate: Callable[[Array], Array] | None
    ) -> None:
        super().__init__(backend)
        self.depth, self.best_rate = depth, best_rate
        self._offered = np.flatnonzero(self.model.allowed[0])
        if depth:
            backend.prepare("look_ahead")
        if isinstance(best_rate, BestArmIntegral):
            backend.prepare("integrate_best")

    @property
    def cost(self) -> float:
        return bandit_cost(self.model)

    @property
    def error(self) -> float:
        if isinstance(self.best_rate, BestArmIntegral):
            return self.best_rate.error * self.model.effective_horizon
        return 0.0

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        xp, arms = nodes.arrays, offered_arms(self.model, nodes.belief)
        annuity = self._annuity(nodes, arms.ndim)
        lower = children.lower_bounds(self.backend, arms, nodes.steps - 1, self.depth)
        upper = (self.best_rate(arms) if self.best_rate else xp.full(arms.shape, 1)) * annuity
        return Evaluation(self._by_branch(lower), self._by_branch(upper))

    def draw(self, nodes: Hyperstates, wanted: Array) -> Array:
        arms = offered_arms(self.model, nodes.belief)
        best = self.backend.draw_best_arms(arms.reshape(len(arms), -1), nodes.key)
        return self._by_branch(best * self._annuity(nodes, best.ndim))

    def _annuity(self, nodes: Hyperstates, axes: int) -> Array | float:
        """Of the children, ready to broadcast."""
        return children.annuity_of(self.model, nodes.steps.reshape(-1, *[1] * (axes - 1)) - 1)

    def _by_branch(self, values: Array) -> Array:
        if len(self._offered) == self.model.actions:
            return values.reshape(len(values), -1)
        xp = arrays_of(values)
        full = xp.full((len(values), self.model.actions, 2), 0)
        full[:, xp.constant(self._offered)] = xp.floats(values).reshape(len(values), -1, 2)
        return full.reshape(len(values), -1)


def offered_arms(model: Model, belief: Array) -> Array:
    """[N, arms, 2] the Betas of a bandit's allowed arms."""
    arms = belief.reshape(len(belief), -1, 2)
    if model.allowed.all():
        return arms
    return arms[:, arrays_of(arms).put(np.flatnonzero(model.allowed[0]))]


def bandit_leaves(
    backend: Backend, roots: Hyperstates, options: Options, quick: bool = False
) -> Leaves:
    """A `quick` search only picks an action, and reports no bounds."""
    model, most = backend.model, _QUICK_LOOK_AHEAD if quick else _LOOK_AHEAD
    depth = min(int(2 * model.effective_horizon), model.steps, most) * options.permits("look-ahead")
    if quick:
        return BanditLeaves(
            backend, depth, children.moment_bound if options.strategy == "gap" else None
        )
    return BanditLeaves(
        backend, depth, BestArmIntegral(backend, offered_arms(model, roots.belief)[0])
    )
