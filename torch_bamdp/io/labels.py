"""The names of arms, states and actions in a table, where a number may be spelled in many ways."""

import re
import unicodedata
from collections import defaultdict

import pandas as pd

from ..errors import InputError
from ..model.names import number_in, whole_in
from .cells import Table
from .roles import option


def plain_names(table: Table, columns: list[pd.Series]) -> dict[str, str]:
    """The name that each spelling stands for. A whole number is its digits; text is itself."""
    values = [column.unique().tolist() for column in columns]
    spellings = dict.fromkeys(x for texts in values for x in texts)
    # 1,0 is a number among 2,0 and 3,0 or beside 1, but a pair of coordinates beside 1,1.
    commas = [x.split(",") for x in spellings if re.fullmatch(r"-?\d+,\d+", x)]
    wholes = {f"{whole},{rest}": whole for whole, rest in commas if rest in ("0", "00")}
    if len(wholes) < len(commas) and not spellings.keys() & wholes.values():
        wholes = {}
    plain = {}
    for text in spellings:
        whole = whole_in(wholes.get(text, text))
        if table.separator == ";" and re.fullmatch(r"[1-9]\d{0,2}\.000", text):
            if "0.000" not in spellings and spellings.keys() & {str(whole), f"{whole}000"}:
                raise InputError(f"The name {text!r} may be {whole} or {whole}000. Write which.")
            whole = whole if "0.000" in spellings else None
        plain[text] = text if whole is None else str(whole)
    plain |= _fractions(values)
    if len(set(plain.values())) < len(plain):
        table.notes.append("Spellings of one number, such as 1 and 1.0, are one name.")
    return plain


def _fractions(columns: list[list[str]]) -> dict[str, str]:
    """One name for each number that is not whole, such as 0.5 in one column and 0.50 in another.

    A program writes a column in one way: with a fixed number of digits, or with no final zeros.
    In a column that is neither they are labels, such as 1.2 and 1.10, and all stay apart.
    """
    spellings: dict[float, set[str]] = defaultdict(set)
    for values in columns:
        numbers = [x for x in values if number_in(x) and whole_in(x) is None]
        digits = [x.lower().partition("e")[0].partition(".")[2] for x in numbers]
        if len(set(map(len, digits))) > 1 and any(x.endswith("0") for x in digits):
            return {}
        for text in numbers:
            spellings[float(text)].add(text)
    return {x: min(sorted(same), key=len) for same in spellings.values() for x in same}


def check_apart(table: Table, role: str, names: list[str]) -> None:
    """Names that differ only in case, width or a final point are kept apart only on request."""
    seen: dict[object, str] = {}
    for name in names:
        bare = number_in(name) or unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (representative := seen.setdefault(bare, name)) == name:
            continue
        if role in table.chosen or number_in(name):
            return table.notes.append(f"{representative!r} and {name!r} were kept apart.")
        keep = option(role, table.roles[role])
        raise InputError(
            f"{representative!r} and {name!r} may be one. Spell them alike, or use {keep}."
        )
