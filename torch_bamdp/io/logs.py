"""A log of transitions, counted on top of a prior."""

from dataclasses import replace

import numpy as np

from ..beliefs.beta import Beta
from ..beliefs.dirichlet import Dirichlet
from ..errors import InputError, exactly
from ..model.belief import MoveBelief
from ..model.checks import Array
from ..model.problem import Problem
from ..model.sparse_array import SparseArray
from . import rewards as known
from .levels import learn_levels, levels_fit
from .moves import Moves, read_moves, without_unfinished
from .numbers import read_numbers
from .reading import Reading
from .table import Table
from .totals import is_called_total

# A reward of 0 or 1 is clearly fixed once each value has come again this often, and never the other
# in its place. Under a uniform prior, a random reward would pass about one time in 36.
_CLEAR_REPEATS = 10


def read_log(table: Table, reading: Reading) -> tuple[Problem, list[str]]:
    table, notes = without_unfinished(table)
    weight = np.ones(len(table.lines))
    if "count" in table.columns:
        name = table.columns["count"].name
        (weight,) = read_numbers(table, ["count"])
        table.refuse((weight < 0) | ~weight.any(), f"{name} must be at least 0, and not always 0.")
        notes.append(f"Each row counts as often as its `{name}` says.")
        if (total := _total_row(table, weight)).any():
            notes.append(f"Line {table.lines[total][0]} is the total of the others, and no move.")
            table, weight = table.keeping(~total), weight[~total]
    moves = read_moves(table, weight > 0)
    table.refuse(np.isneginf(moves.reward), "an action that was taken cannot pay −inf. Mend it.")
    reward = known.without_float32_noise(moves.reward)
    for row in np.flatnonzero(reward != moves.reward)[:1]:
        noisy, plain = exactly(moves.reward[row]), exactly(reward[row])
        notes.append(f"Rewards that differ only by rounding, such as {noisy} and {plain}, are one.")
    moves, states = replace(moves, reward=reward), len(moves.state_names)
    each = reading.concentration or 1 / states
    belief, rewards, model = _model(moves, weight, reading, each, notes)
    first, last = np.flatnonzero(weight)[[0, -1]]
    ended = moves.ends[last]
    start = moves.state_names[moves.state[first] if ended else moves.following[last]]
    notes = [
        *moves.notes,
        *notes,
        f"Moves were counted on top of a Dirichlet({each:.4g}) prior over all {states} states.",
        model,
        f"The start state is {start}, where the log {'begins' if ended else 'ends'}.",
    ]
    problem = Problem(
        belief,
        rewards,
        start=start,
        terminal=moves.terminal,
        state_names=moves.state_names,
        action_names=moves.action_names,
    )
    return problem, notes


def _total_row(table: Table, weight: Array) -> Array:
    """Marks a row that counts as much as all others, and whose state is called a total."""
    column = table.columns["state"]
    rows = np.flatnonzero(2 * weight == weight.sum())
    named = [k for k in rows if is_called_total(column.values[column.codes[k]])]
    return np.isin(np.arange(len(weight)), named[:1])


def _model(
    moves: Moves, weight: Array, reading: Reading, each: float, notes: list[str]
) -> tuple[MoveBelief, Beta | Array | SparseArray, str]:
    """The belief about moves, the model of the rewards, and a note that says which that is.

    It adds to `notes` what it could not do.
    """
    if reading.rewards == "known" and (reading.prior or reading.levels):
        raise InputError("Known rewards take no `prior` or `levels`. Leave one of the options out.")
    seen, moved = weight > 0, Dirichlet(moves.total(weight), uniform=each)
    triples = moves.state[seen], moves.action[seen], moves.following[seen]
    reward, weight = moves.reward[seen], weight[seen]
    cause = known.cause_of(triples, reward, *moves.shape[:2])
    is_binary = bool(np.isin(reward, (0, 1)).all())
    insists = reading.rewards == "learned" or (reading.prior if is_binary else reading.levels)
    if reading.levels if is_binary else reading.prior:
        option, kind = ("levels", "are") if is_binary else ("prior", "are not")
        notes.append(f"The rewards {kind} all 0 or 1, so `{option}` was not used.")
    if not is_binary and not cause and not insists and not levels_fit(moves.shape):
        notes.append(
            "Some moves, or ends of episodes, paid several amounts, but the log has too many "
            "states to learn them."
        )
    elif not is_binary and reading.rewards != "known" and (insists or not cause):
        reading = replace(reading, rewards="learned") if cause else reading
        return learn_levels(triples, reward, weight, moves, reading)
    is_goal = is_binary and cause and _is_goal(moves.terminal[triples[2]], reward, cause)
    if is_binary and reading.rewards != "known":
        is_clear = cause and (is_goal or _came_again(moves, triples, reward, weight, cause))
        if insists or not is_clear:
            return moved, *_bernoulli(triples, reward, weight, moves.shape, reading.beta)
    if is_goal and cause == known.BY_PAIR:
        cause = known.BY_MOVE  # or the goal's action would pay even where it does not end there
    return moved, *_fixed(triples, reward, weight, moves.shape, cause)


def _fixed(
    triples: known.Triples,
    reward: Array,
    weight: Array,
    shape: tuple[int, int, int],
    cause: str | None,
) -> tuple[Array | SparseArray, str]:
    (states, actions, _), averaged = shape, cause is None
    if averaged:
        move = np.unique(np.ravel_multi_index(triples, shape), return_inverse=True)[1]
        reward = np.bincount(move, weight * reward)[move] / np.bincount(move, weight)[move]
        cause = known.cause_of(triples, reward, states, actions)
    note = (
        f"Rewards are taken as known and fixed by {cause}{', at their means' * averaged}; where "
        f"the log shows none, they are its lowest, {exactly(reward.min())}. --rewards learned "
        "takes them as random."
    )
    return known.reward_table(triples, reward, states, actions, cause), note


def _is_goal(ends: Array, reward: Array, cause: str) -> bool:
    """Whether a 1 is only ever paid for ending an episode, as at a goal."""
    paid = reward == 1
    has_way = cause == known.BY_NEXT or not ends.all()  # a log of single steps is a bandit's
    return bool(paid.any() and not paid.all() and ends[paid].all() and has_way)


def _came_again(
    moves: Moves, triples: known.Triples, reward: Array, weight: Array, cause: str
) -> bool:
    """Whether both 0 and 1 were often repeated where `cause` was the same."""
    paid = reward == 1
    group = known.groups_of(triples, cause, *moves.shape[:2])
    repeats = (weight[rows].sum() - len(np.unique(group[rows])) for rows in (paid, ~paid))
    return min(repeats) >= _CLEAR_REPEATS


def _bernoulli(
    triples: known.Triples,
    reward: Array,
    weight: Array,
    shape: tuple[int, int, int],
    prior: tuple[float, float],
) -> tuple[Beta, str]:
    states, actions, _ = shape
    pair = known.groups_of(triples, known.BY_PAIR, states, actions)
    ones, zeros = (
        np.bincount(pair, weight * paid, states * actions).reshape(states, actions)
        for paid in (reward, 1 - reward)
    )
    note = (
        f"Rewards are 0 or 1 and are taken as random: each state and action has a "
        f"Beta({exactly(prior[0])}, {exactly(prior[1])}) prior on its chance of 1. "
        "--rewards known takes them as fixed."
    )
    return Beta(prior[0] + ones, prior[1] + zeros), note
