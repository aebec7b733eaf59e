"""A grid of simulations that stores each cell as it finishes, and so can be resumed."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..agents.options import from_storage
from ..beliefs.storage import take_apart
from ..errors import InputError, require
from ..model import archive
from ..model.problem import Problem
from .lockstep import Lockstep, prepared
from .periods import PeriodLockstep
from .result import MEASURES
from .settings import Settings

FORMAT, VERSION = "torch-bamdp sweep cell", 1

Record = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """The arguments of one call of `simulate`."""

    name: str  # of the problem
    problem: Problem
    agent: str
    runs: int
    steps: int | None
    seed: int = 0
    truth: Problem | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def prepare(self) -> Lockstep | PeriodLockstep:
        options = {"seed": self.seed, **from_storage(self.options)}
        return prepared(
            Settings.of(self.problem, self.agent, self.runs, self.steps, self.truth, options)
        )

    def path(self, folder: Path) -> Path:
        """Named by all that decides the result, so an edited sweep reruns only what changed."""
        digest = hashlib.sha256()
        settings: list[Any] = [
            self.name,
            self.agent,
            self.runs,
            self.steps,
            self.seed,
            self.options,
        ]
        for problem in filter(None, (self.problem, self.truth)):
            header, arrays = take_apart(problem, dense=True)
            settings.append(header)
            for name in sorted(arrays):
                digest.update(name.encode() + arrays[name].tobytes())
        digest.update(json.dumps(settings, sort_keys=True).encode())
        return folder / "cells" / f"{digest.hexdigest()[:24]}.json"


def run_cell(cell: Cell) -> Record:
    result = cell.prepare().finish()
    record = {"format": FORMAT, "version": VERSION, "problem": cell.name, "agent": cell.agent}
    record |= {"options": cell.options, "runs": result.runs, "steps": result.steps}
    record |= {"seed": cell.seed, "seconds": result.seconds}
    return record | {measure: getattr(result, measure).tolist() for measure in MEASURES}


def store(cell: Cell, record: Record, folder: Path) -> None:
    with archive.atomically(cell.path(folder)) as file:
        file.write(json.dumps(record).encode())


def stored(cell: Cell, folder: Path) -> Record | None:
    """The cell's record; None if it has not been run, or its file is damaged."""
    path = cell.path(folder)
    try:
        record = json.loads(path.read_bytes())
        version = record["version"]
    except (OSError, ValueError, TypeError, KeyError):
        return None
    with archive.reading(path):
        archive.check_version(version, VERSION)
    return record if record.keys() >= set(MEASURES) else None


def run_sweep(
    cells: list[Cell],
    folder: Path,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Record]:
    """Every cell's record. Those that `folder` lacks are run here, or on a Dask cluster."""
    try:
        (folder / "cells").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from error
    records = {k: record for k, cell in enumerate(cells) if (record := stored(cell, folder))}
    waiting = {k: cell for k, cell in enumerate(cells) if k not in records}
    report = progress or (lambda done, total: None)
    report(len(records), len(cells))
    for k, record in _on_cluster(waiting, scheduler) if scheduler and waiting else _here(waiting):
        store(cells[k], record, folder)
        records[k] = record
        report(len(records), len(cells))
    return [records[k] for k in range(len(cells))]


def _here(cells: dict[int, Cell]) -> Iterator[tuple[int, Record]]:
    for cell in cells.values():  # find bad input before the long wait
        try:
            cell.prepare()
        except InputError as error:
            raise InputError(f"Problem {cell.name!r} with agent {cell.agent!r}: {error}") from error
    for k, cell in cells.items():
        yield k, run_cell(cell)


def _on_cluster(cells: dict[int, Cell], scheduler: str) -> Iterator[tuple[int, Record]]:
    """Dask hands a dead worker's cells to another. A cell that fails does not stop the rest."""
    distributed = require("distributed", "cluster", "A sweep on a cluster")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Run `dask scheduler`."
        ) from error
    with client:
        futures = {client.submit(run_cell, cell, pure=False): k for k, cell in cells.items()}
        failures = []
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                record = future.result()
            except Exception as error:
                cell = cells[futures[future]]
                failures.append(f"problem {cell.name!r} with agent {cell.agent!r}: {error}")
            else:
                yield futures[future], record
    if failures:
        raise InputError(
            f"{len(failures)} cells failed and the rest are stored; run the sweep again to retry. "
            f"The first was {failures[0]}"
        )
