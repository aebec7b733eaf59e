"""The options of a search, checked once and passed around as one object."""

import re
from dataclasses import dataclass, fields
from typing import Any

from ..backends import check_backend
from ..certificate.judge import ROOT_BOUNDS
from ..errors import InputError, exactly, unknown
from ..model.checks import as_real, as_whole
from ..model.streams import as_seed
from ..search.loop import Settings
from ..search.strategies import STRATEGIES
from .memory import host_memory

USUAL_CONFIDENCE = 0.95
EXTRA_BOUNDS = ("look-ahead", *ROOT_BOUNDS)
_MOST_MEMORY, _MEMORY_SHARE = 2**32, 0.25  # of the default limit: bytes, and a part of all there is


@dataclass(frozen=True)
class Options:
    """See `plan`."""

    expansions: int | None = None
    seconds: float | None = None
    tolerance: float | None = None
    max_loss: float | None = None
    strategy: str = "gap"
    batch_size: int | None = None
    samples: int | None = None
    merge: bool = True
    confidence: float | None = USUAL_CONFIDENCE
    seed: int = 0
    device: str = "auto"
    backend: str = "auto"
    bounds: tuple[str, ...] | None = None  # None = automatic; () = the paper's
    memory: int | None = None

    @property
    def has_goal(self) -> bool:
        return self.tolerance is not None or self.max_loss is not None

    def goal_met(self, width: float, loss: float) -> str | None:
        if self.tolerance is not None and width <= self.tolerance:
            return "tolerance"
        return "max_loss" if self.max_loss is not None and loss <= self.max_loss else None

    @property
    def has_budget(self) -> bool:
        return self.expansions is not None or self.seconds is not None

    @property
    def memory_limit(self) -> int:
        """Bytes on the host. The default is 4 GiB, or a quarter of what the process may have."""
        if self.memory is not None:
            return self.memory
        return int(min(_MOST_MEMORY, _MEMORY_SHARE * host_memory()))

    @property
    def settings(self) -> Settings:
        return Settings(self.strategy, self.batch_size, self.merge)

    @property
    def has_free_search(self) -> bool:
        """Whether it is left to the planner how to search."""
        return self.settings == Settings() and self.samples is None

    @property
    def is_automatic(self) -> bool:
        """Whether the bounds are left to it too, so that any method may take the search's place."""
        return self.has_free_search and self.bounds is None

    @property
    def named_bounds(self) -> tuple[str, ...] | None:
        """The `EXTRA_BOUNDS` to use; None is all that apply. The paper's strategies use none."""
        return () if self.bounds is None and self.strategy != "gap" else self.bounds

    def permits(self, bound: str) -> bool:
        """Whether one of `EXTRA_BOUNDS` may be used."""
        return self.named_bounds is None or bound in self.named_bounds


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
        if name not in ("paper", *EXTRA_BOUNDS):
            raise unknown("bounds", name, ("auto", "paper", *EXTRA_BOUNDS))
    return tuple(name for name in EXTRA_BOUNDS if name in names)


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
