"""A card that is shared, small or slow, on the stand-in for one."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from card import A100, SMALL, Card
from oracles import enumerate_values, holds, random_problem

import torch_bamdp as tb
from torch_bamdp.backends import agreement, choose_backend
from torch_bamdp.backends.interface import Request, Runs
from torch_bamdp.backends.profile import LAUNCH_SECONDS, DeviceProfile, profile_of
from torch_bamdp.backends.warp import parts
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model.arrays import Tensors
from torch_bamdp.model.tabulate import model_of
from torch_bamdp.search.graph import Graph

ROUGH = random_problem(3, 4, 3, rough=True, discount=0.7)
CUDA = torch.device("cuda", 0)
NO_MEMORY = torch.cuda.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")


def root_of(model):
    return model.at(0, np.ones(1, np.uint64))


def test_the_default_limits_follow_the_free_memory_and_not_the_total(moves):
    paces = []
    for free in (A100.total_memory, 2**32, 2**30):
        with Card(free=free):
            paces.append(profile_of(CUDA))
    assert paces[0].numbers == paces[1].numbers == 4 * paces[2].numbers
    with Card(properties=SMALL, free=2**19):
        plan = tb.plan(ROUGH, expansions=10**4, bounds="paper", device="cuda", seed=0)
    assert plan.stopped_by == "memory"
    assert 2**17 < plan.expansions * Graph.row_bytes(model_of(ROUGH)) <= 2**18


def test_a_counted_budget_repeats_whatever_memory_is_free(moves):
    plans, launches = [], []
    for free in (None, 2**17):
        with Card(properties=SMALL, free=free) as card:
            plans.append(tb.plan(ROUGH, expansions=60, seed=0, device="cuda", memory="1GB"))
        launches.append(len(card.kernels))
    assert (plans[0].lower, plans[0].upper) == (plans[1].lower, plans[1].upper)
    assert launches[0] < launches[1]


@pytest.fixture
def cramp(monkeypatch):
    """As if another program took the memory: from then on, no tensor of the card can be larger."""
    empty, refused = torch.empty, []

    def limit(most):
        def allocate(*shape, device=None, **options):
            tensor = empty(*shape, device=device, **options)
            if device is not None and tensor.nbytes > most:
                refused.append(tensor.nbytes)
                raise NO_MEMORY
            return tensor

        monkeypatch.setattr(torch, "empty", allocate)
        return refused

    return limit


def test_a_launch_for_which_memory_runs_out_shrinks_and_finds_the_same(cramp):
    model, first = model_of(ROUGH), np.full(1, -1)
    with Card():
        backend, root = WarpBackend(model, CUDA), root_of(model)
        jobs = [
            lambda: backend.evaluate(root, Request(5000, 1e-4, children=True)).table,
            lambda: Optimistic(model, root).returns(backend, root.key, first, Runs(3000, 9)).gain,
            lambda: backend.look_ahead(np.ones((5, 3000)), 12),
        ]
        roomy, refused = [job() for job in jobs], cramp(2**17)
        for job, wanted in zip(jobs, roomy, strict=True):
            refused.clear()
            np.testing.assert_array_equal(job(), wanted)
            assert refused


def test_a_card_with_no_room_for_one_sample_says_so(cramp):
    with Card():
        tb.leaf_bounds(tb.domain("grid5"), 1, device="cuda")
        cramp(2**12)
        with pytest.raises(tb.InputError, match=r"more than cuda:0 has free\. Free some memory"):
            tb.leaf_bounds(tb.domain("grid5"), device="cuda")


def test_a_lack_of_memory_is_not_held_against_the_kernels(cramp):
    with Card():
        cramp(0)
        with pytest.warns(RuntimeWarning, match="Memory ran out"):
            plan = tb.plan(ROUGH, expansions=5, device="cuda")
        assert plan.stopped_by == "memory" and not agreement._rejected


def test_a_search_on_the_device_that_runs_out_of_memory_keeps_its_best_answer(moves, monkeypatch):
    problem, answers, write = random_problem(3, 3, 2, discount=0.9, horizon=5), [], Graph.write

    def write_while_there_is_room(graph, *arguments):
        if isinstance(graph.xp, Tensors) and graph.rows > 150:
            raise NO_MEMORY
        write(graph, *arguments)

    monkeypatch.setattr(Graph, "write", write_while_there_is_room)
    monkeypatch.setattr("torch_bamdp.planning.schedule._FIRST_WORK", 0.1)
    options = {"expansions": 900, "bounds": "paper", "confidence": 0.9999, "seed": 0}
    with Card(properties=SMALL), pytest.warns(RuntimeWarning, match="Memory ran out"):
        plan = tb.plan(problem, **options, device="cuda", progress=answers.append)
    assert (plan.stopped_by, plan.expansions) == ("memory", 57) and answers[-1] is plan
    assert holds(plan, enumerate_values(problem))
    assert plan.upper - plan.lower < (answers[0].upper - answers[0].lower) / 2


def test_a_users_own_lack_of_memory_in_a_callback_is_not_swallowed():
    def progress(plan):
        if plan.expansions:
            raise MemoryError

    with pytest.raises(MemoryError):
        tb.plan(ROUGH, expansions=5, progress=progress)


@pytest.mark.parametrize("seconds_each", [1e-7, 1e-5])
def test_launches_are_cut_to_the_speed_that_the_card_shows(seconds_each, monkeypatch):
    now, taken = [0.0], []

    def launch(part):
        taken.append(part)
        now[0] += (part.stop - part.start) * seconds_each

    clock = SimpleNamespace(perf_counter=lambda: now[0])
    monkeypatch.setattr("torch_bamdp.model.budget.time", clock)
    with Card():
        parts.Parts(CUDA, DeviceProfile(threads=1000, memory=2**40)).run(5 * 10**6, 8, launch)
    seconds = [(part.stop - part.start) * seconds_each for part in taken]
    assert [x.start for x in taken] == [0, *(x.stop for x in taken[:-1])]
    assert taken[-1].stop == 5 * 10**6 and max(seconds) == pytest.approx(LAUNCH_SECONDS, rel=1e-3)


def test_every_launch_holds_whole_bundles_and_is_never_empty():
    taken, cuts = [], np.array([0, 64, 128, 129, 130, 194])
    parts.Parts(torch.device("cpu"), DeviceProfile()).run(
        cuts, parts._CPU_BYTES // 10, taken.append
    )
    assert [(x.start, x.stop) for x in taken] == [(0, 64), (64, 128), (128, 130), (130, 194)]


def test_items_that_are_too_far_apart_for_warp_to_index_go_one_at_a_time():
    taken = []
    with Card():
        parts.Parts(CUDA, DeviceProfile(threads=1000, memory=2**40)).run(3, 2**31, taken.append)
    assert taken == [slice(k, k + 1) for k in range(3)]


def test_runs_that_would_hold_a_thread_too_long_are_made_on_the_host():
    model, first = model_of(tb.domain("grid5")), np.full(1, -1)
    short, long, root = Runs(16, 2), Runs(16, 20_000), root_of(model)
    learner, host = Optimistic(model, root), choose_backend(model, "numba", "cpu")
    wanted = learner.returns(host, root.key, first, long).gain
    with Card() as card:
        backend = WarpBackend(model, CUDA)
        np.testing.assert_array_equal(learner.returns(backend, root.key, first, long).gain, wanted)
        assert not card.kernels
        assert math.isfinite(learner.returns(backend, root.key, first, short).gain.sum())
        assert card.kernels
