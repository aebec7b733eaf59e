"""The leaf bounds of a Bernoulli bandit, from the closed forms of `arms`."""

from collections.abc import Callable

import numpy as np

from ..backends.costs import bandit_cost
from ..backends.interface import Backend
from ..model.belief import Property
from ..model.checks import Array
from ..model.tables import Tables
from ..model.urns import Hyperstates
from . import arms as bandits
from .interface import Evaluation, Leaves


class BanditLeaves(Leaves):
    """Closed forms, with `depth` pulls of look-ahead in the lower bound."""

    name, assumes = "bandit", (Property.DIRICHLET, Property.INDEPENDENT_ROWS)
    exact, draw_kernel = True, "draw_best_arms"

    def __init__(
        self, backend: Backend, depth: int, ceiling: Callable[[Array], Array] | None
    ) -> None:
        super().__init__(backend)
        self.depth, self.ceiling = depth, ceiling
        self._offered = slice(None) if self.tables.allowed.all() else self.tables.allowed[0]
        if depth:
            backend.prepare("look_ahead")

    @property
    def cost(self) -> float:
        return bandit_cost(self.tables)

    @property
    def error(self) -> float:
        if isinstance(self.ceiling, bandits.BestArmIntegral):
            return self.ceiling.error * self.tables.ceiling
        return 0.0

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        arms = offered_arms(self.tables, nodes.belief)
        annuity = self._annuity(nodes, arms.ndim)
        lower = bandits.best_mean(arms) * annuity
        if self.depth:
            lower = np.maximum(
                lower, bandits.look_ahead(self.backend, arms, nodes.steps - 1, self.depth)
            )
        upper = (self.ceiling(arms) if self.ceiling else np.ones(arms.shape)) * annuity
        return Evaluation(self._by_branch(lower), self._by_branch(upper))

    def draw(self, nodes: Hyperstates, wanted: Array) -> Array:
        arms = offered_arms(self.tables, nodes.belief)
        best = self.backend.draw_best_arms(arms.reshape(len(arms), -1), nodes.key)
        return self._by_branch(best * self._annuity(nodes, best.ndim))

    def _annuity(self, nodes: Hyperstates, axes: int) -> Array | float:
        """Of the children, ready to broadcast."""
        if self.tables.horizon is None:
            return self.tables.ceiling
        return self.tables.annuity(nodes.steps - 1).reshape(-1, *[1] * (axes - 1))

    def _by_branch(self, values: Array) -> Array:
        if isinstance(self._offered, slice):
            return values.reshape(len(values), -1)
        full = np.zeros((len(values), self.tables.actions, 2))
        full[:, self._offered] = values.reshape(len(values), -1, 2)
        return full.reshape(len(values), -1)


def offered_arms(tables: Tables, belief: Array) -> Array:
    """[N, arms, 2] the Betas of a bandit's allowed arms."""
    arms = belief.reshape(len(belief), -1, 2)
    return arms if tables.allowed.all() else np.ascontiguousarray(arms[:, tables.allowed[0]])
