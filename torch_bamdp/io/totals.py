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
_SERIAL = re.compile(r"\d+|(?<![^\W\d_])[a-z](?![^\W\d_])|[\W_]", re.IGNORECASE)


def find_totals(names: list[str], counts: Array, lines: Array) -> tuple[Array, list[str]]:
    """Which rows are totals, given their successes and failures [rows, 2]; and notes on them."""
    worded = np.array([not x or bool(_TOTAL.search(x) or _GATHERING.search(x)) for x in names])
    all_others = (2 * counts == counts.sum(0)).all(1)
    plain_others = (counts == counts[~worded].sum(0)).all(1) & ~worded.all()
    totals = worded & (all_others | plain_others) & (len(names) > 1)
    if not counts.any():  # every row is then the sum of the others
        totals = np.array([bool(_TOTAL.fullmatch(x.strip(" :"))) for x in names]) & ~worded.all()
    doubt = ""
    if not totals.any() and np.count_nonzero(counts.any(1)) > 2:
        totals = all_others.copy()
        totals[totals] = [not _sounds_like_an_arm(names, int(k)) for k in np.flatnonzero(totals)]
        doubt = " If it is one, add a row of totals below it."
    _refuse_false_totals(names, counts, lines, totals)
    return totals, [
        f"Line {lines[k]}, {names[k]!r}, is the total of the others, so it is no arm.{doubt}"
        for k in np.flatnonzero(totals)
    ]


def _sounds_like_an_arm(names: list[str], row: int) -> bool:
    """Whether its name is a usual one, or one of a series such as A, B, C or arm 1, arm 2."""
    stems = [_SERIAL.sub("", name).casefold() for name in names]
    return bool(_USUAL_ARM.search(names[row])) or stems.count(stems[row]) > 1


def _refuse_false_totals(names: list[str], counts: Array, lines: Array, totals: Array) -> None:
    """A row that is called a total, but does not add up, is neither kept nor dropped."""
    trials = counts.sum(1) * ~totals
    largest = (trials == trials.max()) & (np.count_nonzero(trials == trials.max()) == 1)
    for row, name in enumerate(names):
        is_called_so = _TOTAL.fullmatch(name.strip(" :")) or (largest[row] and _TOTAL.search(name))
        if is_called_so and not totals[row]:
            raise InputError(
                f"Line {lines[row]}: {name!r} reads like a total, but is not the sum of the other "
                "rows. Remove the row, or rename it if it is an arm."
            )
