"""A move that can end or ruin the run is not explored for its own sake."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.agents.explorer import Explorer
from torch_bamdp.agents.one_way import regions_of, useful_deviations
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of, slot_model_of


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
    assert lead.mean() > -2.5 * stats.sem(lead)


def test_regions_are_where_a_lesson_can_still_be_used():
    """0 and 1 lead to each other, 1 also to 2, and 2 to 3, which is the only state to not learn."""
    counts = np.zeros((4, 1, 4))
    counts[[0, 1, 1, 2, 2, 3], 0, [1, 0, 2, 2, 3, 3]] = 1
    links, learns = mean_of(tb.Problem(tb.Dirichlet(counts), counts)).links, np.arange(4) < 3
    own, shared = (regions_of(links, learns, is_shared) for is_shared in (False, True))
    assert own[0] == own[1] and len(set(own)) == 3
    assert shared[0] == shared[1] == shared[2] != shared[3]
    assert len(set(regions_of(mean_of(tb.domain("grid5")).links, np.ones(25), False))) == 1


@pytest.mark.parametrize(("region", "ruin"), [([0, 0, 0, 1], np.inf), ([0, 0, 0, 0], 5)])
def test_a_bad_exit_adds_nothing_to_the_deviation_and_escaping_it_adds_half(region, ruin):
    rng = np.random.default_rng(0)
    counts, rewards = rng.random((4, 2, 4)), rng.random((4, 2, 4))
    problem, values = tb.Problem(tb.Dirichlet(counts), rewards), np.array([50, 51, 52, 0])
    found = useful_deviations(mean_of(problem), values[None], 0.9, np.array(region), ruin)
    chance = (counts / counts.sum(-1, keepdims=True))[:3]
    worth = (rewards / model_of(problem).scale + 0.9 * values)[:3]
    stays, mean = chance[..., :3].sum(-1), (chance * worth).sum(-1)
    mean_if_so = (chance * worth)[..., :3].sum(-1) / stays
    spread = (chance * (worth - mean_if_so[..., None]) ** 2)[..., :3].sum(-1)
    assert found[0, :3] == pytest.approx(np.sqrt(spread + stays * ((mean_if_so - mean) / 2) ** 2))


@pytest.mark.parametrize(("is_outside", "ruin"), [(True, np.inf), (False, 5)])
def test_a_move_to_any_state_alike_has_the_exits_of_the_listed_moves(is_outside, ruin):
    states = 100
    terminal, rewards = np.arange(states) == states - 1, np.ones((states, 2))
    values, region = np.where(terminal, 0.0, 9.0)[None], is_outside * terminal.astype(int)
    prior = tb.Dirichlet(np.full((states, 2, states), 0.01))
    problem = tb.Problem(prior, rewards, terminal=terminal)
    flat, listed = (
        MeanMDPs(model, model.at(0, root_key(0)))
        for model in (model_of(problem), slot_model_of(problem))
    )
    assert model_of(problem) is not slot_model_of(problem)
    found, expected = (x.bad_exits(values, 0.9, region, ruin)[:, 0, :-1] for x in (flat, listed))
    assert found == pytest.approx(expected) and found[0] == pytest.approx(1 / states)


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
    """The budget is too small for trials, which could choose to not explore at all."""
    problem = with_reward_changed(perilous(1, escape), where, change)
    assert_no_worse_than_greedy(problem, runs=20, expansions=1)


@pytest.mark.parametrize("change", [-1e6, -10, 10])
def test_the_loss_that_counts_as_ruin_hardly_depends_on_the_range_of_the_rewards(change):
    plain = perilous(1, 1e-6)
    stretched = with_reward_changed(plain, np.s_[-1, 2, 0], change)  # a very rare escape
    usual, found = (x.scale * Explorer(x)._ruin(200) for x in map(model_of, (plain, stretched)))
    assert found == pytest.approx(usual, rel=0.01) and usual > 0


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
    explorer, node = Explorer(model), model.at(problem.start, root_key(0))
    optimism = np.array([explorer.usual_optimism])
    advice = explorer.advise(node, np.zeros((1, model.states)), optimism)
    assert model.scale * np.ptp(advice.values) == pytest.approx(5 * 140)
    assert problem.action_names[advice.scores[0].argmax()] == "140"


def test_the_best_outcome_of_a_row_is_among_its_own_moves():
    rng = np.random.default_rng(0)
    counts, rewards = rng.random((6, 2, 6)) < 0.3, rng.random((6, 2, 6))
    counts[:, :, :2], rewards[0, 0, :2], values = True, (0, 1), rng.random(6)
    mdps = mean_of(tb.Problem(tb.Dirichlet(counts.astype(float)), rewards))
    expected = np.where(counts, rewards + 0.9 * values, -np.inf).max(-1)
    assert mdps.best_outcomes(values[None], 0.9)[0] == pytest.approx(expected)


@pytest.mark.parametrize("prize", [10, 1e6])
def test_a_rich_state_out_of_reach_hardly_moves_the_loss_that_counts_as_ruin(prize):
    plain = perilous(1, 1e-6)
    counts, rewards = (
        np.pad(x.numpy(), ((0, 1), (0, 0), (0, 1)))
        for x in (plain.transitions.concentration, plain.rewards)
    )
    counts[-1, :, -1], rewards[-1] = 1, prize
    rich = tb.Problem(tb.Dirichlet(counts), rewards, 1, 200)
    usual, found = (x.scale * Explorer(x)._ruin(200) for x in map(model_of, (plain, rich)))
    assert usual / 2 < found < 2 * usual


@pytest.mark.parametrize("horizon", [None, 500])
def test_a_flat_prior_that_lists_no_move_yet_may_have_a_ruinous_state(horizon):
    states = 100
    rewards = np.tile([0.0, 1.0], (states, 1))
    rewards[-1] = -100
    prior = tb.Dirichlet(np.zeros((states, 2, states)), uniform=1 / states)
    assert tb.Agent(tb.Problem(prior, rewards, 0.95, horizon), expansions=1, seed=0).act(0) == 1


def test_a_goal_does_not_cancel_a_trap_among_moves_to_any_state():
    states = 100
    values, region = np.full((1, states), 9.0), np.zeros(states, int)
    values[0, -2:], region[-1] = (0, 30), 1
    prior = tb.Dirichlet(np.zeros((states, 2, states)), uniform=1 / states)
    mdps = mean_of(tb.Problem(prior, np.ones((states, 2))))
    assert mdps.bad_exits(values, 0.9, region, 5)[0] == pytest.approx(1 / states)
