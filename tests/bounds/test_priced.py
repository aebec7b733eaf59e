"""Priced foresight, against every path of a plain recursion and against exact values."""

import tracemalloc
from dataclasses import replace
from functools import cache
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
import torch
from oracles import (
    enumerate_values,
    random_problem,
    shared_case,
    sparse_case,
    symmetric_problem,
    two_arm_values,
)

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.numba import pools
from torch_bamdp.backends.packed import packed_of
from torch_bamdp.backends.pools import least_job
from torch_bamdp.bounds.known import exact_place
from torch_bamdp.model import streams
from torch_bamdp.model.tabulate import model_of
from torch_bamdp.planning.loop import Planner
from torch_bamdp.search.symmetry import symmetric_actions

COVERAGE = run_path(str(Path(__file__).parents[2] / "experiments" / "coverage.py"))
passes, tally = COVERAGE["passes"], COVERAGE["tally"]
STEPS, SIZE = 5, 20
KEYS = streams.derive(streams.root_key(1), np.arange(3))
ROUGH = random_problem(2, 3, rough=True, discount=0.8)
KNOWN_MOVES = tb.Problem(
    np.random.default_rng(0).dirichlet([1, 1], (2, 2)), tb.Beta([[1, 2], [3, 1]], [[1, 1], [2, 1]])
)
PROBLEMS = {
    "discounted": ROUGH,
    "horizon": replace(ROUGH, horizon=STEPS),
    "shared": shared_case(3, horizon=STEPS)[0],
    "symmetric": symmetric_problem(1, states=3, horizon=STEPS),
    "known moves": KNOWN_MOVES,
    "sparse": sparse_case(0, horizon=STEPS)[0],
}


def setting(problem, engine, **sizes):
    model = model_of(problem)
    root = model.at(problem.start_position, KEYS[:1])
    job, symmetric = least_job(model.slotted), symmetric_actions(model, root)
    symmetric = job.symmetric if symmetric is None else symmetric
    state = problem.start_position
    first = np.flatnonzero(model.allowed[state] & (symmetric[state] == np.arange(model.actions)))
    sizes = {"size": SIZE, "nodes": 20_000, "steps": min(STEPS, model.steps)} | sizes
    job = replace(job, first=first, symmetric=symmetric, **sizes)
    return choose_backend(model, *engine.values()), root, job


def regrets_of(model, mdps):
    """[steps, S, A, members], and the members' values."""
    values, layers = torch.zeros_like(mdps.reward[:, 0]), []
    for _ in range(model.horizon or 400):
        action_values = mdps.action_values(values)
        values = action_values.amax(1)
        layers.append((values[:, None] - action_values).numpy())
    return layers[::-1] if model.horizon else [layers[-1]] * STEPS, values.numpy()


def least_by_recursion(model, root, job, key, truth):
    """The least charge after each first action, over every sequence of actions."""
    place, packed = exact_place(model), packed_of(model, np.float32)
    mdps = place.draw(place.beliefs(root.belief), place.sample_keys(key, slice(0, job.size)))
    regrets, values = regrets_of(model, mdps)
    path = streams.derive(streams.named(key, streams.Stream.SAMPLE_PATHS), truth)

    def urns_of(state, action):
        pair, odds = state * model.actions + action, mdps.reward[state, action].numpy()
        moves = mdps.moves[state, action, : model.count[state, action]].numpy()
        paid = [(packed.drawn - model.allowed.size + pair, np.stack([odds, 1 - odds]))]
        return [(int(packed.urn[pair]), moves), *paid * int(model.bernoulli[state, action])]

    def after(state, action, time, seen, weights):
        def counts(other):
            own = (urn for urn, _ in urns_of(state, other) if urn < packed.drawn)
            return [sorted(y for x, y in seen if x == urn) for urn in own]

        same = np.flatnonzero(job.symmetric[state] == job.symmetric[state, action])
        alike = [x for x in same if counts(x) == counts(action)]
        if action != alike[0]:
            return np.inf
        charge = np.mean([regrets[time][state, x] @ weights for x in alike]) / weights.sum()
        drawn = []
        for urn, chances in urns_of(state, action):
            number = sum(x == urn for x, _ in seen) if urn < packed.drawn else time
            drawn.append(
                streams.pick(chances[:, truth], streams.uniform(path, (number << 32) + urn))[0]
            )
            seen, weights = [*seen, (urn, drawn[-1])], weights * chances[drawn[-1]]
        state = model.successor[state, action, drawn[0]]
        if time + 1 == job.steps or model.terminal[state]:
            return charge
        later = (
            after(state, x, time + 1, seen, weights) for x in np.flatnonzero(model.allowed[state])
        )
        return charge + model.discount * min(later)

    state = int(root.state[0])
    return [after(state, action, 0, [], np.ones(job.size)) for action in job.first], values[state]


