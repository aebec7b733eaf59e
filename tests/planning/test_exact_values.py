from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import disguised_bandit, enumerate_values, holds, known_values, random_problem

import torch_bamdp as tb
from torch_bamdp.search.strategies import STRATEGIES

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize(
    ("alpha", "beta", "discount", "value", "width"),
    [
        ([1, 1], [1, 1], 0.9, 6.0964, 0.006),
        ([1, 1], [1, 1], 0.95, 12.5385, 0.05),
        ([1] * 4, [1] * 4, 0.9, 6.7566, 0.2),
        ([1, 11], [1, 9], 0.9, 6.1182, 0.006),
    ],
)
def test_whittles_values_lie_in_the_interval(alpha, beta, discount, value, width):
    plan = tb.plan(tb.bandit(alpha, beta, discount), expansions=50_000, bounds="look-ahead")
    assert plan.lower - 1e-4 <= value <= plan.upper + 1e-4  # the values are good to 1e-4
    assert plan.upper - plan.lower <= width


def test_the_arm_with_the_lower_mean_is_certified_for_what_it_teaches(engine):
    plan = tb.plan(tb.bandit([1, 11], [1, 9], 0.9), max_loss=0, bounds="look-ahead", **engine)
    assert (plan.action, plan.certified, plan.stopped_by) == (0, True, "max_loss")
    assert holds(plan, np.array([6.1182, 6.0578]), 1e-4)


def test_the_published_horizon_60_value_is_met():
    plan = tb.plan(tb.bandit([1, 1], [1, 1], 1, 60), tolerance=1e-7, bounds="look-ahead")
    assert plan.stopped_by == "tolerance"
    assert plan.lower <= 38.562343246635564 <= plan.upper <= plan.lower + 1e-7


@given(SEEDS, st.integers(1, 3), st.integers(1, 4), st.booleans(), st.booleans(), st.booleans())
def test_a_finite_horizon_is_solved_exactly(seed, states, horizon, moves, rewards, rough):
    problem = random_problem(seed, states, 2, moves, rewards, rough, discount=1, horizon=horizon)
    plan, exact = tb.plan(problem, tolerance=1e-7, seed=seed), enumerate_values(problem)
    assert plan.lower <= exact.max() <= plan.upper <= plan.lower + 1e-7
    assert holds(plan, exact)


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_ends_at_the_exact_value(engine, strategy, merge):
    problem = random_problem(3, 3, rough=True, discount=0.8, horizon=3)
    plan = tb.plan(problem, expansions=10**4, strategy=strategy, merge=merge, seed=0, **engine)
    assert plan.stopped_by == "solved"
    assert (plan.lower, plan.upper) == pytest.approx(
        [enumerate_values(problem).max()] * 2, abs=1e-9
    )


@given(
    SEEDS,
    st.booleans(),
    st.booleans(),
    st.sampled_from(["auto", "paper", "learner"]),
    st.integers(1, 40),
)
def test_an_unfinished_search_holds_the_exact_values(seed, rewards, rough, bounds, expansions):
    problem = random_problem(seed, 2 + rough, 2, True, rewards, rough, discount=0.9, horizon=5)
    plan = tb.plan(problem, expansions=expansions, bounds=bounds, confidence=0.9999, seed=seed)
    exact = enumerate_values(problem)
    assert holds(plan, exact)
    assert exact.max() - exact[plan.action] <= plan.loss_bound + 1e-9
    assert plan.action_lower[plan.action] == plan.action_lower.max() == plan.lower


@given(SEEDS, st.floats(1e-3, 1e6), st.floats(-1e3, 1e3))
def test_renaming_shifting_and_scaling_move_the_answer_as_they_should(seed, scale, shift):
    problem = random_problem(2 * seed + 1, 3, 2, rewards=False, discount=0.5, horizon=3)
    states, actions = (np.random.default_rng(seed).permutation(n) for n in (3, 2))
    order = np.ix_(states, actions, states)
    other = replace(
        problem,
        transitions=tb.Dirichlet(problem.transitions.concentration.numpy()[order]),
        rewards=problem.rewards.numpy()[order] * scale + shift,
        start=states.argmin(),
    )
    first, second = (
        tb.plan(x, expansions=999, strategy="serial", seed=0) for x in (problem, other)
    )
    moved = first.action_lower.numpy()[actions] * scale + 1.75 * shift
    np.testing.assert_allclose(second.action_lower, moved, rtol=1e-9, atol=1e-9 * scale)


def test_a_bandit_in_disguise_is_pinned_down_by_sampling():
    plan = tb.plan(disguised_bandit([1, 11], [1, 9], 0.9), expansions=5000, seed=0)
    assert holds(plan, np.array([6.1182, 6.0578]), 1e-4)
    assert plan.upper - plan.lower < 0.25  # the paper's bounds at the root are 1.07 apart


@pytest.mark.parametrize("discount", [0.5, 0.9999])
def test_a_known_mdp_needs_one_expansion(discount):
    problem = random_problem(0, 12, 3, moves=False, rewards=False, discount=discount)
    exact = known_values(problem.transitions.numpy(), problem.rewards.numpy(), discount)[0]
    plan = tb.plan(problem)
    assert (plan.expansions, plan.certified, plan.stopped_by) == (1, True, "solved")
    assert plan.lower <= exact <= plan.upper <= plan.lower + 1e-9 * abs(exact)
