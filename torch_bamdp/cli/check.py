"""`torch-bamdp check`: whether the backends work on this machine, and how fast."""

import json
import math
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import torch

from .. import __version__
from ..backends import BACKENDS, backend_class, check_place, fused_for
from ..backends.agreement import CHECKS, fault_of
from ..beliefs.beta import bandit
from ..beliefs.dirichlet import Dirichlet
from ..domains.standard import domain
from ..errors import InputError, describe, unknown
from ..model.problem import Problem
from ..planning.plan import plan
from ..search.sampled import leaf_bounds

REPORT_VERSION = 1
_LIBRARIES = "torch", "numpy", "scipy", "numba", "warp-lang"
_CONFIDENCE = 0.9999  # so that chance alone does not fail a check
_TIMED_SECONDS, _FIRST_SAMPLES = 0.25, 64  # the samples grow fourfold until they take that long
_PLAN_SECONDS = 2.0
_GIB = 2**30


class Finding(NamedTuple):
    backend: str
    name: str
    passed: bool
    detail: str = ""


class Exact(NamedTuple):
    name: str
    problem: Callable[[], Problem]
    value: float
    digits: float  # how well that value is known
    expansions: int
    widest: float  # a sound interval is narrower than this, on any backend
    bounds: str = "auto"


def _bandit_in_disguise() -> Problem:
    """Each pull takes two steps, through a state for a win or one for a loss."""
    moves, rewards = np.zeros((2, 3, 2, 3))
    moves[0, :, 1:], moves[1:, :, 0], rewards[0, :, 1] = 1, 1, 1
    return Problem(Dirichlet(moves), rewards, math.sqrt(0.9))


_UNIFORM_ARMS = partial(bandit, [1, 1], [1, 1], 0.9)
# By Whittle's retirement formula, and by backward induction over the counts. The first budget is
# large enough for the search to move to a GPU, and its bounds keep the bandit in that search.
EXACT = [
    Exact("two uniform arms", _UNIFORM_ARMS, 6.0964, 1e-4, 30_000, 0.01, "look-ahead"),
    Exact("the same as an MDP", _bandit_in_disguise, 6.0964, 1e-4, 3000, 1),
    Exact("the tied chain", partial(domain, "chain-tied"), 61.9509, 1e-4, 1000, 15),
]


def check_command(given: dict[str, Any]) -> bool:
    """Print the report as it grows, and return whether anything has failed."""
    places = _places(given["backend"], given["device"])
    say = (lambda line: None) if given["json"] else partial(print, flush=True)
    machine, findings = _machine(places), list[Finding]()
    for name, value in machine.items():
        say(f"{name}: {value}")
    for backend, device in places:
        say(f"\nbackend {backend} on {device}")
        for finding in _findings(backend, device):
            findings.append(finding._replace(backend=f"{backend} on {device}"))
            detail = f": {finding.detail}" * bool(finding.detail)
            say(f"  {'ok    ' if finding.passed else 'FAILED'} {finding.name}{detail}")
    failures = sum(not finding.passed for finding in findings)
    say(f"\n{failures} of {len(findings)} checks failed." if failures else "\nAll checks passed.")
    if given["json"]:
        rows = [finding._asdict() for finding in findings]
        print(json.dumps({"version": REPORT_VERSION, "machine": machine, "checks": rows}))
    return failures > 0


def _places(name: str | None, device: str) -> list[tuple[str, torch.device]]:
    """The backends to check. Numba is among them even for a GPU, as the speed to beat."""
    if name and name != "auto":
        if name not in BACKENDS:
            raise unknown("backend", name, BACKENDS)
        place = check_place(name, device)
        backend_class(name)  # this names the extra, if it is missing
        return [(name, place)]
    place, cpu = check_place("auto", device), torch.device("cpu")
    # A GPU is checked with Warp even if that is missing, so that the report says so.
    has_warp = fused_for(place) == "warp" or (place == cpu and find_spec("warp"))
    fused = [("numba", cpu)] + [("warp", place)] * bool(has_warp)
    return [("torch", place), *fused]


def _machine(places: list[tuple[str, torch.device]]) -> dict[str, str]:
    facts = {"torch-bamdp": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            facts[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            facts[library] = "not installed"
    facts["system"] = f"{platform.platform()}, {torch.get_num_threads()} threads"
    for device in {device for _, device in places if device.type == "cuda"}:
        card = torch.cuda.get_device_properties(device)
        toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
        facts[str(device)] = (
            f"{card.name}, capability {card.major}.{card.minor}, {card.multi_processor_count} "
            f"multiprocessors, {card.total_memory / _GIB:.1f} GiB, {toolkit}"
        )
    return facts


def _findings(backend: str, device: torch.device) -> Iterator[Finding]:
    """A backend that disagrees is not run further, since the tensor backend would stand in."""
    try:
        kind, agrees = backend_class(backend), True
    except InputError as error:
        yield Finding(backend, "installed", False, str(error))
        return
    if (backend, device.type) != ("torch", "cpu"):  # which is what the others are compared with
        for check in CHECKS:
            fault = fault_of(check, kind, device)
            agrees &= not fault
            yield Finding(backend, check.name, not fault, fault or "")
    for name, trial in _trials({"backend": backend, "device": device}).items() if agrees else ():
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                finding = Finding(backend, name, *trial())
        except Exception as error:  # the report must go on, whatever a driver does
            finding = Finding(backend, name, False, describe(error))
        yield finding


def _trials(where: dict[str, Any]) -> dict[str, Callable[[], tuple[bool, str]]]:
    return {
        **{f"exact value, {x.name}": partial(_holds, x, where) for x in EXACT},
        "a seed repeats": partial(_repeats, where),
        **{f"speed, {x}": partial(_speed, x, where) for x in ("chain", "grid5")},
    }


def _holds(exact: Exact, where: dict[str, Any]) -> tuple[bool, str]:
    options: dict[str, Any] = {"expansions": exact.expansions, "bounds": exact.bounds} | where
    answer = plan(exact.problem(), confidence=_CONFIDENCE, seed=0, **options)
    holds = answer.lower - exact.digits <= exact.value <= answer.upper + exact.digits
    detail = f"{exact.value} against [{answer.lower:.4f}, {answer.upper:.4f}]"
    return holds and answer.upper - answer.lower < exact.widest, detail


def _repeats(where: dict[str, Any]) -> tuple[bool, str]:
    first, second = (plan(domain("chain"), expansions=5000, seed=0, **where) for _ in range(2))
    return (first.lower, first.upper) == (second.lower, second.upper), ""


def _speed(name: str, where: dict[str, Any]) -> tuple[bool, str]:
    problem, samples, seconds = domain(name), _FIRST_SAMPLES // 4, 0.0
    leaf_bounds(problem, samples, **where)  # this loads the kernels
    while seconds < _TIMED_SECONDS:
        samples, started = 4 * samples, time.perf_counter()
        leaf_bounds(problem, samples, **where)
        seconds = time.perf_counter() - started
    answer = plan(problem, seconds=_PLAN_SECONDS, seed=0, **where)
    return answer.lower <= answer.upper, (
        f"{samples / seconds:,.0f} MDPs a second; {answer.expansions:,} expansions and an interval "
        f"{answer.upper - answer.lower:.3g} wide in {answer.seconds:.1f} s"
    )
