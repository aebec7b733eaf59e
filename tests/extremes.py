"""Problems whose numbers span the whole accepted range, and their values to 200 digits."""

from decimal import Decimal, localcontext
from functools import cache
from itertools import product

import numpy as np

import torch_bamdp as tb

DIGITS = 200  # a penalty of 1e99 and a chance of 1e-60 leave forty for the rest
SURE, BLIND = (
    1e22,
    1e-22,
)  # an urn above the first never changes; below the second, one draw decides


def extreme_problem(seed, discount, horizon=None, known=False, penalty=0.0, states=3):
    """With a horizon, concentrations are drawn from all of 1e-30 to 1e30.

    Without one that holds only in state 0, which is never entered again, and all other urns are
    `SURE` or `BLIND`. Then the beliefs that can be reached are few, and the value is still exact.
    """
    rng = np.random.default_rng(seed)

    def urns(categories):
        drawn = 10.0 ** rng.uniform(-30, 30, (states, 2, categories))
        alike = 10.0 ** rng.uniform(-29, 29, (states, 2, 1)) * rng.uniform(0.2, 5, drawn.shape)
        drawn = np.where(rng.random((states, 2, 1)) < 0.6, alike, drawn)
        if horizon is None:
            drawn[1:] = 10.0 ** rng.uniform(23, 29, (states - 1, 2, 1))
            drawn[rng.integers(1, states), rng.integers(2)] = 10.0 ** rng.uniform(-29, -25)
            drawn[1:] *= rng.uniform(0.2, 5, drawn[1:].shape)
        return drawn

    moves = urns(states)
    moves[..., 0] *= horizon is not None
    moves *= (rng.random(moves.shape) < 0.7) | (moves == moves.max(-1, keepdims=True))
    if known or penalty or seed % 2:
        rewards = rng.integers(-8, 9, moves.shape[: 2 + seed % 3 // 2]) / 4
        if penalty:
            rewards.flat[rng.choice(rewards.size, rng.integers(1, 3))] = penalty
    else:
        rewards = tb.Beta(*np.moveaxis(urns(2), -1, 0))
    moves = moves / moves.sum(-1, keepdims=True) if known else tb.Dirichlet(moves)
    return tb.Problem(moves, rewards, discount, horizon)


def exact_values(problem):
    """[A] the action values at the start as Decimals; None for a forbidden action."""
    with localcontext(prec=DIGITS):
        model = _Model(problem)
        return [
            model.action_value(problem.start, a, (), problem.horizon) if offered else None
            for a, offered in enumerate(problem.allowed[problem.start].tolist())
        ]


def faults(plan, exact, tie=0):
    """What a plan states that is false. Actions within `tie` of the best count as best."""
    with localcontext(prec=DIGITS):
        loss = max(x for x in exact if x is not None) - exact[plan.action] - Decimal(tie)
        margin = Decimal("1e-150")
        bounds = zip(plan.action_lower.tolist(), exact, plan.action_upper.tolist(), strict=True)
        found = {
            "an interval misses": any(
                x is not None and not Decimal(low) - margin <= x <= Decimal(high) + margin
                for low, x, high in bounds
            ),
            "the loss is larger": loss > Decimal(plan.loss_bound) + margin,
            "a worse action is certified": plan.certified and loss > margin,
        }
    return [fault for fault, is_so in found.items() if is_so]


def _decimals(array):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(array, float))


class _Model:
    def __init__(self, problem):
        self.problem, self.discount = problem, Decimal(problem.discount)
        self.learns_moves = isinstance(problem.transitions, tb.Dirichlet)
        self.learns_rewards = isinstance(problem.rewards, tb.Beta)
        rows = problem.transitions.concentration if self.learns_moves else problem.transitions
        self.rows = _decimals(rows)
        if self.learns_rewards:
            self.odds = _decimals(np.stack([problem.rewards.beta, problem.rewards.alpha], -1))
        else:
            rewards = problem.rewards.reshape(problem.states, problem.actions, -1)
            self.rewards = _decimals(rewards.expand(rows.shape))
        self.value, self.endless = cache(self.value), cache(self.endless)

    def draws(self, urn, weights, seen, learns):
        """(category, chance, what is then remembered) for one draw from an urn."""
        before = [category for name, category in seen if name == urn]
        if self.problem.horizon:
            weights = [w + before.count(k) for k, w in enumerate(weights)]
        elif before:
            return [(before[0], 1, ())]
        else:
            assert urn[1] == 0 or not learns or not BLIND < sum(weights) < SURE
            learns = learns and urn[1] != 0 and sum(weights) < BLIND
        return [(k, w / sum(weights), ((urn, k),) * learns) for k, w in enumerate(weights) if w]

    def outcomes(self, s, a, seen):
        """(chance, reward, next state, all that has then been seen)."""
        moves = self.draws(("move", s, a), self.rows[s, a], seen, self.learns_moves)
        pays = [(None, 1, ())]
        if self.learns_rewards:
            pays = self.draws(("pay", s, a), self.odds[s, a], seen, True)
        for (x, p, moved), (r, q, paid) in product(moves, pays):
            reward = self.rewards[s, a, x] if r is None else r
            yield p * q, reward, x, tuple(sorted(seen + moved + paid))

    def offered(self, s):
        return [] if self.problem.terminal[s] else np.flatnonzero(self.problem.allowed[s]).tolist()

    def action_value(self, s, a, seen, left):
        return sum(
            p * (r + self.discount * self.value(x, after, left and left - 1))
            for p, r, x, after in self.outcomes(s, a, seen)
        )

    def value(self, s, seen, left):
        if left is None:
            return self.endless(seen)[s]
        values = [self.action_value(s, a, seen, left) for a in self.offered(s) if left]
        return max(values, default=0)

    def endless(self, seen):
        """Every state's value, as the best over all stationary policies until more is learned."""
        states = range(self.problem.states)
        best = None
        for policy in product(*(self.offered(s) or [None] for s in states)):
            system = _decimals(np.eye(len(states), len(states) + 1))
            for s, a in enumerate(policy):
                for p, r, x, after in [] if a is None else self.outcomes(s, a, seen):
                    if after == seen:
                        system[s, x] -= self.discount * p
                    else:
                        r += self.discount * self.endless(after)[x]
                    system[s, -1] += p * r
            for s in states:
                system[s] /= system[s, s]
                for other in states:
                    system[other] -= system[s] * system[other, s] * (other != s)
            best = system[:, -1] if best is None else np.maximum(best, system[:, -1])
        return best
