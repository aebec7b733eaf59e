"""Candidates: rival models, or draws from a posterior, one of which is true."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch

from ..errors import InputError, exactly
from ..model import checks
from ..model.belief import Categories, Outcomes, outcomes_by_state, own_urns
from ..model.checks import Array
from ..model.mixture import Mixture
from ..model.names import Names
from ..model.observations import Observations

EventChances = dict[Any, dict[Any, tuple[float, ...]]]  # unknown → event → for each candidate


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Candidates(Mixture):
    """A belief that one of M models is the true one.

    models: their moves [M, S, A, S]. For `from_dynamics`, the events of each unknown with their
        chances under each candidate, as in {"demand": {"low": [0.7, 0.2], "high": [0.3, 0.8]}}.
    weights: in proportion to the chance of each; by default they are equal. A dict or a Series
        whose keys are the `names` is matched by those.
    log_weights: their logarithms instead, which may be far below what a float can hold.
    names: of the candidates.
    """

    family, is_by_state = "candidates", True

    models: Any  # a tensor, or `EventChances`
    log_weights: torch.Tensor
    names: Names

    def __init__(
        self, models: Any, weights: Any = None, *, log_weights: Any = None, names: Any = None
    ) -> None:
        by_event = isinstance(models, Mapping)
        table, count = _as_event_chances(models) if by_event else _as_moves(models)
        names = None if names is None else checks.as_names("names", names, count)
        log_weights = as_log_weights(weights, log_weights, count, names)
        vars(self).update(models=table, log_weights=log_weights, names=names)
        for name, events in table.items() if isinstance(table, dict) else ():
            _check_events(name, events, names)

    @property
    def has_events(self) -> bool:
        return isinstance(self.models, dict)

    @property
    def chances(self) -> Array:
        models = self.models.numpy()
        return models.reshape(len(models), -1, models.shape[-1])

    @cached_property
    def outcomes(self) -> Outcomes:
        if self.has_events:
            raise InputError(
                "These Candidates give the chances of events, which is for from_dynamics. For "
                "Problem, give them their moves as an array [M, S, A, S]."
            )
        possible = self.models.numpy().any(0)
        return outcomes_by_state(possible, own_urns(possible.shape[:2]))

    def checked(self, used: Array) -> Self:
        given = self.models.numpy()
        totals = given.sum(-1)
        for index in np.argwhere(used & ~(np.abs(totals - 1) <= checks.ROW_ROUNDING))[:1]:
            raise InputError(
                f"In candidate {called(index[0], self.names)}, the chances of action {index[2]} in "
                f"state {index[1]} sum to {totals[*index]:.6g}. Make them sum to 1."
            )
        models = checks.finite_where("models", given, used[None])
        divisors = checks.divisors(totals, used)
        if models is given and (divisors == 1).all():
            return self
        return type(self)(**self.parts() | {"models": models / divisors[..., None]})

    def identify(self, seen: Observations, rewards: Any) -> Categories:
        return Categories.whole(seen.next_state)

    def __repr__(self) -> str:
        of = ", ".join(map(repr, self.models)) if self.has_events else list(self.models.shape[1:])
        return f"Candidates({len(self.log_weights):,} models of {of})"


def called(candidate: int, names: Names) -> str:
    return repr(names[candidate]) if names else str(candidate)


def as_log_weights(weights: Any, log_weights: Any, count: int, names: Names) -> torch.Tensor:
    if weights is not None and log_weights is not None:
        raise InputError("Give `weights` or `log_weights`, not both.")
    is_log, given = weights is None, log_weights if weights is None else weights
    what, least = ("log_weights", -np.inf) if is_log else ("weights", 0)
    if hasattr(given, "keys") and names and set(map(str, given.keys())) == set(names):
        by_name = {str(name): value for name, value in given.items()}
        given = [by_name[name] for name in names]
    values = np.zeros(count) if given is None else checks.as_array(what, given, finite=False)
    if values.shape != (count,):
        raise InputError(
            f"{what} has shape {list(values.shape)}. Give one for each of the {count:,} candidates."
        )
    for k in np.flatnonzero(~((values >= least) & (values < np.inf)))[:1]:
        raise InputError(
            f"Candidate {called(k, names)} has {exactly(values[k])} in `{what}`. Use a finite "
            f"number{' of at least 0' * (not is_log)}."
        )
    if values.max() == least:
        raise InputError(
            f"Every candidate, from {called(0, names)} to {called(count - 1, names)}, has a weight "
            "of 0. Give at least one a positive weight."
        )
    logs = torch.from_numpy(values) if is_log else torch.from_numpy(values).log()
    return logs - logs.max()


def _as_moves(models: Any) -> tuple[torch.Tensor, int]:
    if isinstance(models, Sequence) and not isinstance(models, str):
        models = [checks.as_array(f"Candidate {k}", x, finite=False) for k, x in enumerate(models)]
        for k in [k for k, x in enumerate(models) if x.shape != models[0].shape][:1]:
            raise InputError(
                f"Candidate {k} has shape {list(models[k].shape)}, and candidate 0 has "
                f"{list(models[0].shape)}. Give all the same states and actions."
            )
    moves = checks.as_array("models", models, finite=False)
    if moves.ndim != 4:
        raise InputError(
            f"models has shape {list(moves.shape)}. Use [M, S, A, S]: candidate, state, action and "
            "next state."
        )
    checks.check_layout("models", moves.shape)
    for index in np.argwhere(moves < 0)[:1]:
        raise InputError(
            f"In candidate {index[0]}, action {index[2]} leads from state {index[1]} to {index[3]} "
            f"with the chance {exactly(moves[*index])}. A chance cannot be negative."
        )
    return torch.from_numpy(moves), len(moves)


def _as_event_chances(models: Mapping[Any, Any]) -> tuple[EventChances, int]:
    if not models or not all(isinstance(x, Mapping) and x for x in models.values()):
        raise InputError(
            "models must give each unknown's events their chances under each candidate, as in "
            '{"demand": {"low": [0.7, 0.2], "high": [0.3, 0.8]}}.'
        )
    table, count = EventChances(), None
    for name, events in models.items():
        for event, given in events.items():
            where = f"models[{name!r}][{event!r}]"
            chances = checks.as_array(where, given, finite=False)
            if chances.ndim != 1 or not len(chances):
                raise InputError(f"{where} must be a list, with a chance for each candidate.")
            if len(chances) != (count := count or len(chances)):
                raise InputError(
                    f"{where} has {len(chances):,} chances where earlier events have {count:,}, so "
                    f"candidate {min(count, len(chances))} is incomplete. Give all the same number."
                )
            table.setdefault(name, {})[event] = tuple(chances.tolist())
    return table, count or 0


def _check_events(name: Any, events: dict[Any, tuple[float, ...]], names: Names) -> None:
    chances = np.array(list(events.values())).T
    for k, event in np.argwhere(~(chances >= 0))[:1]:
        raise InputError(
            f"In candidate {called(k, names)}, the event {list(events)[event]!r} of {name!r} has "
            f"the chance {exactly(chances[k, event])}. Use a number from 0 to 1."
        )
    for k in np.flatnonzero(np.abs(chances.sum(1) - 1) > checks.ROW_ROUNDING)[:1]:
        raise InputError(
            f"In candidate {called(k, names)}, the chances of the events of {name!r} sum to "
            f"{chances[k].sum():.6g}. Make them sum to 1; a last event may take all that is left."
        )
