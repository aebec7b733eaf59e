"""A whole number is a position, unless it can only be a name."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import torch_bamdp as tb

pytestmark = pytest.mark.filterwarnings("error")


def named(states, actions=("a", "b")):
    counts = tb.Dirichlet(np.ones((len(states), 2, len(states))))
    rewards = np.arange(2 * len(states)).reshape(-1, 2)
    return tb.Problem(counts, rewards, 0, start=states[0], state_names=states, action_names=actions)


def test_a_number_that_is_no_position_means_the_name():
    problem = named(["0", "40", "-3"])
    assert [tb.plan(problem, x).state for x in (40, -3, np.int64(40), 0, 2)] == [1, 2, 1, 0, 2]
    assert problem.observe([40, -3], 0, 0, np.array([0, 40])) == problem.observe(
        [1, 2], 0, 0, [0, 1]
    )
    with pytest.raises(tb.InputError, match="from 0 to 2"):
        tb.plan(problem, 7)


@pytest.mark.parametrize(
    "use",
    [
        lambda problem: tb.plan(problem, 1),
        lambda problem: tb.Agent(problem).act(1),
        lambda problem: problem.observe(np.array([1, 1]), 0, 0, "3"),
        lambda problem: replace(problem, start=1),
    ],
)
def test_a_number_that_is_both_is_a_position_with_a_warning_that_names_both(use):
    with pytest.warns(UserWarning, match=r"named '2'.*named '1' is at position 0"):
        use(named(["1", "2", "3"]))


def test_text_is_a_name_however_its_number_is_spelled():
    problem = named(["1", "2", "3"])
    assert [tb.plan(problem, x).state for x in ("1", "2.0", "3.000e+00")] == [0, 1, 2]
    with pytest.raises(tb.InputError, match="Unknown state '0'"):
        tb.plan(problem, "0")


def test_positions_that_we_hand_out_come_back_without_a_warning(tmp_path):
    problem = replace(named(["1", "2", "3"], ["1", "2"]), start="2")
    plan, agent = tb.plan(problem), tb.Agent(problem)
    agent.observe(plan.state, plan.action, 0, problem.start)
    agent.observe("1", agent.act("1"), 0, "3")
    assert json.dumps([plan.state, plan.action]) == "[1, 1]"
    for suffix in (".toml", ".json", ".npz"):
        tb.save(agent.problem, tmp_path / f"problem{suffix}")
        assert tb.load(tmp_path / f"problem{suffix}", 0) == copy.deepcopy(agent).problem
    assert tb.simulate(problem, tb.Agent(problem), 2, 4).steps == 4


def test_one_array_never_gets_two_readings_and_the_default_start_is_no_name():
    with pytest.raises(tb.InputError, match="Give names as text"):
        named(["1", "2", "3"]).observe([1, 2, 3], 0, 0, "1")
    assert tb.Problem(np.ones((2, 1, 2)) / 2, [[0], [1]], state_names=[-1, 0]).start == 0


def test_a_position_that_we_hand_out_survives_torch_save(tmp_path):
    torch.save(tb.plan(named(["1", "2", "3"]), "2").state, tmp_path / "state.pt")
    assert torch.load(tmp_path / "state.pt") == 1
