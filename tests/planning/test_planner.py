"""Stopping rules, reproducibility, and the faults that other planners are known for."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from oracles import random_problem
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of
from torch_bamdp.planning import loop, schedule

TWINS = tb.bandit([1, 1], [1, 1], 0.9)


def bounds_of(problem, **options):
    plan = tb.plan(problem, **{"expansions": 20, "samples": 8, "seed": 1} | options)
    return plan.action_lower.tolist(), plan.action_upper.tolist()


@pytest.mark.parametrize("samples", [None, 16])
def test_the_first_rule_that_is_met_ends_the_search(samples):
    problem, options = tb.bandit([6, 1], [1, 2], 0.8), {"samples": samples, "seed": 0}
    counted = tb.plan(problem, expansions=37, seconds=600, tolerance=1e-9, **options)
    assert (counted.stopped_by, counted.expansions) == ("expansions", 37)
    narrow = tb.plan(problem, expansions=10**6, tolerance=0.05, **options)
    assert narrow.stopped_by == "tolerance" and narrow.upper - narrow.lower <= 0.05
    safe = tb.plan(problem, expansions=10**6, max_loss=0, **options)
    assert (safe.stopped_by, safe.action, safe.certified) == ("max_loss", 0, True)
    assert tb.plan(TWINS, seconds=0.2, expansions=10**9, **options).stopped_by == "seconds"


def test_a_goal_that_cannot_be_met_ends_at_the_limit(monkeypatch):
    monkeypatch.setattr(schedule, "GOAL_WORK", 1e7)
    plan = tb.plan(tb.bandit([1, 1], [1, 1 + 1e-12]), max_loss=0)
    assert (plan.stopped_by, plan.certified) == ("limit", False)


def test_the_memory_limit_ends_a_search_or_refuses_to_start_it():
    plan = tb.plan(TWINS, expansions=10**7, memory="1MB", bounds="look-ahead")
    assert plan.stopped_by == "memory" and plan.lower <= 6.0964 <= plan.upper
    with pytest.raises(tb.InputError, match=r"needs about \d+.* MiB"):
        tb.plan(tb.domain("maze"), memory="100kB")


def test_the_interval_only_ever_narrows():
    seen = []
    plan = tb.plan(tb.domain("chain"), expansions=16_000, seed=0, progress=seen.append)
    _, _, lower, upper = np.array(plan.history).T
    assert len(seen) == len(lower) > 2 and seen[-1] is plan
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 0).all()
    assert upper[-1] - lower[-1] < upper[0] - lower[0]


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("chain", 28, 42),
        ("double-loop", 7, 12.5),
        ("grid5", 0.6, 4.7),
        ("grid10", 0.15, 3),
        ("maze", 0.7, 9.5),
    ],
)
def test_every_domain_gets_a_useful_interval_with_no_budget(name, least, most):
    plan = tb.plan(tb.domain(name), seed=0)
    assert least < plan.lower <= plan.action_estimate[plan.action] <= plan.upper < most
    assert plan.certified  # under a flat prior no first action differs from another


@pytest.mark.parametrize("seed", range(4))
def test_noisy_lower_bounds_leave_the_choice_to_the_estimates(seed):
    rng = np.random.default_rng(0)
    counts, rewards = 50 + 50 * rng.random((30, 4, 30)), rng.normal(0, 1, (30, 4))
    rewards[0], rewards[1:, 0] = [0, 0.02, 0.04, 0.01], -500
    counts[0] = counts[0, 0]
    plan = tb.plan(tb.Problem(tb.Dirichlet(counts), rewards), expansions=3, seed=seed)
    assert plan.action == 2 == plan.action_estimate.argmax() and plan.lower == plan.action_lower[2]
    assert (plan.action_lower <= plan.action_estimate).all()


def test_the_first_answer_comes_before_any_kernel_and_acts_on_the_mean(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "choose_backend", interrupt)
    problem, seen = random_problem(3, 4, 3, rewards=False), []
    with pytest.raises(KeyboardInterrupt):
        tb.plan(problem, progress=seen.append)
    assert [x.action for x in seen] == [tb.Agent(problem, agent="greedy").act(0)]


def test_with_no_budget_a_settled_answer_stops_the_search():
    plan = tb.plan(tb.bandit([900, 100], [100, 900]))
    assert (plan.stopped_by, plan.certified) == ("tolerance", True) or plan.stopped_by == "solved"
    assert plan.expansions < 100


def test_every_entry_point_runs_with_meta_as_the_default_device(engine):
    def results():
        known, finite = tb.domain("chain", known=True), random_problem(0, discount=1, horizon=4)
        return (
            tb.solve(known.transitions, known.rewards, 0.9).values.tolist(),
            tb.plan(known, **engine).lower,
            tb.plan(TWINS, expansions=9, strategy="thompson", seed=0, **engine).upper,
            tb.plan(TWINS, expansions=9, bounds="look-ahead", **engine).lower,
            tb.leaf_bounds(finite, 8, **engine),
            [
                tb.simulate(finite, x, 3, **engine).regret.tolist()
                for x in ("planner", "thompson", "beb")
            ],
        )

    expected = results()
    with torch.device("meta"):
        assert results() == expected


@pytest.mark.parametrize("reward", [0, 3.5, -2, 1e30])
def test_constant_rewards_give_their_exact_value(reward):
    plan = tb.plan(tb.Problem(tb.Dirichlet(np.ones((3, 2, 3))), np.full((3, 2), reward), 0.9))
    assert (plan.lower, plan.upper) == pytest.approx([10 * reward] * 2, rel=1e-12)
    assert plan.certified


@pytest.mark.parametrize(
    ("scale", "shift"), [(2.0**100, 0), (2.0**-100, 0), (1, -1024), (1, 2**30)]
)
def test_huge_tiny_and_negative_rewards_lose_no_accuracy(engine, scale, shift):
    problem = replace(tb.domain("chain"), discount=0.75)
    moved = replace(problem, rewards=problem.rewards * scale + shift)
    back = (np.array(bounds_of(moved, **engine)) - 4 * shift) / scale
    np.testing.assert_allclose(back, bounds_of(problem, **engine), atol=1e-4)


def test_no_future_one_action_and_a_terminal_start(engine):
    problem = random_problem(0, 3, rewards=False, discount=0)
    np.testing.assert_allclose(bounds_of(problem, **engine), problem.rewards[[0, 0]], atol=1e-9)
    single = tb.plan(tb.bandit([2], [3], 0.9), **engine)
    assert (single.lower, single.upper, single.loss_bound) == pytest.approx((4, 4, 0), abs=1e-9)
    assert tb.plan(random_problem(0, 3, 1), expansions=3, samples=4, **engine).certified
    ended = tb.plan(random_problem(0, 3, rewards=False, rough=True), state=2, **engine)
    assert (ended.lower, ended.upper) == pytest.approx((0, 0), abs=1e-9)


def test_rewards_that_cannot_be_earned_move_no_bound(engine):
    counts = np.ones((3, 2, 3))
    counts[0, 0, 1] = 0
    masks = {"allowed": [[1, 1], [1, 0], [1, 1]], "terminal": [0, 0, 1]}
    rewards = np.random.default_rng(0).random((3, 2, 3))
    expected = bounds_of(tb.Problem(tb.Dirichlet(counts), rewards, 0.9, **masks), **engine)
    rewards[1, 1] = rewards[2] = rewards[0, 0, 1] = 1e6
    counts[1, 1] = counts[2] = 0
    assert bounds_of(tb.Problem(tb.Dirichlet(counts), rewards, 0.9, **masks), **engine) == expected


@pytest.mark.parametrize("samples", [None, 8])
def test_a_forbidden_arm_is_never_chosen_and_lifts_no_bound(samples):
    problem = replace(tb.bandit([1, 99, 1], [1, 1, 1], 0.9), allowed=[[1, 0, 1]])
    plan = tb.plan(problem, expansions=300, samples=samples, seed=0)
    assert plan.action != 1 and plan.action_lower[1] == plan.action_upper[1] == -np.inf
    assert plan.lower <= 6.0964 <= plan.upper < 6.7


@pytest.mark.parametrize(
    "problem", [tb.bandit([1] * 3, [1] * 3), tb.Problem([[[1]] * 3], [[1] * 3])]
)
def test_ties_are_broken_evenly(problem):
    actions = [tb.plan(problem, expansions=1, seed=seed).action for seed in range(150)]
    assert stats.chisquare(np.bincount(actions, minlength=3)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "gapp"}, "Did you mean 'gap'"),
        ({"bounds": "tight"}, "Unknown bounds"),
        ({"backend": "jax"}, "Unknown backend"),
        ({"device": "cuda:99"}, "not available"),
        ({"device": "abacus"}, "Use auto, cpu"),
        ({"expansions": -1}, "at least 1"),
        ({"seconds": 0}, "some time"),
        ({"tolerance": float("nan")}, "tolerance is nan"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"memory": "lots"}, "2GB"),
        ({"state": 1}, "from 0 to 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tb.InputError, match=message):
        tb.plan(TWINS, **options)


def test_runs_are_cut_to_fit_a_small_budget_however_long_the_horizon(monkeypatch):
    steps, run = [], NumbaBackend.run

    def counted(self, root, first, runs, policy):
        steps.append(len(first) * runs.samples * runs.steps)
        return run(self, root, first, runs, policy)

    monkeypatch.setattr(NumbaBackend, "run", counted)
    rewards = np.random.default_rng(0).random((700, 2))
    plan = tb.plan(
        tb.Problem(tb.Dirichlet(np.full((700, 2, 700), 1e-3)), rewards, 1, 10**6),
        seed=0,
        backend="numba",
    )
    assert 0 < sum(steps) < 3e7 and 0 < plan.lower < plan.upper


def week(days):
    """A cycle of seven days with rewards of 0 to 6 on average, less the cost that is chosen."""
    return tb.from_dynamics(
        lambda day, cost, sold: ((day + 1) % 7, 2 * day * sold - cost),
        0,
        [0, 1],
        {"demand": {0: 1, 1: 1}},
        discount=1,
        horizon=days,
    )


def test_values_that_never_settle_get_only_a_share_of_a_deadline(monkeypatch):
    sweeps, sweep = [], MeanMDPs.action_values
    monkeypatch.setattr(MeanMDPs, "action_values", lambda *x: sweeps.append(1) or sweep(*x))
    assert tb.plan(week(20_000), seconds=0.1, seed=0).action == 0
    assert 0 < len(sweeps) < 2000


def test_runs_that_a_budget_cuts_short_do_not_drag_the_estimate_down():
    plan = tb.plan(week(70_000), expansions=4, seed=0)
    assert plan.action == 0 and plan.lower <= 3 * 70_000 <= plan.upper
    assert float(plan.action_estimate[0]) == pytest.approx(3 * 70_000, rel=0.01)


def seats(count):
    """There is ample time to sell them all at 120."""
    return tb.from_dynamics(
        lambda left, price, sold: (left - sold, price * sold),
        count,
        lambda left: [80, 120] if left else [],
        {80: {1: 22, 0: 18}, 120: {1: 10, 0: 20}},
        lambda left, price: price,
        discount=1,
        horizon=70_000,
    )


def test_unsettled_values_of_a_stock_or_a_short_cycle_are_not_too_high():
    for problem in (seats(100), week(7000), replace(seats(1200), discount=0.9999, horizon=None)):
        model = model_of(problem)
        rough, whole = (
            MeanMDPs(model, model.at(problem.start, root_key(0)), work).values(
                problem.discount, problem.horizon
            )
            for work in (1e6, np.inf)
        )
        assert (rough <= whole + 1e-6).all() and (rough < whole - 1).any()


def test_runs_that_are_cut_short_after_their_last_reward_do_not_lift_the_estimate():
    plan = tb.plan(seats(20), expansions=4, seed=0)
    assert float(plan.action_estimate.max()) == pytest.approx(20 * 120, rel=0.01)
