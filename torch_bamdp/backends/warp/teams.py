"""The threads that share one MDP or one run, and what they need that Warp's language lacks.

A block holds one or more *teams*, whose threads are its *lanes*. All threads of a block meet at
every barrier, so a team that has nothing left to do stays in step: its lanes take the number IDLE,
which empties every loop of the form `range(team.lane, count, team.lanes)`.

On a CPU a block is one lane, which takes all the work in turn. Under Warp's `enable_cpu_blocks`, it
runs the same teams as a GPU.
"""

from typing import Any

import warp as wp

from .launching import REALS
from .layout import Doubles, Own, Record, Run, Urn

IDLE = 2**30

# With a length of 0, Warp's test for a negative index drops out of the machine code.
_BARE = "return decltype(array)(array.data + start, 0);"
_VIEW = "return decltype(like)(reinterpret_cast<decltype(like.data)>(memory.data), 0);"
_ANY = """
#ifdef __CUDA_ARCH__
    return __syncthreads_or(vote);
#else
    own.data[ballot] = 0;
    WP_TILE_SYNC();
    if (vote) own.data[ballot] = 1;
    WP_TILE_SYNC();
    const bool result = own.data[ballot] != 0;
    WP_TILE_SYNC();
    return result;
#endif
"""
_SHARED = """
#ifdef __CUDA_ARCH__
    __shared__ __align__(16) char memory[{size}];
    scratch.data = reinterpret_cast<decltype(scratch.data)>(memory);
#endif
    return scratch;
"""


@wp.struct
class Team:
    lane: int
    lanes: int
    ballot: int  # the place in its memory at which a CPU counts the block's votes


@wp.func_native("WP_TILE_SYNC();")
def barrier() -> None:
    """Wait for all threads of the block, and see what they have written."""


@wp.func_native("return WP_TILE_BLOCK_DIM;")
def block_size() -> int:
    """As `wp.block_dim`, but known to the compiler."""


@wp.func_native("__builtin_assume(number > 0); return number;")
def positive(number: int) -> int:
    """The same number. With it as its step, the compiler knows which way a loop runs."""


for _number in (*REALS.values(), wp.int32, wp.bool):

    @wp.func_native(_BARE)
    def bare(array: wp.array[_number], start: int) -> wp.array[_number]:
        """A contiguous array from `start` on, which is indexed as cheaply as a pointer."""


for _real in REALS.values():

    @wp.func_native(_ANY)
    def _any_vote(own: wp.array[_real], ballot: int, vote: bool) -> bool: ...


for _item in (wp.int32, wp.vec3d, Record, Run, Urn):

    @wp.func_native(_VIEW)
    def view(memory: Doubles, like: wp.array[_item]) -> wp.array[_item]:
        """Some memory as a bare array of another type."""


def shared_memory(real: Any, size: int) -> Any:
    """A function that gives `size` bytes of a block's own. A CPU uses the scratch space instead."""

    @wp.func_native(_SHARED.format(size=size))
    def memory_of(scratch: wp.array[real]) -> wp.array[real]: ...

    return memory_of


@wp.func
def any_busy(own: Own, team: Team) -> bool:
    """A barrier that also tells whether some team of the block has work."""
    return _any_vote(own, team.ballot, team.lane != IDLE)


@wp.func
def idle_if(team: Team, is_done: bool) -> Team:
    return Team(wp.where(is_done, IDLE, team.lane), team.lanes, team.ballot)


@wp.func
def fill(own: Own, team: Team, start: int, count: int, value: float) -> None:
    for k in range(team.lane, count, team.lanes):
        own[start + k] = own.dtype(value)


@wp.func
def extremes(own: Own, team: Team, spare: int, count: int, low: Any, high: Any) -> Any:
    """The least `low` and the largest `high` of the first `count` lanes, by a tree in `spare`."""
    width, mine = wp.min(count, team.lanes), spare + 2 * wp.min(team.lane, count)
    if team.lane < width:
        own[mine] = low
        own[mine + 1] = high
    while width > 1:
        half = (width + 1) // 2
        barrier()
        if team.lane < width - half:
            own[mine] = wp.min(own[mine], own[mine + 2 * half])
            own[mine + 1] = wp.max(own[mine + 1], own[mine + 2 * half + 1])
        width = half
    barrier()
    return own[spare], own[spare + 1]


@wp.func
def totals(own: Own, team: Team, spare: int, count: int, one: Any, other: Any) -> Any:
    """As `extremes`, but the sums of `one` and of `other`."""
    width, mine = wp.min(count, team.lanes), spare + 2 * wp.min(team.lane, count)
    if team.lane < width:
        own[mine] = one
        own[mine + 1] = other
    while width > 1:
        half = (width + 1) // 2
        barrier()
        if team.lane < width - half:
            own[mine] = own[mine] + own[mine + 2 * half]
            own[mine + 1] = own[mine + 1] + own[mine + 2 * half + 1]
        width = half
    barrier()
    return own[spare], own[spare + 1]
