"""States and actions as users give and get them.

Text is always a name. A whole number is a position, unless some name is a whole number: then it is
a name too, and positions are not used at all.
"""

import re
from collections.abc import Collection
from decimal import Decimal
from enum import Enum, IntEnum
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import torch

from ..errors import unknown
from . import checks
from .checks import Array

Names = tuple[str, ...] | None

# No leading zeros, so that 007 stays text; and a short exponent, so that 12e4567 does.
_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,19})(\.[0-9]{0,30})?([eE]([+-][0-9]{1,3}|[0-9]{1,2}))?")
_TUPLE = re.compile(r"\(.*,.*\)|\w+\(\w+=.*\)", re.DOTALL)  # plain or named
_EXACT = 2**53  # float64 holds every whole number below this
_LARGEST_WHOLE = 2**64  # so that any identifier of 64 bits is a number


def plain(value: Any) -> Any:
    """A user's state, action or event, with NumPy's numbers made Python's."""
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(plain, value))
    return value.item() if isinstance(value, np.generic) else value


def name_of(value: Any) -> str:
    return value.name if isinstance(value, IntEnum) else str(plain(value))


def number_in(name: str) -> Decimal | None:
    """The number that a name spells, if it spells one."""
    return Decimal(name) if _NUMBER.fullmatch(name) else None


def whole_in(name: str) -> int | None:
    """The whole number that a name spells: 1, 1.0 and 1.000e+00 all spell 1."""
    number = number_in(name)
    if number is None or abs(number) >= _LARGEST_WHOLE or number != number.to_integral_value():
        return None
    return int(number)


def name_order(name: str) -> tuple[bool, int, str]:
    """A sort key: whole numbers by value, then all other names as text."""
    whole = whole_in(name)
    return whole is None, whole or 0, name


@lru_cache(maxsize=8)
def numbered(names: Names) -> dict[int, int]:
    """For each name that is a whole number, that number and the name's position."""
    places: dict[int, int] = {}
    for place, name in enumerate(names or ()):
        if (whole := whole_in(name)) is not None and (whole not in places or name == str(whole)):
            places[whole] = place
    return places


@lru_cache(maxsize=8)
def _places(names: tuple[str, ...]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def label_of(index: int, names: Names) -> int | str:
    """What a user gets for a position, and can give back."""
    if not names or not numbered(names):
        return int(index)
    whole = whole_in(names[index])
    return whole if whole is not None and numbered(names)[whole] == index else names[index]


def shown(index: int, names: Names) -> int | str:
    """For a table: as `label_of`, but a name where there is one."""
    return names[index] if names and not numbered(names) else label_of(index, names)


def text_of(value: int | str, names: Names) -> str:
    """The name of what `label_of` gave, or else its position as text."""
    return names[index_of("name", value, names, len(names))] if names else str(value)


def index_of(what: str, value: Any, names: Names, count: int) -> int:
    """The position of one state or action."""
    given = checks.scalar(value)
    name, is_flag = name_of(given), isinstance(given, bool | np.bool_)
    is_name = not checks.is_whole(given) or isinstance(given, Enum) or bool(numbered(names))
    if names and is_name and name in _places(names):
        return _places(names)[name]
    is_number = checks.is_whole(given) or (is_flag and bool(names))
    if not names or (is_number and not numbered(names)):
        return checks.as_whole(what, int(given) if is_number else given, 0, count - 1)
    whole = int(given) if is_number else whole_in(name)
    if whole not in numbered(names):
        raise unknown(what, value, names)
    return numbered(names)[whole]


def indices_of(what: str, value: Any, names: Names, count: int) -> Array:
    """`index_of` for one value or an array of them. Where names are tuples, a tuple is one
    value."""
    if hasattr(value, "to_numpy"):  # a column of a DataFrame
        value = value.to_numpy()
    if isinstance(value, np.ndarray | torch.Tensor) and names is not None and _may_name(value):
        value = value.tolist()
    if names is None:
        return checks.as_indices(what, value, count)
    is_many = isinstance(value, list | tuple | range | np.ndarray | torch.Tensor)
    if not is_many or (
        isinstance(value, tuple) and _are_tuples(names) and not _holds_names(value, names)
    ):
        return np.array(index_of(what, value, names, count))
    if isinstance(value, list | tuple) and not all(_is_number(x, names) for x in value):
        return np.array([index_of(what, x, names, count) for x in value])
    numbers = checks.as_array(what, value)
    if np.abs(numbers).max(initial=0) >= _EXACT:
        numbers = np.array(value.tolist() if isinstance(value, torch.Tensor) else value, object)
    distinct, which = np.unique(numbers, return_inverse=True)
    places = np.array([index_of(what, x, names, count) for x in distinct.tolist()], np.int64)
    return places[which].reshape(numbers.shape)


def names_of(value: Any, names: Collection[str]) -> Array:
    """The names of one value or a list of them, as an array of text. None stays None."""

    def name(single: Any) -> str | None:
        text = None if single is None else name_of(single)
        if text is None or text in names or whole_in(text) is None:
            return text
        return next((x for x in names if whole_in(x) == whole_in(text)), text)

    if hasattr(value, "tolist"):
        value = value.tolist()
    is_many = isinstance(value, list | tuple) and not _is_tuple_name(value, names)
    return np.array(list(map(name, value)) if is_many else name(value), object)


def _is_tuple_name(value: Any, names: Collection[str] | None) -> bool:
    return isinstance(value, tuple) and names is not None and name_of(value) in names


def _may_name(array: Array | torch.Tensor) -> bool:
    return (
        array.dtype == torch.bool if isinstance(array, torch.Tensor) else array.dtype.kind in "UOb"
    )


def _is_number(value: Any, names: tuple[str, ...]) -> bool:
    """Whether a value of a list is a plain number, or a list or array of such."""
    if isinstance(value, Enum | bool | np.bool_):
        return False
    is_many = isinstance(value, list | np.ndarray | torch.Tensor)
    return is_many or isinstance(value, Real) or (type(value) is tuple and not _are_tuples(names))


@lru_cache(maxsize=8)
def _are_tuples(names: tuple[str, ...]) -> bool:
    return any(_TUPLE.fullmatch(name) for name in names)


def _holds_names(value: tuple[Any, ...], names: tuple[str, ...]) -> bool:
    """Whether a tuple that is no name itself is a list of names."""
    return name_of(value) not in _places(names) and all(name_of(x) in _places(names) for x in value)
