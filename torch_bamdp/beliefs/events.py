"""What the beliefs of `from_dynamics` share: named unknowns draw events, which rows turn into a
next state and a reward."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from ..errors import InputError
from ..model import checks
from ..model.belief import NO_URN, Categories, MoveBelief, Outcomes
from ..model.checks import Array
from ..model.observations import Observations

_MOST_SHOWN = 6  # events in a message


class EventBelief(MoveBelief):
    """A row with no source is a sure step, held in its first slot.

    If events are seen, the urns are the unknowns and their categories the events. If they are
    hidden, an urn is one *view* of an unknown, and a category is the events that look alike in it.
    """

    successor: torch.Tensor  # [S, A, K] the next state after each category; −1 for none
    source: torch.Tensor  # [S, A] the urn, or NO_URN
    unknowns: tuple[str, ...]
    events: tuple[tuple[str, ...], ...]  # of each unknown
    # [urns, 1 + most events] each urn's unknown, and then the category of each event or −1
    views: torch.Tensor | None

    @property
    @abstractmethod
    def priors(self) -> dict[str, dict[str, Any]]:
        """By unknown and by event, as a problem file has them."""

    @property
    def is_hidden(self) -> bool:
        return self.views is not None

    @property
    def outcomes(self) -> Outcomes:
        successor = self.successor.numpy()
        return Outcomes(successor, successor >= 0, self.source.numpy())

    def view(self, urn: int) -> tuple[int, Array]:
        """Its unknown, and the category of each of that one's events."""
        if self.views is None:
            return urn, np.arange(len(self.events[urn]))
        unknown, *categories = self.views[urn].tolist()
        return unknown, np.array(categories[: len(self.events[unknown])])

    def by_category(self, chances: Array) -> Array:
        """[M, urns, K] from the chances [M, unknowns, most events] of the events."""
        if self.views is None:
            return chances
        summed = np.zeros((len(chances), len(self.views), self.successor.shape[-1]))
        for urn in range(len(self.views)):
            unknown, categories = self.view(urn)
            sums = categories[:, None] == np.arange(summed.shape[-1])
            summed[:, urn] = chances[:, unknown, : len(categories)] @ sums
        return summed

    def by_name(self, table: torch.Tensor) -> dict[str, dict[str, Any]]:
        """The entries of a table [unknowns, most events, …], by unknown and by event."""
        rows = zip(self.unknowns, self.events, table.tolist(), strict=True)
        return {name: dict(zip(events, row, strict=False)) for name, events, row in rows}

    def event_names(self, urn: int) -> tuple[str, ...] | None:
        if self.is_hidden:
            return None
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
        for k in np.flatnonzero((fits.sum(1) > 1) & (not self.is_hidden))[:1]:
            events = [self.events[source[k]][x] for x in np.flatnonzero(fits[k])]
            shown = ", ".join(events[:_MOST_SHOWN] + ["…"] * (len(events) > _MOST_SHOWN))
            raise InputError(
                f"{seen.describe(k)} does not tell which event {self.unknowns[source[k]]!r} drew: "
                f"it could be {shown}. Say which with `event`, or build the problem with "
                "hidden=True."
            )
        return Categories.whole(miss.argmin(1))

    def _told(self, seen: Observations, source: Array) -> Array:
        """[n] the category of each event that was told; −1 for the rest."""
        if seen.event is None or self.is_hidden:
            return np.full(len(seen), -1)
        is_told = np.array([event is not None for event in seen.event], bool)
        seen.refuse((source == NO_URN) & is_told, "a sure step has no event")
        categories = [{name: k for k, name in enumerate(events)} for events in self.events]
        told = np.full(len(seen), -1)
        for k, (urn, event) in enumerate(zip(source.tolist(), seen.event.tolist(), strict=True)):
            if event is not None:
                if event not in categories[urn]:
                    reason = f"{self.unknowns[urn]!r} has no event {event!r}"
                    seen.refuse(np.arange(len(seen)) == k, reason)
                told[k] = categories[urn][event]
        return told

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.unknowns))})"


