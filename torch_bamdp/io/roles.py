"""The roles that a table's columns can play, and the names that they go by."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from ..errors import InputError, unknown

_MOST_SHOWN = 20  # columns in a message

# For each role in a log, its spellings as `key` writes them. Of several, the first wins.
_SPELLINGS = {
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
    "timelimit_truncated time_limit_truncated",
}
LOG_ROLES = {role: text.split() for role, text in _SPELLINGS.items()}
MOVE = ("state", "action", "reward", "next_state")  # the roles that every log has
ARM_ROLES = ("name", "successes", "failures", "trials", "count", "visitor", "amount", "mean", "sd")
TREATMENTS = ("ignore", "only", "zero_if_empty", "skip_if_empty")  # of a column, whatever its role

Columns = dict[str, tuple[str, ...]]  # a user's choice: a role or treatment, to names of columns


def as_columns(given: Any) -> Columns:
    """The checked `columns` option."""
    if not isinstance(given, Mapping):
        raise InputError(f'columns is {given!r}. Use a dict such as {{"state": "room"}}.')
    columns, choices = {}, dict.fromkeys((*ARM_ROLES, *LOG_ROLES, "model", *TREATMENTS))
    for role, value in given.items():
        if role not in choices:
            raise unknown("role of a column", role, choices)
        names = tuple(value) if isinstance(value, list | tuple) else (value,)
        is_single = role not in ("successes", "failures", *TREATMENTS)
        if not all(isinstance(x, str | int) for x in names) or (is_single and len(names) != 1):
            raise InputError(f"columns[{role!r}] is {value!r}. Give the name of one column.")
        columns[role] = tuple(map(str, names))
    named = [key(x) for role in columns.keys() - TREATMENTS[1:] for x in columns[role]]
    for name in (x for x in named if named.count(x) > 1):
        raise InputError(f"columns gives {name!r} two roles. Keep one.")
    return {role: names for role, names in columns.items() if names}


def key(name: str) -> str:
    """A column's name without what differs from writer to writer: nextState is next_state."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name).lower().lstrip("# ")
    words = re.sub(r"[{}]", "", words).replace("\u2032", "'").replace("\u2019", "'")
    return re.sub(r"[\s._-]+", "_", words).strip("_")


def log_roles(names: Iterable[str]) -> dict[str, list[str]]:
    """For each role in a log, the columns that are spelled as it, best first."""
    by_key = {key(name): name for name in names}
    found = {role: [by_key[x] for x in each if x in by_key] for role, each in LOG_ROLES.items()}
    return {role: names for role, names in found.items() if names}


def option(role: str, name: str) -> str:
    """The advice to give a column a role, as it is typed."""
    choice = f"{role}={name}"
    return f"--column {choice}" if re.fullmatch(r"[\w=:./%-]+", choice) else f'--column "{choice}"'


def ignoring(names: list[str]) -> str:
    return " ".join(option("ignore", name) for name in names)


def misspelt(names: Iterable[str], words: Collection[str], cutoff: float = 0.7) -> str:
    for name in names:
        if (close := get_close_matches(key(name), words, 1, cutoff)) and key(name) not in words:
            return f" Should {name!r} be {close[0]!r}?"
    return ""


def listed(names: Collection[str]) -> str:
    shown = [repr(name[:40]) for name in list(names)[:_MOST_SHOWN]]
    return ", ".join(shown + ["…"] * (len(names) > _MOST_SHOWN))
