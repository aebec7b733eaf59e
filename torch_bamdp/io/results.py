"""Results as JSON and CSV."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..errors import InputError
from ..model.archive import as_path, atomically
from ..planning.result import Plan
from ..simulation.result import MEASURES, margin
from ..simulation.sweep import Record

JSON_VERSION, TABLE_VERSION = 2, 1


def as_json(result: Any) -> dict[str, Any]:
    """A `Plan` or `Simulation` as plain values, by attribute; −inf and NaN are null."""
    names = [x.name for x in fields(result) if not x.name.startswith("_") and x.name != "record"]
    names += ["arms", "learning_value", "information_value"] * isinstance(result, Plan)
    content = {"version": JSON_VERSION} | {name: _plain(getattr(result, name)) for name in names}
    if isinstance(result, Plan):
        return content
    return content | {"quantiles": {measure: result.quantiles(measure) for measure in MEASURES}}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _plain(part) for name, part in vars(value).items()}
    if hasattr(value, "_asdict"):
        return {name: _plain(part) for name, part in value._asdict().items()}
    if isinstance(value, torch.Tensor | tuple):
        return [_plain(x) for x in (value if isinstance(value, tuple) else value.tolist())]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def sweep_rows(records: list[Record]) -> list[dict[str, Any]]:
    """One row for each cell: its settings, then each measure's mean and 95% margin."""
    options = list(dict.fromkeys(name for record in records for name in record["options"]))
    rows = []
    for record in records:
        row = {name: record[name] for name in ("problem", "agent")}
        row |= {name: record["options"].get(name) for name in options}
        row |= {name: record[name] for name in ("runs", "steps", "seed")}
        for measure in MEASURES:
            row[measure] = float(np.mean(record[measure]))
            row[f"{measure}_margin"] = _plain(
                float(margin(np.std(record[measure]), record["runs"]))
            )
        rows.append(row | {"wall_seconds": record["seconds"], "version": TABLE_VERSION})
    return rows


def write_sweep_table(records: list[Record], path: Path) -> None:
    rows = sweep_rows(records)
    write_table(rows[0].keys(), (row.values() for row in rows), path)


def check_table_path(path: Any) -> None:
    if as_path(path).suffix.lower() != ".csv" or not as_path(path).parent.is_dir():
        raise InputError(f"Cannot write a table to {path}. Name a .csv in a folder that exists.")


def write_frame(frame: Any, path: Any) -> None:
    write_table(frame.columns, frame.itertuples(index=False, name=None), path)


def write_table(header: Iterable[str], rows: Iterable[Iterable[Any]], path: Any) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_as_text, row) for row in rows)])
    with atomically(path) as file:
        file.write(text.getvalue().encode("utf-8-sig"))  # spreadsheets need the mark


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that looks like a formula, unless an apostrophe leads it."""
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
    )
    return f"'{value}" if risky else value
