"""Flat priors at the cost of their counts, against the same problems with every slot stored."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import enumerate_values, random_problem, shared_case, sparse_case
from runs import returns_of

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import Request
from torch_bamdp.bounds.root import Root
from torch_bamdp.model import tabulate
from torch_bamdp.model.flat_model import FlatModel
from torch_bamdp.model.tabulate import model_of

KEY = np.array([5], np.uint64)


@pytest.fixture(autouse=True)
def always_flat(monkeypatch):
    monkeypatch.setattr(tabulate, "_SLOTS_A_LISTED_MOVE", 0)


def flat_problem(kind, actions=2, **settings):
    """With counts, rewards that stand out, a terminal state and a forbidden action."""
    rng = np.random.default_rng(1)
    rows = 0.3 + rng.poisson(0.4, (4, actions, 4))
    rewards = np.tile([0.0, 1, -1, 2], (4, actions, 1))
    rewards[0, 0, 1] = rewards[1, -1, 3] = 3
    if kind == "beta":
        rewards = tb.Beta(*rng.gamma(1, 1, (2, 4, actions)) + 0.2)
    allowed = np.arange(4 * actions).reshape(4, actions) != 3 * (actions > 1) - (actions == 1)
    moves = (
        type(sparse_case(0, horizon=1)[0].transitions)(rows // 1)
        if kind == "sparse"
        else tb.Dirichlet(rows)
    )
    return tb.Problem(moves, rewards, terminal=np.arange(4) == 2, allowed=allowed, **settings)


@pytest.mark.parametrize("kind", ["known", "beta"])
def test_the_whole_graph_equals_the_enumeration(kind):
    problem = flat_problem(kind, discount=0.9, horizon=4)
    assert isinstance(model_of(problem), FlatModel)
    plan = tb.plan(problem)
    assert plan.action_upper.tolist() == pytest.approx(enumerate_values(problem), abs=1e-9)


@pytest.mark.parametrize("timing", [{"discount": 0.8}, {"discount": 1, "horizon": 2}])
@pytest.mark.parametrize("kind", ["known", "beta", "sparse"])
def test_drawn_mdps_have_the_means_of_dense_ones(engine, kind, timing):
    model = model_of(flat_problem(kind, **timing))
    nodes, n = model.step(model.at(0, KEY), np.array([model.pays])), 6000
    request = Request(n, 1e-4)
    ours = choose_backend(model, *engine.values()).evaluate(nodes, request)
    dense = choose_backend(model.slotted, "torch", "cpu").evaluate(model.in_slots(nodes), request)
    for name in ("upper", "lower", "regret"):
        assert getattr(ours, name) / n == pytest.approx(
            getattr(dense, name) / n, abs=0.012 * model.effective_horizon
        )


def one_action_cases():
    for kind in ("known", "beta"):
        problem = flat_problem(kind, 1, discount=0.9, horizon=5)
        yield problem, enumerate_values(problem)[0]
    for moves, rewards in ((True, True), (False, True), (True, False)):
        problem = random_problem(3, 3, 1, moves, rewards, rough=True, discount=1, horizon=5)
        yield problem, enumerate_values(problem)[0]
    for problem in (flat_problem("sparse", 1, discount=1, horizon=6), shared_case(3, horizon=7)[0]):
        problem = replace(
            problem, allowed=problem.allowed.numpy() & (np.arange(problem.actions) == 0)
        )
        yield problem, tb.plan(problem).lower  # enumeration by predictions, which no kernel uses


@pytest.mark.parametrize("limit", [np.inf, 2.0])
@pytest.mark.parametrize("growth", [1.2, np.inf])
def test_runs_average_to_the_exact_value_and_never_pass_their_limit(engine, growth, limit):
    for problem, exact in one_action_cases():
        values, gain = returns_of(problem, engine, 10_000, limit=limit, growth=growth)
        assert values.mean() == pytest.approx(exact, abs=4.5 * values.std() / 100 + 1e-9)
        assert gain.min() >= -limit


@pytest.mark.parametrize(
    "problem",
    [flat_problem("known"), random_problem(2, 3, rough=True), shared_case(3, horizon=1)[0]],
)
def test_the_control_keeps_the_mean_and_lowers_the_variance(engine, problem):
    model = model_of(replace(problem, discount=0.7, horizon=None))
    backend, root, n = (
        choose_backend(model, *engine.values()),
        Root(model, model.at(0, KEY)),
        8000,
    )
    plain = backend.evaluate(root.node, Request(n, 1e-5))
    steady = backend.evaluate(root.node, Request(n, 1e-5, False, control=root.control[0]))
    variances = [x.upper_squared[0] / n - (x.upper[0] / n) ** 2 for x in (plain, steady)]
    assert steady.upper / n == pytest.approx(plain.upper / n, abs=4.5 * (variances[0] / n) ** 0.5)
    assert variances[1] < variances[0]
