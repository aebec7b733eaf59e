"""Exact values for candidates and for hidden events, by plain recursion on the user's own terms."""

from collections import defaultdict
from functools import cache

import numpy as np

import torch_bamdp as tb


def candidate_values(moves, rewards, weights, discount, horizon, state=0):
    """[A] from moves and rewards [M, S, A, S]. Only the next state is evidence."""

    def values(weights, state, left):
        found = (weights[:, None, None] * moves[:, state] * rewards[:, state]).sum((0, 2))
        for action, following in np.ndindex(moves.shape[2:]) if left > 1 else ():
            if (joint := weights * moves[:, state, action, following]).any():
                found[action] += discount * values(joint, following, left - 1).max()
        return found

    return values(np.asarray(weights, float) / np.sum(weights), state, horizon)


def array_case(seed, count=4, states=3, actions=2, own_rewards=False, discount=0.9, horizon=5):
    """Some candidates rule out moves that others allow."""
    rng = np.random.default_rng(seed)
    moves = rng.dirichlet(np.full(states, 0.6), (count, states, actions))
    moves *= moves > 0.1
    moves /= moves.sum(-1, keepdims=True)
    rewards = rng.normal(size=moves.shape if own_rewards else moves.shape[1:])
    weights = rng.random(count)
    problem = tb.Problem(tb.Candidates(moves, weights), rewards, discount, horizon)
    rewards = np.broadcast_to(rewards, moves.shape)
    return problem, candidate_values(moves, rewards, weights, discount, horizon)


def event_values(step, start, actions, chances, source, discount, horizon, hidden, past=()):
    """[A] The belief is a weight for each count of the events that may have been drawn.

    `chances(counts, unknown)` gives each event's chance after such counts. `past` lists steps
    (state, action, reward, next state) that were seen before.
    """

    def outcomes(belief, state, action):
        found = defaultdict(lambda: defaultdict(float))
        for counts, weight in belief.items():
            for event, chance in chances(counts, unknown := source(state, action)).items():
                seen = *step(state, action, event), None if hidden else event
                if chance:
                    found[seen][tuple(sorted([*counts, (unknown, event)]))] += weight * chance
        return found

    def values(belief, state, left):
        return [
            sum(
                reward * sum(after.values())
                + (discount * max(values(after, following, left - 1)) if left > 1 else 0)
                for (following, reward, _), after in outcomes(belief, state, action).items()
            )
            for action in actions
        ]

    belief = {(): 1.0}
    for state, action, reward, following in past:
        belief = outcomes(belief, state, action)[following, reward, None]
    return np.array(values(belief, start, horizon)) / sum(belief.values())


def dirichlet_chances(priors):
    @cache
    def chances(counts, unknown):
        weights = {x: y + counts.count((unknown, x)) for x, y in priors[unknown].items()}
        return {event: weight / sum(weights.values()) for event, weight in weights.items()}

    return chances


def candidate_chances(models, weights):
    @cache
    def chances(counts, unknown):
        likelihood = np.prod([weights, *(models[name][event] for name, event in counts)], 0)
        return {x: likelihood @ y / likelihood.sum() for x, y in models[unknown].items()}

    return chances


def shelf(stock, order, demand):
    """Sales hide any demand beyond the stock, so the sets that are seen are nested."""
    held = min(stock + order, 3)
    return max(held - demand, 0) // 2, 3 * min(held, demand) - 1.3 * order


def asking(state, price, willing):
    """A sale says only on which side of the price the buyer was, so the sets overlap."""
    return 0, price * (willing >= price)


RULES = {"shelf": (shelf, (0, 1, 2)), "asking": (asking, (1, 2, 3))}


def event_case(rule, seed, count=None, hidden=True, horizon=4, discount=1, past=()):
    """With `count` candidates, or else a Dirichlet."""
    rng, (step, actions) = np.random.default_rng(seed), RULES[rule]
    if count:
        drawn, weights = rng.dirichlet(np.ones(4), count).T, rng.random(count)
        models = {"odds": dict(enumerate(drawn))}
        priors, chances = tb.Candidates(models, weights), candidate_chances(models, weights)
    else:
        priors = {"odds": dict(enumerate(0.2 + rng.random(4)))}
        chances = dirichlet_chances(priors)
    problem = tb.from_dynamics(step, 0, actions, priors, None, discount, horizon, hidden)
    if past:
        problem = problem.observe(*zip(*past, strict=True))
    settings = lambda *_: "odds", discount, horizon, hidden, past
    return problem, event_values(step, 0, actions, chances, *settings)
