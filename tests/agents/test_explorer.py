"""The default agent explores for the run that it is in."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import random_problem
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.agents import trials
from torch_bamdp.agents.explorer import Explorer, choice_value
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of, slot_model_of


def told(name, steps):
    return replace(tb.domain(name), discount=1, horizon=steps)


def test_deviations_are_those_of_the_mean_rows():
    rng = np.random.default_rng(0)
    counts, rewards, values = rng.random((4, 2, 4)), rng.random((4, 2, 4)), 50 + rng.random(4)
    model = model_of(tb.Problem(tb.Dirichlet(counts), rewards))
    found = MeanMDPs(model, model.at(0, root_key(0))).deviations(values[None], 0.9)
    chance, worth = counts / counts.sum(-1, keepdims=True), rewards / model.scale + 0.9 * values
    spread = worth - (chance * worth).sum(-1, keepdims=True)
    assert found[0] == pytest.approx(np.sqrt((chance * spread**2).sum(-1)))


def test_a_huge_loss_in_another_state_does_not_blur_the_deviations():
    counts = np.zeros((3, 1, 3))
    counts[:2, 0, :2] = counts[2, 0, 2] = 1
    model = model_of(tb.Problem(tb.Dirichlet(counts), np.zeros((3, 1))))
    values = np.array([[100, 100 + 2e-9, 0]])
    found = MeanMDPs(model, model.at(0, root_key(0))).deviations(values, 1)
    assert found[0, :2, 0] == pytest.approx(1e-9, rel=1e-4)


def test_a_flat_prior_gets_the_same_advice_however_it_is_stored():
    problem, scores = told("grid10", 500), []
    seen = problem.dynamics.read([0, 0, 0, 1], [1, 1, 2, 0], 0, [1, 1, 0, 2], None)
    for model in (model_of(problem), slot_model_of(problem)):
        root, drawn = model.at(0, root_key(0)), problem.dynamics.identify(seen)
        counts = model.observe(root.counts, np.zeros(4, int), seen, drawn)[0]
        advice = Explorer(model).advise(
            replace(root, counts=counts), np.zeros((1, 100)), np.full(1, 2.0), True
        )
        scores.append(advice.scores)
    assert model_of(problem) is not slot_model_of(problem)
    assert scores[0] == pytest.approx(scores[1]) and np.ptp(scores[0]) > 0


@pytest.mark.parametrize("lead", [0, 0.5, 2, 10])
def test_a_choice_is_worth_about_the_gain_of_the_better_of_two_normal_values(lead):
    gain = stats.norm(-lead, 2**0.5).expect(lb=0)
    assert choice_value(np.array([3, -np.inf, 3 + lead]), np.ones(3)) == pytest.approx(
        gain, abs=0.02
    )
    assert choice_value(np.array([3.0, 3 + lead]), np.array([0.0, 1])) == 0


@pytest.mark.parametrize("fork", [0, 1])
def test_it_takes_the_route_that_leaves_it_a_choice(fork):
    """Each action leads to a room. One room has two doors that may stick, and the other has one."""
    counts, rewards, allowed = np.zeros((4, 2, 4)), np.zeros((4, 2, 4)), np.ones((4, 2), bool)
    counts[0, [0, 1], [1, 2]] = counts[1, :, 1] = counts[2, :, 2] = counts[1:, :, 3] = 1
    rewards[1:3, :, 3], allowed[2 - fork, 1] = 1, False
    problem = tb.Problem(
        tb.Dirichlet(counts), rewards, 0.9, allowed=allowed, terminal=np.arange(4) == 3
    )
    model = model_of(problem)
    advice = Explorer(model).advise(model.at(0, root_key(0)), np.zeros((1, 4)), np.zeros(1), True)
    plan = tb.plan(problem, max_loss=0, seed=0)
    assert plan.certified and plan.action == fork
    assert advice.scores[0, fork] > advice.scores[0, 1 - fork] + 0.01


def gamble(horizon, states=2):
    """Action 0 pays 0.5 for sure. Action 1 pays 1 with a chance that is Beta(2, 3)."""
    counts, rewards = np.zeros((2, states, 2, states))
    counts[:, 0, 0], counts[:, 1, :2] = 1, (3, 2)
    rewards[:, 0], rewards[:, 1, 1] = 0.5, 1
    terminal = np.arange(states) > 1
    return tb.Problem(tb.Dirichlet(counts), rewards, 1, horizon, terminal=terminal)


@pytest.mark.parametrize("states", [2, 1500])
def test_it_gambles_only_with_enough_steps_to_come_at_any_size(states):
    assert tb.Agent(gamble(5000, states), expansions=1).act(0) == 1
    assert tb.Agent(gamble(5000, states), agent="greedy").act(0) == 0
    assert tb.Agent(gamble(2, states)).act(0) == 0


def test_it_stops_gambling_near_the_end_of_its_run():
    agent = tb.Agent(gamble(5000), expansions=1)
    agent.observe([0] * 4990, 0, 0.5, 0)
    assert agent.act(0) == 0


def test_a_whole_plan_of_a_long_run_explores_too():
    assert tb.Agent(gamble(5000), seconds=0.05).act(0) == 1


def test_it_beats_greedy_on_chain():
    truth = tb.domain("chain", known=True)
    ours = tb.simulate(told("chain", 1000), runs=40, truth=truth, expansions=1)
    greedy = tb.simulate(tb.domain("chain"), "greedy", 40, 1000, truth)
    assert ours.total_reward.mean() > 3200 > sum(greedy.interval("total_reward"))


def seats(count, days, odds=None):
    """Each day one customer sees one price. Each price has its unknown chance to sell."""
    odds = odds or {60: {1: 6, 0: 4}, 90: {1: 2, 0: 3}, 140: {1: 1, 0: 3}}
    return tb.from_dynamics(
        lambda left, price, sold: (left - sold, price * sold),
        count,
        lambda left: list(odds) if left else [],
        odds,
        lambda left, price: price,
        discount=1,
        horizon=days,
    )


def stock(days, penalty=None):
    """With a `penalty`, there is one more order, which only costs that much."""

    def step(held, order, demand):
        if order == 99:
            return held, -penalty
        shelf = min(held + order, 12)
        sold = min(shelf, demand)
        return shelf - sold, 6 * sold - 3 * order - 4 * (order > 0) - 0.2 * (shelf - sold)

    demand = {"demand": {0: 1, 2: 2, 4: 2, 6: 1}}
    orders = [0, 4, 8, 99] if penalty else [0, 4, 8]
    return tb.from_dynamics(step, 0, orders, demand, discount=1, horizon=days)


def machine(days, price, can_scrap, resale=0):
    """A machine doubles the pay of a day's work, which is 1 about half of the time."""

    def step(machines, action, is_paid):
        if action == "work":
            return machines, (1 + machines) * is_paid
        return (1, -price) if action == "buy" else (0, resale)

    actions = [["work", "buy"], ["work", "scrap"] if can_scrap else ["work"]]
    return tb.from_dynamics(
        step,
        0,
        lambda machines: actions[machines],
        {"pay": {1: 500, 0: 500}},
        lambda machines, action: "pay" if action == "work" else None,
        discount=1,
        horizon=days,
    )


