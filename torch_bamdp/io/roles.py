"""The roles that a table's columns can play, and the names that they go by."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from ..errors import InputError, unknown

_MOST_SHOWN = 20  # columns in a message

# For each role, its spellings as `key` writes them. Where several are present, the first wins.
_SPELLINGS = {
    "name": "name arm arm_name variant",
    "successes": "successes success",
    "failures": "failures failure",
    "trials": "trials",
    "state": "state states obs observation observations idstatefrom current_state from_state "
    "state_from s s_t st from",
    "action": "action actions act idaction a a_t",
    "reward": "reward rewards rew r r_t r_t+1",
    "next_state": "next_state nextstate next_states next_obs next_observation next_observations "
    "obs_next state_next idstateto new_state new_obs to_state state_to state' obs' sp s' s_prime "
    "sprime s_next next_s s_t+1 s2 ns to",
    "probability": "probability probabilities prob probs transition_probability transition_prob "
    "trans_prob chance p pr",
    "count": "count counts weight weights sample_weight frequency freq visits occurrences",
    "terminated": "terminated terminal terminals terminations termination is_terminal "
    "is_terminated terminateds absorbing",
    "done": "done dones is_done is_last d",
    "truncated": "truncated truncation truncations truncateds is_truncated timeout timeouts "
    "timelimit_truncated",
}
ROLES = {role: tuple(text.split()) for role, text in _SPELLINGS.items()}
IGNORE = "ignore"
KNOWN = {spelling: role for role, spellings in ROLES.items() for spelling in spellings}


Columns = dict[str, tuple[str, ...]]  # a user's choice: role, or "ignore", to names of columns


def as_columns(given: Any) -> Columns:
    """The checked `columns` option."""
    if not isinstance(given, Mapping):
        raise InputError(f'columns is {given!r}. Use a dict such as {{"state": "room"}}.')
    columns = {}
    for role, value in given.items():
        if role not in (*ROLES, IGNORE):
            raise unknown("role of a column", role, (*ROLES, IGNORE))
        names = tuple(value) if isinstance(value, list | tuple) else (value,)
        if not all(isinstance(x, str) for x in names) or (role != IGNORE and len(names) != 1):
            raise InputError(f"columns[{role!r}] is {value!r}. Give the name of one column.")
        columns[role] = names
    named = [key(name) for names in columns.values() for name in names]
    for name in (x for x in named if named.count(x) > 1):
        raise InputError(f"columns gives {name!r} two roles. Keep one.")
    return columns


def strip(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b").strip()


def key(cell: str) -> str:
    """A column's name without what differs from writer to writer: nextState is next_state."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", strip(cell)).lower().lstrip("# ")
    words = re.sub(r"[{}]", "", words).replace("\u2032", "'").replace("\u2019", "'")
    return re.sub(r"[\s._-]+", "_", words).strip("_")


def roles_in(cells: list[str], columns: Columns) -> dict[str, list[int]]:
    """For each role, the columns that can play it, best first. The user's choice stands alone."""
    keys = [key(cell) for cell in cells]
    named = {key(name) for names in columns.values() for name in names}
    found = {}
    for role, spellings in ROLES.items():
        free = [spelling for spelling in spellings if spelling not in named]
        wanted = [key(columns[role][0])] if role in columns else free
        if places := [k for spelling in wanted for k, x in enumerate(keys) if x == spelling]:
            found[role] = places
    return found


def ignored_in(columns: Columns) -> set[str]:
    return {key(name) for name in columns.get(IGNORE, ())}


def misspelt(cells: list[str], roles: Any, cutoff: float = 0.7) -> str:
    for cell in cells:
        close = get_close_matches(key(cell), list(roles), 1, cutoff)
        if close and key(cell) not in KNOWN:
            return f" Should {cell.strip()!r} be {close[0]!r}?"
    return ""


def listed(cells: list[str]) -> str:
    shown = [repr(strip(cell)[:40]) for cell in cells[:_MOST_SHOWN]]
    return ", ".join(shown + ["…"] * (len(cells) > _MOST_SHOWN))
