"""`from_dynamics`: its values, what it learns from, and what it refuses."""

from collections import namedtuple
from dataclasses import replace
from enum import IntEnum

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import holds, shared_bandit, shared_case, two_arm_values

import torch_bamdp as tb
from torch_bamdp.beliefs import dynamics

PRICES = {60: (6, 4), 90: (2, 3), 140: (1, 3)}


def seats():
    return tb.from_dynamics(
        lambda left, price, sold: (left - sold, price * sold),
        8,
        lambda left: list(PRICES) if left else [],
        {price: {1: ones, 0: zeros} for price, (ones, zeros) in PRICES.items()},
        lambda left, price: price,
        discount=1,
        horizon=24,
    )


def shop(**changes):
    """With no stock, a demand of 1 and one of 2 look the same."""

    def step(stock, order, demand):
        shelf = min(stock + order, 2)
        return max(shelf - demand, 0), 3 * min(shelf, demand) - order

    arguments = {
        "step": step,
        "start": 0,
        "actions": [0, 1],
        "priors": {"demand": {0: 1, 1: 2, 2: 1}},
    }
    return tb.from_dynamics(**arguments | changes)


def test_the_seat_problem_is_exact_and_certified():
    plan = tb.plan(seats(), expansions=10**6)
    assert (plan.action_name, plan.certified, plan.stopped_by) == ("140", True, "solved")
    for bounds in (plan.action_lower, plan.action_upper):
        assert bounds.tolist() == pytest.approx([787.044671, 799.383935, 805.515746], abs=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([1, 0.8]), st.integers(1, 6))
def test_small_problems_equal_the_enumeration(seed, discount, horizon):
    problem, exact = shared_case(seed, discount=discount, horizon=horizon)
    for options in ({}, {"samples": 4, "expansions": 10**5}):
        plan = tb.plan(problem, seed=0, **options)
        assert holds(plan, exact) and plan.upper - plan.lower < 1e-9


def test_the_tied_chain_has_its_known_values():
    problem = tb.domain("chain-tied")
    plan = tb.plan(problem, tolerance=0.03)
    assert holds(plan, np.array([61.95090] * 2), 1e-5) and plan.stopped_by == "tolerance"
    plan = tb.plan(problem.observe([0, 1, 2], "forward", 0, [1, 2, 3]), tolerance=0.03)
    assert holds(plan, np.array([80.60257, 78.63504]), 1e-5) and plan.certified


def test_sampled_bounds_hold_and_narrow_on_every_backend(engine):
    problem, exact = shared_bandit([1, 4], [2, 1], 0.7), two_arm_values([1, 4], [2, 1], 0.7)
    plan = tb.plan(problem, expansions=300, samples=64, seed=0, **engine)
    assert holds(plan, exact) and plan.upper - plan.lower < 0.1 * plan.upper
    plan = tb.plan(tb.domain("chain-semi-tied"), expansions=1000, seed=0, **engine)
    assert 50 < plan.lower < 58.191 and 58.208 < plan.upper < 66


def test_the_priced_bound_serves_shared_unknowns():
    priced, paper = (
        tb.plan(seats(), expansions=100, bounds=x, seed=0) for x in ("priced", "paper")
    )
    assert 805.515746 < priced.upper < paper.upper


def test_names_are_the_users_and_whole_numbers_sort_by_value():
    assert seats().state_names == tuple("012345678") and seats().start == 8
    assert seats().action_names == ("60", "90", "140")
    walk = tb.from_dynamics(lambda at, to, _: ((at[0], to), 1), ("x", 0), [10, 9], {})
    assert walk.state_names == ("('x', 0)", "('x', 10)", "('x', 9)")
    assert tb.plan(walk, ("x", 9)).lower == pytest.approx(20)


@pytest.mark.parametrize("keeps", [lambda x: x, tb.Agent], ids=["problem", "agent"])
def test_one_observation_teaches_every_row_and_an_unclear_one_needs_its_event(keeps):
    def after(*seen, **told):
        learner = keeps(shop())
        return (learner.observe(*seen, **told) or learner.problem).transitions.priors["demand"]

    assert after(1, 1, 2, 1) == {"0": 1, "1": 3, "2": 1}
    assert after([0, 0], 0, 0, 0, event=[2, 0]) == {"0": 2, "1": 2, "2": 2}
    for seen, told, message in [
        ((0, 0, 0, 0), None, "could be 0, 1, 2. Say which with `event`"),
        ((1, 1, 2, 1), 2, "leads to another next state"),
        ((1, 1, 2, 1), "many", "has no event 'many'"),
        ((1, 1, 7, 1), None, "with that reward"),
        ((0, 0, 0, 2), None, "no event leads to that next state"),
    ]:
        with pytest.raises(tb.InputError, match=message):
            after(*seen, event=told)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": lambda s, a, e: (s + 1, 0)}, "still growing at 500 states"),
        ({"step": lambda s, a, e: (s, 1 / e)}, r"step\(0, 0, 0\) raised ZeroDivisionError"),
        ({"step": lambda s, a, e: s}, r"must give \(next_state, reward\)"),
        ({"step": lambda s, a, e: ([s], 0)}, "Use a number, text or tuple"),
        ({"source": lambda s, a: "demnad"}, "Did you mean 'demand'"),
        ({"priors": {"a": {0: 1}, "b": {0: 1}}}, "`source` must say"),
        ({"priors": {0: 1, 1: 2}}, "each unknown's events"),
        ({"priors": {"demand": {0: -1}}}, "is -1"),
        ({"actions": lambda s: []}, "has no actions"),
    ],
)
def test_a_faulty_model_gets_its_cause(changes, message, monkeypatch):
    monkeypatch.setattr(dynamics, "MAX_STATES", 500)
    with pytest.raises(tb.InputError, match=message):
        shop(**changes)