def checked_layout(
    successor: Any, source: Any, unknowns: Any, events: Any, views: Any = None
) -> dict[str, Any]:
    """The attributes of an `EventBelief`, if they fit each other."""
    successor = checks.as_successors(successor)
    unknowns = checks.as_names("The unknowns", unknowns, len(unknowns))
    events = tuple(checks.as_names("The events", x, len(x)) for x in events)
    insist(len(events) == len(unknowns))
    sizes, slots = np.array(list(map(len, events)), int), np.arange(successor.shape[-1])
    if views is not None:
        most = max(len(unknowns), len(slots))
        views = checks.as_indices("views", checks.as_array("views", views) + 1, most + 1) - 1
        insist(views.ndim == 2 and views.shape[1] == 1 + sizes.max(initial=0))
        insist(np.isin(views[:, 0], np.arange(len(unknowns))).all())
        insist(np.array_equal(views[:, 1:] >= 0, event_mask(events)[views[:, 0]]))
        sizes = views[:, 1:].max(1) + 1
        insist(all(len(set(x[1:]) - {-1}) == size for x, size in zip(views, sizes, strict=True)))
    source = checks.as_indices("source", checks.as_array("source", source) + 1, len(sizes) + 1) - 1
    insist(source.shape == successor.shape[:2] and sizes.max(initial=1) <= len(slots))
    in_use = slots < np.append(sizes, 1)[source][..., None]  # NO_URN picks the last
    insist(np.array_equal(successor >= 0, in_use & (successor[..., :1] >= 0)))
    return {
        "successor": torch.from_numpy(successor),
        "source": torch.from_numpy(source),
        "unknowns": unknowns,
        "events": events,
        "views": None if views is None else torch.from_numpy(views),
    }


def event_mask(events: tuple[tuple[str, ...], ...]) -> Array:
    """[unknowns, most events] marks the events of each."""
    sizes = np.array(list(map(len, events)), int)
    return np.arange(sizes.max(initial=1)) < sizes[:, None]


def insist(fits: Any) -> None:
    if not fits:
        raise InputError("The shared unknowns do not fit their rows. Build the problem anew.")


class EventTable(NamedTuple):
    """What follows each category, as in `EventBelief`."""

    successor: Array
    rewards: Array
    source: Array
    views: Array | None = None


def hiding(table: EventTable) -> EventTable:
    """One category for all events of a row that give the same next state and reward."""
    successor, rewards = np.full_like(table.successor, -1), np.zeros_like(table.rewards)
    successor[..., 0], rewards[..., 0] = table.successor[..., 0], table.rewards[..., 0]
    source, views = table.source.copy(), dict[tuple[int, ...], int]()
    for pair in map(tuple, np.argwhere(table.source != NO_URN)):
        count = int((table.successor[pair] >= 0).sum())
        following, paid = table.successor[pair][:count], table.rewards[pair][:count]
        first, categories = _alike(following, paid)
        successor[pair][: len(first)], rewards[pair][: len(first)] = following[first], paid[first]
        padding = [-1] * (successor.shape[-1] - count)
        source[pair] = views.setdefault((table.source[pair], *categories, *padding), len(views))
    if ((successor >= 0) == (table.successor >= 0)).all():
        return table
    slots = slice((successor >= 0).sum(-1).max())
    return EventTable(successor[..., slots], rewards[..., slots], source, np.array(list(views)))


def _alike(following: Array, paid: Array) -> tuple[Array, Array]:
    """The first event of each category, and the category of each event. Rewards that differ only by
    how they were computed tell nothing."""
    order = np.lexsort((paid, following))
    amounts, noise = paid[order], 2 * np.spacing(np.abs(paid).max(initial=0, where=paid > -np.inf))
    is_same = np.isclose(amounts[1:], amounts[:-1], rtol=0, atol=noise)
    is_new = np.append(True, ~is_same | (np.diff(following[order]) != 0))
    group = (is_new.cumsum() - 1)[order.argsort()]
    first = np.unique(group, return_index=True)[1]
    return np.sort(first), first.argsort().argsort()[group]
