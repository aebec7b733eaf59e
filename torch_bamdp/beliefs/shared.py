"""Shared unknowns: a few named Dirichlets over events, each used by many states and actions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..errors import InputError
from ..model import checks
from ..model.belief import NO_URN, Categories, MoveBelief, Outcomes, Property
from ..model.checks import Array
from ..model.observations import Observations
from .conjugate import DirichletUrns, as_concentration

_MOST_SHOWN = 6  # events in a message


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SharedUnknowns(DirichletUrns, MoveBelief):
    """`from_dynamics` builds this. A row with no source is a sure step, held in its first slot."""

    family = "shared"

    successor: torch.Tensor  # [S, A, K] the next state after each event; −1 for none
    source: torch.Tensor  # [S, A] the unknown that draws the event, or NO_URN
    concentration: torch.Tensor  # [U, K] 0 beyond an unknown's events
    names: tuple[str, ...]  # of the unknowns
    events: tuple[tuple[str, ...], ...]  # of each unknown

    def __init__(
        self, successor: Any, source: Any, concentration: Any, names: Any, events: Any
    ) -> None:
        successor = checks.as_successors(successor)
        concentration = as_concentration("concentration", checks.as_array("priors", concentration))
        source = (
            checks.as_indices("source", checks.as_array("source", source) + 1, len(names) + 1) - 1
        )
        names = checks.as_names("The unknowns", names, len(names))
        events = tuple(checks.as_names("The events", x, len(x)) for x in events)
        sizes = np.array([*map(len, events), 1])  # NO_URN picks the last
        slots = np.arange(successor.shape[-1])
        fits = (
            source.shape == successor.shape[:2]
            and concentration.shape == (len(names), len(slots))
            and np.array_equal(concentration.numpy() > 0, slots < sizes[:-1, None])
            and np.array_equal(
                successor >= 0, (slots < sizes[source][..., None]) & (successor[..., :1] >= 0)
            )
        )
        if not fits:
            raise InputError("The shared unknowns do not fit their rows. Build the problem anew.")
        vars(self).update(
            successor=torch.from_numpy(successor),
            source=torch.from_numpy(source),
            concentration=concentration,
            names=names,
            events=events,
        )

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """For each unknown, the concentration of each event."""
        rows = zip(self.names, self.events, self.concentration.tolist(), strict=True)
        return {name: dict(zip(events, row, strict=False)) for name, events, row in rows}

    @property
    def properties(self) -> frozenset[Property]:
        source = self.source.numpy()
        is_shared = np.bincount(source[source != NO_URN], minlength=1).max() > 1
        return frozenset(Property) - ({Property.INDEPENDENT_ROWS} if is_shared else set())

    @property
    def parameters(self) -> Array:
        return self.concentration.numpy()

    def with_parameters(self, parameters: Array) -> Self:
        return type(self)(**self.parts() | {"concentration": parameters})

    @property
    def outcomes(self) -> Outcomes:
        successor = self.successor.numpy()
        return Outcomes(successor, successor >= 0, self.source.numpy())

    def event_names(self, urn: int) -> tuple[str, ...]:
        return self.events[urn] if self.events else ()

    def checked(self, used: Array) -> Self:
        empty = used & (self.successor.numpy()[..., 0] < 0)
        for state, action in np.argwhere(empty)[:1]:
            raise InputError(f"Action {action} leads nowhere from state {state}. Forbid it there.")
        return self

    def identify(self, seen: Observations, rewards: Array) -> Categories:
        """The event that was told, or else the only one that gives this next state and reward."""
        pair = seen.state, seen.action
        source = self.source.numpy()[pair]
        fits = self.successor.numpy()[pair] == seen.next_state[:, None]
        seen.refuse(~fits.any(1), "no event leads to that next state")
        told = self._told(seen, source)
        is_told = told >= 0
        fits[is_told] &= np.arange(fits.shape[1]) == told[is_told, None]
        seen.refuse(~fits.any(1), "its event leads to another next state")
        # Of the rewards that are close enough, only the closest counts.
        miss = np.where(fits, np.abs(rewards[pair] - seen.reward[:, None]), np.inf)
        least, size = miss.min(1), np.abs(seen.reward)
        typical = np.abs(rewards[pair]).min(1, where=fits & (rewards[pair] != 0), initial=np.inf)
        size = np.maximum(size, np.nan_to_num(typical, posinf=0))
        unexplained = least > checks.SAME_REWARD * size
        seen.refuse(unexplained & is_told, "its event pays another reward")
        seen.refuse(unexplained & (source == NO_URN), "that sure step pays another reward")
        seen.refuse(unexplained, "no event gives that next state with that reward")
        fits = miss <= (least + checks.SAME_NUMBER * size)[:, None]
        for k in np.flatnonzero(fits.sum(1) > 1)[:1]:
            events = [self.events[source[k]][x] for x in np.flatnonzero(fits[k])]
            shown = ", ".join(events[:_MOST_SHOWN] + ["…"] * (len(events) > _MOST_SHOWN))
            raise InputError(
                f"{seen.describe(k)} does not tell which event {self.names[source[k]]!r} drew: it "
                f"could be {shown}. Say which with `event`."
            )
        return Categories.whole(fits.argmax(1))

    def _told(self, seen: Observations, source: Array) -> Array:
        """[n] the category of each event that was told; −1 for the rest."""
        if seen.event is None:
            return np.full(len(seen), -1)
        is_told = np.array([event is not None for event in seen.event], bool)
        seen.refuse((source == NO_URN) & is_told, "a sure step has no event")
        categories = [{name: k for k, name in enumerate(events)} for events in self.events]
        told = np.full(len(seen), -1)
        for k, (urn, event) in enumerate(zip(source.tolist(), seen.event.tolist(), strict=True)):
            if event is not None:
                if event not in categories[urn]:
                    reason = f"{self.names[urn]!r} has no event {event!r}"
                    seen.refuse(np.arange(len(seen)) == k, reason)
                told[k] = categories[urn][event]
        return told

    def __repr__(self) -> str:
        return f"SharedUnknowns({', '.join(map(repr, self.names))})"
