"""The rows of a table of arms that only add up other rows."""

import re

import numpy as np

from ..errors import InputError
from ..model.checks import Array

# Words that mean nothing but a total, and words that may also be part of an arm's name.
_TOTAL = re.compile(
    r"\b((sub|grand)?[ -]?total(s|e|es|i|t)?|totaal|totaux|overall|(gesamt|zwischen)\w*|insgesamt"
    r"|summe|summa|suma|somme|soma|razem|celkem|toplam|yhteensä|итого|всего)\b|[合总總小][计計]|합계",
    re.IGNORECASE,
)
_GATHERING = re.compile(
    r"\b(all|alle|sum|both|combined|pooled|together|summary|aggregate|everyone|tous|todos|σ)\b|∑",
    re.IGNORECASE,
)
_USUAL_ARM = re.compile(r"\b(control|baseline|original|treatment|holdout)\b", re.IGNORECASE)
_NUMBER, _LETTER = re.compile(r"\d+"), re.compile(r"(?<![^\W\d_])[a-z](?![^\W\d_])")
_ABOUT = 0.1  # a row this close to the sum of the others was meant to be that sum


def is_called_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name.strip(" :")))


def may_be_total(name: str) -> bool:
    return bool(_GATHERING.fullmatch(name.strip(" :()")))


def find_totals(names: list[str], counts: Array, lines: Array) -> tuple[Array, list[str]]:
    """Which rows are totals, given their successes and failures [rows, 2]; and notes on them."""
    surely = np.array([not name or bool(_TOTAL.search(name)) for name in names])
    worded = surely | [bool(_GATHERING.search(name)) for name in names]
    all_others = (2 * counts == counts.sum(0)).all(1)
    plain_others = (counts == counts[~worded].sum(0)).all(1) & ~worded.all()
    totals = worded & (all_others | plain_others) & (len(names) > np.where(surely, 1, 2))
    totals |= _subtotals(counts, worded, surely)
    if not counts.any():  # every row is then the sum of the others
        totals = np.array(list(map(is_called_total, names))) & ~worded.all()
    doubt = ""
    if not totals.any() and np.count_nonzero(counts.any(1)) > 2:
        totals = all_others.copy()
        totals[totals] = [not sounds_like_an_arm(names, int(k)) for k in np.flatnonzero(totals)]
        doubt = " If it is one, add a row of totals below it."
    _refuse_false_totals(names, counts.sum(1) * ~totals, lines, worded & ~totals)
    return totals, [
        f"Line {lines[k]}, {names[k]!r}, is the total of other rows, so it is no arm.{doubt}"
        for k in np.flatnonzero(totals)
    ]


def _subtotals(counts: Array, worded: Array, surely: Array) -> Array:
    """The worded rows that add up the plain rows just above them, or just below."""
    found, marks = np.zeros(len(counts), bool), [-1, *np.flatnonzero(worded), len(counts)]
    for before, row, after in zip(marks, marks[1:], marks[2:], strict=False):
        runs = counts[before + 1 : row], counts[row + 1 : after]
        least = 1 if surely[row] else 2
        found[row] = any(len(run) >= least and (run.sum(0) == counts[row]).all() for run in runs)
    return found


def sounds_like_an_arm(names: list[str], row: int) -> bool:
    """Whether its name is a usual one, or one of a series such as A, B, C or arm 1, arm 2."""
    stems = [_NUMBER.sub("0", name.casefold()) for name in names]
    stem = stems.pop(row)
    neighbours = {
        stem[: letter.start()] + chr(ord(letter[0]) + step) + stem[letter.end() :]
        for letter in _LETTER.finditer(stem)
        for step in (-1, 1)
    }
    return len(_USUAL_ARM.findall(stem)) == 1 or bool({stem, *neighbours} & set(stems))


def _refuse_false_totals(names: list[str], trials: Array, lines: Array, suspects: Array) -> None:
    """A row that is called a total, but does not add up, is neither kept nor dropped."""
    largest = (trials == trials.max()) & (np.count_nonzero(trials == trials.max()) == 1)
    about = (np.abs(2 * trials - trials.sum()) < _ABOUT * trials) & (np.count_nonzero(trials) > 2)
    for row in np.flatnonzero(suspects):
        name = names[row]
        if is_called_total(name) or about[row] or (largest[row] and _TOTAL.search(name)):
            raise InputError(
                f"Line {lines[row]}: {name!r} reads like a total, but is not the sum of the other "
                "rows. Remove the row, or rename it if it is an arm."
            )
