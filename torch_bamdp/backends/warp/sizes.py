"""The classes of size that the draw-and-solve kernel is built for, and where a team keeps what.

A *tile* is the rows of a few actions of one state, and one thread holds it in its registers. A
dense tile has a column for each next state. A sparse one has a column for each slot, and holds the
slot's next state beside its chance. The rest of the MDP is in the block's shared memory.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .ellpack import Ellpack

BRACKET = 3  # numbers; see `solving`
_SMALL, _LARGE = 6 * 2**10, 11 * 2**10  # numbers in a block's shared memory
MOST_BYTES = 44 * 2**10  # of that: every card allows 48 KiB, of which Warp takes a little
_WIDEST = 512 * 4  # threads of a block, times the bytes of a number
_VECTOR = 4  # numbers that one instruction loads from shared memory, if they are aligned


class Size(NamedTuple):
    rows: int  # of a tile
    columns: int  # 0 in the general kernel, which holds nothing and works in global memory
    threads: int  # of a block
    blocks: int  # that the registers of a multiprocessor hold in float32, with no spills
    numbers: int = _LARGE  # of shared memory
    is_dense: bool = False
    splits: bool = False  # a state may have several tiles, which makes a sweep longer

    def __str__(self) -> str:
        kind = "dense" if self.is_dense else "sparse"
        return f"{kind}_{self.rows}x{self.columns}_{self.threads}" if self.columns else "general"

    def shared_bytes(self, itemsize: int) -> int:
        return min(self.numbers * itemsize, MOST_BYTES)


# The cheapest sweep comes first.
SIZES = (
    Size(4, 2, threads=128, blocks=5, numbers=_SMALL),
    Size(2, 8, threads=128, blocks=6, numbers=_SMALL, is_dense=True),
    Size(4, 4, threads=128, blocks=4, numbers=_SMALL),
    Size(2, 16, threads=128, blocks=5, numbers=_SMALL, is_dense=True),
    Size(2, 8, threads=128, blocks=4, splits=True),
    Size(2, 32, threads=128, blocks=4, is_dense=True, splits=True),
    Size(2, 16, threads=128, blocks=3, splits=True),
    Size(1, 64, threads=256, blocks=1, is_dense=True, splits=True),
    Size(8, 2, threads=512, blocks=1),
    Size(4, 4, threads=512, blocks=1),
)
GENERAL = Size(1, 0, threads=256, blocks=2, numbers=0, splits=True)


@dataclass(frozen=True)
class Fit:
    """How one problem lies in a kernel of some size."""

    size: Size
    tiles: int  # of one MDP
    starts: dict[str, int]  # the fields of `layout.Work`
    numbers: int  # in one team's memory
    teams: int  # of a block; 0 if not even one has room


def sizes_for(itemsize: int) -> list[Size]:
    """The widest blocks leave a thread too few registers for float64."""
    return [size for size in (*SIZES, GENERAL) if size.threads * itemsize <= _WIDEST]


def fit_of(packed: Ellpack, itemsize: int, eliminates: bool) -> Fit:
    """In the first class that holds the problem, or else in the general kernel."""
    fits = (_fit(size, packed, itemsize, eliminates) for size in sizes_for(itemsize))
    return next(fit for fit in fits if fit.teams)


def _fit(size: Size, packed: Ellpack, itemsize: int, eliminates: bool) -> Fit:
    states, actions = packed.states, packed.actions
    tiles, values = states * -(-actions // size.rows), max(states, size.columns * size.is_dense)
    regions = {
        "chance": packed.places,
        "reward": states * actions,
        "above": values,
        "below": values,
        "optimal": BRACKET + actions,
        "fixed": BRACKET + actions,
        "backed_up": states * actions,
        "choice": states,
        "spare": max(len(packed.entry), 2 * values, states * (states + 1) * eliminates),
    }
    *starts, vectors = accumulate((-(-x // _VECTOR) for x in regions.values()), initial=0)
    numbers = _VECTOR * (vectors | 1)  # so that neighbouring teams use different banks
    teams = min(size.threads // tiles, size.shared_bytes(itemsize) // (numbers * itemsize))
    has_rows = size.splits or actions <= size.rows
    if size.is_dense:
        has_columns = states <= size.columns and not packed.has_repeats
    else:
        has_columns = packed.slots <= size.columns
    return Fit(
        size,
        tiles,
        {name: _VECTOR * start for name, start in zip(regions, starts, strict=True)},
        numbers,
        teams * has_rows * has_columns if size.columns else 1,
    )


def tile_tables(fit: Fit, packed: Ellpack) -> tuple[Array, Array]:
    """[columns · rows · threads] the place of each chance in the tiles, and its next state."""
    size = fit.size
    place = np.full((size.columns, size.rows, size.threads), packed.places - 1)
    successor = np.zeros_like(place)
    if size != GENERAL:
        slot, row, following = packed.moves
        index = following if size.is_dense else slot, *np.divmod(row, fit.tiles)
        place[index], successor[index] = packed.first[row] + slot * packed.step[row], following
    return place.ravel(), successor.ravel()
