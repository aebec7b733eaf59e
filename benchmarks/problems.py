"""Decisions of the kinds and sizes that users bring. Odds are given as counts of yes and no."""

import numpy as np
from scipy import special, stats

import torch_bamdp as tb


def generalised_chain():
    """The accurate prior GC of BBRL (Castronovo, Ernst, Couëtoux and Fonteneau 2016).

    Each of three actions goes back to the first of five states, which pays 2, or on towards the
    last, which pays 10. Its chance of doing either is uniform.
    """
    concentration, state = np.zeros((5, 3, 5)), np.arange(5)
    concentration[state, :, 0] = concentration[state, :, np.minimum(state + 1, 4)] = 1
    rewards = np.broadcast_to([2.0, 0, 0, 0, 10], concentration.shape)
    return tb.Problem(tb.Dirichlet(concentration), rewards, 0.95)


def _sales(odds):
    return {price: {"buys": buys, "leaves": leaves} for price, (buys, leaves) in odds.items()}


def _drawn(priors, count):
    rng, models = np.random.default_rng(0), {}
    for name, prior in priors.items():
        models[name] = dict(zip(prior, rng.dirichlet(list(prior.values()), count).T, strict=True))
    return tb.Candidates(models)


def seats(count=40, buyers=100, odds=None, draws=None):
    """Each buyer is offered one price. By default only the lowest has been tried much.

    So many `draws` from the priors may take their place, as candidates.
    """
    priors = _sales(odds or {80: (22, 18), 100: (1, 1), 120: (1, 2), 160: (1, 4)})

    def step(left, price, buyer):
        return (left - 1, price) if buyer == "buys" else (left, 0)

    def prices(left):
        return list(priors) * (left > 0)

    belief = _drawn(priors, draws) if draws else priors
    return tb.from_dynamics(step, count, prices, belief, lambda _, price: price, horizon=buyers)


def markdown(count=100, buyers=300, odds=None):
    """The same, but a price that has been cut cannot be raised."""
    usual = {100: (0.5, 3.5), 80: (1, 3), 60: (1.5, 2.5), 45: (2, 2), 30: (2.5, 1.5)}
    priors = _sales(odds or usual)

    def step(state, price, buyer):
        return ((state[0] - 1, price), price) if buyer == "buys" else ((state[0], price), 0)

    def prices(state):
        return [price for price in priors if price <= state[1] and state[0] > 0]

    start = count, max(priors)
    return tb.from_dynamics(step, start, prices, priors, lambda _, price: price, horizon=buyers)


def upkeep(ages=6, steps=100, pays=(4, -3, -12)):
    """A machine `pays` for running, for a service and for failing, which is likelier with age."""
    running, service, failure = pays
    wear = np.linspace(0, 1, ages)
    priors = {age: {"fails": 0.5 + x / 2, "runs": 4 - 2.5 * x} for age, x in enumerate(wear)}

    def step(age, action, event):
        if event == "runs":
            return min(age + 1, ages - 1), running
        return 0, failure if action == "run" else service

    def source(age, action):
        return age if action == "run" else None

    return tb.from_dynamics(step, 0, ["run", "service"], priors, source, horizon=steps)


def stock(weeks=52, room=30):
    """Weekly orders for a shelf, against a vague demand that is seen in full."""

    def step(held, order, demand):
        shelf = min(held + order, room)
        left = max(shelf - demand, 0)
        return left, 6 * (shelf - left) - (3 * order + 10 if order else 0) - 0.3 * left

    priors = {"demand": dict.fromkeys(range(13), 0.25)}
    return tb.from_dynamics(step, 0, list(range(0, 25, 5)), priors, horizon=weeks)


def potoroo():
    """Six ways to keep a population high. The figures are the Universal Adaptive Management
    Solver's, for its problem of that name."""
    rewards = np.array([[0], [20]]) - np.array([0, 1, 2, 2.36, 3.36, 4.36])
    return tb.Problem(tb.Dirichlet(np.ones((2, 6, 2))), rewards, 0.9)


def newsvendor(cost, shape, rate, points=60):
    """Four periods of Poisson demand, of which only sales at a price of 2 are seen (Jain, Rudi and
    Wang). Gauss–Laguerre points stand for the Gamma prior of its mean."""
    nodes, weights = special.roots_genlaguerre(points, shape - 1)
    # The rule is laid over the posterior after a period with no demand, where it is finer.
    means, log_weights = nodes / (rate + 1), np.log(weights) + nodes / (rate + 1)
    most = int(stats.nbinom.ppf(0.9999, shape, rate / (rate + 1)))
    chances = {demand: stats.poisson.pmf(demand, means) for demand in range(most)}
    chances[most] = stats.poisson.sf(most - 1, means)
    belief = tb.Candidates({"demand": chances}, log_weights=log_weights)

    def step(state, order, demand):
        return 0, 2 * min(demand, order) - cost * order

    return tb.from_dynamics(step, 0, range(most + 1), belief, horizon=4, hidden=True)


def goal_grid():
    """That of VariBAD (Zintgraf and others 2020): a goal pays for every step that ends on it."""
    goals = [cell for cell in np.ndindex(5, 5) if max(cell) > 1]
    moves = {"stay": (0, 0), "left": (-1, 0), "right": (1, 0), "down": (0, -1), "up": (0, 1)}

    def step(cell, move, goal):
        following = tuple(min(max(x + y, 0), 4) for x, y in zip(cell, moves[move], strict=True))
        return following, 1 if following == goal else -0.1

    belief = tb.Candidates({"goal": dict(zip(goals, np.eye(len(goals)), strict=True))})
    return tb.from_dynamics(step, (0, 0), list(moves), belief, horizon=30, hidden=True)
