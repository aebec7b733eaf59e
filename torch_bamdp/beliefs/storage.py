"""A problem as settings and named arrays, which is how archives and checkpoints hold it."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
import torch

from ..errors import InputError, unknown
from ..model.belief import Belief, MoveBelief, Stored
from ..model.checks import MAX_ENTRIES, Array, as_names, as_whole
from ..model.problem import Problem
from ..model.sparse_array import SparseArray
from ..model.sparse_input import from_parts
from . import FAMILIES
from .beta import Beta
from .dirichlet import Dirichlet
from .normal import Normal

# A sweep finds its stored cells by the settings, so these are left out where they are as usual.
_RARE = {"guessed_rewards": False, "per_period": 1, "period_cost": 0}
SETTINGS = ("discount", "horizon", "start", "state_names", "action_names", *_RARE)
_ARRAYS = (
    "transitions",
    "concentration",
    "rewards",
    "alpha",
    "beta",
    "mean",
    "spread",
    "noise",
    "terminal",
    "allowed",
    "own_actions",
)
# A belief about moves other than the Dirichlet is the setting `belief`, which names its family and
# holds its plain fields, with arrays whose names begin like this.
_BELIEF, _PREFIX = "belief", "belief_"


def take_apart(problem: Problem, dense: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
    """The settings and the arrays of a problem. `dense` asks for dense arrays where they fit."""
    settings = {name: getattr(problem, name) for name in SETTINGS}
    settings["start"] = problem.start_position
    settings = {name: x for name, x in settings.items() if name not in _RARE or x != _RARE[name]}
    model: dict[str, Any] = {"terminal": problem.terminal, "allowed": problem.allowed}
    if problem.own_actions is not None:
        model["own_actions"] = problem.own_actions
    for name in ("transitions", "rewards"):
        part = getattr(problem, name)
        if not isinstance(part, Stored):
            model[name] = part
        elif isinstance(part, Dirichlet | Beta | Normal):
            model |= part.parts()
        else:
            assert isinstance(part, Belief)
            settings[_BELIEF] = {"family": part.family}
            for field, value in part.parts().items():
                if isinstance(value, torch.Tensor):
                    model[_PREFIX + field] = value
                else:
                    settings[_BELIEF][field] = value
    arrays: dict[str, Array] = {}
    for name, table in model.items():
        if isinstance(table, SparseArray) and not (dense and math.prod(table.shape) <= MAX_ENTRIES):
            arrays |= {f"{name}.{x.name}": getattr(table, x.name) for x in fields(table)}
        else:
            arrays[name] = table.numpy()
    return settings, arrays


def is_problem_array(name: str) -> bool:
    return name.partition(".")[0] in _ARRAYS or name.startswith(_PREFIX)


def put_together(parts: dict[str, Any]) -> Problem:
    """The problem with these settings and arrays."""
    parts = dict(parts)
    for name in ("transitions", "concentration", "rewards"):
        if own := [x for x in parts if x.startswith(f"{name}.")]:
            parts[name] = from_parts(name, {x.partition(".")[2]: parts.pop(x) for x in own})
    if len(parts.keys() & {"transitions", "concentration", _BELIEF}) != 1:
        raise InputError("Give either `transitions` (known) or `concentration` (unknown).")
    if _BELIEF in parts:
        own = [name for name in parts if name.startswith(_PREFIX)]
        arrays = {name.removeprefix(_PREFIX): parts.pop(name) for name in own}
        parts["transitions"] = belief_from(parts.pop(_BELIEF), arrays)
    for name in parts.keys() - {*_ARRAYS, *SETTINGS}:
        raise unknown("array or setting", name, (*_ARRAYS, *SETTINGS))
    ways = {"rewards"}, {"alpha", "beta"}, {"mean", "spread", "noise"}
    if parts.keys() & set.union(*ways) not in ways:
        raise InputError(
            "Give either `rewards` (known), or `alpha` and `beta` (unknown), or `mean`, `spread` "
            "and `noise` (Normal arms)."
        )
    if "mean" in parts:
        parts["rewards"] = Normal(*map(parts.pop, ("mean", "spread", "noise")))
    if "concentration" in parts:
        parts["transitions"] = Dirichlet(parts.pop("concentration"))
    if "alpha" in parts:
        parts["rewards"] = Beta(parts.pop("alpha"), parts.pop("beta"))
    if type(start := parts.get("start")) is int and parts.get("state_names") is not None:
        names = as_names("state_names", parts["state_names"], np.size(parts["state_names"]))
        parts["start"] = names[as_whole("start", start, 0, len(names) - 1)]  # it is a position
    return Problem(**parts)


def family_of(settings: Any) -> type[MoveBelief]:
    name = settings.get("family") if isinstance(settings, dict) else settings
    if not isinstance(name, str) or name not in FAMILIES:
        raise unknown("family of beliefs", name, FAMILIES)
    return FAMILIES[name]


def belief_from(settings: Any, arrays: dict[str, Array]) -> MoveBelief:
    """`settings` is a family's name, or a table with `family` and the family's own settings."""
    kind = family_of(settings)
    given = dict(settings) if isinstance(settings, dict) else {}
    given.pop("family", None)
    names = [field.name for field in fields(kind)]
    for name in (given | arrays).keys() - names:
        raise unknown(f"setting of the {kind.family} belief", name, names)
    try:
        return kind(**given | arrays)
    except TypeError as error:
        raise InputError(f"Its {kind.family} belief is damaged ({error}). Restore it.") from error
