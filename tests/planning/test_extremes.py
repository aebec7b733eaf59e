"""No statement is false, over the whole range of numbers that a problem may hold."""

from dataclasses import replace

import numpy as np
import pytest
from extremes import exact_values, extreme_problem, faults
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import enumerate_values, random_problem

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import Runs
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model import streams
from torch_bamdp.model.tabulate import model_of

SEEDS = st.integers(0, 10**6)
DISCOUNTS = st.sampled_from([0.3, 0.9, 0.98, 0.999, 0.99999])
PENALTIES = st.integers(3, 99).map(lambda power: -(10.0**power))
HORIZONS = st.none() | st.integers(1, 4)
# At this confidence even one miss in all of these tests together would be beyond the risk.
SURELY = {"confidence": 1 - 1e-6, "expansions": 24, "samples": 16}


def test_the_oracle_agrees_with_plain_enumeration():
    finite = random_problem(3, 3, rough=True, discount=0.9, horizon=4)
    assert [float(x) for x in exact_values(finite) if x is not None] == pytest.approx(
        [x for x in enumerate_values(finite) if x > -np.inf]
    )
    endless = extreme_problem(1, 0.05)
    assert list(map(float, exact_values(endless))) == pytest.approx(
        enumerate_values(endless, 5), abs=1e-5
    )


@settings(max_examples=40)
@given(SEEDS, DISCOUNTS, HORIZONS, st.just(0.0) | PENALTIES)
def test_a_plan_states_nothing_false(engine, seed, discount, horizon, penalty):
    problem = extreme_problem(seed, discount, horizon, penalty=penalty)
    assert not faults(tb.plan(problem, seed=seed, **SURELY, **engine), exact_values(problem))


@settings(max_examples=4)
@given(SEEDS, st.sampled_from([0.1, 0.99999]), st.just(0.0) | PENALTIES)
def test_nor_does_a_tiny_plan_on_any_backend(engine, seed, discount, penalty):
    problem = extreme_problem(seed, discount, penalty=penalty)
    options = SURELY | {"expansions": 1, "samples": 4}
    assert not faults(tb.plan(problem, seed=seed, **options, **engine), exact_values(problem))


@settings(max_examples=8)
@pytest.mark.parametrize("bounds", ["learner", "priced"])
@given(SEEDS, st.sampled_from([0.3, 0.9, 0.98]))
def test_nor_does_any_named_bound(engine, bounds, seed, discount):
    problem = extreme_problem(seed, discount)
    plan = tb.plan(problem, bounds=bounds, seed=seed, **SURELY, **engine)
    assert not faults(plan, exact_values(problem))


@given(SEEDS, st.sampled_from([0.9, 0.99999, 1]), st.integers(1, 6), st.integers(1, 30))
def test_nor_do_the_closed_forms_of_a_bandit(engine, seed, discount, horizon, expansions):
    rng = np.random.default_rng(seed)
    evidence, mean = 10.0 ** rng.uniform(-28, 30, 2), rng.uniform(0.02, 0.98, 2)
    problem = tb.bandit(evidence * mean, evidence * (1 - mean), discount, horizon)
    for bounds in ("auto", "look-ahead"):
        plan = tb.plan(problem, expansions=expansions, bounds=bounds, **engine)
        assert not faults(plan, exact_values(problem))


@settings(max_examples=150)
@given(SEEDS, DISCOUNTS, HORIZONS, PENALTIES)
def test_nor_does_the_plan_of_a_known_problem(seed, discount, horizon, penalty):
    problem = extreme_problem(seed, discount, horizon, True, penalty, states=4)
    tie = 1e-9 * 0.25 / (1 - discount)  # rewards come in quarters
    assert not faults(tb.plan(problem, seed=seed), exact_values(problem), tie)


@given(SEEDS, DISCOUNTS, st.sampled_from([0.0, 0.5, 1.0, 3.0, 1e30]))
def test_no_run_returns_more_than_its_problem_allows(engine, seed, discount, optimism):
    """The last state pays most and cannot be reached, and so does a forbidden action."""
    rng, steps = np.random.default_rng(seed), 120
    counts = 10.0 ** rng.uniform(-29, 29, (5, 2, 1)) * rng.uniform(0.2, 5, (5, 2, 5))
    counts *= (rng.random(counts.shape) < 0.5) | np.eye(5, dtype=bool)[:, None]
    counts[1:, :, 0] = counts[0, :, 1:] = 0
    rewards = rng.random((5, 2)) / 2
    rewards[0], rewards[1, 0], rewards[2, 0] = 1, 0, 1
    problem = tb.Problem(
        tb.Dirichlet(counts), rewards, discount, allowed=np.arange(10).reshape(5, 2) != 4
    )
    model = model_of(problem)
    nodes = model.at(1, streams.root_key(seed))
    backend = choose_backend(model, engine["backend"], engine["device"])
    learner = Optimistic(model, nodes, optimism)
    gain = learner.returns(backend, nodes.key, np.ones(1, int), Runs(16, steps, 0)).gain
    most = (discount ** np.arange(steps)).sum() / 2
    # With no room below, the control variate can take nothing off at first.
    assert gain.min() >= 0 and gain.mean() <= most + 4 * gain.std() / 4 + 1e-4


@pytest.mark.parametrize("agent", ["ucb1", "optimistic-greedy"])
def test_agents_that_ignore_the_prior_count_on_top_of_any(agent):
    truth = tb.Problem([[[1], [1]]], [[0.1, 0.9]])
    usual, huge = (
        tb.simulate(tb.bandit([x, x], [x, x]), agent, 4, 60, truth).regret for x in (1, 1e30)
    )
    assert usual.tolist() == huge.tolist()


@pytest.mark.parametrize("penalty", [-1e9, -1e15, -1e99])
def test_a_loss_that_rounding_hides_is_reported(penalty):
    problem = tb.Problem(tb.Dirichlet(np.ones((2, 3, 2))), [[1, 0.5, penalty]] * 2, 0.9999, 3)
    for seed in range(6):
        plan = tb.plan(problem, expansions=100, seed=seed)
        assert not faults(plan, exact_values(problem))
    endless = tb.plan(replace(problem, horizon=None), expansions=4, seed=0)
    assert not endless.certified and endless.loss_bound >= 0.5
