"""The problem file that a person can write, in TOML or JSON. See `docs/files.md`."""

from typing import Any

import numpy as np

from ..beliefs.candidates import Candidates
from ..beliefs.events import EventBelief
from ..beliefs.levels import RewardLevels
from ..errors import InputError
from ..model import archive
from ..model.belief import MoveBelief, RowBelief
from ..model.checks import MAX_ENTRIES, Array
from ..model.names import label_of
from ..model.problem import TIMING, Problem
from .candidate_rows import CANDIDATE_KEYS, CandidateRows, Listed
from .documents import Document
from .outcome_rows import EventRows, LevelRows
from .rows import Labels, Pair, Row, Rows
from .state_rows import StateRows

VERSION = 3
_KEYS = (
    *("version", *TIMING, "states", "actions", "start", "terminal"),
    *("belief", *EventRows.top_keys, *CANDIDATE_KEYS, "guessed_rewards", "rows"),
)
_ROW_KEYS = ("state", "action", "allowed")
_ALL_ROW_KEYS = (*_ROW_KEYS, *dict.fromkeys((*StateRows.keys, *EventRows.keys)))


def read_problem(document: Document, timing: dict[str, Any]) -> Problem:
    """`timing` overrides the file's discount or horizon."""
    content = document.section("The file", document.content, _KEYS)
    archive.check_version(content.get("version"), VERSION)
    rows, ends = content.get("rows"), content.get("terminal", [])
    if not isinstance(rows, list) or not rows or not isinstance(ends, list):
        raise InputError("`rows` must list each state's actions, and `terminal` must be a list.")
    states, actions = (
        Labels("state", content.get("states", 1)),
        Labels("action", content.get("actions")),
    )
    rows = [document.section(f"Row {k + 1}", row, _ALL_ROW_KEYS) for k, row in enumerate(rows)]
    reader = _reader(content, rows, states, actions.count)
    terminal, allowed = np.zeros(states.count, bool), np.zeros((states.count, actions.count), bool)
    terminal[[states[name] for name in ends]] = True
    listed, only_state = set[Pair](), 0 if states.count == 1 and not states.names else None
    for number, row in enumerate(rows):
        try:
            pair = states[row.get("state", only_state)], actions[row.get("action")]
            if pair in listed:
                raise InputError("That state and action have a row already. Keep one.")
            listed.add(pair)
            _read_row(reader, row, pair, terminal, allowed)
        except InputError as error:
            lines = document.lines_of("action")
            where = f"Line {lines[number]}" if len(lines) == len(rows) else f"Row {number + 1}"
            raise InputError(f"{where}: {error}") from None
    try:
        start = label_of(states[content["start"]] if "start" in content else 0, states.names)
    except InputError as error:
        raise document.at("start", error) from None
    settings: dict[str, Any] = {
        name: content[name] for name in (*TIMING, "guessed_rewards") if name in content
    }
    settings |= timing | {"start": start, "terminal": terminal, "allowed": allowed}
    return Problem(
        *reader.finish(), state_names=states.names, action_names=actions.names, **settings
    )


def _reader(content: dict[str, Any], rows: list[Row], states: Labels, actions: int) -> Rows:
    has_outcomes = "priors" in content or any("outcomes" in row for row in rows)
    if has_outcomes and "belief" in content:
        raise InputError("`belief` is for rows with `counts`, not with `outcomes`. Leave it out.")
    if (listed := Listed.of(content)) and "belief" in content:
        raise InputError("`belief` is for rows with `counts`, not for `candidates`. Leave it out.")
    if "priors" in content:
        return EventRows(states, actions, content, listed)
    for key in content.keys() & EventRows.top_keys:
        raise InputError(f"`{key}` is about the events of `priors`. Give those, or leave it out.")
    if listed:
        return CandidateRows(rows, states, actions, listed)
    if has_outcomes:
        return LevelRows(rows, states, actions)
    return StateRows(rows, states, actions, content.get("belief"))


def _read_row(reader: Rows, row: Row, pair: Pair, terminal: Array, allowed: Array) -> None:
    for key in row.keys() - {*_ROW_KEYS, *reader.keys}:
        raise InputError(
            f"`{key}` does not fit this file, whose rows take {', '.join(reader.keys)}. Write all "
            "rows in one way."
        )
    is_allowed = row.get("allowed", True)
    if not isinstance(is_allowed, bool):
        raise InputError(f"allowed is {is_allowed!r}. Use true or false.")
    allowed[pair] = is_allowed and row.get("reward") != -np.inf
    reader.read(row, pair, allowed[pair] and not terminal[pair[0]])


def as_content(problem: Problem) -> dict[str, Any]:
    """What `read_problem` turns back into an equal problem."""
    states = problem.state_names or range(problem.states)
    actions = problem.action_names or range(problem.actions)
    writer, allowed = _writer(problem), problem.allowed.numpy()
    top, rows = writer.write(problem, states)
    rows = {(state, action): {} for state, action in np.argwhere(allowed).tolist()} | rows
    content = {
        "version": VERSION,
        "discount": problem.discount,
        "horizon": problem.horizon,
        "per_period": problem.per_period if problem.per_period > 1 else None,
        "period_cost": problem.period_cost or None,
        "states": list(states) if problem.state_names else problem.states,
        "actions": list(actions) if problem.action_names else problem.actions,
        "start": states[problem.start_position],
        "terminal": [states[k] for k in np.flatnonzero(problem.terminal)],
        "guessed_rewards": problem.guessed_rewards or None,
        **top,
        "rows": [
            {"state": states[pair[0]], "action": actions[pair[1]], **rows[pair]}
            | ({} if allowed[pair] else {"allowed": False})
            for pair in sorted(rows)
        ],
    }
    return {key: value for key, value in content.items() if value is not None}


def _writer(problem: Problem) -> type[Rows]:
    moves = problem.transitions
    if problem.own_actions is not None:
        raise InputError("A problem file cannot hold this many actions. Save it as .npz.")
    if isinstance(moves, EventBelief):
        return EventRows
    if isinstance(moves, Candidates):
        return CandidateRows
    if isinstance(moves, RewardLevels):
        return LevelRows
    settings = list(moves.parts().values())[1:] if isinstance(moves, RowBelief) else [moves]
    if isinstance(moves, MoveBelief) and not all(
        isinstance(x, int | float | str) for x in settings
    ):
        raise InputError(f"{moves!r} has no form as text. Save it as .npz.")
    if problem.states**2 * problem.actions > MAX_ENTRIES:
        raise InputError("A problem file cannot hold this many states. Save it as .npz.")
    return StateRows
