"""The learner's kernel of the Warp backend, run by run against that of Numba."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
import warp as wp
from card import SMALL, Card
from oracles import levels_case, random_problem, shared_case, sparse_case, symmetric_problem

import torch_bamdp as tb
from torch_bamdp.backends.interface import OWN_CHOICE, Runs
from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.backends.warp import launching, parts, runs
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.beliefs.sparse import Sparse
from torch_bamdp.errors import NoRoom
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model import streams
from torch_bamdp.model.flat_model import FlatModel
from torch_bamdp.model.tabulate import model_of

CPU, CUDA, KEY = torch.device("cpu"), torch.device("cuda", 0), streams.root_key(3)
STEPS = 30


def flat_problem(states, belief, has_odds=False, actions=2):
    """It has a few counts, a terminal state and some forbidden actions."""
    rng = np.random.default_rng(states)
    counts = rng.poisson(0.5 / states, (states, actions, states)) * 2.0
    odds = tb.Beta(*rng.uniform(0.5, 3, (2, states, actions)))
    rewards = odds if has_odds else rng.normal(0, 1, counts.shape)
    allowed = (rng.random((states, actions)) < 0.8) | (np.arange(actions) == 0)
    terminal = np.arange(states) == states - 1
    return tb.Problem(belief(counts), rewards, 0.9, terminal=terminal, allowed=allowed)


def flat_prior(counts):
    return tb.Dirichlet(counts, uniform=1 / len(counts))


KINDS = {
    "unknown moves": random_problem(1, 5, 2, rewards=False),
    "unknown rewards": random_problem(2, 4, 3, moves=False),
    "terminal and forbidden": random_problem(3, 9, 3, rough=True),
    "symmetric actions": symmetric_problem(1),
    "a bandit": tb.bandit([1, 1, 2], [1, 1, 3], 0.9),
    "shared urns": shared_case(3, horizon=2)[0],
    "the tied chain": tb.domain("chain-tied"),
    "reward levels": levels_case(0, horizon=2)[0],
    "flat": flat_problem(70, flat_prior),
    "flat, unknown rewards": flat_problem(70, flat_prior, has_odds=True),
    "sparse, small": sparse_case(0, horizon=2)[0],
    "sparse": flat_problem(20, Sparse),
    "sparse, unknown rewards": flat_problem(12, Sparse, has_odds=True),
}
TIMINGS = {
    "endless": {"discount": 0.95, "horizon": None},
    "horizon": {"discount": 1, "horizon": STEPS},
    "cut short": {"discount": 0.98, "horizon": STEPS + 4},
}
LEARNERS = {
    "optimistic": {"shortest_life": 3},
    "no bonus": {"optimism": 0},
    "from the deadline": {"depth": 40, "shortest_life": 2},
    "never solves": {"optimism": 0, "growth": math.inf},
    "never solves, from the deadline": {"growth": math.inf, "depth": 40},
}


@cache
def model_for(kind, timing):
    return model_of(replace(KINDS[kind], **TIMINGS[timing]))


def learner_for(model, name, steps_taken=0):
    root = model.at(0, KEY)
    for _ in range(steps_taken):
        chance = model.predict(root)[0][0] * model.allowed[root.state[0], :, None]
        root = model.step(root, np.argmax(chance.ravel() * model.goes_on(root), 1))
    return Optimistic(model, root, **LEARNERS[name])


def returns_of(learner, backend, samples, limit=math.inf):
    first = np.append(OWN_CHOICE, np.flatnonzero(learner.model.allowed[learner.root.state[0]])[-1])
    return learner.returns(backend, KEY, first, Runs(samples, STEPS, limit))


def assert_like_numba(learner, device, samples):
    """With no limit, with one that cuts half of the runs' factors, and with none to spare."""
    ours, host = WarpBackend(learner.model, torch.device(device)), NumbaBackend(learner.model, CPU)
    assert ours.runner(1) is ours
    for limit in (math.inf, np.median(returns_of(learner, host, samples).dip), 0):
        found, wanted = (returns_of(learner, x, samples, limit) for x in (ours, host))
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-10)
        assert found.gain.min() >= -limit - 1e-12


@pytest.fixture
def fits(monkeypatch):
    """Those of the launches so far."""
    found, fit_of = [], runs.fit_of
    monkeypatch.setattr(runs, "fit_of", lambda *x: found.append(fit_of(*x)) or found[-1])
    return found


@pytest.fixture
def teams(monkeypatch):
    """Warp runs a block's threads on the CPU in turns, each as far as the next barrier."""
    monkeypatch.setattr(wp.config, "enable_cpu_blocks", True)


def test_both_storages_are_among_the_kinds():
    flat = {kind for kind in KINDS if isinstance(model_for(kind, "endless"), FlatModel)}
    assert flat == {kind for kind in KINDS if kind.startswith(("flat", "sparse"))}


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_run_is_numbas(warp, kind, timing):
    for steps_taken, name in enumerate(LEARNERS):
        learner = learner_for(model_for(kind, timing), name, steps_taken % 3)
        assert_like_numba(learner, warp["device"], 12)


@pytest.mark.parametrize("name", ["optimistic", "from the deadline", "never solves"])
@pytest.mark.parametrize(
    "kind", ["terminal and forbidden", "a bandit", "shared urns", "flat", "sparse, unknown rewards"]
)
def test_so_it_is_with_teams_of_many_lanes(kind, name, teams):
    assert_like_numba(learner_for(model_for(kind, "horizon"), name), "cpu", 3)


@pytest.mark.parametrize("count", [13, 70])
def test_so_it_is_over_several_blocks_whose_last_is_not_full(count, teams, fits):
    name = "optimistic" if count < 64 else "never solves"
    assert_like_numba(learner_for(model_for("unknown moves", "endless"), name), "cpu", count)
    assert fits[0].teams < 2 * count < 2 * fits[0].teams


