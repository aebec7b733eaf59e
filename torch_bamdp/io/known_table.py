"""A table of moves with their probabilities, which states a known MDP."""

import numpy as np

from ..errors import InputError
from ..model.checks import ROW_ROUNDING, Array
from ..model.problem import Problem
from ..model.sparse_array import SparseArray
from .moves import Moves, read_moves
from .numbers import read_numbers
from .reading import Reading
from .rewards import dense_if_possible
from .table import Table


def read_known(table: Table, reading: Reading) -> tuple[Problem, list[str]]:
    name = table.columns["probability"].name
    as_log = f"If this is a log, leave the column out with --column ignore={name}."
    if "count" in table.columns:
        raise InputError(
            f"`{name}` makes the moves known, and `{table.columns['count'].name}` makes them a "
            "log. Leave one of them out with --column ignore=NAME."
        )
    if reading.prior or reading.concentration or reading.rewards == "learned":
        raise InputError(f"`{name}` makes the problem known, so it takes no prior. {as_log}")
    (chance,) = read_numbers(table, ["probability"])
    chance = chance / _whole(table, chance)
    table.refuse((chance < 0) | (chance > 1 + ROW_ROUNDING), f"{name} is not from 0 to 1. {as_log}")
    moves = read_moves(table, chance > 0)
    chance = _without_missing(moves, chance)
    table.refuse(moves.following < 0, "the next state is empty. Fill it in, or remove the row.")
    transitions, rewards = moves.total(chance), _mean_rewards(moves, chance)
    allowed = np.zeros(moves.shape[:2], bool)
    pair = moves.state, moves.action
    allowed[pair] = True
    # An action that is written with no chance of anything, or that pays −inf, is not on offer.
    sums = moves.by_pair(chance)
    allowed &= (sums > 0) & (moves.by_pair(np.isneginf(moves.reward) & (chance > 0)) == 0)
    wrong = (allowed & (np.abs(sums - 1) > ROW_ROUNDING))[pair]
    state, action = moves.state[wrong.argmax()], moves.action[wrong.argmax()]
    table.refuse(
        wrong,
        f"the chances of action {moves.action_names[action]!r} in state "
        f"{moves.state_names[state]!r} sum to {sums[state, action]:.6g}. Make them sum to 1. "
        + as_log,
    )
    listed = np.isin(np.arange(len(allowed)), moves.state)
    stuck = allowed.sum(1)[moves.state] == 0
    table.refuse(stuck, "this state has no action that can be taken. Give it one, or no rows.")
    notes = [
        *moves.notes,
        f"`{name}` gives the chance of each move, so the moves and rewards are known. Each state "
        "offers the actions that are listed for it.",
    ]
    if len(bare := np.flatnonzero(~listed & ~moves.terminal)):
        notes.append(
            f"A state with no rows of its own is terminal, as {moves.state_names[bare[0]]} is."
        )
    notes.append(f"The start state is {moves.state_names[moves.state[0]]}, the first one listed.")
    problem = Problem(
        dense_if_possible(transitions),
        rewards,
        start=moves.state_names[moves.state[0]],
        terminal=~listed,
        allowed=allowed,
        state_names=moves.state_names,
        action_names=moves.action_names,
    )
    return problem, notes


def _whole(table: Table, chance: Array) -> int:
    """What each action's chances add up to: 100 if they are all in percent, or else 1."""
    state, action = (table.columns[role].codes.astype(int) for role in ("state", "action"))
    pair = np.unique(state * (action.max() + 1) + action, return_inverse=True)[1]
    sums = np.bincount(pair, np.nan_to_num(chance))
    return 100 if np.allclose(sums[sums > 0], 100, rtol=ROW_ROUNDING) else 1


def _without_missing(moves: Moves, chance: Array) -> Array:
    """Numbers may be missing for a forbidden action, and a reward also for a move with no
    chance."""
    is_banned = np.isneginf(moves.reward) & (chance != 0)
    forbidden = moves.by_pair(is_banned)[moves.state, moves.action] > 0
    missing = np.isnan(chance) | (np.isnan(moves.reward) & (chance > 0))
    moves.table.refuse(missing & ~forbidden, "the probability or the reward is missing. Write it.")
    return np.where(missing, is_banned, chance)


def _mean_rewards(moves: Moves, chance: Array) -> Array | SparseArray:
    """[S, A, S] each move's reward. A move that is listed more than once pays its mean."""
    whole = moves.total(chance)[moves.triples]
    share = np.divide(chance, whole, out=np.zeros_like(chance), where=chance > 0)
    return dense_if_possible(moves.total(share * np.where(chance > 0, moves.reward, 0)))
