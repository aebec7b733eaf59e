"""The code for a GPU, run on the simulated one of `benchmarks/card.py`."""

import re
from dataclasses import replace
from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from card import A100, Card
from oracles import levels_case, random_problem, shared_case, sparse_case, symmetric_problem

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend, pace
from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.model.tabulate import tables_of
from torch_bamdp.search.graph import Graph
from torch_bamdp.search.strategies import STRATEGIES, Strategy

# It has the speed of a laptop, so that the tests draw few samples.
SMALL = SimpleNamespace(
    **vars(A100) | {"multi_processor_count": 1, "max_threads_per_multi_processor": 64}
)
ATOMIC = {"scatter_add", "scatter_add_", "index_add", "index_add_", "put", "put_", "histc"}
FLAT = tb.Problem(tb.Dirichlet(np.full((64, 2, 64), 0.005)), np.eye(64, 2), 0.5)
PROBLEMS = {
    "bandit": tb.bandit([1, 1], [1, 1], 0.9),
    "arms with a horizon": replace(
        tb.bandit([1, 2, 1, 3], [1, 2, 1, 1], 1, 30), allowed=np.array([[1, 1, 1, 0]], bool)
    ),
    "rough": random_problem(3, 4, 3, rough=True, discount=0.7),
    "rewards only": random_problem(5, 3, 2, moves=False, discount=1, horizon=20),
    "twins": symmetric_problem(1, states=3, horizon=12),
    "long beliefs": random_problem(2, 12, 2, rewards=False, discount=0.6),
    "shared": replace(shared_case(3, horizon=2)[0], horizon=30),
    "levels": replace(levels_case(0, horizon=2)[0], horizon=20),
    "sparse": replace(sparse_case(0, horizon=2)[0], horizon=9),
    "flat": FLAT,
}


@pytest.fixture
def moves(monkeypatch):
    """The sizes at which searches have moved to the device, which they do at 8 leaves a round."""
    sizes, move = [], Graph.move_to
    monkeypatch.setattr(Graph, "move_to", lambda *x: (sizes.append(x[0].rows), move(*x)))
    monkeypatch.setattr("torch_bamdp.search.loop.expansion_cost", lambda _: pace._ROUND_WORK / 8)
    monkeypatch.setattr("torch_bamdp.planning.schedule.LEAST_LOOK", 0)
    return sizes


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
            patch.setattr(Graph, "can_move", False)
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
    for name in ("bandit", "twins", "levels", "sparse", "flat"):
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


def test_a_counted_budget_repeats_whatever_memory_is_free(moves):
    plans, launches = [], []
    for free in (None, 2**17):
        with Card(properties=SMALL, free=free) as card:
            plans.append(tb.plan(PROBLEMS["rough"], expansions=60, seed=0, device="cuda"))
        launches.append(len(card.kernels))
    assert (plans[0].lower, plans[0].upper) == (plans[1].lower, plans[1].upper)
    assert launches[0] < launches[1]


def test_a_card_with_no_room_for_one_launch_says_so():
    tables = tables_of(tb.domain("grid5"))
    with Card(free=2**17), pytest.raises(tb.InputError, match="One launch needs about"):
        assert type(choose_backend(tables, "auto", "cuda")) is WarpBackend
        tb.leaf_bounds(tb.domain("grid5"), device="cuda")


@pytest.mark.parametrize(
    ("budget", "kind"),
    [
        ({}, NumbaBackend),
        ({"expansions": 1000}, NumbaBackend),
        ({"seconds": 0.5}, NumbaBackend),
        ({"expansions": 10**6, "seconds": 0.5}, NumbaBackend),
        ({"expansions": 10**6}, WarpBackend),
        ({"seconds": 30}, WarpBackend),
        ({"expansions": 1, "backend": "warp"}, WarpBackend),
        ({"expansions": 1, "device": "cuda"}, WarpBackend),
    ],
)
def test_only_a_large_job_goes_to_the_gpu_by_itself(budget, kind, monkeypatch):
    class Chosen(Exception):
        pass

    def stop(backend, *rest, **options):
        raise Chosen(type(backend), backend.device.type)

    monkeypatch.setattr("torch_bamdp.planning.planner.choose_leaves", stop)
    with Card(), pytest.raises(Chosen) as chosen:
        tb.plan(tb.domain("chain"), bounds="paper", **budget)
    assert chosen.value.args == (kind, "cuda" if kind is WarpBackend else "cpu")


def test_rocm_and_mps_get_the_tensor_backend(monkeypatch):
    tables = tables_of(tb.domain("chain"))
    for kind, hip in (("cuda", "6.2"), ("mps", None)):
        monkeypatch.setattr("torch_bamdp.backends.hip", hip)
        with Card(kind):
            assert type(choose_backend(tables, "auto", kind)).__name__ == "TensorBackend"
            with pytest.raises(tb.InputError, match="NVIDIA's GPUs"):
                choose_backend(tables, "warp", kind)
