"""From the priors that a user gives `from_dynamics` or a problem file, to the family for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import checks
from ..model.checks import Array
from ..model.names import name_of
from ..model.sampling import LARGEST, SMALLEST
from .candidates import Candidates
from .event_candidates import EventCandidates
from .events import EventBelief, EventTable, hiding
from .hidden import HiddenEvents
from .shared import SharedUnknowns


@dataclass(frozen=True)
class EventPriors:
    # For each unknown, its possible events, with a concentration or the chance under each candidate
    events: dict[Any, dict[Any, Any]]
    candidates: Candidates | None

    @classmethod
    def of(cls, priors: Any) -> "EventPriors":
        candidates = priors if isinstance(priors, Candidates) else None
        priors = candidates.models if candidates else priors
        if not isinstance(priors, Mapping) or not all(
            isinstance(x, Mapping) for x in priors.values()
        ):
            raise InputError(
                "priors must give each unknown's events their concentrations, as in "
                '{"demand": {"low": 2, "high": 1}}, or be Candidates of their chances.'
            )
        if any(name is None or None in prior for name, prior in priors.items()):
            raise InputError("None stands for a sure step, so it can name no unknown and no event.")
        possible = _with_a_chance if candidates else _with_a_concentration
        return cls({name: possible(name, prior) for name, prior in priors.items()}, candidates)

    @property
    def most_events(self) -> int:
        return max(map(len, self.events.values()), default=1)

    def belief(self, table: EventTable, hidden: Any) -> tuple[EventBelief, Array]:
        """And the rewards of its categories, from a table of what follows each event."""
        if not isinstance(hidden, bool | np.bool_):
            raise InputError(f"hidden is {hidden!r}. Use true or false.")
        successor, rewards, source, views = hiding(table) if hidden else table
        candidates, unknowns = self.candidates, list(map(name_of, self.events))
        each = candidates.log_weights.shape if candidates else ()
        priors = np.zeros((len(unknowns), self.most_events, *each))
        for row, prior in zip(priors, self.events.values(), strict=True):
            row[: len(prior)] = list(prior.values())
        events = [list(map(name_of, prior)) for prior in self.events.values()]
        layout = successor, source, unknowns, events, views
        if candidates:
            own = priors.transpose(2, 0, 1), candidates.log_weights, candidates.names
            return EventCandidates(*layout, *own), rewards
        if views is None:
            return SharedUnknowns(successor, source, priors, unknowns, events), rewards
        return HiddenEvents(*layout, priors, np.zeros((len(views), successor.shape[2]))), rewards


def _with_a_chance(name: Any, prior: Mapping[Any, Any]) -> dict[Any, Any]:
    return {event: chances for event, chances in prior.items() if any(chances)}


def _with_a_concentration(name: Any, prior: Mapping[Any, Any]) -> dict[Any, Any]:
    weights = {
        event: checks.as_real(f"priors[{name!r}][{event!r}]", weight, 0, LARGEST)
        for event, weight in prior.items()
    }
    if not any(weights.values()):
        raise InputError(f"priors[{name!r}] has no event with a positive concentration.")
    # The far tail of a computed prior is rarer than anything can be drawn, but not impossible.
    return {event: max(x, SMALLEST) for event, x in weights.items() if x > 0}
