"""The structs that the kernels read. Those of a problem mirror `ellpack` and `backends.packed`."""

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
class Packed:
    """Its payoffs are passed beside it, in the precision of the work."""

    start: Ints
    successor: Ints
    offset: Ints
    urn_id: Ints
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
class Rules:
    concentration: Doubles
    by_pair: Doubles
    by_next: Doubles
    start: Ints
    following: Ints
    exception: Doubles
    mean_payoff: Doubles
    learns: Flags
    urn_id: Ints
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
class Matrix:
    """See `Ellpack`. Its payoffs and known chances are passed beside it."""

    successor: Ints
    count: Ints
    first: Ints
    step: Ints
    allowed: Flags
    bernoulli: Flags
    entry: Ints
    tile_place: Ints  # see `sizes.tile_tables`
    tile_successor: Ints
    tiles: int
    move_urns: int
    reward_urns: int
    entries: int
    states: int
    actions: int
    slots: int
    paid_by_move: bool
    discount: wp.float64


@wp.struct
class Work:
    """Where each part of a team's memory begins. The chances begin at 0."""

    reward: int  # [rows]
    above: int  # [S] the optimal values, and zeros up to the width of a dense tile
    below: int  # likewise, the policy's values
    optimal: int  # a solution, as in `summary`
    fixed: int  # that for the policy
    backed_up: int  # [rows] action values
    choice: int  # [S]
    spare: int  # in turn the draws' boosts, the lanes' extremes, a linear system, and a potential


@wp.struct
class Seating:
    teams: int  # of a block
    lanes: int  # of a team
    numbers: int  # in a team's memory
    group: int  # the most samples that a team takes


@wp.struct
class SolverRule:
    tolerance: wp.float64
    unit: wp.float64  # see `torch.solving.rounding`
    sweeps: int  # of a round
    period: int  # rounds between two steps of policy iteration
    rounds: int  # at most


@wp.struct
class Job:
    """See `Request`."""

    lower: bool
    is_paired: bool
    is_finite: bool
    floor: float  # see `sampling.FLOOR`
    noise: wp.float64  # with a horizon, the most that rounding moves a value in one step
    error: wp.float64  # and in all steps
    least: wp.float64
    most: wp.float64
    optimal: SolverRule
    fixed: SolverRule


@wp.struct
class Control:
    """See `interface.Control`. Only the rows that have a weight are listed."""

    potential: Doubles
    row: Ints
    weight: Doubles
    centre: wp.float64


@wp.struct
class Nodes:
    state: Longs
    steps: Longs
    key: Longs
    twin: Places  # [N, A or 0]
    policies: wp.array3d[wp.int32]  # [N, steps left, S]; the current step's is at 0
