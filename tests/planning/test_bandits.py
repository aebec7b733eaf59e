"""Plans for bandits, and agents on them, against exact and published values."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import enumerate_values, holds, two_arm_values
from scipy import stats

import torch_bamdp as tb

SEEDS = st.integers(0, 10**6)
RANGES = st.sampled_from([(-8, 9), (-1, 2), (1, 4)])  # of the powers of ten that counts have
AB_TEST = [301, 331], [9701, 9671]


def counts(seed, arms, powers):
    return 10.0 ** np.random.default_rng(seed).uniform(*powers, (2, arms))


def assert_sound(plan, exact, slack):
    assert holds(plan, exact, slack)
    assert exact.max() - exact[plan.action] <= plan.loss_bound + slack


@pytest.mark.parametrize(
    ("alpha", "beta", "discount", "value", "digits"),
    [
        ([1, 1], [1, 1], 0.9, 6.0964, 1e-4),
        ([1, 1], [1, 1], 0.95, 12.5385, 1e-4),
        ([1] * 4, [1] * 4, 0.9, 6.7566, 1e-4),
        ([1, 11], [1, 9], 0.9, 6.1182, 1e-4),
        ([53, 3, 2], [49, 3, 8], 0.95, 11.2076, 1e-4),
        ([1] * 2, [1] * 2, 0.99, 65.096, 2e-3),
        ([1] * 10, [1] * 10, 0.99, 84.553, 2e-3),
        ([1] * 100, [1] * 100, 0.99, 86.986, 2e-3),
    ],
)
def test_whittles_values_are_met_for_certain(alpha, beta, discount, value, digits):
    plan = tb.plan(tb.bandit(alpha, beta, discount))
    assert plan.lower - digits <= value <= plan.upper + digits
    assert plan.upper - plan.lower < 0.01 and plan.certified and plan.certain


def test_the_published_indices_are_met():
    plan = tb.plan(tb.bandit([1, 2, 1, 2, 1, 3], [1, 1, 2, 2, 3, 1], 0.9))
    published = [0.7029, 0.8001, 0.5001, 0.6346, 0.3796, 0.8452]  # from GittinsIndices.jl
    assert [arm.action for arm in plan.arms] == [5, 1, 0, 3, 2, 4]
    for arm in plan.arms:
        assert arm.index == pytest.approx(published[arm.action], abs=6e-5)
        assert arm.index_lower <= arm.index <= arm.index_upper < arm.index_lower + 1e-4


@given(SEEDS, RANGES, st.sampled_from([0.01, 0.5, 0.75]), st.sampled_from([1, 20_000]))
def test_retirement_bounds_hold_at_any_counts(seed, powers, discount, expansions):
    alpha, beta = counts(seed, 2, powers)
    plan = tb.plan(tb.bandit(alpha, beta, discount), expansions=expansions)
    assert_sound(plan, two_arm_values(alpha, beta, discount), 1e-7)
    assert plan.expansions <= expansions and plan.upper - plan.lower < 0.02


@given(SEEDS, RANGES)
def test_they_hold_with_ties_and_forbidden_arms(seed, powers):
    rng = np.random.default_rng(seed)
    alpha, beta = counts(seed, 2, powers)[:, rng.integers(2, size=4)]
    allowed = np.arange(4) != rng.integers(4)
    problem = replace(tb.bandit(alpha, beta, 0.03), allowed=allowed[None])
    plan = tb.plan(problem, seed=seed)
    assert_sound(plan, enumerate_values(problem, 6), 1e-9)
    assert allowed[plan.action] and len(plan.arms) == 3


def test_a_discount_of_0_takes_the_highest_mean():
    plan = tb.plan(tb.bandit([1, 11], [1, 9], 0))
    assert plan.action == 1 and plan.certified and holds(plan, np.array([0.5, 0.55]))


def test_a_horizon_beyond_what_the_discount_leaves_changes_nothing_that_shows():
    plan = tb.plan(tb.bandit([1, 11], [1, 9], 0.9, 100_000))
    assert plan.certified and plan.certain and holds(plan, np.array([6.1182, 6.0578]), 1e-4)


@given(SEEDS, RANGES, st.sampled_from([(0.7, 12), (0.8, 18), (0.5, 30)]))
def test_retirement_bounds_count_the_tail_that_a_horizon_cuts_off(seed, powers, timing):
    alpha, beta = counts(seed, 2, powers)
    plan = tb.plan(tb.bandit(alpha, beta, *timing), expansions=3)
    assert_sound(plan, two_arm_values(alpha, beta, *timing), 1e-11)
    assert plan.certain


@pytest.mark.parametrize("horizon", [700, 2000, 3000])
def test_a_far_horizon_is_as_narrow_as_none_and_certified(horizon):
    plan = tb.plan(tb.bandit([3, 11, 2], [3, 9, 3], 0.99, horizon))
    assert plan.certified and plan.certain and plan.upper - plan.lower < 0.02


@pytest.mark.parametrize("timing", [(1, 1), (1, 2), (0, None), (0.01, None)])
def test_arms_with_tiny_rates_and_no_future_are_described(timing):
    for arm in tb.plan(tb.bandit([1e-8, 1], [100, 1e9], *timing)).arms:
        assert arm.index_lower <= arm.index_upper and arm.rate <= arm.index_upper


def test_an_ab_test_of_real_size_is_certified():
    plan = tb.plan(tb.bandit(*AB_TEST, 0.99999))
    assert plan.action == 1 and plan.certified and plan.upper - plan.lower < 0.5
    assert 3309.3 < plan.lower < plan.upper < 3322.9  # the paper's bounds
    leader = 331 / 10_002 / (1 - 0.99999)
    assert plan.learning_value == pytest.approx((plan.lower - leader, plan.upper - leader))


@pytest.mark.parametrize(("horizon", "value"), [(60, 38.562343246635564), (200, 131.094081013)])
def test_the_published_values_with_a_horizon_are_met(horizon, value):
    plan = tb.plan(tb.bandit([1, 1], [1, 1], 1, horizon))
    assert (plan.lower, plan.upper) == pytest.approx((value, value), abs=1e-8)
    assert plan.stopped_by == "solved" and plan.certified and plan.certain


@given(SEEDS, RANGES, st.sampled_from([0.9, 1]), st.sampled_from([16, 33]), st.booleans())
def test_bounds_hold_where_induction_cannot_be_afforded(seed, powers, discount, horizon, alike):
    alpha, beta = counts(seed, 2, powers)[:, [0, 1 - alike]]
    problem = tb.bandit([*alpha, 1e9], [*beta, 1], discount, horizon)
    problem = replace(problem, allowed=[[True, True, False]])
    plan = tb.plan(problem, expansions=3, confidence=1 - 1e-6, seed=seed)
    assert_sound(plan, np.append(two_arm_values(alpha, beta, discount, horizon), -np.inf), 1e-11)


def test_a_sampled_lower_bound_is_not_called_certain_and_repeats():
    problem = tb.bandit([1] * 5, [1] * 5, 1, 64)
    plan, again = (tb.plan(problem, expansions=2000, seed=0) for _ in range(2))
    assert not plan.certain and plan.upper - plan.lower < 1.2
    assert (plan.lower, plan.upper, plan.action) == (again.lower, again.upper, again.action)


def test_each_arm_is_described_as_scipy_would(write):
    table = write("variant,visitors,conversions\nold,10000,300\nnew,10000,330\n")
    problem = tb.load(table, 0.999, prior=(0.5, 2)).observe(0, "new", 1, 0)
    plan = pickle.loads(pickle.dumps(tb.plan(problem, expansions=1, confidence=0.9)))
    new, old = plan.arms
    assert (new.name, new.successes, new.trials, old.successes) == ("new", 331, 10_001, 300)
    law, rival = stats.beta(331.5, 9672), stats.beta(300.5, 9702)
    assert (new.rate, new.rate_lower, new.rate_upper) == pytest.approx(
        (law.mean(), *law.interval(0.9))
    )
    assert new.chance_best == pytest.approx(law.expect(rival.cdf, lb=0.02, ub=0.05), abs=1e-5)
    assert tb.plan(tb.bandit([2], [3])).arms[0].trials is None


def test_among_many_arms_each_index_is_near_the_one_that_it_has_alone():
    rng = np.random.default_rng(0)
    alpha, beta = 1 + rng.integers(6, size=400), rng.integers(100, 300, 400)
    arms = tb.plan(tb.bandit(alpha, beta, 0.9999), expansions=1).arms
    for arm in arms[::133]:
        alone = tb.plan(tb.bandit([arm.alpha], [arm.beta], 0.9999), expansions=1).arms[0]
        assert arm.index - arm.rate == pytest.approx(alone.index - arm.rate, rel=0.1)


def test_other_problems_have_no_arms():
    plan = tb.plan(tb.domain("chain"), expansions=1)
    assert (plan.arms, plan.certain) == ((), False)
    assert tb.plan(tb.domain("chain", known=True)).certain


@pytest.mark.parametrize("agent", ["planner", "gittins"])
@pytest.mark.parametrize("timing", [(1, 100_000), (0.99999, None)])
def test_the_agent_tries_a_trailing_arm_only_with_enough_to_come(agent, timing):
    arms = [3001, 286], [97_001, 9716]
    assert tb.Agent(tb.bandit(*arms, *timing), agent=agent).act(0) == 1
    assert tb.Agent(tb.bandit(*arms, 1, 100), agent=agent).act(0) == 0


def test_with_the_budget_for_induction_the_agent_acts_optimally():
    for seed in range(20):
        alpha, beta = counts(seed, 2, (0, 0.5))
        agent = tb.Agent(tb.bandit(alpha, beta, 1, 12), expansions=1000)
        assert agent.act(0) == two_arm_values(alpha, beta, 1, 12).argmax()


def test_the_agent_earns_the_bayes_optimal_value():
    problem = tb.bandit([1] * 4, [1] * 4, 0.9)
    result = tb.simulate(problem, runs=6000, steps=math.ceil(math.log(1e-3, 0.9)))
    mean, margin = result.interval("discounted_return")
    assert abs(mean - 6.7566) < 1.5 * margin
