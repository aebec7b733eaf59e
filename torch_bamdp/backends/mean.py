"""The mean MDPs of some hyper-states, on the host, at the cost of their listed moves."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..model.arrays import row_max
from ..model.checks import Array
from ..model.model import Model, annuity
from ..model.urns import Hyperstates

_ACCURACY = 1e-7  # of a value, for rewards in [0, 1]
_MOST_WORK = 3e8  # as in `costs`. The values only guide a choice, so rough ones do no harm
_SWEEP_WORK, _ROW_WORK, _MOVE_WORK = 2e4, 5, 1.5  # of one sweep
_MOST_ELIMINATED = 1000  # states; one dense solve of more would use up `_MOST_WORK`
_MOST_IMPROVEMENTS = 30


class MeanMDPs:
    """Arrays have the hyper-state on their first axis. `work` limits each search for values."""

    def __init__(self, model: Model, nodes: Hyperstates, work: float = math.inf) -> None:
        rows, rules, n, states = model.rows(nodes), model.rules, len(nodes), model.states
        self.shape, pairs = (n, *model.allowed.shape), model.allowed.size
        self._here, self._rules = nodes.state[:, None], rules
        row = self._row = np.repeat(np.arange(n * pairs), np.diff(rows.start))
        weight = rows.count + (rules.concentration[row % pairs] - rows.unlisted[row])
        total = np.bincount(row, weight, n * pairs) + rows.unlisted * states
        chance, column = weight / total[row], rows.successor + row // pairs * states
        self._moves = csr_array((chance, column, rows.start), shape=(n * pairs, n * states))
        self._payoff, self._mean_payoff = rows.payoff, rules.mean_payoff.reshape(self.shape[1:])
        self._jump = (rows.unlisted * states / total).reshape(self.shape)  # to any state alike
        reward = np.bincount(row, chance * rows.payoff, n * pairs).reshape(n, pairs)
        reward = reward + self._jump.reshape(n, pairs) * rules.mean_payoff
        self._known_reward, self.odds = reward.reshape(self.shape), rows.odds
        if len(rows.odds):
            chance = (rows.odds[:, 0] / rows.odds.sum(1)).reshape(n, pairs)
            reward = reward + chance * rules.bernoulli
        self.reward = np.where(model.allowed, reward.reshape(self.shape), -np.inf)
        self.evidence = np.where(rules.learns, total.reshape(n, pairs), np.inf).reshape(self.shape)
        self._sweep_work = _SWEEP_WORK / n + _ROW_WORK * pairs + _MOVE_WORK * len(row) / n
        self._most_sweeps = max(int(min(work, _MOST_WORK) / self._sweep_work), 1)

    def action_values(self, values: Array, discount: float) -> Array:
        """[N, S, A] from next values [N, S]."""
        ahead = self._ahead(values)
        ahead *= discount
        return np.add(ahead, self.reward, out=ahead)

    @cached_property
    def least_evidence(self) -> Array:
        """[N, S, A] of each row's moves or of its Bernoulli reward; infinite if both are known."""
        return np.minimum(self.evidence, self._reward_evidence)

    def best_outcomes(self, values: Array, discount: float) -> Array:
        """[N, S, A] at least the worth of each row's best outcome, from next values [N, S]."""
        rules, moves = self._rules, self._moves
        is_flat = (rules.concentration > 0).reshape(self.shape[1:])
        top = discount * values.max(1)[:, None, None]
        best = rules.best_payoff.reshape(is_flat.shape) + top
        if not is_flat.all():
            worth = np.append(self._payoff + discount * values.ravel()[moves.indices], -np.inf)
            listed = np.maximum.reduceat(worth, moves.indptr[:-1]).reshape(self.shape)
            best = np.where(is_flat, best, listed)
        return best + rules.bernoulli.reshape(is_flat.shape)

    def uncertainty(self, values: Array, discount: float) -> Array:
        """[N, S, A] a standard deviation over its evidence + 1, summed over moves and reward."""
        return self.deviations(values, discount) / (self.evidence + 1) + self._reward_uncertainty

    def deviations(self, values: Array, discount: float) -> Array:
        """[N, S, A] the standard deviation of known reward + discount × next value.

        A move to any state alike counts as paying its mean.
        """
        ahead, moves = discount * self._relative(values), self._moves
        square = moves @ (ahead**2).ravel() + 2 * (self._paid_moves @ ahead.ravel())
        jumped, jumped_square = (x.mean(1)[:, None, None] for x in (ahead, ahead**2))
        of_jumps = jumped_square + 2 * jumped * (self._mean_payoff - self._known_reward)
        square = square.reshape(self.shape) + self._jump * of_jumps + self._reward_variance
        return np.sqrt((square - self._ahead(ahead) ** 2).clip(0))

    @cached_property
    def _reward_evidence(self) -> Array | float:
        if not len(self.odds):
            return math.inf
        is_drawn = self._rules.bernoulli.reshape(self.shape[1:])
        return np.where(is_drawn, self.odds.sum(1).reshape(self.shape), np.inf)

    @cached_property
    def _reward_uncertainty(self) -> Array | float:
        if not len(self.odds):
            return 0.0
        deviation = np.sqrt(self.odds.prod(1)) / self.odds.sum(1)
        return deviation.reshape(self.shape) / (self._reward_evidence + 1)

    @cached_property
    def _surplus(self) -> Array:
        """Each move's payoff less its row's mean, so that squares keep small differences."""
        return self._payoff - self._known_reward.ravel()[self._row]

    @cached_property
    def _paid_moves(self) -> csr_array:
        moves = self._moves
        return csr_array((moves.data * self._surplus, moves.indices, moves.indptr), moves.shape)

    @cached_property
    def _reward_variance(self) -> Array:
        of_jumps = self._jump * (self._mean_payoff - self._known_reward) ** 2
        return self._sums(self._moves.data * self._surplus**2) + of_jumps

    def _relative(self, values: Array) -> Array:
        """[N, S] less that of the present state, so that the squares of those near it keep small
        differences beside a huge penalty elsewhere."""
        return values - np.take_along_axis(values, self._here, 1)

    def _ahead(self, values: Array) -> Array:
        """[N, S, A] the mean of next values [N, S]."""
        ahead = (self._moves @ values.ravel()).reshape(self.shape)
        ahead += self._jump * values.mean(1)[:, None, None]
        return ahead

    def _sums(self, entries: Array) -> Array:
        """[N, S, A] over each row, of an entry for each listed move."""
        sums = np.bincount(self._row, entries, self._jump.size)  # integers if there are none
        return sums.astype(float, copy=False).reshape(self.shape)

    def values(self, discount: float, steps: int | None = None) -> Array:
        """[N, S] nearly the optimal values with `steps` decisions left; None means no end.

        This is value iteration. Once it settles, the middle of its last change stands for the
        sweeps left out. If the work runs out first, they go on at the pace of the slowest state.
        A single small MDP with no end is also solved for its greedy policy now and then.
        """
        n, states, _ = self.shape
        values, left = np.zeros((n, states)), math.inf if steps is None else steps
        if not left:
            return values
        most = min(self._most_sweeps, left)
        period = 1 + int(states**3 / (_MOST_IMPROVEMENTS * self._sweep_work))
        if eliminates := steps is None and n == 1 and states <= _MOST_ELIMINATED:
            most = min(most, period * _MOST_IMPROVEMENTS)
        earlier, since = values.copy(), 0
        for sweep in range(1, int(most) + 1):
            action_values = self.action_values(values, discount)
            change = row_max(action_values) - values
            values += change
            low, high = change.min(1, keepdims=True), change.max(1, keepdims=True)
            weight = annuity(discount, left - sweep) * discount
            if (high - low).max() * weight < _ACCURACY:
                return values + (low + high) / 2 * weight
            since += 1
            if solves := eliminates and sweep % period == 0:
                values = self._values_of(action_values[0].argmax(1), discount)
            if solves or sweep == most // 2:
                earlier, since = values.copy(), 0
        if not since:
            return values
        # Over many sweeps, since on a cycle some state may gain nothing in each single one.
        least = (values - earlier).min(1, keepdims=True) / annuity(discount, since)
        return values + least * discount**since * annuity(discount, left - most)

    def solve(self, discount: float, steps: int | None) -> Array:
        """[N, S, A] nearly the optimal action values, with `steps` decisions left."""
        return self.action_values(self.values(discount, steps and steps - 1), discount)

    def visits(self, policy: Array, state: int, discount: float, steps: int) -> Array:
        """[S, A] the discounted visits of a policy [S] in the first MDP, over some steps."""
        states, actions = self.shape[1:]
        pair = np.arange(states) * actions + policy
        moves, jump = self._moves[pair][:, :states].T, self._jump.ravel()[pair]
        here, visits = np.eye(1, states, state)[0], np.zeros(states * actions)
        for _ in range(min(steps, self._most_sweeps)):
            visits[pair] += here
            here = discount * (moves @ here + (jump * here).sum() / states)
        return visits.reshape(states, actions)

    def _values_of(self, policy: Array, discount: float) -> Array:
        states, actions = self.shape[1:]
        pair = np.arange(states) * actions + policy
        moves = self._moves[pair].toarray() + self._jump.ravel()[pair, None] / states
        return np.linalg.solve(np.eye(states) - discount * moves, self.reward.ravel()[pair])[None]


def mean_policies(model: Model, nodes: Hyperstates) -> tuple[Array, Array]:
    """The best action [N, S] in each state of the mean MDPs, and the action values [N, A] now.

    With a horizon it is the best action now, for the node with the most steps left.
    """
    steps = model.horizon and int(nodes.steps.max())
    action_values = MeanMDPs(model, nodes).solve(model.discount, steps)
    return action_values.argmax(-1), action_values[np.arange(len(nodes)), nodes.state]
