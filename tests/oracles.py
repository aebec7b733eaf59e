"""Exact answers by plain dynamic programming, which share no code with the planner."""

from functools import cache

import numpy as np

import torch_bamdp as tb


def enumerate_values(problem, horizon=None):
    """[A] Bayes-optimal action values at the start, over every hyper-state within the horizon."""
    moves_unknown = isinstance(problem.transitions, tb.Dirichlet)
    rewards_unknown = isinstance(problem.rewards, tb.Beta)
    rows = (problem.transitions.concentration if moves_unknown else problem.transitions).tolist()
    allowed, terminal = problem.allowed.tolist(), problem.terminal.tolist()
    if rewards_unknown:
        alpha, beta = problem.rewards.alpha.tolist(), problem.rewards.beta.tolist()
    else:
        known = problem.rewards.reshape(problem.states, problem.actions, -1)
        known = known.expand(-1, -1, problem.states).tolist()

    def action_value(s, a, seen, left):
        if not allowed[s][a]:
            return -np.inf
        weights = [w + seen.count((0, s, a, x)) for x, w in enumerate(rows[s][a])]
        total = 0.0
        for x, weight in enumerate(weights):
            if weight == 0:
                continue
            moved = (*seen, (0, s, a, x)) if moves_unknown else seen
            if rewards_unknown:
                odds = beta[s][a] + seen.count((1, s, a, 0)), alpha[s][a] + seen.count((1, s, a, 1))
                pays = [(r, odds[r] / sum(odds), (*moved, (1, s, a, r))) for r in (0, 1)]
            else:
                pays = [(known[s][a][x], 1, moved)]
            for reward, chance, after in pays:
                future = value(x, tuple(sorted(after)), left - 1)
                total += weight / sum(weights) * chance * (reward + problem.discount * future)
        return total

    @cache
    def value(s, seen, left):
        if left == 0 or terminal[s]:
            return 0.0
        return max(action_value(s, a, seen, left) for a in range(problem.actions))

    left = horizon or problem.horizon
    return np.array([action_value(problem.start, a, (), left) for a in range(problem.actions)])


def two_arm_values(alpha, beta, discount):
    """[2] action values of a two-armed bandit, by backward induction to an error below 1e-7."""
    depth = int(np.log(1e-7 * (1 - discount)) / np.log(discount)) + 1
    values = np.zeros((depth + 1,) * 3)  # by pulls of arm 0, its successes, and arm 1's successes
    for pulls in reversed(range(depth)):
        n, s, t = np.ogrid[: pulls + 1, : pulls + 1, : pulls + 1]
        first = np.minimum((alpha[0] + s) / (alpha[0] + beta[0] + n), 1)
        second = np.minimum((alpha[1] + t) / (alpha[1] + beta[1] + pulls - n), 1)
        ahead = discount * values
        q = (
            first * (1 + ahead[1:, 1:, :-1]) + (1 - first) * ahead[1:, :-1, :-1],
            second * (1 + ahead[:-1, :-1, 1:]) + (1 - second) * ahead[:-1, :-1, :-1],
        )
        values = np.maximum(*q)
    return np.array([q[0].item(), q[1].item()])


def known_values(transitions, rewards, discount):
    """[S] optimal values by QuantEcon's policy iteration."""
    from quantecon.markov import DiscreteDP

    return DiscreteDP(rewards, transitions, discount).solve("policy_iteration").v


def disguised_bandit(alpha, beta, discount):
    """An MDP with unknown moves whose action values are those of the bandit."""
    concentration, rewards = np.zeros((2, 3, len(alpha), 3))
    concentration[0, :, 1], concentration[0, :, 2], concentration[1:, :, 0] = alpha, beta, 1
    rewards[0, :, 1] = 1
    return tb.Problem(tb.Dirichlet(concentration), rewards, discount**0.5)


def random_problem(seed, states=2, actions=2, moves=True, rewards=True, rough=False, **settings):
    """`moves` and `rewards` say what is unknown. `rough` adds zeros, a terminal state and bans."""
    rng = np.random.default_rng(seed)
    rows = rng.gamma(1, 1, (states, actions, states)) + 0.05
    if rough:
        rows *= (rng.random(rows.shape) < 0.7) | (rows == rows.max(-1, keepdims=True))
        allowed = rng.random((states, actions)) < 0.7
        allowed[np.arange(states), rng.integers(actions, size=states)] = True
        settings |= {"allowed": allowed, "terminal": np.arange(states) == max(states - 1, 1)}
    return tb.Problem(
        tb.Dirichlet(rows) if moves else rows / rows.sum(-1, keepdims=True),
        tb.Beta(*rng.gamma(1, 1, (2, states, actions)) + 0.2)
        if rewards
        else rng.normal(0, 2, rows.shape[: 2 + seed % 2]),
        **settings,
    )


def holds(plan, exact, slack=0.0):
    """Whether every action's interval holds its exact value."""
    lower, upper = plan.action_lower.numpy(), plan.action_upper.numpy()
    return bool(((lower <= exact + slack) & (exact - slack <= upper)).all())
