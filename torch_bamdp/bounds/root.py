"""What is known of a root before anything is drawn: its mean MDP, and its best and worst case."""

import math
from functools import cached_property

import numpy as np

from ..backends.interface import Control, learner_discount
from ..backends.mean import MeanMDPs
from ..model.checks import Array
from ..model.model import Model
from ..model.slots import SlotModel
from ..model.urns import Hyperstates

NEGLIGIBLE = 1e-3  # the discount beyond which neither the cases nor the control look
_MOST_SLOTS = 6e6  # that the sweeps for the two cases visit in all: a twentieth of a second
_MOST_SWEEPS = 1000
_SIDES = np.array([[-1], [1]])  # the worst case is the best case of the negated rewards


class Root:
    """Values are for rewards in [0, 1]. With less `work`, those of the mean MDP may be rougher."""

    def __init__(self, model: Model, node: Hyperstates, work: float = math.inf) -> None:
        self.model, self.node, self._work = model, node, work
        self.state, self.steps = int(node.state[0]), int(node.steps[0])
        self.offered = model.allowed[self.state]

    @cached_property
    def mean(self) -> MeanMDPs:
        return MeanMDPs(self.model, self.node, self._work)

    @cached_property
    def next_values(self) -> Array:
        """[S] the optimal values of the mean MDP after one step."""
        return self.mean.values(self.model.discount, self.model.horizon and self.steps - 1)[0]

    @cached_property
    def action_values(self) -> Array:
        """[S, A] in the mean MDP."""
        return self.mean.action_values(self.next_values[None], self.model.discount)[0]

    def guess(self, actions: Array, estimate: Array, doubt: Array) -> Array:
        """The best guess at some actions' values, from estimates of one policy's value after each.

        It is the estimate for the mean MDP's best action. Every other action differs from that as
        it does in the mean MDP, unless its estimate shows that to be wrong by more than its
        `doubt`.
        """
        mean = self.action_values[self.state, actions]
        greedy = mean.argmax()
        lead = estimate - estimate[greedy]
        return estimate[greedy] + (mean - mean[greedy]).clip(lead - doubt, lead + doubt)

    @cached_property
    def learner_values(self) -> Array:
        """[S] the values that a learner starts from, which has a discount in place of a horizon."""
        if self.model.horizon is None:
            return self.next_values
        return self.mean.values(learner_discount(self.model))[0]

    @cached_property
    def cases(self) -> tuple[Array, Array]:
        """[A] sure bounds: the best play if all later outcomes are the worst possible, or the
        best."""
        model = self.model
        chance, reward = (x[0] for x in model.predict(self.node))
        following = model.next_state[self.state].reshape(chance.shape)
        worst, best = (
            reward + model.discount * (chance * x[following]).sum(1) for x in self._extremes
        )
        return worst, best

    @cached_property
    def most(self) -> float:
        """No MDP that the belief allows has a higher value."""
        if not isinstance(self.model, SlotModel):
            return self.model.effective_horizon
        return float(self._sweep(np.stack(self._extremes))[1, self.state])

    @cached_property
    def policy(self) -> Array:
        """[S] the mean MDP's best actions."""
        return self.action_values.argmax(1)

    def least(self, by_row: bool = False) -> float:
        """What any first action and then `policy` earn on every path, if it is not cut very short.

        `by_row` is for a path that is paid each row's mean reward, whatever its next state.
        """
        if not isinstance(model := self.model, SlotModel):
            return 0.0
        values, rows = np.zeros(model.states), (np.arange(model.states), self.policy)
        paid = (
            model.payoff.min(2, where=model.possible, initial=1, keepdims=True)
            if by_row
            else model.payoff
        )
        paid = np.where(model.possible, paid, np.inf)
        for _ in range(min(self._sweeps, model.steps_until(NEGLIGIBLE) - 1)):
            values = (paid[rows] + model.discount * values[model.successor[rows]]).min(1)
        worth = paid[self.state] + model.discount * values[model.successor[self.state]]
        return float(worth[self.offered].min())

    @property
    def _sweeps(self) -> int:
        model = self.model
        if model.is_bandit:  # every arm can pay 0 or 1
            return 0
        affordable = min(_MOST_SWEEPS, int(_MOST_SLOTS / (model.allowed.size * model.slots)))
        return min(model.steps_until(NEGLIGIBLE), self.steps - 1, affordable) * isinstance(
            model, SlotModel
        )

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        """[S] the two cases after one step. From 0 and the ceiling, any number of sweeps is
        sound."""
        model, sweeps = self.model, self._sweeps
        values = np.zeros((2, model.states))
        values[1] = model.annuity(self.steps - 1 - sweeps)
        for _ in range(sweeps):
            values = self._sweep(values)
        return values[0], values[1]

    def _sweep(self, values: Array) -> Array:
        """[2, S] one backup of the worst case and of the best."""
        paid, successor, beside = self._sweep_tables
        worth = paid + (values * (_SIDES * self.model.discount)).take(successor)
        return (worth.max(0) * _SIDES + beside).max(0)

    @cached_property
    def _sweep_tables(self) -> tuple[Array, Array, Array]:
        """[K, A, 2, S] the signed payoffs and the places of the next values, and [A, 2, S] what an
        action adds. The short axes come first, where NumPy reduces them fast."""
        model = self.model
        assert isinstance(model, SlotModel)
        paid = np.where(model.possible.T[:, :, None], model.payoff.T[:, :, None] * _SIDES, -np.inf)
        successor = model.successor.T[:, :, None] + model.states * (_SIDES > 0)
        odds = model.bernoulli.T[:, None] * (_SIDES > 0)
        return paid.copy(), successor.copy(), np.where(model.allowed.T[:, None], odds, -np.inf)

    @cached_property
    def control(self) -> tuple[Control, float]:
        """The first-order change of the mean MDP's value; and the most it can be below its
        centre."""
        model, values, policy = self.model, self.next_values, self.policy
        steps = min(model.steps_until(NEGLIGIBLE), self.steps)
        weight = self.mean.visits(policy, self.state, model.discount, steps)
        mean = np.where(model.allowed, self.action_values, 0)
        least = model.discount * values.min()
        if isinstance(model, SlotModel):
            worth = model.payoff + model.discount * values[model.successor]
            least = worth.min(2, where=model.possible, initial=np.inf)
        return Control(values, weight, float((weight * mean).sum())), float(
            (weight * (mean - least)).sum()
        )
