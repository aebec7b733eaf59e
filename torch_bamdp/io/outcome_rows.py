"""The rows of a problem file in which an outcome is a next state with a reward of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..beliefs.event_priors import EventPriors
from ..beliefs.events import EventBelief, EventTable
from ..beliefs.hidden import HiddenEvents
from ..beliefs.levels import RewardLevels
from ..errors import InputError, unknown
from ..model import checks
from ..model.belief import NO_URN
from ..model.checks import Array
from ..model.mixture import Mixture
from ..model.problem import Problem
from ..model.sampling import LARGEST, SMALLEST
from .candidate_rows import Listed
from .rows import Labels, Pair, Row, Rows, as_number


class _OutcomeRows(Rows):
    def __init__(self, states: Labels, actions: int, outcomes: int) -> None:
        shape = states.count, actions, outcomes
        checks.check_size("states × actions × outcomes", shape)
        self.states, self.successor, self.rewards = states, np.full(shape, -1), np.zeros(shape)

    def _read_outcome(self, outcome: Any, place: tuple[int, int, int], *others: str) -> None:
        if not isinstance(outcome, dict) or ("next" not in outcome and self.states.count > 1):
            raise InputError('Write each outcome like { next = "sold", reward = 60 }.')
        for key in outcome.keys() - {"next", "reward", *others}:
            raise unknown("key of an outcome", key, ("next", "reward", *others))
        self.successor[place] = self.states[outcome["next"]] if "next" in outcome else 0
        self.rewards[place] = as_number("reward", outcome.get("reward", 0))


class EventRows(_OutcomeRows):
    """Shared unknowns: a row says what follows each event of its source, or is one sure step."""

    keys = ("source", "outcomes", "next", "reward")
    top_keys = ("priors", "hidden", "seen")

    def __init__(
        self, states: Labels, actions: int, content: dict[str, Any], listed: Listed | None
    ) -> None:
        self.written, self.content = content["priors"], content
        self.checked = EventPriors.of(
            listed.belief(self._chances(listed)) if listed else self.written
        )
        self.priors = self.checked.events
        super().__init__(states, actions, self.checked.most_events)
        self.source = np.full((states.count, actions), NO_URN)
        self._urns = {name: urn for urn, name in enumerate(self.priors)}

    def _chances(self, listed: Listed) -> dict[str, dict[str, list[float]]]:
        priors = self.written
        if not isinstance(priors, dict) or not all(isinstance(x, dict) for x in priors.values()):
            raise InputError("Each of `priors` must be a table from events to lists of chances.")
        return {
            name: {x: listed.each(f"priors.{name}.{x}", given, 0) for x, given in events.items()}
            for name, events in priors.items()
        }

    def read(self, row: Row, pair: Pair, is_used: bool) -> None:
        step = {key: row[key] for key in ("next", "reward") if key in row}
        draws = bool(row.keys() & {"source", "outcomes"})
        if draws and step and step != {"reward": -np.inf}:
            raise InputError(
                "Give `outcomes` for a step that draws an event, or `next` and `reward` for a sure "
                "one; not both."
            )
        if draws:
            self._read_events(row, pair)
        elif is_used or "next" in step:
            self._read_outcome(step, (*pair, 0))

    def _read_events(self, row: Row, pair: Pair) -> None:
        if "source" not in row and len(self.priors) != 1:
            raise InputError("Say with `source` which of the `priors` draws this row's event.")
        name, outcomes = str(row.get("source", next(iter(self.priors), None))), row.get("outcomes")
        if name not in self.priors:
            raise unknown("prior", name, self.priors)
        if not isinstance(outcomes, dict):
            raise InputError(
                f"`outcomes` must be a table with an entry for each event of {name!r}."
            )
        for event in outcomes.keys() - self.written[name].keys():
            raise unknown(f"event of {name!r}", event, self.written[name])
        for slot, event in enumerate(self.priors[name]):
            if event not in outcomes:
                raise InputError(
                    f"`outcomes` does not say what follows the event {event!r}. Add it."
                )
            self._read_outcome(outcomes[event], (*pair, slot))
        self.source[pair] = self._urns[name]

    def finish(self) -> tuple[Any, Any]:
        table = EventTable(self.successor, self.rewards, self.source)
        belief, rewards = self.checked.belief(table, self.content.get("hidden", False))
        if "seen" in self.content:
            belief = belief.with_parameters(_counts_seen(belief, self.content["seen"]))
        return belief, rewards

    @staticmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        belief, rows = problem.transitions, {}
        assert isinstance(belief, EventBelief)
        for pair, outcomes in _outcomes(problem, states).items():
            rows[pair] = outcomes[0]
            if (urn := int(belief.source[pair])) != NO_URN:
                source, categories = belief.view(urn)
                events = zip(belief.events[source], categories, strict=True)
                by_event = {event: outcomes[category] for event, category in events}
                rows[pair] = {"source": belief.unknowns[source], "outcomes": by_event}
        top: Row = {"hidden": belief.is_hidden or None}
        if isinstance(belief, HiddenEvents):
            top["seen"] = [
                {
                    "source": belief.unknowns[u],
                    "events": [belief.events[u][k] for k in x],
                    "count": n,
                }
                for u, seen in enumerate(belief.sets_seen(belief.counts.numpy()))
                for x, n in seen.items()
            ] or None
        elif isinstance(belief, Mixture):
            top |= Listed.write(belief)
        return top | {"priors": belief.priors}, rows


def _counts_seen(belief: EventBelief, seen: Any) -> Array:
    """[urns, K] from a list of the sets of events that were observed."""
    example = '{ source = "demand", events = ["2", "3"], count = 1 }'
    if not isinstance(seen, list) or not all(isinstance(x, dict) for x in seen):
        raise InputError(f"`seen` must be a list of tables like {example}.")
    counts, places = np.zeros(belief.shape), dict[Any, tuple[int, int]]()
    for urn, category in np.ndindex(counts.shape):
        source, categories = belief.view(urn)
        alike = frozenset(np.array(belief.events[source], object)[categories == category])
        places.setdefault((belief.unknowns[source], alike), (urn, category))
    for entry in seen:
        events = entry.get("events") if isinstance(entry.get("events"), list) else None
        place = events and places.get((str(entry.get("source")), frozenset(map(str, events))))
        if not place or entry.keys() - {"source", "events", "count"}:
            raise InputError(
                f"`seen` has {str(entry)[:80]}. Write each like {example}, with all the events "
                "that look alike in some row."
            )
        counts[place] += checks.as_real("count", entry.get("count", 1), 0, LARGEST)
    return counts if isinstance(belief, Mixture) else counts + belief.parameters


class LevelRows(_OutcomeRows):
    """Rewards with many values: a row lists its own outcomes, each with a Dirichlet count."""

    keys = ("outcomes",)

    def __init__(self, rows: list[Row], states: Labels, actions: int) -> None:
        lists = [row["outcomes"] for row in rows if isinstance(row.get("outcomes"), list)]
        super().__init__(states, actions, max([1, *map(len, lists)]))
        self.concentration = np.zeros(self.successor.shape)

    def read(self, row: Row, pair: Pair, is_used: bool) -> None:
        outcomes = row.get("outcomes", [])
        if not isinstance(outcomes, list) or (is_used and not outcomes):
            raise InputError(
                "Give the row `outcomes` as a list, like "
                '[{ next = "won", reward = 4, count = 1 }]. '
                "A table of events needs `priors` at the top of the file."
            )
        for slot, outcome in enumerate(outcomes):
            self._read_outcome(outcome, (*pair, slot), "count")
            self.concentration[*pair, slot] = checks.as_real(
                "count", outcome.get("count", 1), SMALLEST
            )
        listed = zip(self.successor[pair][: len(outcomes)], self.rewards[pair], strict=False)
        if len(set(listed)) < len(outcomes):
            raise InputError(
                "Two outcomes have the same next state and reward. Add up their counts."
            )

    def finish(self) -> tuple[Any, Any]:
        return RewardLevels(self.successor, self.concentration), self.rewards

    @staticmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        belief, rows = problem.transitions, {}
        assert isinstance(belief, RewardLevels)
        for pair, outcomes in _outcomes(problem, states).items():
            counts = filter(None, belief.concentration[pair].tolist())
            listed = [x | {"count": count} for x, count in zip(outcomes, counts, strict=True)]
            rows[pair] = {"outcomes": listed}
        return {}, rows


def _outcomes(problem: Problem, states: Sequence[Any]) -> dict[Pair, list[Row]]:
    dynamics, rows = problem.dynamics, dict[Pair, list[Row]]()
    possible = dynamics.outcomes.possible
    columns = (
        np.argwhere(possible),
        dynamics.outcomes.successor[possible],
        dynamics.known_rewards[possible],
    )
    for (state, action, _), following, reward in zip(*(x.tolist() for x in columns), strict=True):
        rows.setdefault((state, action), []).append({"next": states[following], "reward": reward})
    return rows
