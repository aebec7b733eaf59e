"""Exact answers by plain dynamic programming, which share no code with the planner."""

import math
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


def enumerate_urns(start, rows, predict, discount, horizon):
    """Bayes-optimal values of the start's actions, for any model in which outcomes come from urns.

    `rows(state)` gives {action: (urn, {event: (next state, reward)})}, and `predict(urn, events)`
    gives {event: chance} after some events of that urn.
    """

    def action_values(state, seen, left):
        values = {}
        for action, (urn, outcomes) in rows(state).items():
            chances = predict(urn, [event for name, event in seen if name == urn])
            values[action] = 0.0
            for event, (following, reward) in outcomes.items():
                after = tuple(sorted([*seen, (urn, event)], key=str))
                future = value(following, after, left - 1) if left > 1 else 0
                values[action] += chances[event] * (reward + discount * future)
        return values

    @cache
    def value(state, seen, left):
        return max(action_values(state, seen, left).values(), default=0.0)

    return action_values(start, (), horizon)


def polya(priors):
    """The predictions of Dirichlet urns. The urn None is a sure step."""

    def predict(urn, events):
        prior = {None: 1} if urn is None else priors[urn]
        total = sum(prior.values()) + len(events)
        return {event: (weight + events.count(event)) / total for event, weight in prior.items()}

    return predict


def enumerate_dynamics(step, start, actions, priors, source, discount, horizon):
    """{action: value}, from the arguments of `from_dynamics` themselves."""

    def rows(state):
        urns = {action: source(state, action) for action in actions(state)}
        return {
            action: (
                urn,
                {x: step(state, action, x) for x in ([None] if urn is None else priors[urn])},
            )
            for action, urn in urns.items()
        }

    return enumerate_urns(start, rows, polya(priors), discount, horizon)


def random_dynamics(seed, discount=1, horizon=5, states=4):
    """Arguments for `from_dynamics`, with sure steps, a terminal state and urns of two sizes."""
    rng = np.random.default_rng(seed)
    priors = {
        name: dict(enumerate(rng.gamma(1, 1, size) + 0.1)) for name, size in (("u", 2), ("v", 3))
    }
    sources = rng.choice(["u", "v", "u", "v", None], (states, 2))
    sources[0] = "u", "v"
    following, rewards = (
        rng.integers(states + 1, size=(states, 2, 3)),
        rng.normal(0, 2, (states, 2, 3)),
    )
    following[0, 0, 0] = 0

    def step(state, action, event):
        return int(following[state, action, event or 0]), float(rewards[state, action, event or 0])

    def actions(state):
        return [0, 1] if state < states else []

    return step, 0, actions, priors, lambda state, action: sources[state, action], discount, horizon


def shared_case(seed, **settings):
    """A random problem with shared unknowns, and its [A] exact action values."""
    arguments = random_dynamics(seed, **settings)
    return tb.from_dynamics(*arguments), np.array(list(enumerate_dynamics(*arguments).values()))


def levels_case(seed, discount=1, horizon=5):
    """Two states whose moves pay one of two amounts, and the [A] exact action values."""
    from torch_bamdp.beliefs.levels import RewardLevels

    rng, successor = np.random.default_rng(seed), np.tile([0, 0, 1], (2, 2, 1))
    counts, rewards = rng.gamma(1, 1, (2, 2, 3)) + 0.1, rng.normal(0, 2, (2, 2, 3))
    priors = {pair: dict(enumerate(counts[pair])) for pair in np.ndindex(2, 2)}

    def step(*move):
        return successor[move], rewards[move]

    exact = enumerate_dynamics(step, 0, lambda _: [0, 1], priors, lambda *x: x, discount, horizon)
    problem = tb.Problem(RewardLevels(successor, counts), rewards, discount, horizon)
    return problem, np.array(list(exact.values()))


