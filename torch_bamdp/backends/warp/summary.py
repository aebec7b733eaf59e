"""From a solved MDP to its terms of `Sums`. Each column is always written by the same lane.

A *solution* is what one solver has found: its bracket, as in `solving`, and then the action values
of the current state. It is named by its place, `at.optimal` or `at.fixed`.
"""

from typing import Any

import warp as wp

from .draws import ONE, ZERO
from .layout import Doubles, Job, Longs, Matrix, Own, Work
from .sizes import BRACKET
from .teams import Team
from .urns import odds_of

_BELOW, _ABOVE, _NOISE = range(BRACKET)
_PER_ACTION = 3  # the first column of `Sums` that has one entry for each action


@wp.func
def keep_solution(
    mdp: Matrix, at: Work, own: Own, team: Team, state: int, bracket: Any, solution: int
) -> None:
    if team.lane == 0:
        for k in range(BRACKET):
            own[solution + k] = bracket[k]
    for action in range(team.lane, mdp.actions, team.lanes):
        own[solution + BRACKET + action] = own[at.backed_up + action * mdp.states + state]


@wp.func
def value_of(own: Own, solution: int, action: int) -> wp.float64:
    return wp.float64(own[solution + BRACKET + action])


@wp.func
def at_least(mdp: Matrix, own: Own, solution: int, value: wp.float64) -> wp.float64:
    """A lower bound on the true action value, from the solution's."""
    below, noise = wp.float64(own[solution + _BELOW]), wp.float64(own[solution + _NOISE])
    return value + mdp.discount * below - noise


@wp.func
def at_most(mdp: Matrix, own: Own, solution: int, value: wp.float64) -> wp.float64:
    above, noise = wp.float64(own[solution + _ABOVE]), wp.float64(own[solution + _NOISE])
    return value + mdp.discount * above + noise


@wp.func
def best_value(mdp: Matrix, at: Work, own: Own) -> wp.float64:
    top = own.dtype(-wp.inf)
    for action in range(mdp.actions):
        top = wp.max(top, own[at.optimal + BRACKET + action])
    return wp.float64(top)


@wp.func
def add(sums: Doubles, column: int, term: wp.float64) -> None:
    sums[column] = sums[column] + term  # `+=` would be an atomic


@wp.func
def write_mean(mdp: Matrix, at: Work, own: Own, team: Team, sums: Doubles) -> None:
    for action in range(team.lane, mdp.actions, team.lanes):
        sums[_PER_ACTION + 2 * mdp.actions + action] = value_of(own, at.optimal, action)


@wp.func
def add_values(
    mdp: Matrix, job: Job, at: Work, own: Own, control: wp.float64, chosen: int, sums: Doubles
) -> None:
    upper = wp.min(at_most(mdp, own, at.optimal, best_value(mdp, at, own)), job.most) - control
    add(sums, 0, upper)
    add(sums, 1, upper * upper)
    if job.lower:
        add(sums, 2, wp.max(at_least(mdp, own, at.fixed, value_of(own, at.fixed, chosen)), ZERO))


@wp.func
def regret_of(mdp: Matrix, at: Work, own: Own, top: wp.float64, action: int) -> Any:
    value = value_of(own, at.optimal, action)
    if wp.isinf(value):  # the action is forbidden
        return ZERO
    return wp.max(at_least(mdp, own, at.optimal, top) - at_most(mdp, own, at.optimal, value), ZERO)


@wp.func
def leader_of(representative: Longs, action: int) -> int:
    """`representative` is empty if no action has one."""
    if representative.shape[0] == 0:
        return action
    return int(representative[action])


@wp.func
def add_regrets(
    mdp: Matrix, at: Work, own: Own, team: Team, representative: Longs, sums: Doubles
) -> None:
    """The first of some symmetric actions gets the mean over them."""
    for leader in range(team.lane, mdp.actions, team.lanes):
        top, total, count = best_value(mdp, at, own), wp.float64(0), wp.float64(0)
        for action in range(leader, wp.max(representative.shape[0], leader + 1)):
            weight = wp.float64(leader_of(representative, action) == leader)
            total += weight * regret_of(mdp, at, own, top, action)
            count += weight
        mean = total / wp.max(count, ONE)
        add(sums, _PER_ACTION + leader, mean)
        add(sums, _PER_ACTION + mdp.actions + leader, mean * mean)


@wp.func
def chance_of(mdp: Matrix, own: Own, row: int, outcome: int) -> wp.float64:
    """An outcome is a slot, paired with a reward of 1 or 0 if rewards have urns."""
    slot = wp.where(mdp.reward_urns > 0, outcome // 2, outcome)
    if not mdp.allowed[row] or slot >= mdp.count[row]:
        return ZERO
    chance = wp.float64(own[mdp.first[row] + slot * mdp.step[row]])
    if mdp.reward_urns == 0:
        return chance
    odds = wp.float64(odds_of(mdp, own, row))
    return chance * wp.where(outcome % 2 == 0, odds, ONE - odds)


@wp.func
def add_children(mdp: Matrix, at: Work, own: Own, team: Team, state: int, sums: Doubles) -> None:
    """The weight of each branch, and with it the values of the state that it leads to."""
    first, pays = _PER_ACTION + 3 * mdp.actions, wp.where(mdp.reward_urns > 0, 2, 1)
    branches, outcomes = (sums.shape[0] - first) // 3, pays * mdp.slots
    for branch in range(team.lane, branches, team.lanes):
        row, outcome = branch // outcomes * mdp.states + state, branch % outcomes
        weight = chance_of(mdp, own, row, outcome)
        following = mdp.successor[outcome // pays * mdp.states * mdp.actions + row]
        above = wp.float64(own[at.above + following]) + wp.float64(own[at.optimal + _ABOVE])
        below = wp.float64(own[at.below + following]) + wp.float64(own[at.fixed + _BELOW])
        add(sums, first + branch, weight)
        add(sums, first + branches + branch, weight * above)
        add(sums, first + 2 * branches + branch, weight * below)
