"""Candidates as a belief: their checks, their posterior, and everything that takes a belief."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from mixtures import array_case, event_case, shelf

import torch_bamdp as tb
from torch_bamdp.agents.registry import AGENTS

# The first coin always shows heads, which is state 1.
COINS = np.array([[[[1 - p, p]], [[1 - p, p]]] for p in (1.0, 0.5, 0.2)])
ODDS = {"demand": {0: [0.5, 0.1], 2: [0.5, 0.9]}}


def coins(weights=None, **more):
    return tb.Problem(tb.Candidates(COINS, weights, **more), [[0], [1]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: coins([1, -1, 1]), "Candidate 1 has -1"),
        (lambda: coins([1, 1, np.nan], names=["a", "b", "c"]), "Candidate 'c' has nan"),
        (lambda: coins([0, 0, 0]), "from 0 to 2, has a weight of 0"),
        (lambda: coins([1, 1]), "each of the 3 candidates"),
        (lambda: coins([1, 1, 1], log_weights=[0, 0, 0]), "not both"),
        (lambda: tb.Candidates([COINS[0], COINS[1], COINS[2, :1]]), "Candidate 2 has shape"),
        (lambda: tb.Candidates([COINS[0].tolist(), [[[1, 0]], [[1]]]]), "Candidate 1 must be"),
        (lambda: tb.Candidates(COINS[0]), r"\[M, S, A, S\]"),
        (lambda: tb.Candidates(COINS - 0.1), "In candidate 0, .* negative"),
        (lambda: tb.Problem(tb.Candidates([COINS[0], COINS[1] / 2]), [[0], [1]]), "candidate 1,"),
        (lambda: tb.Problem(tb.Candidates(COINS), np.zeros((3, 2, 1))), r"\[3, 2, 1, 1\]"),
        (lambda: tb.Problem(tb.Candidates(ODDS), [[0]]), "for from_dynamics"),
        (lambda: tb.from_dynamics(shelf, 0, [1], tb.Candidates(COINS)), "Candidates of their"),
        (lambda: tb.Candidates({"x": {0: [0.5, 0.5], 1: [0.5]}}), "candidate 1 is incomplete"),
        (lambda: tb.Candidates({"x": {0: [0.5, 0.5], 1: [0.5, 0.4]}}), "candidate 1, .* 0.9"),
        (lambda: tb.Candidates({"x": {0: [2, 1], 1: [-1, 0]}}), "candidate 0, .* -1"),
        (lambda: tb.from_dynamics(shelf, 0, [1], tb.Candidates(ODDS), hidden="yes"), "hidden is"),
    ],
)
def test_bad_candidates_are_refused_by_name(build, message):
    with pytest.raises(tb.InputError, match=message):
        build()


def test_the_weights_follow_bayes_rule():
    posterior = coins([1, 2, 3]).observe(0, 0, 0, [1, 1, 0])
    expected = np.array([0, 2 * 0.125, 3 * 0.032])
    assert posterior.transitions.weights.tolist() == pytest.approx(expected / expected.sum())


def test_a_weight_far_below_a_float_comes_back(tmp_path):
    heads = coins([0, 1, 1]).observe(0, 0, 0, [1] * 5000)
    assert heads.transitions.weights.tolist() == [0, 1, 0]
    tb.save(heads, tmp_path / "heads.toml")
    tails = tb.load(tmp_path / "heads.toml").observe(0, 0, 0, [0] * 20_000)
    assert tails.transitions.weights.tolist() == [0, 0, 1]


def test_what_no_candidate_allows_is_refused_and_changes_nothing():
    problem = coins([1, 0, 0])
    agent = tb.Agent(problem, seed=0)
    for observer in (problem, agent):
        with pytest.raises(tb.InputError, match="No candidate allows"):
            observer.observe(0, 0, 0, [1, 0])
    assert agent.problem == problem and "0 observations" in repr(agent)


def test_the_user_is_told_once_when_few_draws_are_left():
    heads = np.linspace(0.01, 0.99, 200)
    moves = np.broadcast_to(np.stack([1 - heads, heads], 1)[:, None, None], (200, 2, 1, 2))
    problem, flips = tb.Problem(tb.Candidates(moves), [[0], [1]]), [0, 1] * 20_000
    assert not problem.observe(0, 0, 0, flips[:20]).notes
    with pytest.warns(UserWarning, match="Few candidates"):
        posterior = problem.observe(0, 0, 0, flips)
    assert len(posterior.observe(0, 0, 0, flips).notes) == 1
    agent = tb.Agent(problem)
    with pytest.warns(UserWarning, match="Few candidates") as told:
        agent.observe(0, 0, 0, flips)
        agent.observe(0, 0, 0, flips)
    assert len(told) == 1 and "Few candidates" in agent.problem.notes[0]


def test_rewards_of_their_own_are_no_evidence():
    """Were the first reward seen, the second step would earn 1."""
    rewards = np.array([[1.0, 0], [0, 1]]).reshape(2, 1, 2, 1)
    problem = tb.Problem(tb.Candidates(np.ones((2, 1, 2, 1)), [3, 1]), rewards, horizon=2)
    plan = tb.plan(problem)
    assert plan.action_lower.tolist() == pytest.approx([1.5, 1])
    assert plan.information_value == pytest.approx((0.5, 0.5))
    totals = tb.simulate(problem, runs=400).total_reward
    assert set(totals.tolist()) == {0, 2} and abs(totals.mean() - 1.5) < 0.15


CASES = {
    "arrays": lambda: array_case(0)[0],
    "own rewards": lambda: array_case(1, own_rewards=True)[0],
    "rewards by row": lambda: replace(
        array_case(1)[0], rewards=np.arange(24.0).reshape(4, 3, 2, 1)
    ),
    "discounted": lambda: replace(array_case(2)[0], horizon=None, discount=0.7),
    "seen events": lambda: event_case("shelf", 0, 3, hidden=False, horizon=3)[0],
    "hidden events": lambda: event_case("shelf", 0, 3, horizon=3)[0],
    "hidden Dirichlet": lambda: event_case("shelf", 0, horizon=3, past=[(0, 1, 1.7, 0)])[0],
    "overlapping sets": lambda: event_case("asking", 0, horizon=3, past=[(0, 2, 0, 0)])[0],
}


@pytest.mark.parametrize("suffix", [".toml", ".json", ".npz"])
@pytest.mark.parametrize("name", CASES)
def test_a_posterior_loads_back_equal(name, suffix, tmp_path):
    problem = CASES[name]()
    steps = tb.simulate(problem, "greedy", runs=1, steps=3, record=True).record
    posterior = problem.observe(
        steps.state, steps.action, steps.reward, steps.next_state, steps.get("event")
    )
    tb.save(posterior, path := tmp_path / f"posterior{suffix}")
    assert tb.load(path) == posterior != problem


@pytest.mark.parametrize("name", ["own rewards", "seen events", "hidden Dirichlet"])
def test_a_loaded_agent_goes_on_as_it_would_have(name, tmp_path):
    problem = CASES[name]()
    first = tb.simulate(problem, "greedy", runs=1, steps=1, record=True).record.iloc[0]
    agent = tb.Agent(problem, seed=0, expansions=1)
    agent.observe(first.state, first.action, first.reward, first.next_state, first.get("event"))
    agent.save(tmp_path / "agent.npz")
    for other in (tb.Agent.load(tmp_path / "agent.npz"), pickle.loads(pickle.dumps(agent))):
        assert other.problem == agent.problem
        assert other.act(first.next_state) == agent.act(first.next_state)


@pytest.mark.parametrize("agent", sorted(AGENTS.keys() - {"gittins", "ucb1"}))
def test_with_rewards_of_their_own_no_agent_beats_the_optimum_and_the_planner_meets_it(agent):
    problem = CASES["own rewards"]()
    plan, options = tb.plan(problem, seed=0), {"simulations": 20} if agent == "bamcp" else {}
    runs = 3000 if agent == "planner" else 60
    mean, margin = tb.simulate(problem, agent, runs, **options).interval("discounted_return")
    assert mean - 2 * margin < plan.upper
    assert agent != "planner" or mean + 2 * margin > plan.lower


def test_beta_rewards_may_go_with_candidates():
    problem = tb.Problem(tb.Candidates(COINS), tb.Beta([[1], [3]], [[1], [1]]), horizon=2)
    heads = COINS[:, 0, 0, 1].mean()
    assert tb.plan(problem).lower == pytest.approx(0.5 + 0.5 * (1 - heads) + 0.75 * heads)
    assert tb.plan(problem, expansions=20, bounds="priced", seed=0).upper > 1.14


def test_tensors_are_taken_and_never_changed():
    moves = torch.from_numpy(COINS.copy()).float()
    problem = tb.Problem(tb.Candidates(moves, torch.ones(3)), [[0], [1]])
    problem.observe(0, 0, 0, 0)
    assert problem.transitions.weights.tolist() == pytest.approx([1 / 3] * 3)


def test_named_weights_are_matched_to_the_names():
    weights = coins({"c": 2, "b": 1, "a": 1}, names=["a", "b", "c"]).transitions.weights
    assert weights.tolist() == pytest.approx([0.25, 0.25, 0.5])
