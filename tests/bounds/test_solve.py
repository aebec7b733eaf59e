import numpy as np
import pytest
import torch
from oracles import known_values

import torch_bamdp as tb
from torch_bamdp.backends.torch import solving


def mdps(count, states, actions, concentration=0.1):
    rng = np.random.default_rng(states)
    shape = (count, states, actions)
    return rng.dirichlet(np.full(states, concentration), shape), rng.normal(0, 3, shape)


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("discount", [0, 0.5, 0.95, 0.999, 0.9999])
@pytest.mark.parametrize("states", [1, 6, 40])
def test_values_and_policies_agree_with_quantecon(device, discount, states):
    transitions, rewards = mdps(4, states, 3, 0.02)
    transitions = transitions.astype(np.float32)
    solution = tb.solve(torch.from_numpy(transitions).to(device), rewards, discount)
    transitions = transitions / transitions.sum(-1, keepdims=True, dtype=float)
    for k in range(4):
        exact = known_values(transitions[k], rewards[k], discount)
        np.testing.assert_allclose(solution.values[k].cpu(), exact, rtol=1e-7, atol=1e-7)
        best = (rewards[k] + discount * transitions[k] @ exact).argmax(1)
        assert solution.policy[k].tolist() == best.tolist()


def test_the_size_of_the_maze_is_solved_with_two_threads_set(threads):
    threads(2)
    transitions, rewards = mdps(3, 264, 4, 1 / 264)
    exact = [known_values(*mdp, 0.999) for mdp in zip(transitions, rewards, strict=True)]
    np.testing.assert_allclose(tb.solve(transitions, rewards, 0.999).values, exact, rtol=1e-8)


def test_leading_axes_are_kept_and_rewards_may_depend_on_the_move():
    transitions, _ = mdps(6, 4, 2)
    rewards = np.random.default_rng(0).random(transitions.shape)
    solution = tb.solve(transitions.reshape(2, 3, 4, 2, 4), rewards.reshape(2, 3, 4, 2, 4), 0.9)
    exact = known_values(transitions[5], (transitions * rewards).sum(-1)[5], 0.9)
    assert solution.policy.shape == (2, 3, 4)
    np.testing.assert_allclose(solution.values[1, 2], exact)


@pytest.mark.parametrize("cap", [1, 3, 200_000])
def test_the_bracket_holds_in_float32_wherever_the_iteration_stops(monkeypatch, cap):
    monkeypatch.setattr(solving, "MAX_SWEEPS", cap)
    transitions, rewards = mdps(30, 7, 2)
    rewards = np.abs(rewards) / np.abs(rewards).max()
    moves, paid = (
        torch.from_numpy(x).float().movedim(0, -1).contiguous() for x in (transitions, rewards)
    )
    bracket = solving.optimal(solving.MDPs(moves, paid, None, 0.98), 1e-9)
    exact = np.array([known_values(*x, 0.98) for x in zip(transitions, rewards, strict=True)]).T
    assert ((bracket.values + bracket.below).numpy() <= exact).all()
    assert ((bracket.values + bracket.above).numpy() >= exact).all()


def test_bad_input_is_refused():
    transitions, rewards = mdps(2, 3, 2)
    with pytest.raises(tb.InputError, match=r"sums to 0\.5"):
        tb.solve(transitions / 2, rewards, 0.9)
    with pytest.raises(tb.InputError, match="rewards has shape"):
        tb.solve(transitions, rewards[:, 0], 0.9)


@pytest.mark.parametrize("actions", [2, 3])
def test_following_a_policy_keeps_every_bit_of_its_rows(actions):
    rng = np.random.default_rng(0)
    moves = np.exp(-60 * rng.random((5, actions, 5, 37), np.float32))
    policy = rng.integers(actions, size=(5, 37))
    whole = solving.MDPs(torch.from_numpy(moves), torch.zeros(5, actions, 37), None, 0.9)
    chosen = whole.following(torch.from_numpy(policy)).moves.numpy()
    assert (chosen == np.take_along_axis(moves, policy[:, None, None], 1)).all()
