"""The best and the worst that can happen from a root, which no belief about the odds can pass."""

from functools import cached_property

import numpy as np

from .checks import Array
from .model import Model
from .slots import SlotModel
from .urns import Hyperstates

NEGLIGIBLE = 1e-3  # the discount beyond which nothing is looked at
_MOST_SLOTS = 6e6  # that the sweeps for the two cases visit in all: a twentieth of a second
_MOST_SWEEPS = 1000
_SIDES = np.array([[-1], [1]])  # the worst case is the best case of the negated rewards


class Extremes:
    """Where any move may be possible, and so any reward from 0 to 1 on every step."""

    def __init__(self, model: Model, node: Hyperstates) -> None:
        self.model, self.node = model, node
        self.state, self.steps = int(node.state[0]), int(node.steps[0])

    @cached_property
    def cases(self) -> tuple[Array, Array]:
        """[A] the best play after each action, if all later outcomes are the worst, or the best."""
        model = self.model
        chance, reward = (x[0] for x in model.predict(self.node))
        following = model.next_state[self.state].reshape(chance.shape)
        worst, best = (reward + model.discount * (chance * x[following]).sum(1) for x in self._next)
        return worst, best

    @cached_property
    def most(self) -> float:
        """No MDP that the belief allows has a higher value."""
        return self.model.effective_horizon

    def worst(self, values: Array) -> Array | float:
        """[S, A] at most the worth of each row's worst outcome, from next values [S]."""
        return float(self.model.discount * values.min())

    @cached_property
    def _next(self) -> Array:
        """[2, S] the two cases after one step."""
        return np.outer([0, self.model.annuity(self.steps - 1)], np.ones(self.model.states))


class _ListedExtremes(Extremes):
    """From 0 and the effective horizon, any number of sweeps over the possible moves is sound."""

    model: SlotModel

    @cached_property
    def cases(self) -> tuple[Array, Array]:
        """Without exact predictions, the first outcome is the worst or the best as well."""
        if self.model.is_exact:
            return super().cases
        worst, best = self._action_values(self._next)[:, :, self.state].T.clip(0)
        return worst, best

    @cached_property
    def most(self) -> float:
        return float(self._sweep(self._next)[1, self.state])

    def worst(self, values: Array) -> Array:
        worth = self.model.payoff + self.model.discount * values[self.model.successor]
        return worth.min(2, where=self.model.possible, initial=np.inf)

    @property
    def _sweeps(self) -> int:
        model = self.model
        if model.is_bandit:  # every arm can pay 0 or 1
            return 0
        affordable = min(_MOST_SWEEPS, int(_MOST_SLOTS / (model.allowed.size * model.slots)))
        return min(model.steps_until(NEGLIGIBLE), self.steps - 1, affordable)

    @cached_property
    def _next(self) -> Array:
        values = np.zeros((2, self.model.states))
        values[1] = self.model.annuity(self.steps - 1 - self._sweeps)
        for _ in range(self._sweeps):
            values = self._sweep(values)
        return values

    def _sweep(self, values: Array) -> Array:
        """[2, S] one backup of the worst case and of the best."""
        return self._action_values(values).max(0)

    def _action_values(self, values: Array) -> Array:
        """[A, 2, S]"""
        paid, successor, beside = self._moves
        worth = paid + (values * (_SIDES * self.model.discount)).take(successor)
        return worth.max(0) * _SIDES + beside

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array]:
        """[K, A, 2, S] the signed payoffs and the places of the next values, and [A, 2, S] what an
        action adds. The short axes come first, where NumPy reduces them fast."""
        model = self.model
        signed = np.stack([-model.payoff.T, model.best_payoff.T], 2)
        paid = np.where(model.possible.T[:, :, None], signed, -np.inf)
        successor = model.successor.T[:, :, None] + model.states * (_SIDES > 0)
        odds = model.bernoulli.T[:, None] * (_SIDES > 0)
        return paid.copy(), successor.copy(), np.where(model.allowed.T[:, None], odds, -np.inf)


def extremes_of(model: Model, node: Hyperstates) -> Extremes:
    return (_ListedExtremes if isinstance(model, SlotModel) else Extremes)(model, node)
