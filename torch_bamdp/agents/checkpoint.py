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

FORMAT, VERSION = "torch-bamdp agent", 1


@dataclass(frozen=True)
class Checkpoint:
    problem: Problem  # the prior
    agent: str
    options: dict[str, Any]
    observations: int
    arrays: dict[str, Array]  # the belief, in the layout of `Tables`, and the policy's memory

    def restore(self, fresh: dict[str, Array]) -> None:
        """Copy the saved arrays over those of a new agent."""
        for name, array in fresh.items():
            saved = self.arrays.get(name, np.empty(()))
            if saved.shape != array.shape or saved.dtype.kind != array.dtype.kind:
                raise InputError(f"Its {name!r} does not fit its problem. Restore it from a copy.")
            most = (
                max(self.problem.states, self.problem.actions) if array.dtype.kind == "i" else 1e31
            )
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
        yield Checkpoint(problem, header.get("agent", ""), options | place, observations, arrays)