@cache
def by_recursion(name):
    backend, root, job = setting(PROBLEMS[name], {"backend": "torch", "device": "cpu"})
    model, root = backend.model.slotted, backend.model.in_slots(root)
    found = [[least_by_recursion(model, root, job, k[None], j) for j in range(2)] for k in KEYS]
    return np.array([[x[0] for x in pool] for pool in found]), np.array([x[0][1] for x in found])


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_kernels_find_the_least_charge_and_never_more(engine, name):
    backend, root, job = setting(PROBLEMS[name], engine, paths=2)
    prices, (least, values) = backend.price(root, KEYS, job), by_recursion(name)
    joint, own = prices.charges[..., 1], prices.charges[..., 2:]
    assert least.max() > 0.01 and (joint <= least.min(2) + 1e-6).all()
    np.testing.assert_allclose(joint, least.min(2), rtol=2e-3, atol=2e-3)
    assert (own <= least + 1e-6).all()
    assert (prices.values >= values - 1e-5).all() and (prices.values <= values + 2e-3).all()


def test_longer_searches_charge_more_and_a_short_one_repeats_by_itself(engine):
    problem = tb.bandit([1, 2], [1, 3], 0.95)
    backend, root, job = setting(problem, engine, steps=40, short=8, paths=4)
    found = [backend.price(root, KEYS, replace(job, nodes=x)) for x in (0, 20, 400)]
    short, middle, long = (x.charges for x in found)
    assert (short[..., 1] == short[..., 0]).all() and (long[..., 0] == short[..., 0]).all()
    assert (short[..., 1] <= middle[..., 1]).all() and (middle[..., 1] <= long[..., 1]).all()
    assert short[..., 1].mean() < long[..., 1].mean() and found[1].nodes.max() <= 1 + 8 + 20


def test_a_pool_of_one_gives_the_informed_value(engine):
    problem = PROBLEMS["horizon"]
    backend, root, job = setting(problem, engine, size=1)
    assert not backend.price(root, KEYS, job).charges[..., 1].any()
    if engine["backend"] == "numba":
        informed = tb.leaf_bounds(problem, samples=200_000, seed=0)[1]
        plan = tb.plan(problem, samples=1, expansions=2000, bounds="priced", merge=False, seed=0)
        assert plan.upper <= informed + 0.25


@pytest.mark.parametrize("name", ["horizon", "shared", "symmetric", "sparse"])
def test_larger_pools_close_in_on_the_exact_value_from_above(name):
    problem, means = PROBLEMS[name], []
    exact = {"shared": shared_case(3, horizon=STEPS), "sparse": sparse_case(0, horizon=STEPS)}
    exact = exact[name][1].max() if name in exact else enumerate_values(problem).max()
    for size in (2, 64):
        backend, root, job = setting(problem, {"backend": "auto", "device": "cpu"}, size=size)
        count = 100 if name == "sparse" else 1000
        prices = backend.price(root, streams.derive(KEYS[:1], np.arange(count)), job)
        samples = backend.model.to_user(prices.values.mean(1) - prices.charges[:, 0, 1], STEPS)
        assert samples.mean() >= exact - 4 * samples.std() / count**0.5
        means.append(prices.charges[..., 1].mean())
    assert means[1] > means[0]


def test_the_coverage_check_fails_if_the_pool_charges_as_though_nothing_had_been_learned(
    monkeypatch,
):
    problem = tb.bandit([1, 2], [1, 3], 1, 20)
    arguments = (
        problem,
        two_arm_values([1, 2], [1, 3], 1, 20),
        {"samples": 16, "expansions": 2000, "bounds": "priced"},
    )
    assert passes(tally(*arguments, range(3)))
    complete = pools.complete

    def forgetful(model, paths, pool):
        complete(model, paths, pool)
        pool.logs[:] = 0

    monkeypatch.setattr(pools, "complete", forgetful)
    monkeypatch.setattr(Planner, "_is_consistent", lambda _: True)  # or it would see the fault
    assert not passes(tally(*arguments, range(3)))


def test_the_answer_does_not_depend_on_the_threads(threads):
    options = {"expansions": 300, "bounds": "priced", "seed": 3}
    one = tb.plan(ROUGH, **options)
    threads(2)
    assert tb.plan(ROUGH, **options).action_upper.tolist() == one.action_upper.tolist()


@pytest.mark.parametrize("bounds", ["auto", "priced"])
def test_a_discount_near_1_takes_no_array_over_all_steps(bounds):
    options = {"expansions": 20, "memory": "100MB", "bounds": bounds, "seed": 0}
    tb.plan(replace(ROUGH, discount=0.999), **options)
    tracemalloc.start()
    tb.plan(replace(ROUGH, discount=1 - 1e-7), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_pool_that_does_not_fit_the_memory_is_refused_by_name():
    with pytest.raises(tb.InputError, match="MiB more than `memory` has to spare"):
        tb.plan(ROUGH, bounds="priced", samples=10**6, memory="50MB")
