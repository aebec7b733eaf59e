"""Decisions of the kinds and sizes that users bring. Odds are given as counts of yes and no."""

import numpy as np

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


def seats(count=40, buyers=100, odds=None):
    """Each buyer is offered one price. By default only the lowest has been tried much."""
    priors = _sales(odds or {80: (22, 18), 100: (1, 1), 120: (1, 2), 160: (1, 4)})

    def step(left, price, buyer):
        return (left - 1, price) if buyer == "buys" else (left, 0)

    def prices(left):
        return list(priors) * (left > 0)

    return tb.from_dynamics(step, count, prices, priors, lambda _, price: price, horizon=buyers)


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
