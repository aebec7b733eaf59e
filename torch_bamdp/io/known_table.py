"""A table of moves with their probabilities, which states a known MDP or some candidates."""

import numpy as np

from ..beliefs.candidates import Candidates
from ..errors import InputError
from ..model.checks import ROW_ROUNDING, Array
from ..model.problem import Problem
from ..model.sparse_array import SparseArray
from .cells import Table
from .model_table import Models
from .moves import Moves, read_moves
from .numbers import read_numbers
from .reading import Reading
from .roles import option


def read_known(table: Table, reading: Reading) -> Problem:
    name = table.roles["probability"]
    as_log = f"If this is a log, leave the column out with {option('ignore', name)}."
    as_models = "If a column numbers several models, name it with --column model=NAME. "
    if "count" in table.roles and "model" not in table.roles:
        raise InputError(
            f"`{name}` makes the moves known, and `{table.roles['count']}` makes them a "
            "log. Leave one of them out with --column ignore=NAME."
        )
    if reading.prior or reading.concentration or reading.rewards == "learned":
        raise InputError(f"`{name}` makes the problem known, so it takes no prior. {as_log}")
    chance, reward = read_numbers(table, [name, table.roles["reward"]])
    models = Models.of(table)
    chance = _as_shares(table, models, chance)
    table.refuse((chance < 0) | (chance > 1 + ROW_ROUNDING), f"{name} is not from 0 to 1. {as_log}")
    moves = read_moves(table, reward, chance > 0)
    chance = _without_missing(table, moves, chance)
    # An action that is written with no chance of anything, or that pays −inf, is not on offer.
    sums, is_banned = models.by_pair(moves, chance), np.isneginf(moves.reward) & (chance > 0)
    allowed = sums.any(0) & (moves.by_pair(is_banned) == 0)
    for model, state, action in np.argwhere(allowed & (np.abs(sums - 1) > ROW_ROUNDING))[:1]:
        rows = (moves.state == state) & (moves.action == action)
        own = rows & (models.number == model)
        table.refuse(
            own if own.any() else rows,
            f"the chances of action {moves.action_names[action]!r} in state "
            f"{moves.state_names[state]!r}{models.within(model)} sum to "
            f"{sums[model, state, action]:.6g}. Make them sum to 1. "
            + (as_models + as_log)
            * (not models.are_several),
        )
    listed = np.isin(np.arange(len(allowed)), moves.state)
    stuck = allowed.sum(1)[moves.state] == 0
    table.refuse(stuck, "this state has no action that can be taken. Give it one, or no rows.")
    notes = table.notes
    transitions: Candidates | SparseArray
    if models.are_several:
        transitions, rewards = models.candidates(moves, chance)
    else:
        transitions, rewards = moves.total(chance), _mean_rewards(moves, chance)
        notes.append(f"`{name}` gives the chance of each move, so the moves and rewards are known.")
    notes[-1] += " Each state offers the actions that are listed for it."
    if len(bare := np.flatnonzero(~listed & ~moves.terminal)):
        notes.append(
            f"A state with no rows of its own is terminal, as {moves.state_names[bare[0]]} is."
        )
    notes.append(f"The start state is {moves.state_names[moves.state[0]]}, the first one listed.")
    return Problem(
        transitions,
        rewards,
        start=moves.state_names[moves.state[0]],
        terminal=~listed,
        allowed=allowed,
        state_names=moves.state_names,
        action_names=moves.action_names,
    )


def _as_shares(table: Table, models: Models, chance: Array) -> Array:
    """The chances from 0 to 1, even if they are written in percent."""
    pair = table.cells.groupby([table["state"], table["action"], models.number]).ngroup()
    sums: Array = np.bincount(pair, np.nan_to_num(chance))
    is_percent = (chance > 1 + ROW_ROUNDING).any() and np.allclose(
        sums[sums > 0], 100, ROW_ROUNDING
    )
    return chance / 100 if is_percent else chance


def _without_missing(table: Table, moves: Moves, chance: Array) -> Array:
    """Numbers may be missing for a forbidden action, and a reward also for a move with no
    chance."""
    is_banned = np.isneginf(moves.reward) & (chance != 0)
    forbidden = moves.by_pair(is_banned)[moves.state, moves.action] > 0
    missing = np.isnan(chance) | (np.isnan(moves.reward) & (chance > 0))
    table.refuse(missing & ~forbidden, "the probability or the reward is missing. Write it.")
    return np.where(missing, is_banned, chance)


def _mean_rewards(moves: Moves, chance: Array) -> Array | SparseArray:
    """[S, A, S] each move's reward. A move that is listed more than once pays its mean."""
    whole = moves.total(chance)[moves.triples]
    share = np.divide(chance, whole, out=np.zeros_like(chance), where=chance > 0)
    return moves.total(share * np.where(chance > 0, moves.reward, 0))
