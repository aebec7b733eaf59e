"""The tables of belief points, as their kernels take them. `search.points` has the method."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..model.checks import Array


class Points(NamedTuple):
    cell: Array
    first: Array  # of its moves, and the one after the last
    last: Array
    lower: Array
    upper: Array
    flow: Array  # the discounted chance of being reached, where better actions are likelier
    stake: Array  # by how much its upper bound can fall before the root ceases to gain


class Moves(NamedTuple):
    first: Array
    last: Array
    floor: Array  # its reward, with the lower or upper bounds of the outcomes that need no edge
    cap: Array
    lower: Array
    upper: Array


class Edges(NamedTuple):
    point: Array  # that it leaves
    place: Array
    cell: Array  # that it leads to
    floor: Array  # bounds that need no link
    cap: Array
    target: Array
    share: Array
    excess: Array  # U · (c b − j)⁺
    rest: Array  # U · (j − c b)⁺
    flow: Array
    score: Array  # how much of the root's gap a point of its own might remove


Table = TypeVar("Table", Points, Moves, Edges)


def empty() -> tuple[Points, Moves, Edges]:
    whole, real = np.empty(0, np.int64), np.empty(0)
    edges = Edges(whole, whole, whole, real, real, whole, real, real, real, real, real)
    points = Points(whole, whole, whole, real, real, real, real)
    return points, Moves(whole, whole, real, real, real, real), edges


def spans(owners: Array, count: int, start: int) -> tuple[Array, Array]:
    """Where the rows of each of `count` owners begin and end, if they are added from `start` on."""
    sizes = np.bincount(owners, minlength=count)
    return start + sizes.cumsum() - sizes, start + sizes.cumsum()


def longer(table: Table, *rows: Any) -> Table:
    columns = zip(table, np.broadcast_arrays(*rows), strict=True)
    return type(table)(*(np.concatenate([old, new], dtype=old.dtype) for old, new in columns))
