"""BAMCP's simulations against exact enumeration."""

import numpy as np
import pytest
from oracles import enumerate_values, levels_case, random_problem, shared_case, sparse_case

import torch_bamdp as tb
from torch_bamdp.agents import base
from torch_bamdp.agents.bamcp import BAMCP
from torch_bamdp.agents.options import agent_options
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import slot_model_of


def enumerated(problem):
    return problem, enumerate_values(problem)


CASES = {
    "independent": lambda: enumerated(random_problem(4, discount=1, horizon=3)),
    "rough": lambda: enumerated(random_problem(2, 3, 3, rough=True, discount=0.9, horizon=3)),
    "shared": lambda: shared_case(3, horizon=3),
    "levels": lambda: levels_case(0, horizon=3),
    "sparse": lambda: sparse_case(0, horizon=3),
}


def best_return(problem, simulations, exploration):
    """In the user's units, with the largest value that there could be."""
    options = agent_options({"simulations": simulations, "exploration": exploration}, "bamcp")
    policy = BAMCP(problem, options, 1, True)
    model = policy.model
    means = policy.mean_returns(np.zeros(1, int), model.at(problem.start, root_key(0)))
    return model.to_user(means.max(), model.steps), model.scale * model.effective_horizon


@pytest.mark.parametrize("name", CASES)
def test_its_best_return_nears_the_bayes_optimal_value(name):
    problem, exact = CASES[name]()
    value, size = best_return(problem, 400_000, 2 * slot_model_of(problem).scale)
    assert value == pytest.approx(exact.max(), abs=0.004 * size)


def test_with_one_action_its_rollouts_have_the_exact_mean():
    problem = random_problem(1, 2, 1, discount=0.95, horizon=9)
    value, size = best_return(problem, 100_000, 0)
    assert value == pytest.approx(enumerate_values(problem)[0], abs=0.002 * size)


def test_a_family_that_is_no_plain_urn_has_its_mdps_drawn(monkeypatch):
    monkeypatch.setattr(base, "model_of", slot_model_of)
    problem, exact = CASES["sparse"]()
    value, size = best_return(problem, 50_000, slot_model_of(problem).scale)
    assert value == pytest.approx(exact.max(), abs=0.008 * size)


def test_its_q_table_learns_from_steps_in_their_order():
    agent = tb.Agent(tb.domain("chain"), agent="bamcp")
    agent.observe([1, 0, 1], [1, 0, 1], [2, 0, 2], [0, 1, 0])
    table = agent._mind._policy.estimates["q_table"][0]
    first = 0.2 * 0.95 * 0.4
    assert table[0, 0] == pytest.approx(first)
    assert table[1, 1] == pytest.approx(0.4 + 0.2 * (2 + 0.95 * first - 0.4))


@pytest.mark.parametrize(
    ("agent", "options", "message"),
    [
        ("planner", {"simulations": 5}, "simulations is for the agent 'bamcp'"),
        ("bamcp", {"bonus": 1}, "bonus is for the agent 'beb'"),
        ("bamcp", {"simulations": 0}, "simulations is 0"),
        ("beb", {"bonus": -1}, "bonus is -1"),
        ("bamcp", {"simulation": 5}, "Did you mean 'simulations'"),
    ],
)
def test_a_parameter_must_suit_its_agent(agent, options, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Agent(tb.domain("chain"), agent=agent, **options)
