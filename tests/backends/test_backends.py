"""One suite for every backend."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from oracles import enumerate_values, random_problem
from redrawing import check_against_quantecon, setting

import torch_bamdp as tb
from torch_bamdp.backends.interface import Control, Request
from torch_bamdp.backends.torch.backend import TensorBackend
from torch_bamdp.bounds.informed import control_error
from torch_bamdp.search.sampled import draw_error

KINDS = [(True, True), (True, False), (False, True)]  # what is unknown: moves, rewards


@pytest.mark.parametrize(("moves", "rewards"), KINDS)
def test_solver_error_only_widens_the_bounds(engine, moves, rewards):
    problem = random_problem(1, 3, 3, moves, rewards, rough=True, discount=0.4)
    check_against_quantecon(problem, engine, 13)


@pytest.mark.parametrize("scale", [1e-8, 1e-11, 1e-28])
def test_tiny_concentrations_draw_the_same_sure_moves_and_rewards(engine, scale):
    moves, rewards = np.array([[[1, 2]], [[3, 1]]]), np.array([[[1], [2]], [[2], [1]]])
    problem = tb.Problem(tb.Dirichlet(scale * moves), tb.Beta(*scale * rewards), 0.1)
    check_against_quantecon(problem, engine, 16)


def test_thompson_draws_from_tiny_concentrations_are_coin_flips(engine):
    backend, nodes = setting(tb.bandit([1e-12, 1e-20], [3e-12, 1e-20]), engine, 5000)
    best = backend.draw_best_arms(nodes.belief, nodes.key).mean(0)
    np.testing.assert_allclose(best, [1, 0.5, 1, 0.25], atol=0.025)


@pytest.mark.parametrize("discount", [0.95, 0.9999])
@pytest.mark.parametrize("states", [5, 36])
def test_it_does_so_at_long_horizons_and_larger_sizes(engine, discount, states):
    check_against_quantecon(random_problem(2, states, 2, rough=True, discount=discount), engine, 20)


def test_a_certified_plan_holds_the_exact_values(engine):
    problem = random_problem(4, rewards=False, discount=0.1)
    plan = tb.plan(problem, expansions=2, samples=4, seed=0, **engine)
    exact = enumerate_values(problem, 7).max()
    assert plan.lower - 1e-5 <= exact <= plan.upper + 1e-5
    assert plan.upper - plan.lower < 0.1 * float(problem.rewards.max() - problem.rewards.min())


def test_two_uniform_arms_give_the_papers_integrals(engine):
    lower, upper = tb.leaf_bounds(tb.bandit([1, 1], [1, 1], 0.9), 100_000, **engine)
    assert (lower, upper) == pytest.approx((5, 20 / 3), abs=0.03)


def test_one_action_and_a_horizon_make_both_bounds_exact(engine):
    problem = random_problem(5, 3, 1, rough=True, discount=1, horizon=5)
    exact = enumerate_values(problem)[0]
    assert tb.leaf_bounds(problem, 100_000, **engine) == pytest.approx((exact, exact), abs=0.015)


def test_backends_agree_on_a_horizon_with_mixed_steps_left(engine):
    problem = random_problem(6, 4, 3, rough=True, discount=0.9, horizon=6)
    backend, nodes = setting(problem, engine, 3)
    nodes, request = replace(nodes, steps=np.array([6, 1, 3])), Request(20, 1e-4, children=True)
    plain = TensorBackend(backend.model, torch.device("cpu"))
    alone = [plain.evaluate(nodes[k : k + 1], request).table[0] for k in range(3)]
    np.testing.assert_allclose(backend.evaluate(nodes, request).table, alone, atol=2e-3)


def test_thompson_draws_have_the_mean_of_the_best_arm(engine):
    backend, nodes = setting(tb.bandit([1, 1], [1, 1]), engine, 20_000)
    best = backend.draw_best_arms(nodes.belief, nodes.key).mean(0)
    np.testing.assert_allclose(best, [3 / 4, 7 / 12] * 2, atol=0.006)


def test_the_fused_kernels_give_one_answer_for_any_thread_count(threads):
    answers = set()
    for count in (1, 2, 5):
        threads(count)
        plan = tb.plan(tb.domain("chain"), expansions=300, seed=1, backend="numba")
        answers.add(
            (plan.lower, plan.upper, tb.leaf_bounds(tb.domain("grid5"), 999, backend="numba"))
        )
    assert len(answers) == 1


@pytest.mark.parametrize(
    "error",
    [
        torch.cuda.OutOfMemoryError("tried to allocate 2 GiB"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"),
        RuntimeError("MPS backend out of memory"),
        RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 9 bytes"),
    ],
)
def test_running_out_of_memory_halves_the_chunk(monkeypatch, error):
    problem, solve = tb.domain("chain"), TensorBackend._solve
    roomy = tb.leaf_bounds(problem, 500, backend="torch")

    def cramped(room):
        def attempt(self, belief, state, steps, key, *rest):
            if key.numel() > room:
                raise error
            return solve(self, belief, state, steps, key, *rest)

        monkeypatch.setattr(TensorBackend, "_solve", attempt)
        return tb.leaf_bounds(problem, 500, backend="torch")

    assert cramped(60) == pytest.approx(roomy, abs=1e-3)
    with pytest.raises(tb.InputError, match="The smallest batch needs"):
        cramped(0)


def test_an_illegal_memory_access_is_not_taken_for_a_lack_of_memory(monkeypatch):
    def crash(*arguments):
        raise RuntimeError("CUDA error: an illegal memory access was encountered")

    monkeypatch.setattr(TensorBackend, "_solve", crash)
    with pytest.raises(RuntimeError, match="illegal memory access"):
        tb.leaf_bounds(tb.domain("chain"), 500, backend="torch")


@pytest.mark.parametrize("seed", range(3))
def test_the_allowance_for_the_control_covers_its_rounding(engine, seed):
    """The moves are as good as known, so every sample's exact control is its centre."""
    known = random_problem(2 * seed, 20, 2, moves=False, rewards=False, discount=0.98)
    moves = known.transitions.numpy()
    backend, nodes = setting(replace(known, transitions=tb.Dirichlet(moves * 1e25)), engine)
    model, rng = backend.model, np.random.default_rng(seed)
    potential, weight = 45 + 5 * rng.random(20), rng.dirichlet(np.ones(40)).reshape(20, 2) * 50
    worth = model.payoff[..., 0] + 0.98 * moves @ potential
    control = Control(potential, weight, float((weight * worth).sum()))
    plain, steady = (
        backend.evaluate(nodes, Request(1, 1e-4, False, control=x)).upper[0]
        for x in (None, control)
    )
    assert 0 < abs(plain - steady) <= control_error(backend, control) - draw_error(model) < 0.01
