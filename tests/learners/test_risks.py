"""A move that can end or ruin the run is not explored for its own sake."""

from dataclasses import replace

import numpy as np
import pytest
from runs import advice_of
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of


def mean_of(problem):
    model = model_of(problem)
    return MeanMDPs(model, model.at(0, root_key(0)))


def perilous(weight, escape, states=10):
    """Action 0 is safe. Some others pay more, but may fall into the last state.

    That pays nothing and has a chance to `escape`, or with None it ends the run.
    """
    rng = np.random.default_rng(0)
    counts, rewards = np.zeros((2, states + 1, 3, states + 1))
    for state, action in np.ndindex(states, 3):
        counts[state, action, rng.choice(states, 3, replace=False)] = weight
        is_risky = action > 0 and rng.random() < 0.6
        counts[state, action, states] = 0.2 * weight * is_risky
        rewards[state, action] = rng.random() + 0.3 * is_risky
    counts[states, :, states], counts[states, :, 0] = 1000, 1000 * (escape or 0)
    terminal = (np.arange(states + 1) == states) & (escape is None)
    return tb.Problem(tb.Dirichlet(counts), rewards, 1, 200, terminal=terminal)


def with_reward_changed(problem, where, change):
    rewards = problem.rewards.numpy().copy()
    rewards[where] += change
    return replace(problem, rewards=rewards)


def assert_no_worse_than_greedy(problem, runs, **options):
    ours = tb.simulate(problem, "planner", runs, seed=0, **options)
    greedy = tb.simulate(problem, "greedy", runs, seed=0)
    lead = (ours.total_reward - greedy.total_reward).numpy()
    assert lead.mean() >= -2.5 * stats.sem(lead)


@pytest.mark.parametrize(("weight", "escape"), [(1, None), (0.1, None), (1, 0), (1, 1e-6)])
def test_it_is_no_worse_than_greedy_where_a_move_can_end_the_run(weight, escape):
    assert_no_worse_than_greedy(perilous(weight, escape), runs=40)


@pytest.mark.parametrize(
    ("escape", "where", "change"),
    [
        (1e-6, np.s_[-1, 2], -10),  # an action that need never be taken
        (1e-6, np.s_[:-1, :, -1], -10),  # the fall itself
        (1000, np.s_[:-1, :, -1], -1e4),  # a fall that is over at once
    ],
)
def test_a_penalty_does_not_hide_a_ruinous_move(escape, where, change):
    problem = with_reward_changed(perilous(1, escape), where, change)
    assert_no_worse_than_greedy(problem, runs=20, expansions=1)


def test_it_still_tries_a_risk_that_is_probably_not_there():
    """Four times in five the risk is under 1 in 300, though its mean is 1 in 11."""
    problem = tb.from_dynamics(
        lambda _, action, ends: (0, 1) if action == "safe" else (ends, 3 * (1 - ends)),
        0,
        lambda is_over: [] if is_over else ["safe", "risky"],
        {"risk": {1: 0.02, 0: 0.2}},
        lambda _, action: "risk" if action == "risky" else None,
        discount=1,
        horizon=300,
    )
    assert tb.Agent(problem, agent="greedy").act(0) == 0
    assert tb.Agent(problem, expansions=1, seed=0).act(0) == 1


def test_bonuses_do_not_lift_a_stock_above_what_it_can_fetch():
    """With 2,000 buyers for five seats, the higher price almost surely sells them all."""
    priors = {100: {1: 9, 0: 1}, 140: {1: 0.5, 0: 1.5}}
    problem = tb.from_dynamics(
        lambda seats, price, sold: (seats - sold, price * sold),
        5,
        lambda seats: list(priors) if seats else [],
        priors,
        lambda _, price: price,
        discount=1,
        horizon=2000,
    )
    model = model_of(problem)
    node = model.at(problem.start_position, root_key(0))
    advice = advice_of(Optimistic(model, node, depth=2000), node)
    assert model.scale * np.ptp(advice.values) == pytest.approx(5 * 140)
    assert problem.action_names[advice.scores[0].argmax()] == "140"


def test_the_best_outcome_of_a_row_is_among_its_own_moves():
    rng = np.random.default_rng(0)
    counts, rewards = rng.random((6, 2, 6)) < 0.3, rng.random((6, 2, 6))
    counts[:, :, :2], rewards[0, 0, :2], values = True, (0, 1), rng.random(6)
    mdps = mean_of(tb.Problem(tb.Dirichlet(counts.astype(float)), rewards))
    expected = np.where(counts, rewards + 0.9 * values, -np.inf).max(-1)
    assert mdps.best_outcomes(values[None], 0.9)[0] == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [None, 500])
def test_a_flat_prior_that_lists_no_move_yet_may_have_a_ruinous_state(horizon):
    states = 100
    rewards = np.tile([0.0, 1.0], (states, 1))
    rewards[-1] = -100
    prior = tb.Dirichlet(np.zeros((states, 2, states)), uniform=1 / states)
    assert tb.Agent(tb.Problem(prior, rewards, 0.95, horizon), expansions=1, seed=0).act(0) == 1