def sparse_chances(counts, alpha=0.2):
    """Friedman and Singer's prediction, term by term."""
    states, total, distinct = len(counts), sum(counts), sum(x > 0 for x in counts)
    sizes = range(max(distinct, 1), states + 1)
    logs = [
        math.log(math.perm(k, distinct) / k**2)
        + math.lgamma(k * alpha)
        - math.lgamma(k * alpha + total)
        for k in sizes
    ]
    weights = np.exp(np.array(logs) - max(logs))
    seen = sum(
        w * (distinct * alpha + total) / (k * alpha + total)
        for k, w in zip(sizes, weights, strict=True)
    )
    seen /= weights.sum()
    return [
        seen * (alpha + n) / (distinct * alpha + total) if n else (1 - seen) / (states - distinct)
        for n in counts
    ]


def sparse_case(seed, discount=1, horizon=5, states=3):
    """A problem with the sparse prior and a few counts, and its [A] exact action values."""
    from torch_bamdp.beliefs.sparse import Sparse

    rng = np.random.default_rng(seed)
    counts, rewards = rng.poisson(0.3, (states, 2, states)), rng.normal(0, 2, (states, 2, states))

    def rows(s):
        return {a: ((s, a), {x: (x, rewards[s, a, x]) for x in range(states)}) for a in (0, 1)}

    def predict(pair, events):
        return sparse_chances([int(n) + events.count(x) for x, n in enumerate(counts[pair])])

    exact = enumerate_urns(0, rows, predict, discount, horizon)
    return tb.Problem(Sparse(counts), rewards, discount, horizon), np.array(list(exact.values()))


def shared_bandit(alpha, beta, discount):
    """A bandit whose arms are shared by two states that take turns, so that it has no closed
    form."""
    priors = {arm: {1: alpha[arm], 0: beta[arm]} for arm in range(len(alpha))}
    return tb.from_dynamics(
        lambda turn, arm, paid: (1 - turn, paid),
        0,
        list(priors),
        priors,
        lambda _, arm: arm,
        discount,
    )


def two_arm_values(alpha, beta, discount, horizon=None):
    """[2] action values of a two-armed bandit, by backward induction to an error below 1e-7."""
    depth = horizon or int(np.log(1e-7 * (1 - discount)) / np.log(discount)) + 1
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


def one_arm_value(alpha, beta, level, discount, steps):
    """Of pulling an arm once and then playing it against a sure `level`, one pull at a time."""
    values, left = np.zeros(steps + 1), 0.0
    for pulls in reversed(range(steps)):
        mean = (alpha + np.arange(pulls + 1)) / (alpha + beta + pulls)
        pulling = mean * (1 + discount * values[1:]) + (1 - mean) * discount * values[:-1]
        left = 1 + discount * left
        values = np.maximum(pulling, level * left)
    return pulling[0]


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


def symmetric_problem(seed, flaw=None, states=4, horizon=4, discount=0.9):
    """A flat prior with a few counts, in which states and actions have twins; or miss that by one
    "count", "reward", "mask" or "terminal" flag."""
    rng = np.random.default_rng(seed)
    rows = np.full((states, 3, states), rng.choice([0.1, 1]))
    by_next = np.zeros(states)
    by_next[rng.integers(states)] = 1
    rewards = np.broadcast_to(by_next if seed % 2 else by_next[:, None, None], rows.shape).copy()
    allowed, terminal = np.ones((states, 3), bool), np.zeros(states, bool)
    move = tuple(rng.integers([states, 3, states]))
    rows[move] += flaw == "count"
    rewards[move] += 0.5 * (flaw == "reward")
    allowed[move[:2]], terminal[max(move[2], 1)] = flaw != "mask", flaw == "terminal"
    if seed % 3 == 2:
        rewards = tb.Beta(1 + rewards[..., move[2]], np.ones((states, 3)))
        horizon -= 1
    return tb.Problem(tb.Dirichlet(rows), rewards, discount, horizon, 0, terminal, allowed)


def holds(plan, exact, slack=0.0):
    """Whether every action's interval holds its exact value."""
    lower, upper = plan.action_lower.numpy(), plan.action_upper.numpy()
    return bool(((lower <= exact + slack) & (exact - slack <= upper)).all())