@pytest.mark.parametrize("states", [64, 65, 128, 129])
def test_so_it_is_where_a_team_fills_a_block_and_outgrows_it(states, teams, fits):
    model = model_of(flat_problem(states, flat_prior))
    assert_like_numba(replace(learner_for(model, "optimistic"), depth=2), "cpu", 1)
    assert fits[0].teams == (2 if states == 64 else 1)


def test_no_run_depends_on_which_parts_are_in_shared_memory(teams, fits, monkeypatch):
    learner = replace(learner_for(model_for("flat", "horizon"), "optimistic"), depth=2)
    backend = WarpBackend(learner.model, CPU)
    wanted, whole = returns_of(learner, backend, 1), fits[0]
    assert whole.scratch == 0
    edges = [*whole.starts.values(), whole.shared]
    for edge, before in zip(edges[1:], edges[:-1], strict=True):
        monkeypatch.setattr(runs, "MOST_BYTES", 8 * (edge | 1) - 1)
        np.testing.assert_array_equal(returns_of(learner, backend, 1), wanted)
        assert (fits[-1].shared, fits[-1].scratch) == (before, whole.shared - before)


def test_a_learner_that_never_solves_has_one_lane_and_no_values_of_its_own(fits):
    learner = learner_for(model_for("flat", "horizon"), "never solves, from the deadline")
    returns_of(learner, WarpBackend(learner.model, CPU), 1)
    (fit,) = fits
    assert fit.teams == launching.BLOCK_THREADS and fit.starts["spare"] == fit.starts["copy"]
    assert fit.starts["kept"] == fit.shared + fit.scratch


@pytest.mark.parametrize("cached", [0, 200])
def test_no_run_depends_on_the_cache_of_supports_or_on_the_size_of_a_launch(cached, monkeypatch):
    learner = learner_for(model_for("sparse", "endless"), "optimistic")
    backend = WarpBackend(learner.model, CPU)
    wanted = returns_of(learner, backend, 5)
    monkeypatch.setattr(runs, "_MOST_CACHED", cached)
    monkeypatch.setattr(parts, "_CPU_BYTES", 1)
    np.testing.assert_array_equal(returns_of(learner, backend, 5), wanted)


@pytest.mark.parametrize("limit", [math.inf, 1.0])
@pytest.mark.parametrize("belief", [tb.Dirichlet, flat_prior, Sparse])
def test_the_control_variate_has_mean_0(warp, belief, limit):
    """With one action there is one policy, whose value the planner finds exactly."""
    states, rng = 70 if belief is flat_prior else 3, np.random.default_rng(0)
    counts = rng.poisson(0.5 / states, (states, 1, states)) + 0.5 * (belief is tb.Dirichlet)
    problem = tb.Problem(belief(counts), rng.random(counts.shape), 1, 3)
    model, exact = model_of(problem), 0
    nodes, reach = model.at(0, KEY), np.ones(1)
    for step in range(3):
        chance, reward = (x[:, 0] for x in model.predict(nodes))
        exact += reach @ reward
        if step < 2:
            node, outcome = np.nonzero(chance)
            nodes, reach = model.step(nodes[node], outcome), reach[node] * chance[node, outcome]
    backend = WarpBackend(model, torch.device(warp["device"]))
    gain = (
        learner_for(model, "optimistic")
        .returns(backend, KEY, np.zeros(1, int), Runs(4000, 3, limit))
        .gain
    )
    error = gain.mean() + 3 * model.sure_reward - exact
    assert abs(error) < 4 * gain.std() / math.sqrt(gain.size)


def test_a_card_makes_short_runs_and_leaves_long_ones_to_the_host():
    learner = learner_for(model_for("sparse", "horizon"), "optimistic")
    wanted = returns_of(learner, NumbaBackend(learner.model, CPU), 4)
    with Card(properties=SMALL) as card:
        backend = WarpBackend(learner.model, CUDA)
        np.testing.assert_allclose(returns_of(learner, backend, 4), wanted, atol=1e-10)
        assert [name for name, _ in card.kernels] == ["fill_root", "make_runs"]
        assert isinstance(backend.runner(1e9), NumbaBackend)
    on_cpu = WarpBackend(learner.model, CPU)
    assert on_cpu.runner(1e9) is on_cpu


@pytest.mark.parametrize("most", [3, 0])
def test_a_launch_that_runs_out_of_memory_is_halved_down_to_one_run(most, monkeypatch):
    learner = learner_for(model_for("flat", "endless"), "never solves")
    backend = WarpBackend(learner.model, CPU)
    wanted = returns_of(learner, backend, 8)

    def launch(kernel, *arguments, **options):
        if kernel is runs.KERNEL and len(arguments[-1]) > most:
            raise torch.cuda.OutOfMemoryError("CUDA out of memory.")
        launching.launch(kernel, *arguments, **options)

    monkeypatch.setattr(runs, "launch", launch)
    if most:
        np.testing.assert_array_equal(returns_of(learner, backend, 8), wanted)
    else:
        with pytest.raises(NoRoom):
            returns_of(learner, backend, 8)


def test_prepare_loads_all_that_a_run_needs(monkeypatch):
    learner, loaded = learner_for(model_for("a bandit", "endless"), "optimistic"), []
    backend, load = WarpBackend(learner.model, CPU), launching.load

    def note(module, *rest):
        loaded.append(getattr(module, "name", None) or module.__name__)
        load(module, *rest)

    monkeypatch.setattr(launching, "load", note)
    backend.prepare("run")
    prepared = set(loaded)
    returns_of(learner, backend, 1)
    assert set(loaded) == prepared
