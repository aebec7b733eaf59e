"""The checkpoint format: an `.npz` archive with a JSON header. See `docs/files.md`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bounds.kernels import choose_backend
from ..errors import InputError
from ..model import archive
from ..model.checks import Array, as_whole
from ..model.problem import Problem
from ..model.tables import tables_of

FORMAT, VERSION = "torch-bamdp agent", 2


@dataclass(frozen=True)
class Checkpoint:
    problem: Problem  # the prior
    agent: str
    options: dict[str, Any]
    observations: int
    arrays: dict[str, Array]  # the counts, in the layout of `Tables`, and the policy's memory

    def restore(self, fresh: dict[str, Array]) -> None:
        """Copy the saved arrays over those of a new agent."""
        for name, array in fresh.items():
            saved = self.arrays.get(name, np.empty(()))
            if saved.shape != array.shape or saved.dtype.kind != array.dtype.kind:
                raise InputError(f"Its {name!r} does not fit its problem. Restore it from a copy.")
            labels = max(self.problem.states, self.problem.actions)
            most = self.observations + 1 if name == "counts" else labels
            if not ((saved >= array) & (saved < most)).all():
                raise InputError(f"Its {name!r} holds impossible values. Restore it from a copy.")
            array[...] = saved


def write_checkpoint(path: Any, checkpoint: Checkpoint) -> None:
    settings, arrays = archive.take_apart(checkpoint.problem)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "problem": settings,
        "agent": checkpoint.agent,
        "options": checkpoint.options,
        "observations": checkpoint.observations,
    }
    archive.write_archive(path, header, arrays | checkpoint.arrays)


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
        problem = archive.put_together(
            settings | {x: arrays[x] for x in archive.ARRAYS if x in arrays}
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
            arrays["counts"] = _counts_of(arrays.get("belief", np.empty(())), problem, observations)
        yield Checkpoint(problem, header.get("agent", ""), options | place, observations, arrays)


def _counts_of(belief: Array, problem: Problem, observations: int) -> Array:
    """Version 1 stored the prior and the counts as one sum."""
    prior = tables_of(problem).prior
    if belief.shape != (1, len(prior)) or belief.dtype.kind != "f":
        raise InputError("Its 'belief' does not fit its problem. Restore it from a copy.")
    if not ((belief >= prior) & (belief <= 2 * (prior + observations))).all():
        raise InputError("Its 'belief' holds impossible values. Restore it from a copy.")
    return (belief - prior).round().clip(0, observations).astype(np.int64)
