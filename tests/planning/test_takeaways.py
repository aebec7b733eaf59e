"""What learning and information are worth, the table of a policy, and the record of runs."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mixtures import array_case, shelf
from oracles import disguised_bandit

import torch_bamdp as tb
from torch_bamdp.cli.main import main


def within(bounds, value, width):
    return bounds[0] <= value <= bounds[1] and bounds[1] - bounds[0] <= width


def test_candidates_give_both_values_for_sure():
    problem, exact = array_case(3, horizon=4)
    moves, rewards = problem.transitions.models.numpy(), problem.rewards.numpy()
    weights = problem.transitions.weights.numpy()
    mean, values = np.tensordot(weights, moves, 1), np.zeros(3)
    fixed = informed = np.zeros((len(moves), 3))
    for _ in range(4):
        on_the_mean = (mean * (rewards + 0.9 * values)).sum(-1)
        values, policy = on_the_mean.max(1), on_the_mean.argmax(1)
        fixed = (moves * (rewards + 0.9 * fixed[:, None, None])).sum(-1)[:, range(3), policy]
        informed = (moves * (rewards + 0.9 * informed[:, None, None])).sum(-1).max(2)
    plan = pickle.loads(pickle.dumps(tb.plan(problem)))
    assert within(plan.learning_value, exact.max() - weights @ fixed[:, 0], 1e-8)
    assert within(plan.information_value, weights @ informed[:, 0] - exact.max(), 1e-8)


@pytest.mark.parametrize("build", [tb.bandit, disguised_bandit])
def test_two_uniform_arms_are_worth_two_thirds_to_one_who_knows_them(build):
    plan = tb.plan(build([1, 1], [1, 1], 0.9), seed=0)
    slack = plan.upper - plan.lower
    assert within(plan.learning_value, 6.0964 - 5, 0.3 + slack) or slack < 1e-4
    assert within(plan.information_value, 20 / 3 - 6.0964, 0.3 + slack)


def test_a_known_problem_has_nothing_to_learn_and_a_huge_one_still_answers():
    plan = tb.plan(tb.domain("chain", known=True))
    assert plan.learning_value == plan.information_value == (0, 0)
    plan = tb.plan(tb.domain("maze"), expansions=1, seed=0)
    assert plan.learning_value[0] == 0 < plan.information_value[1]


STOCK = tb.from_dynamics(shelf, 0, [0, 2], {"demand": {0: 1, 1: 1, 3: 2}}, horizon=4)


def test_each_row_of_a_policy_is_a_plan_from_its_state():
    table = tb.policy(STOCK)
    assert table.state.tolist() == [0, 1]
    for row in table.itertuples():
        plan = tb.plan(STOCK, row.state)
        assert (row.action, row.lower, row.loss_bound) == (plan.action, plan.lower, plan.loss_bound)


def test_terminal_states_have_no_row_and_names_are_shown():
    problem = tb.Problem(
        np.eye(2)[[[0, 1], [1, 1]]],
        [[1, 30], [0, 0]],
        terminal=[0, 1],
        state_names=["=on", "off"],
        action_names=["wait", "sell"],
    )
    table = tb.policy(problem)
    assert table[["state", "action"]].to_numpy().tolist() == [["=on", "sell"]]
    with pytest.raises(tb.InputError, match="no line or grid"):
        tb.plot(table)


def test_a_grid_is_drawn_with_its_names_as_text(tmp_path):
    def step(cell, move, event):
        return (min(cell[0] + 1, 2), cell[1]) if move == "$x$" else (cell[0], 1), sum(cell)

    figure = tb.plot(
        tb.policy(tb.from_dynamics(step, (0, 0), ["$x$", "_up"], {})), tmp_path / "a.png"
    )
    assert figure.axes[0].images[0].get_array().shape == (2, 3)
    assert "$x$" in [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_the_command_writes_a_policy_and_checks_its_files_first(tmp_path, capsys):
    tb.save(STOCK, source := tmp_path / "stock.toml")
    files = "--policy", str(tmp_path / "policy.csv"), "--policy", str(tmp_path / "policy.svg")
    assert main(["plan", str(source), "--json", *files]) == 0
    assert json.loads(capsys.readouterr().out)["information_value"][1] > 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "policy.csv"), tb.policy(STOCK))
    assert (tmp_path / "policy.svg").exists()
    assert main(["plan", str(source), "--policy", str(tmp_path / "policy.txt")]) == 2
    assert not capsys.readouterr().out


def test_quantiles_are_those_of_the_runs():
    result = tb.simulate(STOCK, "greedy", runs=101)
    assert result.quantiles()[0.5] == result.discounted_return.median()
    assert result.quantiles("regret", 1) == {1: result.regret.max()}
    with pytest.raises(tb.InputError, match="level"):
        result.quantiles(levels=[95])


def test_a_record_has_every_step_and_loads_as_a_log(tmp_path):
    problem = replace(tb.domain("chain"), terminal=[0, 0, 0, 1, 0])
    result = tb.simulate(problem, "thompson", runs=30, steps=12, record=True)
    record = result.record
    assert record.groupby("run").reward.sum().tolist() == result.total_reward.tolist()
    assert (record.terminated | record.truncated).sum() == 30 > record.truncated.sum() > 0
    loaded = tb.load(record, rewards="known")
    assert float(loaded.transitions.concentration.floor().sum()) == len(record)
    assert loaded.terminal.tolist()[:4] == [0, 0, 0, 1]
    few = tb.simulate(problem, "thompson", runs=30, steps=12, record=2).record
    pd.testing.assert_frame_equal(few, record[record.run < 2])
    path = str(tmp_path / "runs.csv")
    assert (
        main(
            [
                "simulate",
                "chain",
                "--agent",
                "greedy",
                "--runs",
                "3",
                "--steps",
                "9",
                "--record",
                path,
            ]
        )
        == 0
    )
    assert len(pd.read_csv(path)) == 27 and tb.load(path).states > 1
