"""Runs of the optimistic learner, one for each team. See `interface.Runs` and `MeanPolicy`.

A team's first lane steps its run on until a solve is due. Then all teams of the block solve
together, though their runs are at different steps. One kernel serves every size, since it reaches
each part of a run's memory by a pointer that may lead to shared or to global memory.
"""

import warp as wp

from ...model.streams import Stream, counter_of
from ..interface import OWN_CHOICE, SAME_SCORE, TIE_BREAK
from .beliefs import NONE, RECORDS, at_root, draw, own_copy
from .draws import ONE, ZERO, derive, uniform, visit_word
from .launching import BLOCK_THREADS, block_kernel
from .layout import (
    Belief,
    Doubles,
    Lists,
    Policy,
    Root,
    Rules,
    Run,
    RunMemory,
    Starts,
    Table,
    Workspace,
)
from .sizes import MOST_BYTES
from .sweeps import row_worth, solve
from .teams import Team, any_busy, bare, barrier, block_size, idle_if, positive, shared_memory, view

_BLOCKS = 3  # that the registers of a multiprocessor hold, with no spills
_TIES = counter_of(Stream.TIES)
_SAME_SCORE, _TIE_BREAK = wp.float64(SAME_SCORE), wp.float64(TIE_BREAK)
_memory_of = shared_memory(wp.float64, MOST_BYTES)


@wp.func
def choose(rules: Rules, policy: Policy, work: Workspace, run: Run) -> int:
    """The action with the highest score, as `streams.best_of` picks it."""
    top, ties, action = wp.float64(-wp.inf), int(0), int(NONE)
    for k in range(rules.actions):
        top = wp.max(top, work.scores[k][0])
    least = top - _SAME_SCORE * policy.effective_horizon
    allowed = bare(rules.allowed, run.state * rules.actions)
    for k in range(rules.actions):
        if allowed[k] and not work.scores[k][0] < least:
            ties += 1
            action = k
    if ties > 1:
        rank = int(uniform(derive(derive(run.key, _TIES), run.step), 0) * wp.float64(ties))
        for k in range(rules.actions):
            if allowed[k] and not work.scores[k][0] < least:
                action = wp.where(rank == 0, k, action)
                rank -= 1
    return action


@wp.func
def act(
    rules: Rules,
    rows: Lists,
    policy: Policy,
    belief: Belief,
    work: Workspace,
    run: Run,
    values: Doubles,
) -> int:
    """Fill `work.scores`, and return the action to take."""
    for k in range(rules.actions):
        work.scores[k] = wp.vec3d(wp.float64(-wp.inf))
        if rules.allowed[run.state * rules.actions + k]:
            mean, bonus, best = row_worth(
                rules, rows, belief, values, run.state * rules.actions + k
            )
            hoped = mean + policy.bonus[run.step] * bonus
            work.scores[k] = wp.vec3d(wp.min(hoped, best) + _TIE_BREAK * hoped, mean, best)
    if run.step == 0 and run.first != OWN_CHOICE:
        return run.first
    return choose(rules, policy, work, run)


