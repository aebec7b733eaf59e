"""[S, A, S] input that may come as a SciPy or PyTorch sparse array, and its checks."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..errors import InputError, exactly
from . import checks
from .checks import Array
from .sparse_array import SparseArray

Table = Array | SparseArray

DENSE_ENTRIES = 2**22  # an array with no more than these is kept dense, however it came
_MOST_PLACES = 2**60  # a flat index must fit in int64


def as_table(name: str, value: Any, pairs: tuple[int, ...] | None = None) -> Table:
    """A checked copy. NaN and infinities are left to the caller, who knows where they count.

    A sparse array is [S, A, S]; or [S · A, S], with the rows of each state together; or a list of
    one [S, S] for each action; or has the shape `pairs`, [S, A], if that is given.
    """
    if isinstance(value, SparseArray):
        return _compact(value)
    parts = value if isinstance(value, list | tuple) else [value]
    if not parts or not all(map(checks.is_sparse, parts)):
        return checks.as_array(name, value, finite=False)
    shapes, places, values = zip(*(_entries(name, part) for part in parts), strict=True)
    shape, place = shapes[0], places[0]
    if parts is not value and shape == pairs:
        return np.bincount(place, values[0], math.prod(shape)).reshape(shape).astype(float)
    if parts is value and set(shapes) == {(shape[0],) * 2}:
        states, shape = shape[0], (shape[0], len(parts), shape[0])
        by_action = (
            (x // states * len(parts) + a) * states + x % states for a, x in enumerate(places)
        )
        place = np.concatenate(list(by_action))
    elif parts is not value and len(shape) == 2 and shape[1] and shape[0] % shape[1] == 0:
        shape = shape[1], shape[0] // shape[1], shape[1]
    if len(shape) != 3 or shape[0] != shape[2] or 0 in shape:
        raise InputError(
            f"{name} is sparse, with the shape {list(shape)}. Use [S, A, S], or [S × A, S] with "
            "the rows of each state together, or a list of one [S, S] matrix for each action."
        )
    checks.check_size(f"The states and actions of {name}", shape[:2])
    return _compact(SparseArray.of_sums(shape, place, np.concatenate(values)))


def from_parts(name: str, parts: dict[str, Any]) -> SparseArray:
    """A `SparseArray` from its stored arrays."""
    try:
        array = SparseArray(**parts)
        is_sound = (
            array.by_next.shape == array.by_pair.shape[:1]
            and array.by_pair.ndim == array.place.ndim + 1 == 2
            and array.place.shape == array.value.shape
            and [x.dtype.kind for x in vars(array).values()] == list("ffif")
            and not (array.by_pair.any() and array.by_next.any())
            and (np.diff([-1, *array.place, math.prod(array.shape)]) > 0).all()
        )
    except TypeError:
        is_sound = False
    if not is_sound:
        raise InputError(f"Its sparse {name} is damaged. Restore it from a copy.")
    return array


def refuse(name: str, array: SparseArray, wrong: Array, advice: str) -> None:
    """Raise for the first listed entry that `wrong` marks."""
    for k in np.flatnonzero(wrong)[:1]:
        index = ", ".join(map(str, np.unravel_index(array.place[k], array.shape)))
        raise InputError(f"{name}[{index}] is {exactly(array.value[k])}. {advice}")


def finite_where(name: str, array: SparseArray, counts: Array) -> SparseArray:
    """Insist on finite numbers in the listed entries that count. Others are dropped."""
    for background in (array.by_pair, array.by_next):
        checks.as_array(name, background)
    odd = ~(np.abs(array.value) <= checks.MAX_MAGNITUDE)
    refuse(name, array, odd & counts, "Use finite numbers below 1e100.")
    return array.keeping(~odd)


def known_moves(moves: Table, used: Array) -> torch.Tensor | SparseArray:
    """Known transitions whose rows in use add up to 1."""
    if not isinstance(moves, SparseArray):
        moves = checks.finite_where("transitions", moves, used)
        return torch.from_numpy(checks.normalise_rows(moves, used))
    moves = finite_where("transitions", moves, used.ravel()[moves.pair])
    refuse("transitions", moves, moves.value < 0, "A probability cannot be negative.")
    return replace(
        moves, value=moves.value / checks.divisors(moves.totals, used).ravel()[moves.pair]
    )


def infeasible(rewards: Table, possible: Any) -> Array:
    """[S, A] the actions that a reward of −inf forbids."""
    if isinstance(rewards, SparseArray):
        banned = rewards.keeping(np.isneginf(rewards.value))
        is_bare = (
            possible.totals.ravel()[banned.pair] == 0
            if len(banned.pair) and isinstance(possible, SparseArray)
            else False
        )
        pairs = banned.pair[_can_happen(possible, banned) | is_bare]
        return np.isin(np.arange(rewards.by_pair.size), pairs).reshape(rewards.shape[:2])
    if rewards.ndim == 3 and np.isfinite(rewards).all():
        return np.zeros(rewards.shape[:2], bool)
    return checks.infeasible(rewards, _for(rewards, possible))


def known_rewards(rewards: Table, possible: Any, used: Array) -> torch.Tensor | SparseArray:
    """Only the rewards that can be earned need to be finite."""
    if isinstance(rewards, SparseArray):
        return finite_where(
            "rewards", rewards, used.ravel()[rewards.pair] & _can_happen(possible, rewards)
        )
    if not -checks.MAX_MAGNITUDE <= rewards.min() <= rewards.max() <= checks.MAX_MAGNITUDE:
        rewards = checks.finite_rewards(rewards, _for(rewards, possible), used)
    return torch.from_numpy(rewards)


def _can_happen(possible: Any, listed: SparseArray) -> Array:
    return possible[np.unravel_index(listed.place, listed.shape)] != 0


def _for(rewards: Array, possible: Any) -> Any:
    return possible.numpy() if isinstance(possible, SparseArray) and rewards.ndim == 3 else possible


def _compact(array: SparseArray) -> Table:
    return array.numpy() if math.prod(array.shape) <= DENSE_ENTRIES else array


def _entries(name: str, array: Any) -> tuple[tuple[int, ...], Array, Array]:
    """The shape of a sparse array, and the flat index and value of each stored entry."""
    shape = tuple(array.shape)
    if math.prod(shape) > _MOST_PLACES:
        raise InputError(f"{name} has the shape {list(shape)}, which is too large even if sparse.")
    if isinstance(array, torch.Tensor):
        array = array.detach().cpu().to_sparse_coo().coalesce()
        if array.dense_dim():
            array = array.to_dense().to_sparse()
        index, values = tuple(array.indices().numpy()), array.values()
    else:
        array = array.tocoo()
        index, values = array.coords, array.data
    return shape, np.ravel_multi_index(index, shape), checks.as_array(name, values, finite=False)
