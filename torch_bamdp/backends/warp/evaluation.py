"""The draw-and-solve kernel, which is built once for each class of size and each precision.

A team takes one *group*, a few samples of one node, in turn, and adds their terms to one line of
`Sums`. For the lower bound, an earlier launch of the same kernel has solved each node's mean MDP.
"""

from functools import cache
from typing import Any

import torch
import warp as wp

from .draws import derive
from .launching import REALS, block_kernel
from .layout import Control, Job, Longs, Matrix, Nodes, Own, Places, Seating, Table, Work
from .policies import record
from .sizes import Size
from .solving import FOLLOWS, IGNORES, RECORDS, solver_for
from .summary import add_children, add_regrets, add_values, keep_solution, write_mean
from .teams import Team, any_busy, bare, barrier, block_size, fill, idle_if, positive, shared_memory
from .urns import complete, copy_known, draw_gammas, take_means

# The lines of the table of bundles
NODE, FIRST_SAMPLE, SAMPLES, FIRST_GROUP = range(4)


@wp.func
def owner_of(starts: Longs, item: wp.int64) -> int:
    """The last place whose start is at most `item`."""
    low, high = int(0), starts.shape[0]
    while high - low > 1:
        middle = (low + high) // 2
        if starts[middle] <= item:
            low = middle
        else:
            high = middle
    return low


@wp.func
def samples_of(bundles: Places, group: int, size: int) -> tuple[int, wp.int64, int]:
    """The node of a launch's group, its first sample there, and how many it has."""
    number = bundles[FIRST_GROUP, 0] + wp.int64(group)
    bundle = owner_of(bundles[FIRST_GROUP], number)
    before = size * int(number - bundles[FIRST_GROUP, bundle])
    count = wp.min(int(bundles[SAMPLES, bundle]) - before, size)
    return int(bundles[NODE, bundle]), bundles[FIRST_SAMPLE, bundle] + wp.int64(before), count


@cache
def kernel_for(size: Size, dtype: torch.dtype) -> Any:
    real = REALS[dtype]
    hold, back_up, iterate, induct = solver_for(size, real)
    has_shared = size.columns > 0
    memory_of = shared_memory(real, size.shared_bytes(dtype.itemsize) if has_shared else 1)

    @wp.func
    def control_of(held: Any, mdp: Matrix, control: Control, at: Work, own: Own, team: Team) -> Any:
        """Its distance from its centre, in the first lane."""
        if control.row.shape[0] == 0:
            return -control.centre
        fill(own, team, at.spare + mdp.states, at.below - at.above - mdp.states, 0.0)
        for state in range(team.lane, mdp.states, team.lanes):
            own[at.spare + state] = real(control.potential[state])
        barrier()
        back_up(held, mdp, at, own, team, at.spare)
        total = -control.centre
        for k in range(wp.where(team.lane == 0, control.row.shape[0], 0)):
            total += control.weight[k] * wp.float64(own[at.backed_up + control.row[k]])
        return total

    @wp.func
    def solve(
        held: Any,
        mdp: Matrix,
        job: Job,
        at: Work,
        own: Own,
        team: Team,
        policies: wp.array2d[wp.int32],
        use: int,
        steps: int,
    ) -> Any:
        follows = use == FOLLOWS
        values = wp.where(follows, at.below, at.above)
        if job.is_finite:
            induct(held, mdp, at, own, team, values, policies, use, steps)
            return wp.vector(-real(job.error), real(job.error), real(job.noise))
        rule = wp.where(follows, job.fixed, job.optimal)
        return iterate(held, mdp, at, own, team, values, policies[0], follows, rule)

    def evaluate(
        first_thread: int,
        mdp: Matrix,
        payoff: wp.array[real],
        known: wp.array[real],
        at: Work,
        seating: Seating,
        job: Job,
        control: Control,
        nodes: Nodes,
        shapes: wp.array2d[real],
        is_mean: bool,
        bundles: Places,
        scratch: wp.array2d[real],
        sums: Table,
    ) -> None:
        """Each line of `sums` is a group's, or if `is_mean` a node's. See `Nodes` for the rest."""
        thread = first_thread + wp.tid()
        block, place = thread // block_size(), thread % block_size()
        lanes = positive(seating.lanes)
        seat = wp.min(place // lanes, seating.teams - 1)
        group = wp.min(block * seating.teams + seat, sums.shape[0] - 1)
        is_spare = place >= seating.teams * lanes or block * seating.teams + seat > group
        first = seat * seating.numbers
        team = idle_if(Team(place % lanes, lanes, scratch.shape[1] - 1 - first), is_spare)
        memory = scratch[wp.min(block, scratch.shape[0] - 1)]
        if wp.static(has_shared):
            memory = memory_of(memory)
        own = bare(memory, first)

        node, sample, left = int(group), wp.int64(0), int(1)
        if not is_mean:
            node, sample, left = samples_of(bundles, group, seating.group)
        state, steps = int(nodes.state[node]), int(nodes.steps[node])
        copy_known(mdp, known, own, team)
        fill(own, team, at.above, at.backed_up - at.above, 0.0)

        while any_busy(own, team):
            if is_mean:
                take_means(mdp, shapes[node], at, own, team)
            else:
                key = derive(wp.uint64(nodes.key[node]), sample)
                draw_gammas(mdp, bare(shapes[node], 0), key, at, own, team)
            complete(mdp, payoff, job.floor, at, own, team)
            held = hold(mdp, at, own, team)

            for turn in range(wp.where(job.lower and not is_mean, 2, 1)):
                use = wp.where(is_mean, RECORDS, wp.where(turn == 0, IGNORES, FOLLOWS))
                bracket = solve(held, mdp, job, at, own, team, nodes.policies[node], use, steps)
                solution = wp.where(turn == 0, at.optimal, at.fixed)
                keep_solution(mdp, at, own, team, state, bracket, solution)
            barrier()

            out = sums[group]
            if is_mean:
                record(mdp, at, own, team, nodes.policies[node, 0])
                write_mean(mdp, at, own, team, out)
            else:
                distance = control_of(held, mdp, control, at, own, team)
                if team.lane == 0:
                    chosen = nodes.policies[node, 0, state]
                    add_values(mdp, job, at, own, distance, chosen, out)
                add_regrets(mdp, at, own, team, nodes.representative[node], out)
                add_children(mdp, at, own, team, state, out)
            sample, left = sample + wp.int64(1), left - 1
            team = idle_if(team, left == 0)

    blocks = size.blocks if dtype == torch.float32 else 1
    return block_kernel(evaluate, f"evaluate_{size}_{real.__name__}", size.threads, blocks)
