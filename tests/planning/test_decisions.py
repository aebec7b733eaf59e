"""With no budget, a plan proves most of what its agent earns, and keeps its options open."""

import numpy as np
import pytest
from dilemmas import dilemma
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.bounds.evidence import Basis, Estimate, Evidence, Interval
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of


def test_a_price_that_cannot_be_raised_again_is_not_cut_on_a_vague_belief():
    prices = [100, 75, 50, 30]
    problem = tb.from_dynamics(
        lambda state, price, sold: ((state[0] - sold, price), price * sold),
        (50, 100),
        lambda state: [price for price in prices if price <= state[1]] if state[0] else [],
        {price: {1: rank / 2, 0: 4 - rank / 2} for rank, price in enumerate(prices, 1)},
        lambda _, price: price,
        horizon=160,
    )
    assert tb.Agent(problem, agent="greedy").act(problem.start) != 100
    assert tb.plan(problem, seed=0).action == 100


def test_the_lower_bound_sees_the_deadline():
    """Selling at the last step earns 1.25 × (50 + 99 × 1.5), and nothing earns more."""
    problem = tb.from_dynamics(
        lambda units, action, growth: (
            ("sold", 1.25 * units) if action == "sell" else (min(units + growth, 350), 0)
        ),
        50,
        lambda units: [] if units == "sold" else ["sell", "keep"],
        {"growth": dict.fromkeys(range(4), 1)},
        lambda _, action: "growth" if action == "keep" else None,
        horizon=100,
    )
    plan = tb.plan(problem, seed=0)
    assert plan.action_name == "keep" and 243 < plan.lower <= 248.125 <= plan.upper


@pytest.mark.parametrize("seed", range(10, 20))
def test_a_small_search_loses_little_on_a_dilemma(seed):
    problem = dilemma(seed)[1]
    exact, plan = tb.plan(problem, expansions=10**7), tb.plan(problem, expansions=10, seed=seed)
    first = exact.history[0]
    loss = exact.lower - exact.action_lower[plan.action_position]
    assert exact.stopped_by == "solved" and loss <= 0.02 * (first.upper - first.lower)


@pytest.mark.parametrize("seed", [91, 156])
def test_the_agent_is_level_with_greedy_where_only_solving_often_pays(seed):
    ours, greedy = (tb.simulate(dilemma(seed)[1], x, 4000, seed=0) for x in ("planner", "greedy"))
    lead = (ours.total_reward - greedy.total_reward).numpy()
    assert lead.mean() >= -2 * stats.sem(lead)


@pytest.mark.parametrize(
    ("lead", "radius", "chosen"), [(0.01, 0.1, 1), (0.05, 0.001, 0), (0.5, 1, 0)]
)
def test_upper_bounds_decide_only_what_the_lower_bounds_leave_open(lead, radius, chosen):
    """Action 0 has this `lead` under the best policy, and action 1 one of 0.3 from above."""
    model = model_of(tb.domain("chain"))
    evidence = Evidence.first(
        model, model.at(0, root_key(0)), (np.zeros(2), np.full(2, 20)), [1, 0]
    )
    below, above = Estimate(np.array([5 + lead, 5]), radius), Estimate(np.array([9, 9.3]))
    for source, found in enumerate(
        [
            Interval(upper=above.value, basis=Basis.SAMPLED, above=above),
            Interval(below.value - radius, basis=Basis.SAMPLED, below=below),
        ]
    ):
        evidence = evidence.plus(source, found)
    assert evidence.choice == chosen


@pytest.mark.parametrize("budget", [{}, {"expansions": 3}])
def test_runs_that_end_long_before_the_horizon_do_not_drown_in_noise(budget):
    """Quitting pays 5. Ten successes at a cost of 1 a try pay 150."""
    problem = tb.from_dynamics(
        lambda done, action, won: (
            (10, 5) if action == "quit" else (done + won, 150 * (done + won == 10) - 1)
        ),
        0,
        lambda done: ["quit", "work"] if done < 10 else [],
        {"progress": {1: 4, 0: 4}},
        lambda _, action: "progress" if action == "work" else None,
        horizon=3000,
    )
    plans = [tb.plan(problem, seed=seed, **budget) for seed in range(2)]
    assert all(plan.action_name == "work" and plan.lower > 60 for plan in plans)


def test_many_actions_share_the_budget_and_do_not_multiply_it(monkeypatch):
    runs, run, rng = [], NumbaBackend.run, np.random.default_rng(1)
    monkeypatch.setattr(
        NumbaBackend, "run", lambda *x: runs.append(len(x[2]) * x[3].samples) or run(*x)
    )
    problem = tb.Problem(tb.Dirichlet(rng.random((4, 1000, 4)) + 0.1), rng.random((4, 1000)), 0.9)
    plan = tb.plan(problem, seed=0)
    assert sum(runs) < 2000 and plan.upper - plan.lower < 0.02
