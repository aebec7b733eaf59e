"""α-vectors and interpolation, against exact values."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from card import SMALL, Card
from hypothesis import given
from hypothesis import strategies as st
from mixtures import array_case, candidate_values, event_case
from oracles import holds

import torch_bamdp as tb

PROBLEMS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "problems.py"))


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.5, 1]), st.integers(1, 300))
def test_the_bounds_hold_for_sure_at_any_budget(seed, own_rewards, discount, expansions):
    problem, exact = array_case(seed, 1 + seed % 6, own_rewards=own_rewards, discount=discount)
    plan = tb.plan(problem, bounds="convex", expansions=expansions, seed=seed)
    assert holds(plan, exact) and plan.certain


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("rule", ["shelf", "asking"])
def test_they_meet_when_the_points_run_out(rule, hidden):
    problem, exact = event_case(rule, 3, 5, hidden)
    plan = tb.plan(problem, bounds="convex", seed=0, expansions=10**5)
    assert holds(plan, exact) and plan.upper - plan.lower < 1e-9 and plan.stopped_by == "solved"


@pytest.mark.parametrize("seed", range(4))
def test_with_no_horizon_they_close_in_on_the_value(seed):
    """Rewards are from 0 to 1, so nine steps leave out at most 0.3⁹/0.7."""
    rng = np.random.default_rng(seed)
    moves, rewards = rng.dirichlet([0.5] * 2, (3, 2, 2)), rng.random((3, 2, 2, 2))
    least = candidate_values(moves, rewards, [1, 1, 1], 0.3, 9)
    problem = tb.Problem(tb.Candidates(moves), rewards, 0.3)
    plan = tb.plan(problem, bounds="convex", tolerance=1e-6, seed=0)
    assert holds(plan, least + 1.5e-5, 1.5e-5) and plan.upper - plan.lower <= 1e-6


def test_links_between_near_points_never_cut_off_the_value():
    """Many similar candidates make edges lean on points that are not their own."""
    heads = np.linspace(0.05, 0.95, 12)
    coins = np.array([[[[1 - p, p], [1 - q, q]]] * 2 for p in heads for q in heads])
    problem = tb.Problem(tb.Candidates(coins), [[0, 0], [1, 1]], horizon=14)
    exact = tb.plan(problem)
    assert exact.upper - exact.lower < 1e-8
    plans = [tb.plan(problem, bounds="convex", expansions=x, seed=0) for x in (1, 30, 300, 3000)]
    assert all(holds(plan, exact.action_lower.numpy(), 1e-8) for plan in plans)
    assert plans[-1].upper - plans[-1].lower < (plans[0].upper - plans[0].lower) / 5


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": "paper"},
        {"bounds": "learner"},
        {"bounds": "fitted"},
        {"strategy": "thompson", "batch_size": 1},
    ],
)
@pytest.mark.parametrize("own_rewards", [False, True])
def test_the_other_methods_take_candidates_too(options, own_rewards, device):
    problem, exact = array_case(5, own_rewards=own_rewards)
    assert holds(tb.plan(problem, expansions=30, seed=0, device=device, **options), exact, 1e-9)


def test_priced_foresight_stays_out_where_the_rewards_differ():
    problem, exact = array_case(5)
    assert holds(tb.plan(problem, bounds="priced", expansions=30, seed=0), exact)
    with pytest.raises(tb.InputError, match="same for all candidates"):
        tb.plan(array_case(5, own_rewards=True)[0], bounds="priced")


def test_other_beliefs_are_refused():
    with pytest.raises(tb.InputError, match="needs Candidates"):
        tb.plan(tb.domain("chain"), bounds="convex")


def test_terminal_states_and_forbidden_actions():
    problem, _ = array_case(2, states=4, actions=3)
    allowed = np.ones((4, 3), bool)
    allowed[0, 1] = allowed[1, :2] = False
    problem = replace(problem, terminal=[0, 0, 0, 1], allowed=allowed)
    exact, plan = tb.plan(problem), tb.plan(problem, bounds="convex", expansions=10**5, seed=0)
    assert plan.lower == pytest.approx(exact.lower) == plan.upper
    assert plan.action == exact.action and plan.action_upper[1] == -np.inf


@pytest.mark.parametrize(
    ("case", "value", "order"), [((1, 10, 1), 27.450026, 10), ((1.8, 20, 2), 3.284863, 5)]
)
def test_the_censored_newsvendor(case, value, order):
    plan = tb.plan(PROBLEMS["newsvendor"](*case), tolerance=1e-3, seed=0)
    assert plan.action == order and plan.lower - 1e-4 <= value <= plan.upper + 1e-4
    assert plan.upper - plan.lower <= 1e-3


def test_a_counted_budget_repeats():
    problem = replace(array_case(0, 30)[0], horizon=None)
    one, other = (tb.plan(problem, expansions=500, seed=1) for _ in range(2))
    assert (one.lower, one.upper) == (other.lower, other.upper)


def test_on_a_device_they_give_the_hosts_bounds():
    problem, exact = array_case(1, own_rewards=True)
    with Card("cuda", SMALL) as card:
        plan = tb.plan(
            problem, bounds="convex", expansions=10**4, device="cuda", backend="torch", seed=0
        )
    assert card.counts["launches"] > 100 and holds(plan, exact)
    assert plan.upper - plan.lower < 1e-9
