"""The draw-and-solve kernel of the Warp backend, on both sides of the edges of its classes."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import warp as wp
from oracles import enumerate_values, holds, levels_case, random_problem, shared_case
from redrawing import check_against_quantecon, setting

import torch_bamdp as tb
from torch_bamdp.backends.interface import Control, Request
from torch_bamdp.backends.torch.backend import TensorBackend
from torch_bamdp.backends.warp import sizes
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.bounds.evidence import Basis, Evidence

CPU = torch.device("cpu")
# States, actions, and moves in a row. Each line steps over an edge from the one before it.
EDGES = {
    (6, 4, 2): "sparse_4x2_128",
    (6, 4, 3): "sparse_4x4_128",
    (6, 5, 2): "sparse_2x8_128",
    (8, 2, 8): "dense_2x8_128",
    (8, 3, 8): "sparse_2x8_128",
    (9, 2, 9): "dense_2x16_128",
    (16, 2, 16): "dense_2x16_128",
    (16, 3, 16): "dense_2x32_128",
    (17, 2, 17): "dense_2x32_128",
    (20, 4, 4): "sparse_4x4_128",
    (20, 4, 5): "sparse_2x8_128",
    (32, 4, 32): "dense_2x32_128",
    (32, 6, 32): "general",
    (33, 2, 33): "dense_1x64_256",
    (40, 3, 8): "sparse_2x8_128",
    (40, 3, 9): "sparse_2x16_128",
    (40, 3, 16): "sparse_2x16_128",
    (40, 3, 17): "dense_1x64_256",
    (64, 1, 64): "dense_1x64_256",
    (65, 1, 65): "general",
    (128, 4, 2): "sparse_4x2_128",
    (129, 4, 2): "sparse_8x2_512",
    (129, 8, 2): "sparse_8x2_512",
    (129, 9, 2): "general",
    (129, 4, 4): "sparse_4x4_512",
    (129, 4, 5): "general",
    (512, 2, 2): "sparse_8x2_512",
    (513, 2, 2): "general",
}
each_edge = pytest.mark.parametrize("shape", EDGES, ids=lambda shape: "x".join(map(str, shape)))


def shaped(states, actions, moves, **timing):
    """Its concentrations span the sampler's methods. Some rows are shorter, and some forbidden."""
    rng = np.random.default_rng([states, actions, moves])
    rows = np.zeros((states, actions, states))
    for k, row in enumerate(rows.reshape(-1, states)):
        count = moves if k % 5 < 4 else rng.integers(1, moves + 1)
        row[rng.choice(states, count, replace=False)] = rng.choice([0.05, 0.4, 3], count)
    rows *= rng.uniform(0.9, 1.1, rows.shape)
    allowed = (rng.random((states, actions)) < 0.9) | (np.arange(actions) == 0)
    return tb.Problem(tb.Dirichlet(rows), rng.random(rows.shape), allowed=allowed, **timing)


def varied_nodes(problem, where):
    """They differ in their counts, their states and, with a horizon, the steps that are left."""
    backend, roots = setting(problem, where, 4)
    model = backend.model
    chance = model.predict(roots)[0][0] * model.allowed[0, :, None]
    nodes = model.step(roots, np.resize(np.flatnonzero(chance), 4))
    return backend, replace(nodes, steps=np.maximum(nodes.steps - 2 * np.arange(4), 1))


def requests(model):
    rng = np.random.default_rng(0)
    weight = rng.random(model.allowed.shape) * model.allowed / model.allowed.size
    control = Control(rng.random(model.states), weight, 0.3)
    return [
        Request(1, 1e-5, children=True),
        Request(1, 1e-5, False, most=3),
        Request(1, 1e-5, False, control=control),
    ]


def assert_like_the_tensor_backend(problem, where):
    backend, nodes = varied_nodes(problem, where)
    samples, plain = np.array([3, 17, 1, 2]), TensorBackend(backend.model, CPU)
    for request in requests(backend.model):
        found, wanted = (x.evaluate_each(nodes, samples, request) for x in (backend, plain))
        for sums in (found, wanted):
            sums.mean[:] -= sums.mean.max(1, keepdims=True)
        np.testing.assert_allclose(
            *(x.table / samples[:, None] for x in (found, wanted)), rtol=1e-3, atol=2e-3
        )


