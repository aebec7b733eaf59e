"""The prior files of the BBRL benchmark (Castronovo, Ernst, Couëtoux and Fonteneau 2016)."""

import re

import numpy as np

from ..beliefs.dirichlet import Dirichlet
from ..errors import InputError
from ..model.checks import check_size
from ..model.problem import Problem

MARKER = re.compile(r"^[ \t]*DirMultiDistribution[ \t]*$", re.MULTILINE)


def read_bbrl(text: str) -> Problem:
    marker = MARKER.search(text)
    if marker is None:
        raise InputError(
            "The line 'DirMultiDistribution' is missing. Only BBRL's Dirichlet priors can be read."
        )
    numbers = _numbers(text[marker.end() :], text.count("\n", 0, marker.end()) + 1)
    header = numbers[:4]
    if len(header) < 4:
        raise InputError("The file is truncated before its sizes. Copy it again, whole.")
    if (header != header.round()).any() or (header[:3] < 1).any() or header.max() > 1e12:
        raise InputError(
            f"The count, states, actions and start read {header.tolist()}. Use whole numbers."
        )
    declared, states, actions, start = map(int, header)
    check_size("The prior", (states, actions, states))
    size, body = actions * states * states, numbers[4:]
    expected = 2 * size + 2
    if len(body) >= expected and body[expected - 1] == 1:
        expected += size
    if len(body) != expected or declared != expected + 3:
        fault = "is truncated" if len(body) < expected else "does not match its header"
        raise InputError(
            f"The file {fault}: {states} states and {actions} actions need {expected + 3} numbers, "
            f"it declares {declared} and holds {len(body) + 3}. Copy it again, whole."
        )
    if body[size] != 0 or body[2 * size + 1] not in (0, 1):
        raise InputError(
            f"The reward type is {body[size]:g} and the variance flag {body[2 * size + 1]:g}. "
            "Only type 0, constant rewards, with a flag of 0 or 1 can be read."
        )
    concentration, rewards = (
        body[first : first + size].reshape(actions, states, states).swapaxes(0, 1)
        for first in (0, size + 1)
    )
    return Problem(Dirichlet(concentration), rewards, start=start)


def _numbers(text: str, first_line: int) -> np.ndarray:
    numbers: list[float] = []
    for line, words in enumerate(text.split("\n"), first_line):
        try:
            numbers += map(float, words.split())
        except ValueError as error:
            raise InputError(f"Line {line}: {str(error)[:80]}. Only numbers belong here.") from None
    return np.nan_to_num(np.array(numbers), nan=np.inf, posinf=np.inf, neginf=-np.inf)
