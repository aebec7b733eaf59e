"""The rows of a problem file in which an outcome is a next state with a reward of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..beliefs.dynamics import checked_priors, shared_unknowns
from ..beliefs.levels import RewardLevels
from ..beliefs.shared import SharedUnknowns
from ..errors import InputError, unknown
from ..model import checks
from ..model.belief import NO_URN
from ..model.problem import Problem
from ..model.sampling import SMALLEST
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

    def __init__(self, states: Labels, actions: int, priors: Any) -> None:
        self.written, self.priors = priors, checked_priors(priors)
        super().__init__(states, actions, max(map(len, self.priors.values()), default=1))
        self.source = np.full((states.count, actions), NO_URN)
        self._urns = {name: urn for urn, name in enumerate(self.priors)}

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
        return shared_unknowns(self.successor, self.source, self.priors), self.rewards

    @staticmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        belief, rows = problem.transitions, {}
        assert isinstance(belief, SharedUnknowns)
        for pair, outcomes in _outcomes(problem, states).items():
            urn = int(belief.source[pair])
            rows[pair] = outcomes[0]
            if urn != NO_URN:
                by_event = dict(zip(belief.events[urn], outcomes, strict=True))
                rows[pair] = {"source": belief.names[urn], "outcomes": by_event}
        return {"priors": belief.priors}, rows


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