def test_the_edges_reach_every_class():
    assert set(EDGES.values()) == set(map(str, (*sizes.SIZES, sizes.GENERAL)))


@each_edge
def test_solver_error_only_widens_the_bounds(warp, shape):
    problem = shaped(*shape, discount=0.9)
    backend = setting(problem, warp)[0]
    assert str(backend.evaluator(Request(1, 1e-4)).fit.size) == EDGES[shape]
    check_against_quantecon(problem, warp, 5)


@each_edge
def test_every_sum_with_a_horizon_is_the_tensor_backends(warp, shape):
    assert_like_the_tensor_backend(shaped(*shape, discount=1, horizon=7), warp)


@each_edge
def test_a_plan_holds_the_exact_values(warp, shape, monkeypatch):
    problem = shaped(*shape, discount=0.9, horizon=2 + (shape[1] * shape[2] < 20))
    options = {"expansions": 1, "samples": 64, "bounds": "paper", "confidence": 0.9999, "seed": 0}
    sampled, plus = [], Evidence.plus
    monkeypatch.setattr(Evidence, "plus", lambda *x: sampled.append(x[2].basis) or plus(*x))
    assert holds(tb.plan(problem, **options, **warp), enumerate_values(problem))
    assert sampled.count(Basis.SAMPLED) >= 2


KINDS = {
    "shared unknowns": replace(shared_case(3, horizon=2)[0], horizon=None, discount=0.9),
    "shared unknowns, float64": replace(shared_case(4, horizon=2)[0], horizon=60),
    "reward levels": replace(levels_case(0, horizon=2)[0], horizon=9),
    "unknown rewards": random_problem(1, 7, 2, rough=True, discount=0.8),
    "known moves": random_problem(2, 5, 3, moves=False, discount=0.8),
    "a bandit": tb.bandit(np.arange(1, 10), np.full(9, 0.1), 0.9),
    "a discount of 0": random_problem(3, 3, 2, discount=0),
    "elimination in float64": shaped(20, 3, 20, discount=0.999),
    "elimination in global memory": shaped(70, 2, 70, discount=0.999),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_sum_of_each_kind_of_problem_is_the_tensor_backends(warp, kind):
    assert_like_the_tensor_backend(KINDS[kind], warp)


def test_symmetric_actions_share_their_regrets(warp):
    backend, nodes = varied_nodes(shaped(6, 5, 2, discount=0.9), warp)
    nodes, request = (
        replace(nodes, representative=np.tile([0, 1, 0, 1, 4], (4, 1))),
        Request(20, 1e-5),
    )
    found, wanted = (
        x.evaluate(nodes, request) for x in (backend, TensorBackend(backend.model, CPU))
    )
    assert not found.regret[:, 2:4].any()
    np.testing.assert_allclose(found.regret_squared, wanted.regret_squared, atol=0.01)


@pytest.mark.parametrize("shape", [(6, 4, 2), (16, 3, 16), (65, 1, 65)])
@pytest.mark.parametrize("timing", [{"discount": 0.9}, {"discount": 1, "horizon": 7}])
def test_teams_of_many_lanes_find_just_what_one_lane_does(shape, timing, monkeypatch):
    """Warp runs a block's threads on the CPU in turns, each as far as the next barrier."""
    backend, nodes = varied_nodes(shaped(*shape, **timing), {"backend": "warp", "device": "cpu"})
    samples = np.array([3, 17, 1, 2])
    alone = [backend.evaluate_each(nodes, samples, x).table for x in requests(backend.model)]
    monkeypatch.setattr(wp.config, "enable_cpu_blocks", True)
    together = WarpBackend(backend.model, CPU)
    for request, wanted in zip(requests(backend.model), alone, strict=True):
        found = together.evaluate_each(nodes, samples, request).table
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-4)
