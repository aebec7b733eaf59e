"""The checkpoint format: an `.npz` archive with a JSON header. See `docs/files.md`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import choose_backend
from ..beliefs import storage
from ..errors import InputError
from ..model import archive
from ..model.checks import Array, as_whole
from ..model.problem import Problem
from ..model.tabulate import tables_of

FORMAT, VERSION = "torch-bamdp agent", 2


@dataclass(frozen=True)
class Checkpoint:
    problem: Problem  # the prior
    agent: str
    options: dict[str, Any]
    observations: int
    counts: Array  # [entries]
    memory: dict[str, Array]  # of the policy

    def restore(self, memory: dict[str, Array]) -> None:
        """Copy the saved memory over that of a new policy: states, actions, or sums over steps."""
        for name, array in memory.items():
            saved = self.memory.get(name, np.empty(()))
            _insist(saved.shape == array.shape and saved.dtype.kind == array.dtype.kind, name)
            labels = max(self.problem.states, self.problem.actions)
            most = self.observations if array.dtype.kind == "f" else labels - 1
            _insist(((saved >= array) & (saved <= most)).all(), name)
            array[...] = saved


def write_checkpoint(path: Any, checkpoint: Checkpoint) -> None:
    settings, arrays = storage.take_apart(checkpoint.problem)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "problem": settings,
        "agent": checkpoint.agent,
        "options": checkpoint.options,
        "observations": checkpoint.observations,
    }
    counted = np.flatnonzero(checkpoint.counts)
    arrays |= {
        "counted": _places(checkpoint.problem)[counted],
        "counts": checkpoint.counts[counted],
    }
    archive.write_archive(path, header, arrays | checkpoint.memory)


@contextmanager
def read_checkpoint(path: Any, device: Any, backend: str | None) -> Iterator[Checkpoint]:
    """The checkpoint, set to run here. Errors in the block name the file."""
    path = archive.as_path(path)
    with archive.reading(path):
        header, arrays = archive.read_archive(path)
        if header.get("format") != FORMAT:
            raise InputError("It is no agent checkpoint. For a problem file, use load.")
        archive.check_version(header.get("version"), VERSION)
        settings, options = header.get("problem"), header.get("options")
        if not isinstance(settings, dict) or not isinstance(options, dict):
            raise InputError("Its header is damaged. Restore it from a copy.")
        problem = storage.put_together(
            settings | {x: array for x, array in arrays.items() if storage.is_problem_array(x)}
        )
        place: dict[str, Any] = {
            "device": device or options.get("device"),
            "backend": backend or options.get("backend"),
        }
        try:
            choose_backend(tables_of(problem), place["backend"], place["device"])
        except InputError:
            place = {"device": device or "auto", "backend": backend or "auto"}
        observations = as_whole("observations", header.get("observations"), 0)
        if header["version"] == 1:
            counts = _first_counts(arrays.get("belief", np.empty(())), problem, observations)
            arrays["settled"] = arrays.get("sequel", np.empty(()))
        else:
            counts = _counts(arrays, problem, observations)
        agent = header.get("agent", "")
        yield Checkpoint(problem, agent, options | place, observations, counts, arrays)


def _places(problem: Problem) -> Array:
    """[entries] where each entry is among the parameters of the problem's own beliefs; or −1."""
    places, first = [np.empty(0, int)], 0
    for urns in tables_of(problem).urns:
        count, colours = urns.belief.parameters.shape
        place = first + np.arange(count)[:, None] * colours + urns.colour
        places.append(np.where(urns.colour >= 0, place, -1).ravel())
        first += count * colours
    return np.concatenate(places)


def _counts(arrays: dict[str, Array], problem: Problem, observations: int) -> Array:
    counted, amounts = (arrays.get(name, np.empty(())) for name in ("counted", "counts"))
    places = _places(problem)
    _insist(counted.ndim == 1 and counted.dtype.kind == "i", "counted")
    entries = np.flatnonzero(np.isin(places, counted) & (places >= 0))
    _insist(np.array_equal(places[entries], counted), "counted")
    _insist(amounts.shape == counted.shape and amounts.dtype.kind == "f", "counts")
    _insist(((amounts >= 0) & (amounts <= observations)).all(), "counts")
    counts = np.zeros(len(places))
    counts[entries] = amounts
    return counts


def _first_counts(belief: Array, problem: Problem, observations: int) -> Array:
    """Version 1 stored the prior and the counts as one sum."""
    prior = tables_of(problem).prior
    _insist(belief.shape == (1, len(prior)) and belief.dtype.kind == "f", "belief")
    _insist(((belief >= prior) & (belief <= 2 * (prior + observations))).all(), "belief")
    return (belief[0] - prior).round().clip(0, observations)


def _insist(is_sound: Any, name: str) -> None:
    if not is_sound:
        raise InputError(f"Its {name!r} does not fit its problem. Restore it from a copy.")
