"""Checks that a backend agrees with the tensor backend on the CPU, on small fixed problems.

A fused GPU backend runs those of its kind before its first use, and `torch-bamdp check` runs all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import torch

from ..beliefs.beta import Beta, bandit
from ..beliefs.dirichlet import Dirichlet
from ..beliefs.sparse import Sparse
from ..errors import describe, warn
from ..model import streams
from ..model.arrays import HOST
from ..model.checks import Array
from ..model.model import Model
from ..model.passes import Edges
from ..model.problem import Problem
from ..model.slots import SlotModel
from ..model.tabulate import model_of, slot_model_of
from ..model.urns import Hyperstates
from .devices import is_out_of_memory
from .interface import VECTOR, Backend, MeanPolicy, Request, Runs
from .pools import least_job
from .torch.backend import TensorBackend

Maker = Callable[[Model, torch.device], Backend]

# Of the largest value. The backends draw the same numbers, but each solver stops where it may.
_SAME_DRAWS = 1e-3
# Rounding can flip a choice or a rejection, which changes that one run altogether.
_FLIPPED_SHARE = 0.1
_SAME_RUNS = 1e-9  # of the largest value; runs are in float64
_FLOAT64 = 1e-12  # for closed forms
_STANDARD_ERRORS = 5  # between two means of different draws
_SAMPLES, _NODES, _STEPS, _TOLERANCE = 40, 12, 12, 1e-4
_LIMIT, _LIFETIME = 0.25, 3  # the first is low enough to cut the factors of most runs
_FLAT_STATES, _SPARSE_STATES, _FLAT_SAMPLES = 64, 6, 256
_PRICED = "charges", "values"
_LATTICE_SIDE, _LATTICE_BRANCHES = 40, 16


@dataclass(frozen=True, eq=False)
class Check:
    name: str
    kinds: set[str]  # of the problems that run it before their first use of the backend
    distance: Callable[[Maker, torch.device], float]  # in allowed errors, so that 1 still passes


def _kinds_of(model: Model) -> set[str]:
    if not isinstance(model, SlotModel):
        return {"flat"}
    return {"slots", "bandit"} if model.is_bandit else {"slots"}


def _small_problem(
    discount: float, horizon: int | None, has_odds: bool, shape: tuple[int, ...] = (4, 3, 4)
) -> SlotModel:
    """It has so many states, actions and moves a row. Its priors span the sampler's methods."""
    rng, (states, actions, moves) = np.random.default_rng(0), shape
    is_possible = rng.random((states, actions, states)).argsort() < moves
    prior = Dirichlet(rng.choice([0.05, 0.4, 1, 6], is_possible.shape) * is_possible)
    odds = Beta(*rng.uniform(0.5, 3, (2, states, actions)))
    rewards = odds if has_odds else rng.random(is_possible.shape)
    return slot_model_of(Problem(prior, rewards, discount, horizon=horizon))


def _both(make: Maker, device: torch.device, model: Model) -> tuple[list[Backend], Hyperstates]:
    """The backend to check and its reference, and some nodes one step below the prior."""
    roots = model.at(0, streams.derive(streams.root_key(0), np.arange(_NODES)))
    nodes = model.step(roots, np.arange(_NODES) % model.branches)
    return [make(model, device), TensorBackend(model, torch.device("cpu"))], nodes


def _typical(results: list[Array], allowed: float) -> float:
    """The difference that all but a few flipped entries keep to, in allowed errors."""
    found, wanted = results
    if not np.isfinite(found).all():
        return np.inf
    return float(np.quantile(abs(found - wanted), 1 - _FLIPPED_SHARE, method="lower")) / allowed


def _evaluation(problem: tuple[Any, ...], make: Maker, device: torch.device) -> float:
    model = _small_problem(*problem)
    backends, nodes = _both(make, device, model)
    request = Request(_SAMPLES, _TOLERANCE * model.effective_horizon, children=True)
    found, wanted = (backend.evaluate(nodes, request) for backend in backends)
    names = "upper", "lower", "regret", "child_upper", "child_lower"
    worst = np.max(
        [abs(getattr(found, x) - getattr(wanted, x)).reshape(_NODES, -1).max(1) for x in names], 0
    )
    return _typical([worst, 0 * worst], _SAMPLES * _SAME_DRAWS * model.effective_horizon)


