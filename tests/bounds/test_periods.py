"""Experiments in periods and on Normal arms, against exact and published values."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import holds, two_arm_values
from periods import annuity, beta_case, normal_case
from scipy import integrate, stats

import torch_bamdp as tb
from torch_bamdp.bandits.experiment import Experiment
from torch_bamdp.bandits.normal import NormalArms
from torch_bamdp.bandits.period_policy import PeriodPolicy, PeriodRuns
from torch_bamdp.bandits.period_value import PolicyValue
from torch_bamdp.bandits.splits import by_index
from torch_bamdp.model.budget import Budget

COUNTS = st.sampled_from([0.3, 1, 2, 7])


def loss_of(plan, problem, exact, going):
    stopping = annuity(problem.discount, problem.horizon) * max(arm.rate for arm in plan.arms)
    return exact.max() - (stopping if plan.stop else going[tuple(plan.split.tolist())])


def test_thirty_patients_in_blocks_of_ten():
    plan = tb.plan(tb.bandit([1] * 3, [1] * 3, horizon=30, per_period=10))
    assert plan.lower == pytest.approx(19.125403, abs=1e-6) == plan.upper
    assert sorted(plan.split.tolist()) == [3, 3, 4] and plan.certified and plan.certain
    assert plan.split[plan.action_position] == 4 and not plan.stop


@given(
    st.lists(st.tuples(COUNTS, COUNTS), min_size=1, max_size=3),
    st.integers(1, 7),
    st.integers(2, 4),
    st.sampled_from([0, 0.02, 0.3]),
    st.sampled_from([1, 0.8, 0]),
)
def test_small_trials_are_exact(arms, horizon, per_period, cost, discount):
    problem, exact, going = beta_case(*zip(*arms, strict=True), horizon, per_period, cost, discount)
    plan = tb.plan(problem)
    assert holds(plan, exact) and plan.upper - plan.lower < 1e-9 and plan.certified
    assert loss_of(plan, problem, exact, going) < 1e-9
    assert plan.split.sum() == min(horizon, per_period)


def test_a_period_of_one_with_a_tiny_cost_is_the_plain_bandit():
    plan = tb.plan(tb.bandit([1, 3], [2, 2], horizon=12, period_cost=1e-12))
    assert holds(plan, two_arm_values([1, 3], [2, 2], 1, 12), 1e-9)


@pytest.mark.parametrize(("cost", "discount"), [(0, 1), (0.05, 1), (0, 0.9), (0.01, 0.7)])
def test_the_bounds_for_large_trials_hold_on_small_ones(cost, discount):
    problem, exact, going = beta_case([1, 2], [1, 3], 18, 4, cost, discount)
    plan = tb.plan(problem, expansions=30_000, memory=100, seed=0)
    assert plan.stopped_by == "expansions" and holds(plan, exact)
    assert loss_of(plan, problem, exact, going) <= plan.loss_bound < 0.06 * exact.max()


@pytest.mark.parametrize(
    "case",
    [
        ((0, 0), (1, 1), 2, 12, 3),
        ((5, 5.3), (0.8, 0), 1, 10, 1),
        ((-1, -1.2), (0.2, 1), 1, 11, 4, 0.1),
    ],
)
def test_normal_arms_are_bounded(case):
    problem, exact, going = normal_case(*case)
    plan = tb.plan(problem, expansions=30_000, seed=0)
    assert holds(plan, exact, 2e-3) and plan.upper - plan.lower < 0.6 * plan.learning_value[1]
    assert loss_of(plan, problem, exact, going) <= plan.loss_bound


@pytest.mark.parametrize(("discount", "index"), [(0.9, 0.7466), (0.99, 1.5758)])
def test_the_published_gittins_indices(discount, index):
    plan = tb.plan(tb.normal_bandit([0, 0.5], [1, 0], 1, discount), expansions=1, seed=0)
    first, known = plan.arms
    assert first.index == pytest.approx(index, abs=1e-3) and known.index == pytest.approx(0.5)
    assert first.index_lower - 1e-4 <= index <= first.index_upper + 1e-4
    assert first.index_upper - first.index_lower < 0.02 and plan.certified


def test_test_and_roll_is_beaten_in_twenty_periods():
    noise = (0.68 * 0.32) ** 0.5
    problem = tb.normal_bandit([0.68] * 2, 0.03, noise, horizon=100_000, per_period=5000)
    plan = tb.plan(problem, seed=0)
    assert plan.lower > 69_536 and 69_587 < plan.upper < 69_693
    assert plan.split.tolist() == [2500, 2500]


@pytest.mark.parametrize("cost", [0, 0.3])
def test_russian_roulette_keeps_the_mean_regret(cost):
    """In its second and last period, the policy takes the higher mean, as the best one does."""
    problem, _, going = beta_case([20, 24], [22, 20], 12, 6)
    experiment = Experiment.of(replace(problem, period_cost=cost))
    value, rng = PolicyValue(PeriodRuns(experiment)), np.random.default_rng(0)
    regrets = value.weighted_regrets(PeriodPolicy(), np.array([2, 4]), rng, 500_000, Budget())
    exact = experiment.informed_value[0] - (going[2, 4] - cost)
    assert abs(regrets.mean() - exact) < 4 * regrets.std() / len(regrets) ** 0.5 < 0.03 * exact
    assert 0 <= regrets.min() < regrets.max() <= value.most and (regrets == 0).mean() > 0.7


def test_the_mean_and_the_chances_of_the_best_normal_arm():
    mean, spread = np.array([0, 0.3, -2, 0.1]), np.array([1, 0.01, 3, 0.5])
    arms = NormalArms(mean, spread, np.ones(4))

    def density(level, k):
        others = np.delete(stats.norm.cdf(level, mean, spread), k).prod()
        return stats.norm.pdf(level, mean[k], spread[k]) * others

    def total(function):
        return integrate.quad(function, -20, 30, points=[0.2, 0.3, 0.4], limit=200)[0]

    best = total(lambda x: x * sum(density(x, k) for k in range(4)))
    low, high = arms.best_mean()
    assert low <= best <= high < low + 1e-3
    chances = [total(lambda x, k=k: density(x, k)) for k in range(4)]
    assert arms.chances_best() == pytest.approx(chances, abs=1e-4)


@pytest.mark.parametrize("visitors", [17, 400])
def test_halving_divides_as_dealing_one_by_one_does(visitors):
    rng = np.random.default_rng(0)
    mean, evidence = rng.normal(0, 0.1, (200, 4)), 10 ** rng.uniform(0, 4, (200, 4))
    dealt = np.zeros(mean.shape, int)
    for _ in range(visitors):
        dealt[range(200), (mean + (evidence + dealt + 0.5) ** -0.5).argmax(1)] += 1
    split = by_index(mean, np.ones(1), evidence, visitors, lambda n: n**-0.5)
    assert (split.sum(1) == visitors).all() and abs(split - dealt).max() <= 1 + visitors / 50


def test_going_on_stops_paying_as_its_cost_rises():
    plans = [
        tb.plan(
            tb.bandit([30, 33], [970, 967], horizon=10**5, per_period=2000, period_cost=x),
            seed=0,
            expansions=10**4,
        )
        for x in (1, 1000)
    ]
    assert not plans[0].stop and plans[0].learning_value[0] > 50 and plans[0].split.min() > 0
    assert plans[1].stop and plans[1].certified and plans[1].split.tolist() == [0, 2000]
    assert plans[1].lower == pytest.approx(3300) and "Stop the experiment" in str(plans[1])


def test_known_means_leave_nothing_to_learn():
    plan = tb.plan(tb.normal_bandit([1, 2], 0, 1, horizon=10, per_period=3))
    assert plan.stop and plan.certified and plan.action == 1
    assert plan.lower == pytest.approx(20) == plan.upper


@pytest.mark.parametrize(
    "problem",
    [
        tb.normal_bandit([0, 0, 0], 0, 1, horizon=100, per_period=10),
        tb.normal_bandit([3], 2, 9, horizon=10**6, per_period=100),
        tb.bandit([3], [40], horizon=10**6, per_period=100),
    ],
)
def test_nothing_to_choose_is_certified(problem):
    plan = tb.plan(problem)
    assert plan.stop and plan.certified and plan.stopped_by == "solved"


@pytest.mark.parametrize("shift", [0, -2])
@pytest.mark.parametrize(
    ("mean", "spread", "chances"),
    [
        ([2, 1.9], [0, 0.2], stats.norm.cdf([0.5, -0.5])),
        ([2, 1], [0, 0], [1, 0]),
        ([2, 2, 2], [0, 0, 1], [0.25, 0.25, 0.5]),
    ],
)
def test_the_chance_that_a_known_mean_is_the_best(mean, spread, chances, shift):
    arms = NormalArms(np.add(mean, shift * 1.0), np.array(spread), np.full(len(mean), 9))
    assert arms.chances_best() == pytest.approx(chances, abs=1e-3)


@pytest.mark.parametrize(("horizon", "notes"), [(30, 1), (None, 1), (200, 0), (6000, 0)])
def test_a_horizon_that_was_given_in_days_or_forgotten_gets_a_note(horizon, notes):
    problem = tb.bandit([1, 1], [1, 1], horizon=horizon, per_period=200)
    assert sum("not by periods" in x for x in problem.notes) == notes


def test_a_forbidden_arm_gets_no_visitors():
    problem = tb.bandit([9, 1, 1], [1, 1, 1], horizon=300, per_period=30, names=[5, 6, 7])
    plan = tb.plan(replace(problem, allowed=[[0, 1, 1]]), expansions=10, seed=0)
    assert plan.split.tolist() == [0, 15, 15] and plan.action in (6, 7) and len(plan.arms) == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tb.bandit([1], [1], per_period=0), "per_period is 0"),
        (lambda: tb.bandit([1], [1], period_cost=-1), "period_cost is -1"),
        (lambda: tb.normal_bandit([0, 0], -1, 1), r"spread\[0\] is -1"),
        (lambda: tb.normal_bandit([0, 0], 1, 0), r"noise\[0\] is 0"),
        (lambda: tb.normal_bandit([0, 0], [1, 1, 1], 1), "shapes"),
        (lambda: tb.normal_bandit(0, 1, 1), "flat list"),
        (lambda: replace(tb.domain("chain"), per_period=2), "for a bandit"),
        (lambda: tb.plan(tb.normal_bandit([0], 1, 1), bounds="paper"), "methods of its own"),
        (lambda: tb.leaf_bounds(tb.normal_bandit([0], 1, 1)), "Normal arms"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(tb.InputError, match=message):
        build()


@pytest.mark.parametrize("suffix", [".toml", ".json", ".npz"])
def test_experiments_load_back_equal(suffix, tmp_path):
    normal = tb.normal_bandit([1, -2], [2, 0], 3, horizon=10**7, names=["a", "b"], period_cost=0.5)
    posterior = normal.after(0, "a", [4, 10], 0)
    assert posterior.rewards.mean.tolist() == pytest.approx(
        [(1 / 4 + 14 / 9) / (1 / 4 + 2 / 9), -2]
    )
    for problem in (posterior, tb.bandit([1, 2], [3, 4], 0.99, per_period=7)):
        tb.save(problem, path := tmp_path / f"experiment{suffix}")
        assert tb.load(path) == problem != tb.load(path, per_period=3)
