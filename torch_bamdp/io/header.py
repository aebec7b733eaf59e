"""Which line of a table is its header, and what each of its columns stands for."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from ..errors import InputError, unknown
from ..model.names import number_in

SEPARATORS = ",;\t| "
_LONGEST_HEADER = 100_000  # characters
_ONE_SLIP = 0.85  # difflib's likeness of "don" to "done"; "country" is less like "count"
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
_IGNORE = "ignore"
_KNOWN = {spelling: role for role, spellings in ROLES.items() for spelling in spellings}


@dataclass(frozen=True)
class Kind:
    needed: tuple[str, ...]  # the roles that mark this kind of table
    optional: tuple[str, ...]
    # A column that is left over, with one of these words in its name, may change what the table
    # means. It is never skipped unless the user says so.
    telling: tuple[str, ...]


KINDS = {
    "log": Kind(
        ("state", "action", "reward", "next_state"),
        ("probability", "count", "terminated", "done", "truncated"),
        (
            *("p", "pr", "prob", "probs", "proba", "probability", "probabilities", "chance"),
            *("likelihood", "odds", "percent", "percentage", "pct"),
            *("n", "num", "count", "counts", "weight", "weights", "freq", "frequency", "visits"),
            *("cnt", "times", "repeats", "w", "wt", "nobs", "number", "multiplicity"),
            *("terminal", "terminals", "terminated", "termination", "term", "absorbing", "done"),
            *("dones", "end", "ends", "ended", "over", "finished", "final", "gameover", "notdone"),
            *("nonterminal", "truncated", "truncation", "trunc", "timeout", "timeouts", "limit"),
            *("timelimit", "mask", "masks", "discount", "discounts", "gamma"),
            *("allowed", "feasible", "valid", "legal", "available"),
        ),
    ),
    "arms": Kind(("successes",), ("name", "failures", "trials"), ("prior", "alpha", "beta")),
}
# These are about the agent or the clock, not the problem: action_prob, step_count, end_time.
_HARMLESS = re.compile(
    r"(action|policy|behaviou?r|logging|log)(_[a-z]+)?_(p|prob[a-z]*)"
    r"|(step|episode|ep|run|trial|row)s?_(n|num|number|count)|(n|num)_(step|episode)s?|end_(time|date)"
    r"|(is_)?(success|win|won|goal|first|explor[a-z]*|greedy|random)"
)

Columns = dict[str, tuple[str, ...]]  # a user's choice: role, or "ignore", to names of columns


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    separator: str
    cells: list[str]
    kind: str
    places: dict[str, int]  # the position of each role's column
    doubtful: list[int]  # columns that are left over, and that only their values can clear


def as_columns(given: Any) -> Columns:
    """The checked `columns` option."""
    if not isinstance(given, Mapping):
        raise InputError(f'columns is {given!r}. Use a dict such as {{"state": "room"}}.')
    columns = {}
    for role, value in given.items():
        if role not in (*ROLES, _IGNORE):
            raise unknown("role of a column", role, (*ROLES, _IGNORE))
        names = tuple(value) if isinstance(value, list | tuple) else (value,)
        if not all(isinstance(x, str) for x in names) or (role != _IGNORE and len(names) != 1):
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


def reader(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_header(lines: list[str], columns: Columns) -> Header:
    """The first of `lines` that names all the columns that some kind of table needs."""
    nearest: tuple[tuple[int, ...], int, list[str], set[str]] | None = None
    for number, separator, cells in _candidates(lines):
        found = _roles(cells, columns)
        for name, kind in KINDS.items():
            # A sentence with the word "success" in it is no header, so only a log may use spaces.
            fits = len(cells) > 1 and (separator != " " or name == "log")
            if fits and found.keys() >= set(kind.needed):
                places = _places(cells, kind, columns, number)
                return Header(
                    number, separator, cells, name, places, _doubtful(cells, places, columns)
                )
            roles = len(found.keys() & {*kind.needed, *kind.optional})
            is_words = len(cells) > 1 and all(number_in(strip(x)) is None for x in cells)
            likeness = (is_words, roles, separator != " ", len(cells))
            if nearest is None or likeness > nearest[0]:
                nearest = likeness, number, cells, set(kind.needed) - found.keys()
    assert nearest is not None
    (_, score, *_), number, cells, lacking = nearest
    _check_named(cells, columns, number)
    fault = f"Line {number} lacks {' and '.join(sorted(lacking)) or 'other columns'}."
    example = min(lacking, default="trials") if score else "state"
    raise InputError(
        f"{fault + _misspelt(cells, ROLES) if score else 'No header was found.'} The columns on "
        f"line {number} are: {_listed(cells)}. A table of arms needs name, successes, and failures "
        "or trials. A log needs state, action, reward and next_state. Write such a header, or say "
        f'which column is which: --column {example}=NAME, or columns={{"{example}": "NAME"}}.'
    )


def _candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(lines, 1):
        for separator in SEPARATORS:
            text = line[:_LONGEST_HEADER]
            if separator == " ":
                if any(mark in text for mark in SEPARATORS[:-1]):
                    continue
                text = text.strip().lstrip("# ")
            cells: list[str] = next(reader([text], separator), [])
            # Columns may be named by numbers, but a row of numbers further down is data.
            if number == 1 or any(letter.isalpha() for letter in text):
                yield number, separator, cells


def _roles(cells: list[str], columns: Columns) -> dict[str, list[int]]:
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


def _places(cells: list[str], kind: Kind, columns: Columns, line: int) -> dict[str, int]:
    """Where each column that this kind of table reads is."""
    _check_named(cells, columns, line)
    wanted = (*kind.needed, *kind.optional)
    for role in columns.keys() - {*wanted, _IGNORE}:
        raise InputError(f"This table has no use for `{role}`. Its roles are: {', '.join(wanted)}.")
    found = {role: places for role, places in _roles(cells, columns).items() if role in wanted}
    for first, second in (places[:2] for places in found.values() if len(places) > 1):
        if key(cells[first]) == key(cells[second]):
            raise InputError(
                f"Line {line}: the column {key(cells[first])!r} appears twice. Keep one."
            )
    places = {role: candidates[0] for role, candidates in found.items()}
    ends = [found[role] for role in ("state", "next_state") if role in found]
    usual = [key(cells[x[0]]) for x in ends] == ["state", "next_state"]
    if any(len(x) > 1 for x in ends) and not usual:
        raise InputError(
            f"Line {line}: more than one pair of columns could hold the states. Name the pair with "
            f"--column state=NAME --column next_state=NAME. The columns are: {_listed(cells)}."
        )
    ignored = {key(name) for name in columns.get(_IGNORE, ())}
    spare = [k for k, x in enumerate(cells) if k not in places.values() and key(x) not in ignored]
    missing = [role for role in wanted if role not in places]
    if {"failures", "trials"} <= set(missing):
        raise InputError(
            f"Line {line}: add a column of failures or of trials, or name one with --column "
            f"trials=NAME. The columns are: {_listed(cells)}.{_misspelt(cells, missing)}"
        )
    if "name" in missing:
        others = [k for k in spare if cells[k].strip()] or spare[:1]
        if len(others) != 1:
            raise InputError(
                f"Line {line}: call the column with the arms' names 'name', or name it with "
                f"--column name=NAME. The columns are: {_listed(cells)}.{_misspelt(cells, missing)}"
            )
        places["name"] = others[0]
        spare.remove(others[0])
    for place in spare:
        _check_harmless(cells[place], kind, missing, line)
    return places


def _doubtful(cells: list[str], places: dict[str, int], columns: Columns) -> list[int]:
    ignored = {key(name) for name in columns.get(_IGNORE, ())}
    spare = ((k, key(cell)) for k, cell in enumerate(cells) if k not in places.values())
    return [
        k for k, name in spare if name not in {*ignored, *_KNOWN} and not _HARMLESS.fullmatch(name)
    ]


def _check_named(cells: list[str], columns: Columns, line: int) -> None:
    keys = set(map(key, cells))
    for name in (x for names in columns.values() for x in names if key(x) not in keys):
        raise InputError(
            f"No column is called {name!r}. The columns on line {line} are: {_listed(cells)}. "
            "Name one of those with --column, or in `columns`."
        )


def _check_harmless(cell: str, kind: Kind, missing: list[str], line: int) -> None:
    """Refuse a column that is left over if skipping it could change the answer."""
    name = key(cell)
    words = set(re.findall(r"[a-z]+", name))
    if _HARMLESS.fullmatch(name):
        return
    roles = [role for role in kind.optional if role not in KINDS["arms"].optional]
    spellings = [x for role in roles if role in missing for x in ROLES[role]]
    guess = _misspelt([cell], spellings, _ONE_SLIP)
    if guess or words & set(kind.telling) or _KNOWN.get(name) in roles:
        use = f"give it a role ({', '.join(roles)}) with --column ROLE={strip(cell)}, or " * bool(
            roles
        )
        raise InputError(
            f"Line {line}: the column {strip(cell)!r} may change what the table means.{guess} "
            f"To go on, {use}leave it out with --column {_IGNORE}={strip(cell)} (in Python, "
            f"columns={{{_IGNORE!r}: {strip(cell)!r}}})."
        )


def _misspelt(cells: list[str], roles: Any, cutoff: float = 0.7) -> str:
    for cell in cells:
        close = get_close_matches(key(cell), list(roles), 1, cutoff)
        if close and key(cell) not in _KNOWN:
            return f" Should {cell.strip()!r} be {close[0]!r}?"
    return ""


def _listed(cells: list[str]) -> str:
    shown = [repr(strip(cell)[:40]) for cell in cells[:_MOST_SHOWN]]
    return ", ".join(shown + ["…"] * (len(cells) > _MOST_SHOWN))