def _runs(problem: Callable[[], Model], make: Maker, device: torch.device) -> float:
    """Of a learner that solves now and then, and of one that never does.

    The reference is the host's kernel, which reads the same random words.
    """
    model, runs = problem(), Runs(_SAMPLES, _STEPS, _LIMIT)
    root, first = model.at(0, streams.root_key(0)), np.arange(model.actions)
    values = np.random.default_rng(0).random((_LIFETIME, model.states))
    values -= values.max(1, keepdims=True)
    host = TensorBackend(model, torch.device("cpu")).host
    assert host
    runner, distances = make(model, device).runner(0) or host, []
    for growth, lifetime in ((3**0.25, _LIFETIME), (np.inf, _STEPS)):
        schedule = np.linspace(1, 0, 2 * _STEPS), np.full(2 * _STEPS, lifetime)
        policy = MeanPolicy(values, *schedule, _STEPS // 2, growth, 1)
        found, wanted = (np.array(x.run(root, first, runs, policy)) for x in (runner, host))
        worst = abs(found - wanted).max(0)
        distances.append(_typical([worst, 0 * worst], _SAME_RUNS * model.effective_horizon))
    return max(distances)


def _prices(problem: tuple[Any, ...], make: Maker, device: torch.device) -> float:
    """Its reference makes the same pools, and searches them by the host's kernel."""
    model = _small_problem(*problem)
    backends, nodes = _both(make, device, model)
    sizes: Any = {"size": _SAMPLES, "paths": 2, "nodes": 4 * _SAMPLES, "short": _STEPS}
    job = replace(least_job(model), **sizes, steps=_STEPS // 3, first=np.arange(model.actions))
    found, wanted = (backend.price(nodes[:1], nodes.key, job) for backend in backends)
    allowed = _SAME_DRAWS * model.effective_horizon
    return max(_typical([getattr(x, y) for x in (found, wanted)], allowed) for y in _PRICED)


def _apart(difference: float, variance: float, samples: int) -> float:
    return float(abs(difference) / (_STANDARD_ERRORS * np.sqrt(2 * variance / samples)))


def _flat_problem() -> Model:
    rewards = np.random.default_rng(0).random((_FLAT_STATES, 2))
    moves = Dirichlet(np.full((_FLAT_STATES, 2, _FLAT_STATES), 0.5 / _FLAT_STATES))
    return model_of(Problem(moves, rewards, 0.5))


def _sparse_problem() -> Model:
    rng, shape = np.random.default_rng(0), (_SPARSE_STATES, 2, _SPARSE_STATES)
    return model_of(Problem(Sparse(rng.poisson(0.2, shape)), rng.random(shape), 0.9))


def _flat(make: Maker, device: torch.device) -> float:
    backends, nodes = _both(make, device, _flat_problem())
    found, wanted = (x.evaluate(nodes[:1], Request(_FLAT_SAMPLES, _TOLERANCE)) for x in backends)
    variance = wanted.upper_squared[0] / _FLAT_SAMPLES - (wanted.upper[0] / _FLAT_SAMPLES) ** 2
    differences = np.array([found.upper - wanted.upper, found.lower - wanted.lower])
    return _apart(abs(differences).max() / _FLAT_SAMPLES, variance, _FLAT_SAMPLES)


def _bandit(make: Maker, device: torch.device) -> float:
    model = model_of(bandit([1, 2, 0.5], [1, 3, 0.5], 0.9))
    backends, nodes = _both(make, device, model)
    alpha, beta = nodes.belief[:, :2].T
    arms = np.stack(
        np.broadcast_arrays(alpha, beta, 0.55, np.arange(_NODES), model.effective_horizon)
    )
    gains = [x.look_ahead(arms, _STEPS) for x in backends]
    draws = [x.draw_best_arms(nodes.belief, nodes.key) for x in backends]
    rng, sums = np.random.default_rng(0), []
    table, rows = rng.random((_NODES, VECTOR)), rng.integers(_NODES, size=(_NODES, 3, 2))
    arrays = table, rows, rng.random((_NODES, 3)), np.full(VECTOR, 1 / VECTOR)
    for backend in backends:
        xp = backend.search_arrays
        sums.append(HOST.put(backend.integrate_best(*map(xp.put, arrays))))
    exact = np.max([abs(found - wanted).max() for found, wanted in (gains, sums)])
    return float(np.max([exact / _FLOAT64, _typical(draws, _SAME_DRAWS)]))


def _on_a_graph(backend: Backend) -> list[Array]:
    """Merge the children of a lattice, so that many threads meet at each name, and pass over it."""
    xp, rng, side = backend.search_arrays, np.random.default_rng(0), _LATTICE_SIDE
    row = np.arange(side * side)
    depth = row // side
    child = (depth[:, None] + 1) * side + (row[:, None] + np.arange(_LATTICE_BRANCHES)) % side
    names = xp.put(np.stack([child.ravel(), -child.ravel()], 1))
    strangers = xp.put(np.stack([child.ravel(), child.ravel()], 1))  # alike in their first words
    index, half = backend.index(names[:0], side), names[: len(names) // 2]
    results = [*index.add(half), index.find(names), *index.add(names), index.find(strangers)]
    target = np.where(child < len(row), child, -1).astype(np.int32).reshape(len(row), 2, -1)
    chance, cap = rng.random(target.shape) / target.shape[2], rng.random(len(row))
    policy, lower, upper = rng.random((3, len(row), 2))
    lower[::3, 0] = upper[::3, 0] = -np.inf
    passes = backend.passes(Edges(xp.put(depth), xp.put(target), xp.put(chance), 1.0))
    results += [passes.reach(xp.put(policy)), passes.reach(xp.put(policy), xp.put(cap))]
    results += [xp.exp(x) for x in passes.back_up(xp.put(lower), xp.put(upper))]
    return [HOST.put(result).ravel() for result in results]


def _graph(make: Maker, device: torch.device) -> float:
    backends = _both(make, device, _small_problem(0.9, None, False))[0]
    found, wanted = (np.concatenate(_on_a_graph(backend)) for backend in backends)
    return float(abs(found - wanted).max()) / _FLOAT64


CHECKS = [
    Check("draw and solve, float32", {"slots"}, partial(_evaluation, (0.9, None, False))),
    Check("draw and solve, γ = 0.999", {"slots"}, partial(_evaluation, (0.999, None, True))),
    Check("draw and solve, with a horizon", {"slots"}, partial(_evaluation, (1, 6, True))),
    Check("draw and solve, 25 × 4", set(), partial(_evaluation, (0.9, None, False, (25, 4, 25)))),
    Check("draw and solve, 70 × 2", set(), partial(_evaluation, (0.9, None, False, (70, 2, 70)))),
    Check(
        "runs of the learner", {"slots"}, partial(_runs, partial(_small_problem, 1, _STEPS, True))
    ),
    Check("runs of the learner, flat prior", {"flat"}, partial(_runs, _flat_problem)),
    Check("runs of the learner, sparse prior", {"flat"}, partial(_runs, _sparse_problem)),
    Check("draw and solve, flat prior", {"flat"}, _flat),
    Check("priced foresight", {"slots"}, partial(_prices, (0.9, None, False))),
    Check("priced foresight, with a horizon", {"slots"}, partial(_prices, (1, 6, True))),
    Check("merging and backups", {"slots"}, _graph),
    Check("closed forms of a bandit", {"bandit"}, _bandit),
]


def fault_of(check: Check, make: Maker, device: torch.device) -> str | None:
    """What is wrong, if anything."""
    try:
        distance = check.distance(make, device)
    except Exception as error:  # a compiler or a driver can fail in any way
        if is_out_of_memory(error):  # which says nothing about the kernels
            raise
        return describe(error)
    return None if distance <= 1 else f"its error is {distance:.3g} times what is allowed"


_rejected: set[tuple[Maker, torch.device]] = set()


@cache
def _passes(check: Check, make: Maker, device: torch.device) -> bool:
    if fault := fault_of(check, make, device):
        _rejected.add((make, device))
        warn(
            f"The fused kernels failed their check on {device} ({check.name}: {fault}), so the "
            "slower tensor backend runs. Please report this, with what `torch-bamdp check` prints.",
            RuntimeWarning,
        )
    return not fault


def is_trusted(make: Maker, model: Model, device: torch.device) -> bool:
    """Each check runs once in a process. The first that fails warns, and settles it for good."""
    own = (check for check in CHECKS if _kinds_of(model) & check.kinds)
    return (make, device) not in _rejected and all(_passes(check, make, device) for check in own)
