"""What the kinds of rows in a problem file share: names, numbers, and one interface."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..model import checks
from ..model.problem import Problem

Row = dict[str, Any]
Pair = tuple[int, int]


class Labels:
    """The states or the actions: a list of names, or a count of unnamed ones."""

    def __init__(self, what: str, value: Any) -> None:
        self.what, self.names = what, None
        self.count = (
            len(value) if isinstance(value, list) else checks.as_whole(f"{what}s", value, 1)
        )
        if not self.count:
            raise InputError(f"{what}s is empty. Name at least one.")
        if isinstance(value, list):
            self.names = checks.as_names(f"{what}s", value, self.count)
        self._index = {name: k for k, name in enumerate(self.names or ())}

    def __getitem__(self, label: Any) -> int:
        if self.names is None:
            digits = isinstance(label, str) and label.isdecimal() and len(label) < 20
            return checks.as_whole(self.what, int(label) if digits else label, 0, self.count - 1)
        if str(label) not in self._index:
            raise unknown(self.what, label, self.names)
        return self._index[str(label)]


class Rows(ABC):
    """Reads the rows of one kind of problem, and writes them."""

    keys: tuple[str, ...]  # that a row may have beside `state`, `action` and `allowed`

    @abstractmethod
    def read(self, row: Row, pair: Pair, is_used: bool) -> None: ...

    @abstractmethod
    def finish(self) -> tuple[Any, Any]:
        """The problem's transitions and rewards."""

    @staticmethod
    @abstractmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        """The keys at the top of the file, and a row for each pair that has anything to say."""


def as_number(name: str, value: Any, least: float = -checks.MAX_MAGNITUDE) -> float:
    """NaN and −inf are left to `Problem`, which knows where they count."""
    if isinstance(value, float) and not value > -np.inf:
        return value
    return checks.as_real(name, value, least)
