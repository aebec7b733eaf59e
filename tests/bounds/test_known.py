"""A known MDP is right whatever an unused action pays."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import known_values

import torch_bamdp as tb
from torch_bamdp.bounds import exact

PENALTIES = [-1e9, -1e12, -1e30, -1e99]


def with_a_trap(seed, states, discount, size):
    """A random MDP and its values; then the same with a bad action, a trap and a paradise."""
    rng = np.random.default_rng(seed)
    moves, rewards = rng.dirichlet(np.full(states, 0.2), (states, 2)), rng.normal(0, 2, (states, 2))
    larger, paid = np.zeros((states + 2, 4, states + 2)), np.zeros((states + 2, 4))
    larger[:states, :2, :states], paid[:states, :2] = moves, rewards
    larger[:states, 2, 0], paid[:states, 2] = 1, -size
    larger[:states, 3, :states], larger[:states, 3, -2] = 0.99 * moves[:, 0], 0.01
    larger[-2, :, -2], larger[-2, :, 0], paid[-2] = 0.001, 0.999, -size
    larger[-1, :, 0], paid[-1] = 1, size
    order = rng.permutation(states + 2)
    place = np.argsort(order)[:states]
    return known_values(moves, rewards, discount), larger[order][..., order], paid[order], place


@given(
    st.integers(0, 999),
    st.sampled_from([2, 7, 40, 130]),
    st.sampled_from([0.5, 0.95, 0.99999]),
    st.integers(10, 99),
)
def test_what_is_avoided_or_out_of_reach_moves_no_value(seed, states, discount, power):
    values, moves, rewards, place = with_a_trap(seed, states, discount, 10.0**power)
    accuracy = 1e-12 / (1 - discount) ** 2
    solution = tb.solve(moves, rewards, discount)
    np.testing.assert_allclose(solution.values[place], values, atol=accuracy, rtol=0)
    plan = tb.plan(tb.Problem(moves, rewards, discount, start=place[0]))
    assert (plan.lower, plan.upper) == pytest.approx([values[0]] * 2, abs=10 * accuracy)
    assert plan.action == solution.policy[place[0]] < 2


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("horizon", [None, 50])
def test_a_penalty_makes_no_tie(penalty, horizon):
    problem = tb.Problem([[[1]] * 3], [[1, 0.5, penalty]], 0.9999, horizon)
    for seed in range(8):
        plan = tb.plan(problem, seed=seed)
        assert (plan.action, plan.certified) == (0, True)
    assert plan.lower == pytest.approx((1 - 0.9999 ** (horizon or np.inf)) / 1e-4)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("agent", ["planner", "greedy", "thompson"])
def test_agents_and_their_rewards_are_right_too(penalty, agent):
    moves = np.eye(2)[[[0, 1], [1, 1]]]
    result = tb.simulate(tb.Problem(moves, [[0.5, -8], [2, penalty]], 0.9), agent, 8, 3)
    assert result.total_reward.tolist() == [-4] * 8 and not result.regret.any()


def test_a_small_difference_shows_beside_a_penalty_that_no_action_avoids():
    moves = np.eye(3)[[[1, 1], [2, 2], [2, 2]]]
    problem = tb.Problem(moves, [[0.5, 1], [-1e30] * 2, [0, 0]], 0.9)
    assert all(tb.plan(problem, seed=seed).action == 1 for seed in range(8))
    parted = np.eye(4)[[[1, 2], [3, 3], [3, 3], [3, 3]]]
    plan = tb.plan(tb.Problem(parted, [[0.5, 1], [-1e30] * 2, [-1e30] * 2, [0, 0]], 0.9))
    assert not plan.certified and plan.loss_bound >= 0.5


def test_a_common_offset_hides_nothing():
    chain = tb.domain("chain", known=True)
    plan = tb.plan(replace(chain, rewards=chain.rewards + 1e14, discount=0.9999))
    assert (plan.action, plan.certified) == (0, True)


@pytest.mark.parametrize("discount", [0.9, 0.9999])
def test_two_ways_that_mirror_each_other_tie(discount):
    problem = replace(tb.domain("grid5", known=True), discount=discount)
    plans = [tb.plan(problem, seed=seed) for seed in range(12)]
    assert {(x.action_name, x.certified) for x in plans} == {("right", True), ("down", True)}


@pytest.mark.parametrize("sweeps", [0, 1, 2])
def test_the_bounds_hold_wherever_the_iteration_stops(monkeypatch, sweeps):
    monkeypatch.setattr(exact, "MAX_SWEEPS", sweeps)
    values, moves, rewards, place = with_a_trap(0, 7, 0.95, 1e30)
    plan = tb.plan(tb.Problem(moves, rewards, 0.95, start=place[0]))
    assert plan.lower <= values[0] <= plan.upper and (sweeps or not plan.certified)


def test_minus_infinity_forbids_an_action_as_in_quantecon():
    """The example of Puterman (2005), section 3.1."""
    moves = np.array([[[0.5, 0.5], [0, 1]], [[0, 1], [0.5, 0.5]]])
    rewards = np.array([[5, 10], [-1, -np.inf]])
    expected = known_values(moves, rewards, 0.95)
    for arbitrary in (0.5, 0, np.nan):
        moves[1, 1] = arbitrary
        for paid in (rewards, rewards[..., None].repeat(2, 2)):
            solution = tb.solve(moves, paid, 0.95)
            assert solution.policy.tolist() == [0, 0]
            np.testing.assert_allclose(solution.values, expected)
            plan = tb.plan(tb.Problem(moves, paid), 1)
            assert plan.action_upper.tolist() == [pytest.approx(expected[1]), -np.inf]
    with pytest.raises(tb.InputError, match="Every action of state 1"):
        tb.solve(moves, [[5, 10], [-np.inf] * 2], 0.95)


@pytest.mark.parametrize("unused", [0, -1, -np.inf])
def test_an_unused_reward_near_0_does_not_bring_a_large_offset_back(unused):
    moves = np.eye(2)[[[0, 1, 0], [1, 1, 1]]]
    rewards = [[1e12 + 0.5, 1e12, unused], [1e12 + 1, 1e12 + 1, unused]]
    assert tb.solve(moves, rewards, 0.99999).policy[0] == 1
    plan = tb.plan(tb.Problem(moves, rewards, 0.99999))
    assert plan.action == 1 and plan.certified