@pytest.mark.parametrize(
    ("problem", "runs"), [(seats(60, 200), 40), (stock(20), 300), (stock(100), 30)]
)
def test_it_is_no_worse_than_greedy_with_shared_unknowns_and_a_deadline(problem, runs):
    ours, greedy = (
        tb.simulate(problem, x, runs, seed=0).total_reward for x in ("planner", "greedy")
    )
    lead = (ours - greedy).numpy()
    assert lead.mean() > -2.5 * stats.sem(lead)


def test_a_huge_penalty_that_is_never_paid_does_not_blur_the_other_choices():
    mild, huge = (tb.simulate(stock(100, x), runs=20, seed=0).total_reward for x in (100, 1e9))
    assert float(huge.mean()) == pytest.approx(float(mild.mean()), rel=0.003)


def test_a_discount_stands_in_for_a_far_deadline_only_if_values_settle_soon_and_moves_go_back():
    for problem in (seats(200, 1000), seats(1, 1000), machine(1000, 300, can_scrap=True)):
        assert Explorer(model_of(problem)).minds_deadline(1000)
    for problem in (stock(1000), told("chain", 1000)):
        explorer = Explorer(model_of(problem))
        assert explorer.minds_deadline(10) and not explorer.minds_deadline(1000)


@pytest.mark.parametrize(("count", "days"), [(2, 90), (40, 700), (40, 100_000)])
def test_it_waits_for_a_slightly_higher_price_when_there_is_time_to_spare(count, days):
    problem = seats(count, days, {100: {1: 90, 0: 10}, 101: {1: 30, 0: 70}})
    agents = [tb.Agent(problem, expansions=1, seed=seed) for seed in range(4)]
    assert {agent.act(problem.start) for agent in agents} == {101}


def test_a_large_resale_price_does_not_hide_that_a_machine_pays_slowly():
    problem = machine(1000, 1000, can_scrap=True, resale=700)
    action = tb.Agent(problem, expansions=1, seed=0).act(problem.start)
    assert problem.action_names[action] == "buy"


def test_it_pays_for_a_better_supplier_though_the_prior_had_them_level():
    problem = tb.from_dynamics(
        lambda supplier, action, is_good: (supplier, is_good) if action == "use" else (1, -40),
        0,
        lambda supplier: ["use"] if supplier else ["use", "switch"],
        {0: {1: 1, 0: 1}, 1: {1: 500, 0: 500}},
        lambda supplier, action: supplier if action == "use" else None,
        discount=1,
        horizon=1000,
    )
    agent, use = tb.Agent(problem, expansions=1, seed=0), problem.action_names.index("use")
    agent.observe([problem.start] * 100, use, [1] * 30 + [0] * 70, problem.start)
    assert problem.action_names[agent.act(problem.start)] == "switch"


