"""The rows of a log or of a table of moves: where each starts and leads, and where episodes end."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.checks import Array, check_size
from ..model.sparse_array import SparseArray
from .flags import flag_in
from .labels import read_labels
from .numbers import read_numbers
from .table import Column, Table


@dataclass(frozen=True)
class Moves:
    """Each array but `terminal` has one entry for each row of `table`."""

    table: Table
    state: Array
    action: Array
    reward: Array
    following: Array
    ends: Array  # the row ends its episode for good, not by a time limit
    terminal: Array  # [S]
    state_names: list[str]
    action_names: list[str]
    notes: list[str]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.state_names), len(self.action_names), len(self.state_names)

    @property
    def triples(self) -> tuple[Array, Array, Array]:
        return self.state, self.action, self.following

    @property
    def pair(self) -> Array:
        return self.state * len(self.action_names) + self.action

    @property
    def place(self) -> Array:
        return np.ravel_multi_index(self.triples, self.shape)

    def total(self, weight: Array) -> SparseArray:
        """[S, A, S] the sum of the rows' weights for each move."""
        return SparseArray.of_sums(self.shape, self.place, weight)

    def by_pair(self, weight: Array) -> Array:
        """[S, A] that for each state and action."""
        states, actions, _ = self.shape
        return np.bincount(self.pair, weight, states * actions).reshape(states, actions)


def read_moves(table: Table, happens: Array) -> Moves:
    """`happens` marks the rows with a positive count or chance. Others only lend their names."""
    ends, notes = _episode_ends(table)
    columns = table.columns
    for role in ("state", "action"):
        columns[role].names()
    states = [columns["state"], _without_nan(columns["next_state"], columns["state"])]
    state_names, (state, following), on_states = read_labels(states, table.separator)
    action_names, (action,), on_actions = read_labels([columns["action"]], table.separator)
    notes = on_states + on_actions + notes + _maybe_empty(states)
    blank = following < 0
    if not columns.keys() & {"terminated", "done", "truncated"}:
        ends = blank
    terminal = np.zeros(len(state_names), bool)
    terminal[following[ends & ~blank & happens]] = True
    terminal[state[happens]] = terminal[following[~ends & ~blank & happens]] = False
    astray = ends & ~blank & ~terminal[following] & happens
    if astray.any() or (ends & blank).any():
        end = "(end)"
        while end in state_names:
            end += "'"
        notes += _notes_on_end(table, astray, ends & blank, end)
        following = np.where(astray | (ends & blank), len(state_names), following)
        state_names, terminal = [*state_names, end], np.append(terminal, True)
    (reward,) = read_numbers(table, ["reward"])
    moves = Moves(
        table, state, action, reward, following, ends, terminal, state_names, action_names, notes
    )
    check_size("The table's states × actions", moves.shape[:2])
    return moves


def without_unfinished(table: Table) -> tuple[Table, list[str]]:
    """Drop the last step of a recording that was cut off, if its next state was never written."""
    columns = table.columns
    following = _without_nan(columns["next_state"], columns["state"])
    blank = np.array([not value for value in following.values])[following.codes]
    if not blank.any() or not columns.keys() & {"terminated", "done", "truncated"}:
        return table, []
    cut = np.arange(len(blank)) == len(blank) - 1
    for role in columns.keys() & {"done", "truncated"}:
        cut |= _flags(columns[role])
    unfinished = blank & ~_episode_ends(table)[0]
    reason = f"{following.name} is empty, but the episode goes on. Fill it in, or remove the row."
    table.refuse(unfinished & (~cut | unfinished.all()), reason)
    if not unfinished.any():
        return table, []
    note = f"{_some_rows(table, unfinished)} cut off with no next state, and not counted."
    return table.keeping(~unfinished), [note]


def _episode_ends(table: Table) -> tuple[Array, list[str]]:
    """A time limit is no end: `terminated` decides, or else `done` where it is not `truncated`."""
    roles = [role for role in ("terminated", "done", "truncated") if role in table.columns]
    flags = {role: _flags(table.columns[role]) for role in roles}
    name = {role: table.columns[role].name for role in roles}
    if "terminated" in flags:
        note = f"Episodes end where `{name['terminated']}` says so; a time limit is no end."
        return flags["terminated"], [note] * (len(roles) > 1)
    if len(roles) == 2:
        note = f"Episodes end where `{name['done']}` is set and `{name['truncated']}` is not."
        return flags["done"] & ~flags["truncated"], [note]
    return flags.get("done", np.zeros(len(table.lines), bool)), []


def _without_nan(following: Column, state: Column) -> Column:
    """NumPy and pandas write a missing next state as nan."""
    missing = {"nan", "NaN"} - set(state.values)
    return replace(following, values=["" if x in missing else x for x in following.values])


def _maybe_empty(states: list[Column]) -> list[str]:
    words = {"na", "n/a", "none", "null", "-"}
    starts = set(states[0].values)
    return [
        f"The next state {name!r} is taken as a state's name. If there is none, leave it empty."
        for name in states[1].values
        if name.casefold() in words and name not in starts
    ]


def _notes_on_end(table: Table, astray: Array, blank: Array, end: str) -> list[str]:
    notes = []
    if astray.any():
        notes.append(
            f"{_some_rows(table, astray)} marked as ending in a state where other rows go on. Such "
            f"a row leads to an added terminal state, {end}; clear the mark where it only stands "
            "for a time limit."
        )
    if blank.any():
        notes.append(
            f"{_some_rows(table, blank)} without a next state. Such a row ends its episode, and "
            f"leads to an added terminal state, {end}."
        )
    return notes


def _some_rows(table: Table, marked: Array) -> str:
    line, count = table.lines[marked.argmax()], int(marked.sum())
    return f"The row on line {line} is" if count == 1 else f"{count:,} rows, from line {line}, are"


def _flags(column: Column) -> Array:
    flags = list(map(flag_in, column.values))
    if None in flags:
        advice = f"Write true or false, or 1 or 0; or use --column ignore={column.name}."
        raise column.fault(flags.index(None), advice)
    return np.array(flags)[column.codes]
