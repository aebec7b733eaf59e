"""Which backend and which device a job gets, on the stand-in for a GPU."""

import sys
import warnings
from functools import cache

import pytest
import torch
from card import SMALL, Card

import torch_bamdp as tb
from torch_bamdp import backends
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.backends.torch.backend import TensorBackend
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.cli.main import main
from torch_bamdp.model.tabulate import model_of


@pytest.mark.parametrize(
    ("budget", "kind"),
    [
        ({}, NumbaBackend),
        ({"expansions": 1000}, NumbaBackend),
        ({"seconds": 0.5}, NumbaBackend),
        ({"expansions": 10**6, "seconds": 0.5}, NumbaBackend),
        ({"expansions": 10**6}, WarpBackend),
        ({"seconds": 30}, WarpBackend),
        ({"seconds": 30, "batch_size": 1}, NumbaBackend),
        ({"expansions": 10**6, "batch_size": 1}, NumbaBackend),
        ({"expansions": 10**6, "batch_size": 10**4}, WarpBackend),
        ({"expansions": 1, "backend": "warp"}, WarpBackend),
        ({"expansions": 1, "device": "cuda"}, WarpBackend),
    ],
)
def test_only_a_large_job_goes_to_the_gpu_by_itself(budget, kind, monkeypatch):
    class Chosen(Exception):
        pass

    def stop(backend, *rest, **options):
        raise Chosen(type(backend), backend.device.type)

    monkeypatch.setattr("torch_bamdp.bounds.search.sampled_leaves", stop)
    with Card(), pytest.raises(Chosen) as chosen:
        tb.plan(tb.domain("chain"), bounds="paper", **budget)
    assert chosen.value.args == (kind, "cuda" if kind is WarpBackend else "cpu")


def test_rocm_and_mps_get_the_tensor_backend(monkeypatch):
    model = model_of(tb.domain("chain"))
    for kind, hip in (("cuda", "6.2"), ("mps", None)):
        monkeypatch.setattr("torch_bamdp.backends.hip", hip)
        with Card(kind):
            assert type(choose_backend(model, "auto", kind)).__name__ == "TensorBackend"
            with pytest.raises(tb.InputError, match="NVIDIA's GPUs"):
                choose_backend(model, "warp", kind)


def test_the_small_steps_of_one_agent_stay_on_the_cpu():
    with Card() as card:
        tb.Agent(tb.domain("maze"), agent="thompson").act(0)
    assert not card.counts


@pytest.fixture
def no_warp(monkeypatch):
    monkeypatch.setattr(
        backends, "_say_what_is_lost", cache(backends._say_what_is_lost.__wrapped__)
    )
    with Card():
        monkeypatch.setitem(sys.modules, "warp", None)
        yield
        monkeypatch.undo()


def test_a_gpu_without_warp_says_once_what_is_lost_and_what_to_install(no_warp):
    model = model_of(tb.domain("chain"))
    with pytest.warns(RuntimeWarning, match=r'slower than.*pip install ".\[gpu\]"') as caught:
        chosen = {type(choose_backend(model, "auto", place)) for place in ("auto", "cuda")}
    assert len(caught) == 1 and chosen == {TensorBackend}


def test_it_says_nothing_to_one_who_chose_the_tensor_backend_or_the_cpu(no_warp):
    with warnings.catch_warnings(action="error"):
        for name, place in (("torch", "cuda"), ("auto", "cpu")):
            assert choose_backend(model_of(tb.domain("chain")), name, place).device.type == place


def test_the_check_of_a_gpu_without_warp_fails_and_names_the_extra(no_warp, monkeypatch, capsys):
    monkeypatch.setattr("torch_bamdp.cli.check.CHECKS", [])
    monkeypatch.setattr("torch_bamdp.cli.check._trials", lambda where: {})
    assert main(["check"]) == 1 and '".[gpu]"' in capsys.readouterr().out


def test_planning_on_another_gpu_leaves_the_current_one_as_it_was(moves):
    with Card(properties=SMALL, index=1) as card:
        for problem in (tb.domain("chain"), tb.bandit([1, 1], [1, 1], 0.9)):
            tb.plan(problem, expansions=40, bounds="look-ahead learner", device="cuda:1", seed=0)
            assert torch.cuda.current_device() == 0
    assert moves and {"evaluate", "back_up"} <= {name for name, _ in card.kernels}
