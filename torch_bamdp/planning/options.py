"""Checks the options of a plan, once."""

import re
from dataclasses import fields
from typing import Any

from ..backends import check_backend
from ..errors import InputError, exactly, unknown
from ..model.checks import as_real, as_whole
from ..model.options import Options
from ..model.streams import as_seed
from ..search.strategies import STRATEGIES
from .registry import bound_names


def as_options(given: dict[str, Any]) -> Options:
    names = [field.name for field in fields(Options)]
    for name in given.keys() - names:
        raise unknown("option", name, names)
    values = vars(Options()) | given
    for name in ("expansions", "batch_size", "samples"):
        if values[name] is not None:
            values[name] = as_whole(name, values[name], 1)
    for name in ("seconds", "tolerance", "max_loss", "confidence"):
        if values[name] is not None:
            values[name] = as_real(name, values[name], 0)
    if values["seconds"] == 0:
        raise InputError("seconds is 0. Give the search some time.")
    if values["confidence"] is not None and not 0 < values["confidence"] < 1:
        raise InputError(
            f"confidence is {exactly(values['confidence'])}. Use a number between 0 and 1, "
            "such as 0.95, or None for estimates with no guarantee."
        )
    if not isinstance(values["strategy"], str) or values["strategy"] not in STRATEGIES:
        raise unknown("strategy", values["strategy"], STRATEGIES)
    if values["merge"] not in (True, False):
        raise InputError(f"merge is {values['merge']!r}. Use True or False.")
    check_backend(values["backend"])
    values.update(
        merge=bool(values["merge"]),
        seed=as_seed(given.get("seed")),
        device=str(values["device"]),
        bounds=_as_bounds(values["bounds"]),
        memory=_as_bytes(values["memory"]),
    )
    return Options(**values)


def _as_bounds(value: Any) -> tuple[str, ...] | None:
    if value is None or value == "auto":
        return None
    names = value if isinstance(value, list | tuple) else str(value).replace(",", " ").split()
    for name in names:
        if name not in ("paper", *bound_names()):
            raise unknown("bounds", name, ("auto", "paper", *bound_names()))
    return tuple(name for name in bound_names() if name in names)


def _as_bytes(value: Any) -> int | None:
    if isinstance(value, str):
        match = re.fullmatch(
            r"(\d+\.?\d*(?:e\d{1,2})?) *(?:([kmgt])(i?))?b?", value.strip().lower()
        )
        if not match:
            raise InputError(
                f"memory is {value!r}. Use bytes, or a size such as '2GB' or '500MiB'."
            )
        number, prefix, binary = match.groups()
        value = float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    return None if value is None else int(as_real("memory", value, 1))
