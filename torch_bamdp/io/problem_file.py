"""The problem file that a person can write, in TOML or JSON. See `docs/files.md`."""

from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..model import archive, checks
from ..model.checks import Array
from ..model.problem import Problem
from .documents import Document

VERSION = 1
_KEYS = ("version", "discount", "horizon", "states", "actions", "start", "terminal", "rows")
_ROW_KEYS = ("state", "action", "counts", "chances", "reward", "alpha", "beta", "allowed")
_MOVES = {"counts": "concentration", "chances": "transitions"}


class _Labels:
    """The states or the actions: a list of names, or a count of unnamed ones."""

    def __init__(self, what: str, value: Any) -> None:
        self.what, self.names = what, None
        self.count = (
            len(value) if isinstance(value, list) else checks.as_whole(f"{what}s", value, 1)
        )
        if not self.count:
            raise InputError(f"{what}s is empty. Name at least one.")
        if isinstance(value, list):
            self.names = checks.as_names(f"{what}s", value, self.count)
        self._index = {name: k for k, name in enumerate(self.names or ())}

    def __getitem__(self, label: Any) -> int:
        if self.names is None:
            digits = isinstance(label, str) and label.isdecimal() and len(label) < 20
            return checks.as_whole(self.what, int(label) if digits else label, 0, self.count - 1)
        if str(label) not in self._index:
            raise unknown(self.what, label, self.names)
        return self._index[str(label)]


def read_problem(document: Document) -> Problem:
    content = document.section("The file", document.content, _KEYS)
    archive.check_version(content.get("version"), VERSION)
    rows, terminal = content.get("rows"), content.get("terminal", [])
    if not isinstance(rows, list) or not rows or not isinstance(terminal, list):
        raise InputError("`rows` must list each state's actions, and `terminal` must be a list.")
    states = _Labels("state", content.get("states", 1))
    actions = _Labels("action", content.get("actions"))
    checks.check_size("states × actions × states", (states.count, actions.count, states.count))
    rows = [document.section(f"Row {k + 1}", row, _ROW_KEYS) for k, row in enumerate(rows)]
    arrays = _empty_arrays(rows, states.count, actions.count)
    arrays["terminal"][[states[label] for label in terminal]] = True
    listed: set[tuple[int, int]] = set()
    for number, row in enumerate(rows):
        try:
            pair = (
                states[row.get("state", 0 if states.count == 1 and not states.names else None)],
                actions[row.get("action")],
            )
            if pair in listed:
                raise InputError("That state and action have a row already. Keep one.")
            listed.add(pair)
            _read_row(row, pair, states, arrays)
        except InputError as error:
            lines = document.lines_of("action")
            where = f"Line {lines[number]}" if len(lines) == len(rows) else f"Row {number + 1}"
            raise InputError(f"{where}: {error}") from None
    settings: dict[str, Any] = {
        name: content[name] for name in ("discount", "horizon") if name in content
    }
    settings |= {"state_names": states.names, "action_names": actions.names}
    try:
        settings["start"] = states[content["start"]] if "start" in content else 0
    except InputError as error:
        raise document.at("start", error) from None
    return archive.put_together(settings | arrays)


def _empty_arrays(rows: list[dict[str, Any]], states: int, actions: int) -> dict[str, Array]:
    """Zeros for the kind of transitions and of rewards that the rows use."""
    used, shape = {key for row in rows for key in row}, (states, actions, states)
    arrays = {"terminal": np.zeros(states, bool), "allowed": np.zeros(shape[:2], bool)}
    arrays[_MOVES["counts" if "counts" in used else "chances"]] = np.zeros(shape)
    if used & {"alpha", "beta"}:
        return arrays | {"alpha": np.zeros(shape[:2]), "beta": np.zeros(shape[:2])}
    by_move = any(isinstance(row.get("reward"), dict) for row in rows)
    return arrays | {"rewards": np.zeros(shape if by_move else shape[:2])}


def _read_row(
    row: dict[str, Any], pair: tuple[int, int], states: _Labels, arrays: dict[str, Array]
) -> None:
    def by_state(name: str, into: Array, least: float) -> None:
        if not isinstance(row[name], dict):
            raise InputError(f"{name} must be a table from next states to numbers.")
        for label, value in row[name].items():
            into[states[label]] = _number(f"{name}[{label!r}]", value, least)

    allowed = row.get("allowed", True)
    if not isinstance(allowed, bool):
        raise InputError(f"allowed is {allowed!r}. Use true or false.")
    rewards = row.get("reward", 0)
    allowed = arrays["allowed"][pair] = allowed and rewards != -np.inf
    is_used = allowed and not arrays["terminal"][pair[0]]
    kind = "counts" if "concentration" in arrays else "chances"
    if kind == "counts" and "chances" in row:
        raise InputError("Use `counts` in all rows or `chances` in all. A sure move is one count.")
    moves = arrays[_MOVES[kind]][pair]
    if kind in row:
        by_state(kind, moves, 0)
    elif states.count == 1:
        moves[0] = 1
    if is_used and not moves.any():
        raise InputError(f"Give the row `{kind}` for at least one next state.")
    if is_used and kind == "chances" and abs(moves.sum() - 1) > checks.ROW_ROUNDING:
        raise InputError(f"The chances sum to {moves.sum():.6g}. Make them sum to 1.")
    if "alpha" in arrays:
        if ("reward" in row and rewards != -np.inf) or (
            is_used and not row.keys() >= {"alpha", "beta"}
        ):
            raise InputError("Use `alpha` and `beta` in all rows, or `reward` in all.")
        for name in ("alpha", "beta"):
            arrays[name][pair] = _number(name, row.get(name, 0), 1e-30 * is_used)
    elif isinstance(row.get("reward"), dict):
        by_state("reward", arrays["rewards"][pair], -checks.MAX_MAGNITUDE)
    else:
        arrays["rewards"][pair] = _number("reward", rewards, -checks.MAX_MAGNITUDE)


def _number(name: str, value: Any, least: float) -> float:
    """NaN and −inf are left to `Problem`, which knows where they count."""
    if isinstance(value, float) and not value > -np.inf:
        return value
    return checks.as_real(name, value, least)


def as_content(problem: Problem) -> dict[str, Any]:
    """What `read_problem` turns back into an equal problem."""
    _, arrays = archive.take_apart(problem)
    states = problem.state_names or range(problem.states)
    actions = problem.action_names or range(problem.actions)
    keys = {array: key for key, array in _MOVES.items()} | {"rewards": "reward"}
    parts = {
        keys.get(x, x): array for x, array in arrays.items() if x not in ("terminal", "allowed")
    }

    def entry(value: Array) -> Any:
        if not value.ndim:
            return float(value)
        return {str(states[k]): float(value[k]) for k in np.flatnonzero(value)}

    rows: list[dict[str, Any]] = []
    for pair in np.ndindex(problem.states, problem.actions):
        allowed = bool(arrays["allowed"][pair])
        if allowed or not rows or any(array[pair].any() for array in parts.values()):
            row = {"state": states[pair[0]], "action": actions[pair[1]]}
            row |= {key: entry(array[pair]) for key, array in parts.items()}
            rows.append(row if allowed else row | {"allowed": False})
    content = {
        "version": VERSION,
        "discount": problem.discount,
        "horizon": problem.horizon,
        "states": list(states) if problem.state_names else problem.states,
        "actions": list(actions) if problem.action_names else problem.actions,
        "start": states[problem.start],
        "terminal": [states[k] for k in np.flatnonzero(arrays["terminal"])],
        "rows": rows,
    }
    return {key: value for key, value in content.items() if value is not None}
