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
class Rules:
    concentration: Doubles
    by_pair: Doubles
    by_next: Doubles
    start: Ints
    following: Ints
    exception: Doubles
    mean_payoff: Doubles
    best_payoff: Doubles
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
    is_finite: bool
    floor: float  # see `sampling.FLOOR`
    noise: wp.float64  # with a horizon, the most that rounding moves a value in one step
    error: wp.float64  # and in all steps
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
    representative: Places  # [N, A or 0]
    policies: wp.array3d[wp.int32]  # [N, steps left, S]; the current step's is at 0


@wp.struct
class Policy:
    """See `packed.Policy`."""

    values: Doubles
    bonus: Doubles
    lifetime: Longs
    annuity: Doubles
    depth: int
    steps: int
    left: int  # at the root, but no more than keeps the deadline beyond every solve
    urn_count: int
    growth: wp.float64
    limit: wp.float64
    sure_reward: wp.float64
    resting: wp.float64
    effective_horizon: wp.float64
    solves: bool
    is_hopeful: bool  # the bonus has some weight
    is_flat: bool  # some row gives weight to all states alike


@wp.struct
class Starts:
    """Run k takes the action first[k // samples], and the noise of sample k % samples."""

    state: int
    key: wp.uint64
    first: Ints
    samples: wp.int64


@wp.struct
class Run:
    key: wp.uint64
    weight: wp.float64  # the discount so far
    gain: wp.float64
    dip: wp.float64
    earned: wp.float64
    first: int
    state: int
    step: int
    is_over: bool


@wp.struct
class Urn:
    unlisted: wp.float64  # the weight that it gives every state
    share: wp.float64  # 1 / its total weight
    novelty: wp.float64  # 1 / (that total + 1), or 0 if the moves are known
    reward: wp.float64  # the mean of a Bernoulli reward
    reward_bonus: wp.float64  # its standard deviation / (its evidence + 1)
    evidence: wp.float64  # the lesser of the two
    solved_evidence: wp.float64  # that of the last solve, if it has been drawn since
    first: int  # where the weights of its listed moves begin, which are beyond `unlisted`
    head: int  # its newest record
    visits: int
    ones: int  # rewards of 1
    last: int  # the step at which it was last drawn


@wp.struct
class Record:
    """A next state that a run has drawn, and that the root does not list."""

    payoff: wp.float64
    weight: wp.float64  # beyond its urn's `unlisted`
    state: int
    older: int  # the next record of that urn


@wp.struct
class Root:
    """What all runs share."""

    urns: Doubles  # the memory of an `Urn` for each pair
    weights: Doubles  # [listed moves]
    cache: Doubles  # see `supports`


@wp.struct
class RunMemory:
    """Where each part of a run's memory begins. See `Workspace` and `Belief`."""

    run: int
    scores: int
    used: int
    values: int
    spare: int
    backed_up: int
    copy: int
    urns: int
    weights: int
    records: int
    kept: int
    shared: int  # the parts that begin before this are in shared memory, and the rest in global
    stride: int  # between the shared memories of two teams
    teams: int  # of a block
    lanes: int  # of a team


@wp.struct
class Belief:
    """That of one run. It reads an urn from the root until it draws from it, and then copies it."""

    root_urns: wp.array[Urn]
    root_weights: Doubles
    cache: Doubles
    used: Ints  # how many urns, weights and records it has
    copy: Ints  # [pairs] the place of each urn's copy, or NONE
    urns: wp.array[Urn]
    weights: Doubles
    records: wp.array[Record]


@wp.struct
class Workspace:
    """The rest of a run's memory. After the values of the states come their mean and variance."""

    run: wp.array[Run]  # [1]
    scores: wp.array[wp.vec3d]  # [A] with the mean and the best worth of each action
    values: Doubles  # [S + 2] during a solve
    spare: Doubles  # for the team's reductions
    backed_up: Doubles  # [pairs] action values
    kept: Doubles  # as `Policy.values`, but of the last solve
