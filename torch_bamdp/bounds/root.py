"""What is known of a root before anything is drawn: its mean MDP, and its best and worst case."""

import math
from functools import cached_property

import numpy as np

from ..backends.interface import Control, learner_discount
from ..backends.mean import MeanMDPs
from ..model.checks import Array
from ..model.slot_tables import SlotTables
from ..model.tables import Tables
from ..model.urns import Hyperstates

NEGLIGIBLE = 1e-3  # the discount beyond which neither the cases nor the control look
_MOST_SLOTS = 6e6  # that the sweeps for the two cases visit in all: a twentieth of a second
_MOST_SWEEPS = 1000
_SIDES = np.array([[-1], [1]])  # the worst case is the best case of the negated rewards


class Root:
    """Values are for rewards in [0, 1]. With less `work`, those of the mean MDP may be rougher."""

    def __init__(self, tables: Tables, node: Hyperstates, work: float = math.inf) -> None:
        self.tables, self.node, self._work = tables, node, work
        self.state, self.steps = int(node.state[0]), int(node.steps[0])
        self.offered = tables.allowed[self.state]

    @cached_property
    def mean(self) -> MeanMDPs:
        return MeanMDPs(self.tables, self.node, self._work)

    @cached_property
    def next_values(self) -> Array:
        """[S] the optimal values of the mean MDP after one step."""
        return self.mean.values(self.tables.discount, self.tables.horizon and self.steps - 1)[0]

    @cached_property
    def action_values(self) -> Array:
        """[S, A] in the mean MDP."""
        return self.mean.action_values(self.next_values[None], self.tables.discount)[0]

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
        if self.tables.horizon is None:
            return self.next_values
        return self.mean.values(learner_discount(self.tables))[0]

    @cached_property
    def cases(self) -> tuple[Array, Array]:
        """[A] sure bounds: the best play if all later outcomes are the worst possible, or the
        best."""
        tables = self.tables
        chance, reward = (x[0] for x in tables.predict(self.node))
        following = tables.next_state[self.state].reshape(chance.shape)
        worst, best = (
            reward + tables.discount * (chance * x[following]).sum(1) for x in self._extremes
        )
        return worst, best

    @cached_property
    def most(self) -> float:
        """No MDP that the belief allows has a higher value."""
        if not isinstance(self.tables, SlotTables):
            return self.tables.ceiling
        return float(self._sweep(np.stack(self._extremes))[1, self.state])

    @cached_property
    def policy(self) -> Array:
        """[S] the mean MDP's best actions."""
        return self.action_values.argmax(1)

    def least(self, by_row: bool = False) -> float:
        """What any first action and then `policy` earn on every path, if it is not cut very short.

        `by_row` is for a path that is paid each row's mean reward, whatever its next state.
        """
        if not isinstance(tables := self.tables, SlotTables):
            return 0.0
        values, rows = np.zeros(tables.states), (np.arange(tables.states), self.policy)
        paid = (
            tables.payoff.min(2, where=tables.possible, initial=1, keepdims=True)
            if by_row
            else tables.payoff
        )
        paid = np.where(tables.possible, paid, np.inf)
        for _ in range(min(self._sweeps, tables.steps_until(NEGLIGIBLE) - 1)):
            values = (paid[rows] + tables.discount * values[tables.successor[rows]]).min(1)
        worth = paid[self.state] + tables.discount * values[tables.successor[self.state]]
        return float(worth[self.offered].min())

    @property
    def _sweeps(self) -> int:
        tables = self.tables
        if tables.is_bandit:  # every arm can pay 0 or 1
            return 0
        affordable = min(_MOST_SWEEPS, int(_MOST_SLOTS / (tables.allowed.size * tables.slots)))
        return min(tables.steps_until(NEGLIGIBLE), self.steps - 1, affordable) * isinstance(
            tables, SlotTables
        )

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        """[S] the two cases after one step. From 0 and the ceiling, any number of sweeps is
        sound."""
        tables, sweeps = self.tables, self._sweeps
        values = np.zeros((2, tables.states))
        values[1] = tables.annuity(self.steps - 1 - sweeps)
        for _ in range(sweeps):
            values = self._sweep(values)
        return values[0], values[1]

    def _sweep(self, values: Array) -> Array:
        """[2, S] one backup of the worst case and of the best."""
        paid, successor, beside = self._sweep_tables
        worth = paid + (values * (_SIDES * self.tables.discount)).take(successor)
        return (worth.max(0) * _SIDES + beside).max(0)

    @cached_property
    def _sweep_tables(self) -> tuple[Array, Array, Array]:
        """[K, A, 2, S] the signed payoffs and the places of the next values, and [A, 2, S] what an
        action adds. The short axes come first, where NumPy reduces them fast."""
        tables = self.tables
        assert isinstance(tables, SlotTables)
        paid = np.where(
            tables.possible.T[:, :, None], tables.payoff.T[:, :, None] * _SIDES, -np.inf
        )
        successor = tables.successor.T[:, :, None] + tables.states * (_SIDES > 0)
        odds = tables.bernoulli.T[:, None] * (_SIDES > 0)
        return paid.copy(), successor.copy(), np.where(tables.allowed.T[:, None], odds, -np.inf)

    @cached_property
    def control(self) -> tuple[Control, float]:
        """The first-order change of the mean MDP's value; and the most it can be below its
        centre."""
        tables, values, policy = self.tables, self.next_values, self.policy
        steps = min(tables.steps_until(NEGLIGIBLE), self.steps)
        weight = self.mean.visits(policy, self.state, tables.discount, steps)
        mean = np.where(tables.allowed, self.action_values, 0)
        least = tables.discount * values.min()
        if isinstance(tables, SlotTables):
            worth = tables.payoff + tables.discount * values[tables.successor]
            least = worth.min(2, where=tables.possible, initial=np.inf)
        return Control(values, weight, float((weight * mean).sum())), float(
            (weight * (mean - least)).sum()
        )
