"""The names of states and actions in a table, where one number may be spelled in many ways."""

import re
import unicodedata
from collections import defaultdict

import numpy as np

from ..errors import InputError
from ..model.checks import Array
from ..model.names import name_order, number_in, whole_in
from .table import Column

_WITH_COMMA = re.compile(r"-?[0-9]+,([0-9]+)")
_MAYBE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.000")
_SURELY_DECIMAL = re.compile(r"-?(0|[0-9]{4,})\.[0-9]+")


def read_labels(columns: list[Column], separator: str) -> tuple[list[str], list[Array], list[str]]:
    """The sorted names in some columns; the columns as positions, −1 if empty; and notes."""
    plain = plain_names([column.values for column in columns], separator)
    names = sorted(set(plain.values()) - {""}, key=name_order)
    index = {name: place for place, name in enumerate(names)} | {"": -1}
    places = [
        np.array([index[plain[x]] for x in column.values])[column.codes] for column in columns
    ]
    return names, places, notes_on(plain)


def plain_names(columns: list[list[str]], separator: str) -> dict[str, str]:
    """The name that each spelling stands for. A whole number is its digits; text is itself."""
    plain = {value: value for values in columns for value in values}
    commas = [match for value in plain if (match := _WITH_COMMA.fullmatch(value))]
    wholes = {match[0]: match[0].split(",")[0] for match in commas if match[1] in ("0", "00")}
    # 1,0 is a number among 2,0 and 3,0 or beside 1, but a pair of coordinates beside 1,1.
    if len(wholes) == len(commas) or plain.keys() & wholes.values():
        plain |= wholes
    may_group = separator == ";" and not any(map(_SURELY_DECIMAL.fullmatch, plain))
    for value, name in plain.items():
        if (whole := whole_in(name)) is None:
            continue
        if may_group and _MAYBE_THOUSANDS.fullmatch(value):
            if str(whole) in plain or f"{whole}000" in plain:
                raise InputError(
                    f"The name {value!r} may be {whole} or {whole}000. Write it as one of those."
                )
        else:
            plain[value] = str(whole)
    return plain | _fractions(columns)


def _fractions(columns: list[list[str]]) -> dict[str, str]:
    """One name for each number that is not whole, such as 0.5 in one column and 0.50 in another.

    A program writes a column in one way: with a fixed number of digits, or with no final zeros.
    In a column that is neither they are labels, such as 1.2 and 1.10, and all stay apart.
    """
    spellings: dict[float, set[str]] = defaultdict(set)
    for values in columns:
        numbers = {x: float(x) for x in values if number_in(x) and whole_in(x) is None}
        digits = [x.lower().partition("e")[0].partition(".")[2] for x in numbers]
        if len(set(map(len, digits))) > 1 and any(x.endswith("0") for x in digits):
            return {}
        for value, number in numbers.items():
            spellings[number].add(value)
    return {x: min(sorted(same), key=len) for same in spellings.values() for x in same}


def notes_on(plain: dict[str, str]) -> list[str]:
    """On spellings that became one name, and on names that look alike."""
    return _merged(plain) + _lookalikes(sorted(set(plain.values()) - {""}, key=name_order))


def _merged(plain: dict[str, str]) -> list[str]:
    """A note on the first two spellings that became one name."""
    seen: dict[str, str] = {}
    for spelling, name in plain.items():
        if (twin := seen.setdefault(name, spelling)) != spelling:
            return [f"Spellings of one number, such as {twin!r} and {spelling!r}, are one name."]
    return []


def _lookalikes(names: list[str]) -> list[str]:
    """A note on the first two names that differ only in case, width, or final points or zeros."""
    seen: dict[str, str] = {}
    for name in names:
        bare = unicodedata.normalize("NFKC", name).casefold()
        bare = bare.rstrip("0") if "." in bare and number_in(bare) else bare
        twin = seen.setdefault(bare.rstrip("."), name)
        if twin != name:
            return [f"{twin!r} and {name!r} were kept apart; if they are one, spell them alike."]
    return []
