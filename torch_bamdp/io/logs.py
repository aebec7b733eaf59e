"""A log of transitions, counted on top of a prior."""

import numpy as np

from ..errors import InputError, exactly
from ..model.beliefs import Beta, Dirichlet
from ..model.checks import Array
from ..model.problem import Problem
from . import rewards as known
from .moves import Moves, read_moves, without_unfinished
from .numbers import read_numbers
from .reading import Reading
from .table import Table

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
    moves = read_moves(table, weight > 0)
    table.refuse(np.isneginf(moves.reward), "an action that was taken cannot pay −inf. Mend it.")
    states = len(moves.state_names)
    each = reading.concentration or 1 / states
    rewards, model = _rewards(moves, weight, reading)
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
        Dirichlet(moves.total(weight) + each),
        rewards,
        start=start,
        terminal=moves.terminal,
        state_names=moves.state_names,
        action_names=moves.action_names,
    )
    return problem, notes


def _rewards(moves: Moves, weight: Array, reading: Reading) -> tuple[Beta | Array, str]:
    """The model of the rewards, and a note that says which it is."""
    (states, actions, _), seen = moves.shape, weight > 0
    triples = moves.state[seen], moves.action[seen], moves.following[seen]
    reward, weight = known.without_float32_noise(moves.reward[seen]), weight[seen]
    cause = known.cause_of(triples, reward, states, actions)
    move = known.groups_of(triples, known.BY_MOVE, states, actions)
    is_binary = bool(np.isin(reward, (0, 1)).all())
    if reading.rewards == "known" and reading.prior:
        raise InputError("Known rewards take no `prior`. Leave one of the two options out.")
    if reading.rewards == "learned" and not is_binary:
        raise InputError("Only rewards of 0 or 1 can be learned. Recode them, or call them known.")
    if is_binary and reading.rewards != "known":
        insists = reading.rewards == "learned" or reading.prior is not None
        if insists or not cause or not _clearly_fixed(moves, triples, reward, weight, cause):
            return _bernoulli(triples, reward, weight, moves.shape, reading.beta)
    averaged = cause is None
    if averaged and reading.rewards != "known":
        pair = list(known.first_conflict(move, reward) or ())
        lines, values = moves.table.lines[seen][pair], reward[pair]
        raise InputError(
            f"Line {lines[1]}: the reward is {exactly(values[1])}, but the same move paid "
            f"{exactly(values[0])} on line {lines[0]}. Random rewards can only be learned if all "
            "are 0 or 1. Recode them so, or take each move's mean as known with --rewards known."
        )
    if averaged:
        reward = np.bincount(move, weight * reward)[move] / np.bincount(move, weight)[move]
        cause = known.cause_of(triples, reward, states, actions)
    note = (
        f"Rewards are taken as known and fixed by {cause}{', at their means' * averaged}; where "
        f"the log shows none, they are its lowest, {exactly(reward.min())}."
    )
    note += " --rewards learned makes them unknown chances of a 1." * is_binary
    return known.reward_table(triples, reward, states, actions), note


def _clearly_fixed(
    moves: Moves, triples: known.Triples, reward: Array, weight: Array, cause: str
) -> bool:
    """Whether rewards of 0 or 1 that `cause` could fix are a goal's, or came again often."""
    paid = reward == 1
    if paid.all() or not paid.any():
        return False
    if cause == known.BY_NEXT and moves.terminal[triples[2][paid]].all():
        return True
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
