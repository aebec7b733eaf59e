"""Agents and simulation in periods."""

from pathlib import Path

import numpy as np
import pytest
import torch
from periods import beta_case

import torch_bamdp as tb
from torch_bamdp.agents.periods import SPLITTERS

TRIAL = tb.bandit([1] * 3, [1] * 3, horizon=150, per_period=10)
PRICES = tb.normal_bandit([1, 1.1, 0.9], 0.5, 3, horizon=9500, per_period=1000, names=list("abc"))


@pytest.mark.parametrize(("cost", "discount"), [(0, 1), (0.04, 0.95)])
def test_on_a_small_trial_the_agent_earns_the_exact_value(cost, discount):
    problem, exact, _ = beta_case([1, 2], [1, 3], 14, 4, cost, discount)
    mean, margin = tb.simulate(problem, runs=40_000).interval("discounted_return")
    assert abs(mean - exact.max()) < 1.5 * margin


def test_the_planner_has_far_less_regret_than_thompson_sampling():
    planner, thompson = (tb.simulate(TRIAL, x, 3000).interval() for x in ("planner", "thompson"))
    assert planner[0] < 4.9 + planner[1] and abs(thompson[0] - 6.76) < 2 * thompson[1]


@pytest.mark.parametrize("agent", SPLITTERS)
def test_every_rival_learns_something(agent):
    """Shares that never change would have a regret of 150 × (3/4 − 1/2)."""
    result = tb.simulate(TRIAL, agent, 200)
    assert result.interval()[0] < 20 and len(result.regret_curve) == 15
    assert torch.equal(tb.simulate(TRIAL, agent, 5).regret, result.regret[:5])


def test_a_known_truth_is_matched_by_name_and_costs_count():
    truth = tb.Problem(np.ones((1, 3, 1)), [[9, 0, 0]], action_names=list("cab"))
    problem = tb.normal_bandit(
        [0] * 3, 5, 1, horizon=100, per_period=9, names=list("abc"), period_cost=2
    )
    result = tb.simulate(problem, runs=20, truth=truth, steps=95, record=1)
    assert result.regret.tolist() == [6 * 9 + 2] * 20 and result.steps == 95
    assert result.record.groupby("arm").visitors.sum().to_dict() == {"a": 3, "b": 3, "c": 89}


@pytest.mark.parametrize("problem", [TRIAL, PRICES])
def test_a_record_loads_as_a_daily_export(problem):
    record = tb.simulate(problem, "ucb1", runs=1, record=True).record
    arms = tb.plan(tb.load(record, horizon=10), expansions=1).arms
    assert sum(arm.trials for arm in arms) == problem.horizon


def test_an_agent_deals_its_split_and_learns_when_the_period_ends(tmp_path):
    agent = tb.Agent(PRICES, seed=0, seconds=0.2)
    split, dealt = agent.split, [agent.act(0) for _ in range(1000)]
    assert np.bincount(dealt, minlength=3).tolist() == split.tolist() and len(set(dealt[:10])) == 3
    rewards = 5.0 * (np.array(dealt) == 2)
    agent.observe(0, dealt[:999], rewards[:999], 0)
    assert torch.equal(agent.split, split)
    agent.save(tmp_path / "agent.npz")
    for own in (agent, tb.Agent.load(tmp_path / "agent.npz")):
        own.observe(0, dealt[999], rewards[999], 0)
        assert own.split.tolist() == [0, 0, 1000] and not own.stop
        expected = PRICES.after(0, dealt, rewards, 0)
        assert torch.allclose(own.problem.rewards.mean, expected.rewards.mean)
        assert own.problem.horizon == 8500


def test_a_users_agent_hears_nothing_before_the_period_ends():
    class Listener:
        def __init__(self, problem):
            self.acted, self.heard = 0, []

        def act(self, state):
            assert len(self.heard) == self.acted // 10 * 10
            self.acted += 1
            return self.acted % 3

        def observe(self, state, action, reward, next_state):
            self.heard.append(reward)

    listener = Listener(TRIAL)
    result = tb.simulate(TRIAL, lambda problem: listener, runs=1)
    assert sum(listener.heard) == result.total_reward.item() and len(listener.heard) == 150


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (TRIAL, {"agent": "bamcp"}, "does not work in periods"),
        (PRICES, {"agent": "gittins"}, "Beta arms"),
        (TRIAL, {"truth": tb.normal_bandit([5] * 3, 1, 1)}, "between 0 and 1"),
    ],
)
def test_what_does_not_fit_is_refused(problem, options, message):
    with pytest.raises(tb.InputError, match=message):
        tb.simulate(problem, runs=2, **options)


def test_the_stored_files_open():
    fixtures, timing = (
        Path(__file__).parents[1] / "fixtures",
        {"per_period": 4, "period_cost": 0.25},
    )
    problem = tb.normal_bandit([1, 2], [0.5, 0], 3, horizon=100, names=["a", "b"], **timing)
    assert tb.load(fixtures / "normal-v3.toml") == tb.load(fixtures / "normal-v3.npz") == problem
    agent = tb.Agent.load(fixtures / "normal-agent-v3.npz")
    assert agent.problem == problem.observe(0, "a", [1, 2, 3, 4, 5], 0).with_horizon_left(95)
