"""The checkpoint format: an `.npz` archive with a JSON header. See `docs/files.md`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import check_place, choose_backend
from ..beliefs import storage
from ..errors import InputError
from ..model import archive
from ..model.checks import Array, as_whole
from ..model.model import Model
from ..model.problem import Problem
from ..model.tabulate import model_of, slot_model_of
from ..model.urns import Counts
from .options import from_storage

FORMAT, VERSION = "torch-bamdp agent", 3


@dataclass(frozen=True)
class Checkpoint:
    problem: Problem  # the prior
    agent: str
    options: dict[str, Any]
    observations: int
    places: Array  # of the counts, among the parameters of the problem's beliefs
    amounts: Array
    memory: dict[str, Array]  # of the policy

    def counts(self, model: Model) -> Counts:
        places, amounts = self.places, self.amounts
        insist(places.ndim == 1 and places.dtype.kind == "i", "counted")
        insist(amounts.shape == places.shape and amounts.dtype.kind == "f", "counts")
        insist(((amounts >= 0) & (amounts <= self.observations)).all(), "counts")
        insist((counts := model.counts_at(places, amounts)) is not None, "counted")
        return counts

    def restore(self, memory: dict[str, Array], estimates: dict[str, Array]) -> None:
        """Copy what was saved over a new policy's. Its memory holds states, actions, or sums over
        steps. Estimates that were not saved are worked out again."""
        for name, array in estimates.items():
            saved = self.memory.get(name, array)
            insist(saved.shape == array.shape and saved.dtype == array.dtype, name)
            insist(np.isfinite(saved).all(), name)
            array[...] = saved
        for name, array in memory.items():
            saved = self.memory.get(name, np.empty(()))
            insist(saved.shape == array.shape and saved.dtype.kind == array.dtype.kind, name)
            labels = max(self.problem.states, self.problem.actions)
            most = self.observations if array.dtype.kind == "f" else labels - 1
            insist(((saved >= array) & (saved <= most)).all(), name)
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
    arrays |= {"counted": checkpoint.places.astype(np.int64), "counts": checkpoint.amounts}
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
        options = from_storage(options)
        problem = storage.put_together(
            settings | {x: array for x, array in arrays.items() if storage.is_problem_array(x)}
        )
        place: dict[str, Any] = {
            "device": device or options.get("device"),
            "backend": backend or options.get("backend"),
        }
        try:
            if problem.is_experiment:
                check_place(place["backend"], place["device"])
            else:
                choose_backend(model_of(problem), place["backend"], place["device"], work=0)
        except InputError:
            place = {"device": device or "auto", "backend": backend or "auto"}
        observations = as_whole("observations", header.get("observations"), 0)
        if header["version"] == 1:
            counts = _first_counts(arrays.get("belief", np.empty(())), problem, observations)
            arrays["settled"] = arrays.get("sequel", np.empty(()))
        else:
            counts = arrays.get("counted", np.empty(())), arrays.get("counts", np.empty(()))
        agent = header.get("agent", "")
        yield Checkpoint(problem, agent, options | place, observations, *counts, arrays)


def _first_counts(belief: Array, problem: Problem, observations: int) -> tuple[Array, Array]:
    """Version 1 stored the prior and the counts as one sum."""
    model = slot_model_of(problem)
    prior = model.prior
    insist(belief.shape == (1, len(prior)) and belief.dtype.kind == "f", "belief")
    insist(((belief >= prior) & (belief <= 2 * (prior + observations))).all(), "belief")
    counts = (belief[0] - prior).round().clip(0, observations)
    entries = np.flatnonzero(counts * (model.places(np.arange(len(counts))) >= 0))
    return model.places(entries), counts[entries]


def insist(is_sound: Any, name: str) -> None:
    if not is_sound:
        raise InputError(f"Its {name!r} does not fit its problem. Restore it from a copy.")