def test_what_a_forbidden_action_would_lead_to_counts_for_nothing():
    problem = shop(step=lambda s, a, e: (s - a, -np.inf if a > s else a * e), start=3)
    assert problem.states == 4 and problem.allowed[0].tolist() == [True, False]


def test_a_large_reward_does_not_blur_which_event_was_seen():
    problem = shop(step=lambda s, a, e: (0, [0, 1, -1e9][e]))
    assert problem.observe(0, 0, 1, 0).transitions.priors["demand"] == {"0": 1, "1": 3, "2": 1}


@pytest.mark.parametrize(
    "states",
    [
        (True, False),
        ((0, 0), (0, 1)),
        tuple(IntEnum("Level", "LOW HIGH")),
        tuple(namedtuple("Place", "x y")(np.int64(x), 0) for x in (1, 0)),
    ],
)
def test_states_of_any_kind_mean_the_same_alone_and_in_a_list(states):
    problem = tb.from_dynamics(
        lambda s, a, e: (states[e], 0), states[0], ["go"], {"d": {0: 1, 1: 1}}
    )
    for seen in (states[1], [states[1]]):
        assert problem.observe(seen, "go", 0, seen).transitions.priors == {"d": {"0": 1, "1": 2}}
    with pytest.raises(tb.InputError, match="Unknown state"):
        problem.observe((1, 1) if isinstance(states[0], tuple) else "x", "go", 0, states[0])


def test_a_simulation_tells_agents_the_events():
    class Listener:
        def act(self, state):
            return 0

        def observe(self, state, action, reward, next_state, event):
            heard.add(event)

    heard = set()
    tb.simulate(shop(), Listener(), runs=20, steps=5)
    assert heard == {"0", "1", "2"}
    assert tb.simulate(shop(), tb.Agent(shop(), agent="greedy"), runs=2, steps=5).steps == 5


@pytest.mark.parametrize(
    ("actions", "events", "message"),
    [
        ("xy", "l", "Only the problem has the state 'r'"),
        ("xyz", "lr", "Only truth has the action 'z'"),
    ],
)
def test_a_truth_with_other_names_is_told_which_differs(actions, events, message):
    def walk(actions, events):
        return tb.from_dynamics(
            lambda state, _, event: (event, state == "l"),
            "start",
            lambda state: [] if state == "r" else list(actions),
            {"turn": dict.fromkeys(events, 1)},
        )

    with pytest.raises(tb.InputError, match=message):
        tb.simulate(walk("xy", "lr"), "greedy", 2, 3, walk(actions, events))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ((1, "wait", 9, 2, "up"), "its event pays another reward"),
        ((1, "wait", 0, 1, "up"), "its event leads to another next state"),
        ((1, "sell", 9, 0), "that sure step pays another reward"),
        ((1, "sell", 1, 0, "up"), "a sure step has no event"),
    ],
)
def test_an_observation_that_contradicts_the_model_changes_nothing(step, message):
    problem = tb.from_dynamics(
        lambda held, action, event: (min(held + (event == "up"), 2), 0) if event else (0, held),
        1,
        ["wait", "sell"],
        {"price": {"up": 1, "flat": 1}},
        lambda held, action: "price" if action == "wait" else None,
    )
    agent = tb.Agent(problem)
    for observe in (problem.observe, problem.after, agent.observe):
        with pytest.raises(tb.InputError, match=message):
            observe(*step)
    assert agent.problem == problem


def test_a_truth_may_fix_the_odds_but_must_show_the_events():
    sure = shop(priors={"demand": {0: 1, 1: 1e12, 2: 1}})
    assert tb.simulate(shop(), "greedy", 3, 10, sure).total_reward.tolist() == [20] * 3
    plain = replace(shop(), transitions=np.eye(3)[np.zeros((3, 2), int)], rewards=np.zeros((3, 2)))
    with pytest.raises(tb.InputError, match="could not learn"):
        tb.simulate(shop(), "greedy", 3, 10, plain)
    result = tb.simulate(tb.domain("chain-tied"), "greedy", 50, 300, tb.domain("chain", known=True))
    assert result.interval("total_reward")[0] == pytest.approx(0.3 * 3653, rel=0.06)
