"""Launches the runs of the learner: sizes their teams, and lays out the memory of each."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import torch
import warp as wp

from ...model.arrays import HOST
from ...model.checks import Array
from ...model.model import Model
from ...model.rows import Rows
from ...model.urns import Hyperstates
from ..interface import MeanPolicy, Returns, Runs
from ..packed import Policy, lists_of, policy_of
from . import beliefs, launching, layout
from .launching import BLOCK_THREADS, launch, struct_of
from .learner import KERNEL
from .listed import ListKernels
from .sizes import MOST_BYTES
from .supports import UNKNOWN

_MOST_CACHED = 2**22  # weights of an unseen state
_FILLING = 10  # one of the root's urns, as in `costs`
# Guesses at what a unit of `costs` takes in one thread of a card. Numba's sweeps are in vectors.
_STEPPING_SECONDS, _SWEEPING_SECONDS = 1e-7, 1e-6


@dataclass(frozen=True)
class RunFit:
    """How the runs lie in a block. Memory is counted in numbers of 8 bytes."""

    starts: dict[str, int]  # of the parts of `layout.RunMemory`
    shared: int  # of one run, in the block's shared memory
    scratch: int  # and in global memory
    teams: int

    @property
    def stride(self) -> int:
        """It is odd, so that neighbouring teams use different banks."""
        return self.shared | 1


def _numbers(kind: Any, count: int) -> int:
    return -(-count * wp.types.type_size_in_bytes(kind) // 8)


def _sizes(model: Model, rows: Rows, policy: Policy) -> dict[str, int]:
    """Of the parts of a run's memory. Those that gain most from shared memory come first."""
    pairs, solves = model.allowed.size, policy.growth < math.inf
    # A step draws from one urn, and adds at most one record.
    drawn = np.sort(np.diff(rows.start)[np.unique(model.rules.urn_id)])[::-1][: policy.steps]
    records = policy.steps if model.rules.concentration.any() else 0
    return {
        "run": _numbers(layout.Run, 1),
        "used": _numbers(wp.int32, beliefs.RECORDS + 1),
        "scores": _numbers(wp.vec3d, model.actions),
        "spare": 2 * min(model.states, BLOCK_THREADS) * solves,
        "values": (model.states + 2) * solves,
        "backed_up": pairs * solves,
        "copy": _numbers(wp.int32, pairs),
        "weights": int(drawn.sum()),
        "urns": _numbers(layout.Urn, len(drawn)),
        "records": _numbers(layout.Record, records),
        "kept": len(policy.values) * solves,
    }


def fit_of(model: Model, rows: Rows, policy: Policy) -> RunFit:
    """A team has a lane for each state, or up to one for each row if that frees shared memory.

    That holds as many parts as it can. A run that never solves has one lane.
    """
    sizes = _sizes(model, rows, policy)
    *starts, end = ends = list(accumulate(sizes.values(), initial=0))
    lanes = (model.allowed.size, model.states) if policy.growth < math.inf else (1, 1)
    fewest, most = (max(BLOCK_THREADS // x, 1) for x in lanes)
    room = {shared: MOST_BYTES // 8 // (shared | 1) for shared in ends}  # for so many teams
    shared = max(x for x in ends if room[x] >= fewest)
    places = dict(zip(sizes, starts, strict=True))
    return RunFit(places, shared, end - shared, min(room[shared], most))


def seconds_on_a_card(model: Model, cost: float) -> float:
    """Of one run, whether its `cost` is mostly that of its steps or of its sweeps."""
    return cost * max(_STEPPING_SECONDS, _SWEEPING_SECONDS / min(model.states, BLOCK_THREADS))


def load_learner(device: torch.device) -> None:
    launching.load(beliefs, device)
    launching.load(KERNEL.module, device, launching.block_threads(BLOCK_THREADS, device))


def _problem(lists: ListKernels, rows: Rows, policy: Policy) -> tuple[Any, ...]:
    """The kernel's rules, rows, policy and root."""
    model, device, xp = lists.model, lists.device, lists.xp
    given = lists.rules, struct_of(layout.Lists, lists_of(rows), device)
    job = struct_of(
        layout.Policy,
        policy,
        device,
        left=min(policy.left, policy.steps + policy.depth + 1),
        solves=policy.growth < math.inf,
        is_hopeful=bool(policy.bonus[0] > 0),
        is_flat=bool(model.rules.concentration.any()),
    )
    cached = min((policy.steps + 1) * len(rows.sizes) * (model.states + 1), _MOST_CACHED)
    root = struct_of(
        layout.Root,
        None,
        device,
        urns=xp.empty(_numbers(layout.Urn, model.allowed.size)),
        weights=xp.empty(len(rows.count)),
        cache=xp.full(cached, UNKNOWN),
    )
    launch(beliefs.fill_root, model.allowed.size, _FILLING, device, *given, root)
    return *given, job, root


def run_all(
    lists: ListKernels, root: Hyperstates, first: Array, runs: Runs, policy: MeanPolicy
) -> Returns:
    """See `Backend.run`."""
    model, device, xp = lists.model, lists.device, lists.xp
    rows, packed = model.rows(root), policy_of(model, int(root.steps[0]), runs, policy)
    fit, threads = fit_of(model, rows, packed), launching.block_threads(BLOCK_THREADS, device)
    teams, is_card = min(fit.teams, threads), launching.is_card(device)
    at = struct_of(layout.RunMemory, fit, device, **fit.starts, teams=teams, lanes=threads // teams)
    origin = {"state": int(root.state[0]), "key": int(root.key[0]), "first": np.array(first)}
    inputs = *_problem(lists, rows, packed), struct_of(layout.Starts, runs, device, **origin), at
    results = np.empty((len(first) * runs.samples, 3))

    def run(part: slice) -> None:
        count = part.stop - part.start
        blocks = -(-count // teams)
        stand_in = xp.empty((1, 1) if is_card else (blocks, teams * fit.stride + 1))  # and a ballot
        scratch, out = xp.empty((count, max(fit.scratch, 1))), xp.empty((count, 3))
        arguments, cost = (*inputs, part.start, stand_in, scratch, out), policy.cost / at.lanes
        launch(KERNEL, blocks * threads, cost, device, *arguments, block=threads)
        results[part] = HOST.put(out)

    numbers = 3 + fit.scratch + (0 if is_card else fit.stride)
    lists.parts.run(len(results), 8 * numbers, run, at.lanes)
    return Returns(*results.T.reshape(3, len(first), runs.samples))