def test_it_does_not_wait_for_a_deadline_to_put_its_goal_in_doubt():
    def step(place, action, moves):
        if action == "wait":
            return place, 0
        return place + moves, 20 if place + moves == 10 else -0.3

    problem = tb.from_dynamics(
        step,
        0,
        lambda place: ["go", "wait"] if place < 10 else [],
        {"moves": {1: 1, 0: 1}},
        lambda place, action: "moves" if action == "go" else None,
        discount=1,
        horizon=100,
    )
    action = tb.Agent(problem, expansions=1, seed=0).act(problem.start)
    assert problem.action_names[action] == "go"


def test_values_that_settle_early_do_not_depend_on_the_other_runs():
    problem = seats(5, 100_000)
    model, start = model_of(problem), problem.start
    nodes = model.at(problem.start_position, np.arange(2, dtype=np.uint64))
    seen = problem.dynamics.read([start] * 9, 140, 0, start, None)
    counts = model.observe(nodes.counts, np.ones(9, int), seen, problem.dynamics.identify(seen))[0]
    nodes, explorer = replace(nodes, counts=counts), Explorer(model, work=1e9)
    together = explorer.advise(nodes, np.zeros((2, model.states)), np.ones(2)).scores
    alone = explorer.advise(nodes[[0]], np.zeros((1, model.states)), np.ones(1)).scores
    assert (together[0] == alone[0]).all() and (together[0] != together[1]).any()


@pytest.mark.parametrize(
    ("days", "can_scrap", "buys"), [(180, False, False), (300, False, True), (250, True, True)]
)
def test_it_buys_a_machine_just_if_there_are_days_enough_to_pay_for_it(days, can_scrap, buys):
    problem = machine(days, 100, can_scrap)
    action = tb.Agent(problem, seed=0).act(problem.start)
    assert (problem.action_names[action] == "buy") == buys


@pytest.mark.parametrize(("count", "days", "budget"), [(200, 1000, 1), (1500, 8000, None)])
def test_it_does_not_sell_off_seats_that_there_is_time_to_sell_dearly(count, days, budget):
    problem = seats(count, days, {60: {1: 90, 0: 10}, 200: {1: 20, 0: 80}})
    agent = tb.Agent(problem, expansions=budget)
    for _ in range(2):
        assert agent.act(problem.start) == 200
        agent.observe(problem.start, 200, 0, problem.start)


def test_the_losses_of_a_policy_are_those_of_exact_dynamic_programming():
    rng = np.random.default_rng(2)
    counts, rewards = rng.random((6, 3, 6)) ** 8 + 1e-3, rng.random((6, 3, 6)) ** 4
    model = model_of(tb.Problem(tb.Dirichlet(counts), rewards, 1, 5))
    policy = rng.integers(3, size=6)
    found = MeanMDPs(model, model.at(0, root_key(0))).losses(policy[None], 1, 5)
    chance = counts / counts.sum(-1, keepdims=True)
    reward, every = (chance * rewards).sum(-1) / model.scale, np.arange(6)
    best, followed = np.zeros((2, 6))
    for _ in range(4):
        best = (reward + chance @ best).max(1)
        followed = (reward + chance @ followed)[every, policy]
    assert found[0] == pytest.approx(chance @ (best - followed), abs=1e-9) and found.max() > 0.01


def test_a_larger_budget_sees_a_farther_deadline():
    model = model_of(told("maze", 400))
    assert Explorer(model, 64).minds_deadline(400) and not Explorer(model).minds_deadline(400)
    assert not Explorer(model, 64, work=1e6).minds_deadline(400)


def test_trials_from_the_prior_correct_an_optimism_that_is_too_high(monkeypatch):
    monkeypatch.setattr(Explorer, "usual_optimism", 40.0)
    model = model_of(random_problem(3, 3, 3, discount=0.9))
    explorer, root = Explorer(model), model.at(0, root_key(0))
    assert trials.explorer_optimism(explorer, root, 1e10, 256) < 40
    assert trials.explorer_optimism(explorer, root, 1e6, 256) == 40


def test_trial_runs_have_the_exact_mean():
    problem = random_problem(1, 2, 1, discount=0.9, horizon=6)
    model = model_of(problem)
    nodes = model.at(0, np.arange(20_000, dtype=np.uint64) * np.uint64(2**40 + 1))
    returns = trials._explore(Explorer(model), nodes, np.ones(len(nodes)), 6)
    assert model.to_user(returns.mean(), 6) == pytest.approx(tb.plan(problem).lower, abs=0.02)


def test_asking_twice_changes_nothing():
    (once, twice), state = (tb.Agent(told("grid10", 3000), seed=0) for _ in range(2)), 0
    for following in np.random.default_rng(0).integers(3, size=30):
        twice.act(5)
        action = once.act(state)
        assert action == twice.act(state)
        for agent in (once, twice):
            agent.observe(state, action, 0, following)
        state = following


def test_more_budget_loses_less():
    problems = [random_problem(seed, 3, 3, discount=1, horizon=4) for seed in range(25)]
    exact = [tb.plan(problem).action_lower for problem in problems]
    few, many = (
        sum(
            values.max() - values[tb.Agent(problem, expansions=budget, seed=0).act(0)]
            for problem, values in zip(problems, exact, strict=True)
        )
        for budget in (1, 64)
    )
    assert many <= few and many < 0.02
