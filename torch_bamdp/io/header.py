"""Which line of a table is its header, and what each of its columns stands for."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..model.names import number_in
from .arm_columns import ALIKE, ArmColumns, Layout
from .roles import IGNORE, KNOWN, ROLES, Columns, ignored_in, key, listed, misspelt, roles_in, strip

SEPARATORS = ",;\t| "
_LONGEST_HEADER = 100_000  # characters
_ONE_SLIP = 0.85  # difflib's likeness of "don" to "done"; "country" is less like "count"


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


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    separator: str
    cells: list[str]
    kind: str
    layout: Layout
    doubtful: list[int]  # columns that are left over, and that only their values can clear


def reader(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    return next(reader([line[:_LONGEST_HEADER]], separator), [])


def find_header(lines: list[str], columns: Columns) -> Header:
    """The first of `lines` that names all the columns that some kind of table needs.

    Failing that, it is the first that reads like the header of an A/B test.
    """
    nearest: tuple[tuple[int, ...], int, list[str], set[str]] | None = None
    for number, separator, cells in _candidates(lines):
        found = roles_in(cells, columns)
        for name, kind in KINDS.items():
            # A sentence with the word "success" in it is no header, so only a log may use spaces.
            fits = len(cells) > 1 and (separator != " " or name == "log")
            if fits and found.keys() >= set(kind.needed):
                return _header(lines, number, separator, cells, name, columns)
            roles = len(found.keys() & {*kind.needed, *kind.optional})
            is_words = len(cells) > 1 and all(number_in(strip(x)) is None for x in cells)
            likeness = (is_words, roles, separator != " ", len(cells))
            if nearest is None or likeness > nearest[0]:
                nearest = likeness, number, cells, set(kind.needed) - found.keys()
    for number, separator, cells in _candidates(lines):
        if separator != " " and _arm_columns(lines, number, separator, cells, columns).is_likely:
            return _header(lines, number, separator, cells, "arms", columns)
    assert nearest is not None
    (_, score, *_), number, cells, lacking = nearest
    _check_named(cells, columns, number)
    fault = f"Line {number} lacks {' and '.join(sorted(lacking)) or 'other columns'}."
    example = min(lacking, default="trials") if score > 1 else "successes"
    raise InputError(
        f"{fault + misspelt(cells, ROLES) if score else 'No header was found.'} The columns on "
        f"line {number} are: {listed(cells)}. A table of arms needs name, successes, and failures "
        "or trials. A log needs state, action, reward and next_state. Write such a header, or say "
        f'which column is which: --column {example}=NAME, or columns={{"{example}": "NAME"}}.'
    )


def _header(
    lines: list[str], line: int, separator: str, cells: list[str], name: str, columns: Columns
) -> Header:
    kind, (found, ignored) = KINDS[name], (roles_in(cells, columns), ignored_in(columns))
    _check_named(cells, columns, line)
    wanted = (*kind.needed, *kind.optional)
    for role in columns.keys() - {*wanted, ALIKE, IGNORE}:
        raise InputError(f"This table has no use for `{role}`. Its roles are: {', '.join(wanted)}.")
    found = {role: places for role, places in found.items() if role in wanted}
    _check_distinct(cells, found, line)
    layout = Layout({role: candidates[0] for role, candidates in found.items()})
    if name == "arms":
        layout = _arm_columns(lines, line, separator, cells, columns).layout()
    places = layout.places
    spare = [k for k, x in enumerate(cells) if k not in places.values() and key(x) not in ignored]
    for place in spare:
        _check_harmless(cells[place], kind, [role for role in wanted if role not in places], line)
    doubtful = [
        k for k in spare if key(cells[k]) not in KNOWN and not _HARMLESS.fullmatch(key(cells[k]))
    ]
    return Header(line, separator, cells, name, layout, doubtful)


def _arm_columns(
    lines: list[str], line: int, separator: str, cells: list[str], columns: Columns
) -> ArmColumns:
    rows = []
    with suppress(csv.Error):  # the table's own reader will say what is wrong
        for row in reader((text[:_LONGEST_HEADER] for text in lines[line:]), separator):
            rows += [row] if "".join(row).strip() and row != cells else []
    return ArmColumns(cells, rows, columns, line)


def _candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(lines, 1):
        for separator in SEPARATORS:
            text = line[:_LONGEST_HEADER]
            if separator == " ":
                if any(mark in text for mark in SEPARATORS[:-1]):
                    continue
                text = text.strip().lstrip("# ")
            cells = _cells(text, separator)
            # Columns may be named by numbers, but a row of numbers further down is data.
            if number == 1 or any(letter.isalpha() for letter in text):
                yield number, separator, cells


def _check_distinct(cells: list[str], found: dict[str, list[int]], line: int) -> None:
    for first, second in (places[:2] for places in found.values() if len(places) > 1):
        if key(cells[first]) == key(cells[second]):
            raise InputError(
                f"Line {line}: the column {key(cells[first])!r} appears twice. Keep one."
            )
    ends = [found[role] for role in ("state", "next_state") if role in found]
    usual = [key(cells[x[0]]) for x in ends] == ["state", "next_state"]
    if any(len(x) > 1 for x in ends) and not usual:
        raise InputError(
            f"Line {line}: more than one pair of columns could hold the states. Name the pair with "
            f"--column state=NAME --column next_state=NAME. The columns are: {listed(cells)}."
        )


def _check_named(cells: list[str], columns: Columns, line: int) -> None:
    keys = set(map(key, cells))
    for name in (x for names in columns.values() for x in names if key(x) not in keys):
        raise InputError(
            f"No column is called {name!r}. The columns on line {line} are: {listed(cells)}. "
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
    guess = misspelt([cell], spellings, _ONE_SLIP)
    if guess or words & set(kind.telling) or KNOWN.get(name) in roles:
        use = f"give it a role ({', '.join(roles)}) with --column ROLE={strip(cell)}, or " * bool(
            roles
        )
        raise InputError(
            f"Line {line}: the column {strip(cell)!r} may change what the table means.{guess} "
            f"To go on, {use}leave it out with --column {IGNORE}={strip(cell)} (in Python, "
            f"columns={{{IGNORE!r}: {strip(cell)!r}}})."
        )
