"""The code for a GPU, run on the simulated one of `tests/card.py`."""

import re
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
import torch
from card import SMALL, Card
from oracles import levels_case, random_problem, shared_case, sparse_case, symmetric_problem

import torch_bamdp as tb
from torch_bamdp.search.loop import Search
from torch_bamdp.search.strategies import STRATEGIES, Strategy

ATOMIC = {"scatter_add", "scatter_add_", "index_add", "index_add_", "put", "put_", "histc"}
FLAT = tb.Problem(tb.Dirichlet(np.full((64, 2, 64), 0.005)), np.eye(64, 2), 0.5)
PROBLEMS = {
    "bandit": tb.bandit([1, 1], [1, 1], 0.9),
    "arms with a horizon": replace(
        tb.bandit([1, 2, 1, 3], [1, 2, 1, 1], 1, 30), allowed=np.array([[1, 1, 1, 0]], bool)
    ),
    "rough": random_problem(3, 4, 3, rough=True, discount=0.7),
    "rewards only": random_problem(5, 3, 2, moves=False, discount=1, horizon=20),
    "symmetric actions": symmetric_problem(1, states=3, horizon=12),
    "long beliefs": random_problem(2, 12, 2, rewards=False, discount=0.6),
    "shared": replace(shared_case(3, horizon=2)[0], horizon=30),
    "levels": replace(levels_case(0, horizon=2)[0], horizon=20),
    "sparse": replace(sparse_case(0, horizon=2)[0], horizon=9),
    "flat": FLAT,
}


def test_the_card_refuses_what_a_gpu_would():
    with Card():
        ones = torch.ones(3, device=torch.device("cuda"))
        for wrong in (lambda: ones + torch.ones(3), lambda: ones * np.ones(3), ones.numpy):
            with pytest.raises((RuntimeError, TypeError)):
                wrong()
        assert (ones + 1).cpu().tolist() == [2, 2, 2]


def plans_on_host_and_device(problem, monkeypatch, **options):
    options = {"expansions": 60, "seed": 0, "device": "cuda", "bounds": "paper"} | options
    with Card(properties=SMALL) as card:
        moved = tb.plan(problem, **options)
        with monkeypatch.context() as patch:
            patch.setattr(Search, "_gains_from_device", lambda *_: False)
            return tb.plan(problem, **options), moved, card


def assert_same(plan, other):
    assert (plan.expansions, plan.nodes) == (other.expansions, other.nodes)
    assert [step[:5] for step in plan.top] == [step[:5] for step in other.top]
    for name in ("action_lower", "action_upper"):
        np.testing.assert_allclose(getattr(plan, name), getattr(other, name), rtol=1e-10)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_search_on_the_device_gives_the_hosts_answer(name, moves, monkeypatch):
    stayed, moved, card = plans_on_host_and_device(PROBLEMS[name], monkeypatch)
    assert_same(stayed, moved)
    assert len(moves) == (name not in ("sparse", "flat")) and card.counts["launches"] > 0


@pytest.mark.parametrize("merge", [True, False])
@pytest.mark.parametrize("strategy", list(STRATEGIES))
@pytest.mark.parametrize("name", ["bandit", "rough"])
def test_so_does_every_strategy(name, strategy, merge, moves, monkeypatch):
    options = {"strategy": strategy, "merge": merge, "expansions": 24, "confidence": None}
    assert_same(*plans_on_host_and_device(PROBLEMS[name], monkeypatch, **options)[:2])
    assert len(moves) == (strategy != "uct")


def test_a_strategy_of_the_users_is_given_numpy_arrays(moves, monkeypatch):
    class Likeliest(Strategy):
        def score(self, rows, evaluation, popped):
            return np.sqrt(self.graph.probability[rows])

    monkeypatch.setitem(STRATEGIES, "likeliest", Likeliest)
    with Card(properties=SMALL):
        plan = tb.plan(PROBLEMS["bandit"], expansions=60, strategy="likeliest", device="cuda")
    assert plan.lower < 6.0964 < plan.upper and not moves


def exercise(backend, device):
    """Every kind of work that a backend does."""
    where = {"backend": backend, "device": device, "seed": 0}
    for name in ("bandit", "symmetric actions", "levels", "sparse", "flat"):
        tb.plan(PROBLEMS[name], expansions=20, bounds="look-ahead learner", **where)
    small = random_problem(3, 3, 2, discount=0.3)
    tb.plan(small, expansions=2, bounds="priced", **where)
    tb.plan(PROBLEMS["bandit"], expansions=3, strategy="thompson", **where)
    for discount, states in ((0.999, 3), (0.9, 36)):
        tb.leaf_bounds(random_problem(2, states, 2, discount=discount), 4, **where)
    tb.simulate(small, runs=2, steps=2, **where)


@pytest.mark.parametrize("backend", ["torch", "warp"])
def test_nothing_on_cuda_adds_floats_with_atomics(backend, moves):
    with Card(properties=SMALL) as card:
        exercise(backend, "cuda")
    used = {operation.overloadpacket.__name__ for operation in card.operations}
    assert "index_put_" in used and not used & ATOMIC


def test_the_search_never_drops_to_float32(moves):
    with Card(properties=SMALL) as card:
        problem = random_problem(3, 3, 2, discount=0.99, horizon=80)
        tb.plan(problem, expansions=1, device="cuda")  # its first-use checks are in float32
        card.reset()
        for each in (problem, tb.bandit([1, 1], [1, 1], 0.99, 80)):
            tb.plan(each, expansions=40, bounds="paper", device="cuda")
    narrow = {
        x.overloadpacket.__name__ for x, kinds in card.operations.items() if torch.float32 in kinds
    }
    assert len(moves) == 2 and narrow <= {"_to_copy"}


def test_mps_has_every_operation_that_we_ask_of_it():
    """By PyTorch's own table of which devices have which kernels."""
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_text("utf-8")
    entries = {entry.partition("(")[0]: entry for entry in text.split("\n- func: ")[1:]}

    def is_on_mps(name):
        entry = re.sub(r"#.*", "", entries[name])
        if delegate := re.search(r"structured_delegate: (\S+)", entry):
            return is_on_mps(delegate[1])
        return "dispatch:" not in entry or bool(re.search(r"\b(MPS|Composite\w+)\b", entry))

    with Card("mps") as card:
        exercise("torch", "mps")
    names = {operation.name().removeprefix("aten::") for operation in card.operations}
    assert len(names) > 40 and not is_on_mps("_cudnn_rnn")
    assert not [name for name in names if not is_on_mps(name)]


def test_mps_is_refused_where_pytorch_is_too_old_for_it(monkeypatch):
    monkeypatch.setattr(torch, "__version__", type(torch.__version__)("2.4.1"))
    with Card("mps"), pytest.raises(tb.InputError, match=r"needs PyTorch 2\.5"):
        tb.plan(tb.domain("chain"), device="mps")