@wp.func
def advance(rules: Rules, rows: Lists, policy: Policy, belief: Belief, work: Workspace) -> Run:
    """The run after it has stepped on until it is over, or a solve is due."""
    run = work.run[0]
    solved, width, is_due = int(run.step), rules.states + 2, bool(False)
    oldest = wp.where(policy.left - solved <= policy.depth, policy.values.shape[0] // width - 1, 0)
    while True:
        step, room = int(run.step), run.gain - run.weight * policy.sure_reward
        if step < policy.steps and rules.terminal[run.state]:
            rest = run.weight * (policy.resting - policy.sure_reward) * policy.annuity[step]
            run.gain += rest
            run.earned += rest
        run.is_over = step == policy.steps or rules.terminal[run.state] or room < -policy.limit
        is_old = wp.int64(step - solved) >= policy.lifetime[solved]
        if run.is_over or (policy.solves and (is_due or is_old)):
            break
        values = bare(work.kept, wp.min(step - solved, oldest) * width)
        action = act(rules, rows, policy, belief, work, run, values)
        pair = run.state * rules.actions + action
        place = own_copy(rows, belief, rules.urn_id[pair])
        before = belief.urns[place]
        if before.last < solved:
            belief.urns[place].solved_evidence = before.evidence
        belief.urns[place].last = step
        word = visit_word(run.key, rules.urn_id[pair], before.visits)
        state, paid = draw(rules, rows, belief, pair, place, word)
        is_due = belief.urns[place].evidence > policy.growth * belief.urns[place].solved_evidence

        mean, best = work.scores[action][1], work.scores[action][2]
        surprise = paid + rules.discount * values[state] - mean
        most = wp.float64(2) * run.weight * wp.max(best - mean, ZERO)
        share = wp.float64(before.visits + 1) / wp.float64(step + 1 + policy.urn_count)
        factor = ONE + policy.annuity[step + 1] * share / (before.evidence + ONE)
        run.dip = wp.max(run.dip, factor * most - room)
        if factor * most > room + policy.limit:
            factor = (room + policy.limit) / most
        run.gain = room + run.weight * (paid - factor * surprise)
        run.earned += run.weight * (paid - policy.sure_reward)
        run.state = state
        run.step = step + 1
        run.weight *= rules.discount
    return run


@wp.func
def part_at(at: RunMemory, shared: Doubles, own: Doubles, start: int) -> Doubles:
    return wp.where(start < at.shared, bare(shared, start), bare(own, start - at.shared))


@wp.func
def memory_of(
    policy: Policy, root: Root, at: RunMemory, shared: Doubles, own: Doubles
) -> tuple[Belief, Workspace]:
    belief, work = at_root(root), Workspace()
    belief.used = view(part_at(at, shared, own, at.used), belief.used)
    belief.copy = view(part_at(at, shared, own, at.copy), belief.copy)
    belief.urns = view(part_at(at, shared, own, at.urns), belief.urns)
    belief.weights = part_at(at, shared, own, at.weights)
    belief.records = view(part_at(at, shared, own, at.records), belief.records)
    work.run = view(part_at(at, shared, own, at.run), work.run)
    work.scores = view(part_at(at, shared, own, at.scores), work.scores)
    work.values = part_at(at, shared, own, at.values)
    work.spare = part_at(at, shared, own, at.spare)
    work.backed_up = part_at(at, shared, own, at.backed_up)
    work.kept = wp.where(policy.solves, part_at(at, shared, own, at.kept), bare(policy.values, 0))
    return belief, work


@wp.func
def bared(rules: Rules, rows: Lists) -> tuple[Rules, Lists]:
    """With bare arrays for all that a sweep reads for each row."""
    rules.allowed = bare(rules.allowed, 0)
    rules.urn_id = bare(rules.urn_id, 0)
    rules.concentration = bare(rules.concentration, 0)
    rules.mean_payoff = bare(rules.mean_payoff, 0)
    rules.best_payoff = bare(rules.best_payoff, 0)
    rules.bernoulli = bare(rules.bernoulli, 0)
    rows.start = bare(rows.start, 0)
    rows.successor = bare(rows.successor, 0)
    rows.payoff = bare(rows.payoff, 0)
    return rules, rows


@wp.func
def begin(
    rules: Rules,
    policy: Policy,
    starts: Starts,
    belief: Belief,
    work: Workspace,
    team: Team,
    number: wp.int64,
) -> None:
    for pair in range(team.lane, rules.states * rules.actions, team.lanes):
        belief.copy[pair] = NONE
    for kind in range(team.lane, RECORDS + 1, team.lanes):
        belief.used[kind] = 0
    for k in range(team.lane, wp.where(policy.solves, policy.values.shape[0], 0), team.lanes):
        work.kept[k] = policy.values[k]
    if team.lane == 0:
        run = Run()
        run.key = derive(starts.key, number % starts.samples)
        run.first = starts.first[int(number // starts.samples)]
        run.state = starts.state
        run.weight = ONE
        work.run[0] = run


def make_runs(
    first_thread: int,
    given_rules: Rules,
    given_rows: Lists,
    policy: Policy,
    root: Root,
    starts: Starts,
    at: RunMemory,
    first_run: wp.int64,
    stand_in: Table,
    scratch: Table,
    out: Table,
) -> None:
    """Fill `out` [runs, 3] with the `Returns`. A CPU has `stand_in` for each block's memory."""
    thread = first_thread + wp.tid()
    block, place, lanes = thread // block_size(), thread % block_size(), positive(at.lanes)
    seat = wp.min(place // lanes, at.teams - 1)
    item = wp.min(block * at.teams + seat, out.shape[0] - 1)
    is_spare = place >= at.teams * lanes or block * at.teams + seat > item
    whole = Team(place % lanes, lanes, stand_in.shape[1] - 1)  # type: ignore[call-arg]
    team = idle_if(whole, is_spare)
    shared = _memory_of(stand_in[wp.min(block, stand_in.shape[0] - 1)])
    belief, work = memory_of(policy, root, at, bare(shared, seat * at.stride), scratch[item])
    rules, rows = bared(given_rules, given_rows)

    begin(rules, policy, starts, belief, work, team, first_run + wp.int64(item))
    while any_busy(shared, team):
        if team.lane == 0:
            run = advance(rules, rows, policy, belief, work)
            work.run[0] = run
            if run.is_over:
                out[item, 0] = run.gain
                out[item, 1] = run.dip
                out[item, 2] = run.earned
        barrier()
        team = idle_if(team, work.run[0].is_over)
        if policy.solves:
            solve(rules, rows, policy, belief, work, shared, team)


KERNEL = block_kernel(make_runs, "make_runs", BLOCK_THREADS, _BLOCKS)
