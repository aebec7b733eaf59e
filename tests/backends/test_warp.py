"""What is special to the Warp backend. The other backend tests run on it too."""

import json

import numpy as np
import pytest
import torch
import warp as wp
from oracles import random_problem, sparse_case

import torch_bamdp as tb
from torch_bamdp.backends import agreement, choose_backend
from torch_bamdp.backends.interface import Request
from torch_bamdp.backends.packed import policy_of
from torch_bamdp.backends.torch.backend import TensorBackend
from torch_bamdp.backends.warp import launching, parts
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.backends.warp.graphs import DeviceIndex, KernelPasses
from torch_bamdp.model import streams, tabulate
from torch_bamdp.model.tabulate import model_of

CPU = torch.device("cpu")


def some_nodes(model, count=5):
    roots = model.at(0, streams.derive(streams.root_key(1), np.arange(count)))
    chance = model.predict(roots)[0][0] * model.allowed[0, :, None]
    return model.step(roots, np.resize(np.flatnonzero(chance), count))


@pytest.mark.parametrize("timing", [{"discount": 0.9}, {"discount": 1, "horizon": 4}])
def test_each_node_can_have_its_own_number_of_samples(timing):
    model = model_of(random_problem(4, 4, 3, rough=True, **timing))
    nodes, samples = some_nodes(model), np.array([1, 40, 16, 17, 3])
    request = Request(1, 1e-5, children=True)
    ours, plain = (
        kind(model, CPU).evaluate_each(nodes, samples, request)
        for kind in (WarpBackend, TensorBackend)
    )
    for name in ("upper", "lower", "regret_squared", "weight", "child_lower"):
        np.testing.assert_allclose(getattr(ours, name), getattr(plain, name), atol=0.01)


def test_no_result_depends_on_how_many_threads_fit_in_a_launch(monkeypatch):
    model = model_of(random_problem(4, 4, 3, rough=True, discount=0.9))
    backend, nodes = WarpBackend(model, CPU), some_nodes(model)

    def results():
        return backend.evaluate_each(nodes, np.array([1, 2500, 16, 17, 3]), Request(1, 1e-4)).table

    roomy = results()
    monkeypatch.setattr(parts, "_CPU_BYTES", 1)
    np.testing.assert_array_equal(results(), roomy)


@pytest.mark.parametrize("kind", ["flat", "sparse"])
def test_lists_of_moves_are_drawn_as_numba_does(kind, monkeypatch):
    monkeypatch.setattr(tabulate, "_SLOTS_A_LISTED_MOVE", 0)
    rng = np.random.default_rng(0)
    flat = tb.Problem(tb.Dirichlet(0.2 + rng.poisson(0.3, (6, 2, 6))), rng.random((6, 2, 6)), 0.8)
    model = model_of(flat if kind == "flat" else sparse_case(0, horizon=5)[0])
    nodes = some_nodes(model)
    backends = [choose_backend(model, name, "cpu") for name in ("warp", "numba")]
    sums = [x.evaluate(nodes, Request(10, 1e-7)).table for x in backends]
    np.testing.assert_allclose(*sums, atol=1e-3)


@pytest.fixture
def first_use(monkeypatch):
    monkeypatch.setattr(agreement, "_rejected", set())
    agreement._passes.cache_clear()
    yield
    agreement._passes.cache_clear()


def crash(result):
    raise RuntimeError("CUDA kernel build failed\nwith error code 6")


def numbers_of(result):
    return getattr(result, "table", getattr(result, "gain", result))


def biased(result):
    numbers_of(result)[:] *= 1.2
    return result


def poisoned(result):
    numbers_of(result)[0] = np.nan
    return result


@pytest.mark.parametrize("fault", [crash, biased, poisoned])
@pytest.mark.parametrize("method", ["evaluate", "run", "look_ahead", "draw_best_arms"])
def test_a_faulty_kernel_is_dropped_with_one_warning(first_use, monkeypatch, method, fault):
    sound = getattr(WarpBackend, method)
    monkeypatch.setattr(WarpBackend, method, lambda *arguments: fault(sound(*arguments)))
    with pytest.warns(RuntimeWarning, match="failed their check on cpu") as caught:
        chosen = [
            choose_backend(model_of(problem), "warp", "cpu")
            for problem in (tb.bandit([1], [1]), tb.domain("chain"), tb.domain("maze"))
        ]
    assert len(caught) == 1 and {type(backend) for backend in chosen} == {TensorBackend}


@pytest.mark.parametrize(
    ("kind", "method", "faulty"),
    [
        (DeviceIndex, "find", lambda find, index, words: find(index, words).clamp(min=0)),
        (KernelPasses, "reach", lambda reach, passes, policy, cap=None: reach(passes, policy)),
        (KernelPasses, "back_up", lambda back_up, passes, *model: back_up(passes, model[0]) * 2),
    ],
)
def test_so_is_a_faulty_kernel_of_the_search(first_use, monkeypatch, kind, method, faulty):
    sound = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *arguments: faulty(sound, *arguments))
    with pytest.warns(RuntimeWarning, match="merging and backups: its error"):
        assert type(choose_backend(model_of(tb.domain("chain")), "warp", "cpu")) is TensorBackend


RUN_CHECKS = [x for x in agreement.CHECKS if x.name.startswith("runs of the learner")]


@pytest.mark.parametrize("check", RUN_CHECKS, ids=lambda check: check.name)
@pytest.mark.parametrize(
    "flaw",
    [
        lambda policy: {"limit": 1.001 * policy.limit},
        lambda policy: {"bonus": 0 * policy.bonus},
        lambda policy: {"depth": policy.depth - 1},
        lambda policy: {"urn_count": policy.urn_count + 1},
    ],
    ids=["limit", "bonus", "depth", "urn count"],
)
def test_each_check_of_the_learner_finds_a_small_flaw(check, flaw, monkeypatch):
    def flawed(*arguments):
        policy = policy_of(*arguments)
        return policy._replace(**flaw(policy))

    assert agreement.fault_of(check, WarpBackend, CPU) is None
    monkeypatch.setattr("torch_bamdp.backends.warp.runs.policy_of", flawed)
    assert "times what is allowed" in agreement.fault_of(check, WarpBackend, CPU)


def test_sound_kernels_pass_their_check(first_use):
    for problem in (tb.bandit([1], [1]), tb.domain("maze")):
        assert type(choose_backend(model_of(problem), "warp", "cpu")) is WarpBackend


def test_a_kernel_that_does_not_load_names_the_cache(monkeypatch):
    launching.start()
    monkeypatch.setattr(wp, "load_module", lambda *_, **options: json.loads("{"))
    with pytest.raises(tb.InputError, match=f"delete the folder {wp.config.kernel_cache_dir}"):
        launching.load(object(), CPU)
