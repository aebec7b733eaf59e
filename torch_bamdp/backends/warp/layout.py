"""The structs that the kernels read. Those of a problem mirror the tuples of `backends.packed`.

A thread's scratch space is one column of a table [rows, threads], so that neighbouring threads read
neighbouring memory.
"""

from typing import Any, TypeAlias

import warp as wp

Flags: TypeAlias = wp.array[wp.bool]
Ints: TypeAlias = wp.array[wp.int32]
Longs: TypeAlias = wp.array[wp.int64]
Doubles: TypeAlias = wp.array[wp.float64]
Places: TypeAlias = wp.array2d[wp.int64]
Table: TypeAlias = wp.array2d[wp.float64]
Own: TypeAlias = wp.array[Any]  # in the precision of the work


@wp.struct
class Model:
    """Its payoffs are passed beside it, in the precision of the work."""

    start: Ints
    successor: Ints
    offset: Ints
    tape: Ints
    bernoulli: Flags
    allowed: Flags
    first: Ints
    chance: Doubles
    entry: Ints
    drawn: int
    odds: int
    states: int
    actions: int
    slots: int
    learns_moves: bool
    learns_rewards: bool
    paid_by_move: bool
    finite: bool
    discount: wp.float64


@wp.struct
class SolverRule:
    tolerance: wp.float64
    unit: wp.float64
    period: int
    cap: int


@wp.struct
class Rules:
    concentration: Doubles
    by_pair: Doubles
    by_next: Doubles
    start: Ints
    following: Ints
    exception: Doubles
    mean_payoff: Doubles
    learns: Flags
    tape: Ints
    bernoulli: Flags
    allowed: Flags
    terminal: Flags
    states: int
    actions: int
    discount: wp.float64


@wp.struct
class Lists:
    start: Ints
    successor: Ints
    payoff: Doubles
    counts: Doubles
    unlisted: Doubles
    odds: wp.array2d[wp.float64]
    sizes: wp.array2d[wp.float64]
    kind: Ints


@wp.struct
class Work:
    """Where each part of the scratch space of an evaluation begins. The chances begin at 0."""

    reward: int  # pairs
    mean: int  # as the chances and rewards, for the mean MDP; 0 unless both are needed at once
    above: int  # states
    below: int
    centre: int
    fresh: int
    choice: int
    policy: int
    boost: int  # one urn
    system: int  # S·(S + 1), or none if policy iteration is not used
