"""States and actions that are given by name or by position, where a name may itself be a number."""

import re
from collections.abc import Collection
from decimal import Decimal
from enum import Enum, IntEnum
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import torch

from ..errors import InputError, unknown, warn
from . import checks
from .checks import Array

Names = tuple[str, ...] | None

# No leading zeros, so that 007 stays text; and a short exponent, so that 12e4567 does.
_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,17})(\.[0-9]{0,30})?([eE]([+-][0-9]{1,3}|[0-9]{1,2}))?")
_TUPLE = re.compile(r"\(.*,.*\)|\w+\(\w+=.*\)", re.DOTALL)  # plain or named
_LARGEST_WHOLE = 10**18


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
    wholes = ((whole_in(name), place) for place, name in enumerate(names or ()))
    return {whole: place for whole, place in wholes if whole is not None}


@lru_cache(maxsize=8)
def _places(names: tuple[str, ...]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


class Position(int):
    """A number that we handed out, and so is known to be a position when it comes back."""


torch.serialization.add_safe_globals([Position])  # so that `torch.load` takes it like any int


def position(index: int, names: Names) -> int:
    """A position to hand out. It is a plain `int` unless it could be mistaken for a name."""
    return index if numbered(names).get(index, index) == index else Position(index)


def index_of(what: str, value: Any, names: Names, count: int) -> int:
    """The position of one state or action.

    Text is a name, and so is anything else but a whole number, such as a tuple. A whole number is a
    position; one that is no position, but is a name, means that name. One that is both a position
    and the name of another gives a warning.
    """
    number = checks.scalar(value)
    if isinstance(number, bool | np.bool_) and name_of(number) not in (names or ()) and names:
        return checks.as_whole(what, int(number), 0, count - 1)
    is_member = isinstance(number, Enum) and name_of(number) in (names or ())
    if names is not None and (is_member or not checks.is_whole(number)):
        name = name_of(number)
        if name in _places(names):
            return _places(names)[name]
        whole = whole_in(name)
        if whole is None or whole not in numbered(names):
            raise unknown(what, value, names)
        return numbered(names)[whole]
    if names is None or int(number) not in numbered(names):
        return checks.as_whole(what, number, 0, count - 1)
    number, named = int(number), numbered(names)[int(number)]
    if not 0 <= number < count:
        return named
    if named != number and not isinstance(value, Position):
        warn(
            f"{what} {number} is read as a position, which is the one named {names[number]!r}. "
            f"The one named {names[named]!r} is at position {named}. To say which you mean, give "
            f"the name as text: {names[number]!r} or {names[named]!r}."
        )
    return number


def indices_of(what: str, value: Any, names: Names, count: int) -> Array:
    """`index_of` for one value or an array of them. Where names are tuples, a tuple is one
    value."""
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
    distinct, which = np.unique(numbers, return_inverse=True)
    named = [(x, numbered(names)[x]) for x in distinct.tolist() if x in numbered(names)]
    if len({0 <= x < count for x, place in named if x != place}) > 1:
        raise InputError(
            f"{what} holds some numbers that can only be names, and others that are positions of "
            "other names. Give names as text, as in [str(x) for x in values]."
        )
    places = np.array([index_of(what, x, names, count) for x in distinct.tolist()], np.int64)
    return places[which].reshape(numbers.shape)


def names_of(value: Any, names: Collection[str]) -> Array:
    """The names of one value or a list of them, as an array of text. None stays None."""

    def name(single: Any) -> str | None:
        text = None if single is None else name_of(single)
        if text is None or text in names or whole_in(text) is None:
            return text
        return next((x for x in names if whole_in(x) == whole_in(text)), text)

    if isinstance(value, np.ndarray | torch.Tensor):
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
    if isinstance(value, Position | Enum | bool | np.bool_):
        return False
    is_many = isinstance(value, list | np.ndarray | torch.Tensor)
    return is_many or isinstance(value, Real) or (type(value) is tuple and not _are_tuples(names))


@lru_cache(maxsize=8)
def _are_tuples(names: tuple[str, ...]) -> bool:
    return any(_TUPLE.fullmatch(name) for name in names)


def _holds_names(value: tuple[Any, ...], names: tuple[str, ...]) -> bool:
    """Whether a tuple that is no name itself is a list of names."""
    return name_of(value) not in _places(names) and all(name_of(x) in _places(names) for x in value)
