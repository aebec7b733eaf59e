"""The default agent's learner explores for the run that it is in."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import random_problem
from runs import advice_of
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.learners.optimistic import Optimistic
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
        scores.append(advice_of(Optimistic(model, root), replace(root, counts=counts)).scores)
    assert model_of(problem) is not slot_model_of(problem)
    assert scores[0] == pytest.approx(scores[1]) and np.ptp(scores[0]) > 0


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
    assert lead.mean() >= -2.5 * stats.sem(lead)


def test_a_huge_penalty_that_is_never_paid_does_not_blur_the_other_choices():
    mild, huge = (tb.simulate(stock(100, x), runs=20, seed=0).total_reward for x in (100, 1e9))
    assert float(huge.mean()) == pytest.approx(float(mild.mean()), rel=0.003)


def test_it_works_back_from_a_far_deadline_only_where_values_settle_slowly():
    def depth(problem):
        model = model_of(problem)
        return Optimistic.candidates(model, model.at(0, root_key(0)), 1e10)[0].depth

    assert min(depth(seats(200, 1000)), depth(machine(1000, 300, can_scrap=True))) > 500
    assert max(depth(stock(1000)), depth(told("chain", 1000))) < 50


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


def test_it_sees_far_at_once_after_past_data_have_shown_a_long_way():
    """A small reward is at hand, and a large one 25 steps along a corridor."""
    rewards, way = np.zeros((26, 2)), np.arange(26).repeat(200)
    rewards[0, 0], rewards[-1] = 0.1, 1
    agent = tb.Agent(tb.Problem(tb.Dirichlet(np.full((26, 2, 26), 0.01)), rewards, 0.99), seed=0)
    agent.act(0)
    agent.observe(way, 0, 0, 0)
    agent.observe(way, 1, 0, np.minimum(way + 1, 25))
    assert agent.act(0) == 1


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


def test_its_values_do_not_depend_on_the_other_runs():
    problem = seats(5, 100_000)
    model, start = model_of(problem), problem.start
    nodes = model.at(problem.start_position, np.arange(2, dtype=np.uint64))
    seen = problem.dynamics.read([start] * 9, 140, 0, start, None)
    counts = model.observe(nodes.counts, np.ones(9, int), seen, problem.dynamics.identify(seen))[0]
    nodes, learner = replace(nodes, counts=counts), Optimistic(model, nodes[:1], depth=300)
    together, alone = (advice_of(learner, x).scores for x in (nodes, nodes[[0]]))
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


def test_it_solves_again_only_when_it_has_learned_enough(monkeypatch):
    solves, solve = [], Optimistic._solve
    monkeypatch.setattr(Optimistic, "_solve", lambda *x: solves.append(x[2]) or solve(*x))
    agent = tb.Agent(replace(stock(1), horizon=None, discount=0.9), seed=0)
    agent.act(0)
    solves.clear()
    for _ in range(600):
        agent.act(0)
        agent.observe(0, 0, 0, 0, event=2)
    assert 12 <= len(solves) <= 17  # the evidence has grown a hundredfold


@pytest.mark.parametrize("seed", range(4))
def test_with_no_bonus_it_is_backward_induction_on_the_mean(seed):
    problem = random_problem(seed, 4, 3, rewards=False, discount=0.95, horizon=7)
    counts, values = problem.transitions.concentration.numpy(), np.zeros(4)
    chance, rewards = counts / counts.sum(-1, keepdims=True), problem.rewards.numpy()
    for _ in range(7):
        worth = (chance * (rewards.reshape(4, 3, -1) + 0.95 * values)).sum(-1)
        values = worth.max(1)
    model = model_of(problem)
    root = model.at(0, root_key(0))
    scores = model.scale * advice_of(Optimistic(model, root, 0), root).scores[0]
    assert scores - scores[0] == pytest.approx(worth[0] - worth[0, 0], rel=1e-5)


def test_it_does_not_gamble_where_no_state_comes_again():
    size = 60
    problem = tb.from_dynamics(
        lambda state, action, prize: ((state + 1) % size, 1 if action == "safe" else prize),
        0,
        ["safe", "gamble"],
        {state: {0: 0.98, 40: 0.02} for state in range(size)},
        lambda state, action: state if action == "gamble" else None,
        horizon=size,
    )
    assert tb.simulate(problem, runs=5, seed=0).total_reward.tolist() == [size] * 5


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
