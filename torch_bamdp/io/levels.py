"""A log whose moves pay several amounts: each next state with each amount is an outcome to learn.

An amount is *fixed* if it came more than once, and no move that paid it ever paid another. All
other amounts form one pool, which every other move can pay. If the pool has too many values, it is
grouped into levels, and each reward is split between the two around it in the shares that keep its
mean.
"""

import math

import numpy as np

from ..beliefs.levels import RewardLevels, split
from ..errors import exactly
from ..model.checks import Array, check_size
from ..model.sampling import SMALLEST
from . import rewards as known
from .moves import Moves
from .reading import Reading

USUAL_LEVELS = 8  # each multiplies the branches of a node, and the mean is kept with any number
_MOST_OUTCOMES = 2**24
_POOL = -1  # in place of the number of a fixed amount


def levels_fit(shape: tuple[int, int, int]) -> bool:
    """Whether every move of a log can have the usual levels, and still be planned with."""
    return math.prod(shape) * USUAL_LEVELS <= _MOST_OUTCOMES


def learn_levels(
    moves: known.Triples,
    reward: Array,
    weight: Array,
    log: Moves,
    reading: Reading,
) -> tuple[RewardLevels, Array, str]:
    """The belief, the reward of each of its outcomes, and a note on both."""
    shape = log.shape
    check_size("The log's states × actions × states", shape)
    amounts, amount = np.unique(reward, return_inverse=True)
    is_fixed = _is_fixed(np.ravel_multi_index(moves, shape), amount, weight)
    label = np.where(is_fixed[amount] & (reading.rewards != "learned"), amount, _POOL)
    pooled, labels = label == _POOL, _label_table(moves, label, log)
    pool = np.unique(reward[pooled])
    levels = _levels(pool, reading.levels or USUAL_LEVELS)
    check_size("The log's states × actions × states × reward levels", (*shape, len(levels)))

    above = levels.searchsorted(reward[pooled])
    around = np.stack([np.maximum(above - 1, 0), above], 1)
    shares = split(reward[pooled], *levels[around].T) * weight[pooled, None]
    counts = np.zeros((*shape, len(levels)))
    np.add.at(counts, (*(x[pooled, None] for x in moves), around), shares)
    is_pool, is_first = (labels == _POOL)[..., None], np.arange(len(levels)) == 0
    prior = np.where(is_pool, counts.sum((0, 1, 2)) / counts.sum(), is_first)
    np.add.at(counts, (*(x[~pooled] for x in moves), 0), weight[~pooled])

    counts += np.maximum(prior * (reading.concentration or 1 / shape[0]), SMALLEST)
    successor = np.broadcast_to(np.arange(shape[0])[:, None], counts.shape)
    paid = np.where(is_pool, levels, amounts[labels][..., None])
    possible = is_pool | is_first
    belief = RewardLevels(_packed(successor, possible, -1), _packed(counts, possible, 0))
    return (
        belief,
        _packed(paid, possible, 0),
        _note(pool, levels, amounts[np.unique(label[~pooled])]),
    )


def _is_fixed(move: Array, amount: Array, weight: Array) -> Array:
    """For each amount."""
    move = np.unique(move, return_inverse=True)[1]
    one_amount = np.zeros(move.max() + 1, int)
    one_amount[move] = amount
    varies = np.bincount(move, amount != one_amount[move]) > 0
    return (np.bincount(amount, varies[move]) == 0) & (np.bincount(amount, weight) > 1)


def _label_table(moves: known.Triples, label: Array, log: Moves) -> Array:
    """[S, A, S] the simplest table that fits the labels. Unseen moves get the pool.

    A fixed amount that came for ending an episode is never extended to moves that go on.
    """
    shape, has_goal = log.shape, (log.terminal[moves[2]] & (label != _POOL)).any()
    every = tuple(np.indices(shape, sparse=True))
    for cause in [known.BY_PAIR] * (not has_goal) + [known.BY_NEXT, known.BY_MOVE]:
        group = known.groups_of(moves, cause, *shape[:2])
        if known.first_conflict(group, label) is None:
            break
    groups = known.groups_of((every[0], every[1], every[2]), cause, *shape[:2])
    by_group = np.full(groups.max() + 1, _POOL)
    by_group[group] = label
    return np.broadcast_to(by_group[groups], shape)


def _levels(pool: Array, most: int) -> Array:
    """The least and the greatest amount, and others evenly spaced by rank."""
    return pool[np.linspace(0, len(pool) - 1, min(most, len(pool))).round().astype(int)]


def _packed(values: Array, possible: Array, padding: float) -> Array:
    """[S, A, K] from [S, A, S, levels], with each row's possible outcomes first."""
    count = possible.sum((2, 3))
    packed = np.full((*count.shape, count.max()), padding, values.dtype)
    packed[np.arange(count.max()) < count[..., None]] = values[possible]
    return packed


def _note(pool: Array, levels: Array, fixed: Array) -> str:
    if len(levels) < len(pool):
        paid = (
            f"Their {len(pool):,} amounts, from {exactly(pool[0])} to {exactly(pool[-1])}, are "
            f"grouped into {len(levels)} levels that keep their mean; --levels sets how many."
        )
    else:
        paid = f"A move pays {' or '.join(map(exactly, levels))}."
    note = (
        f"Rewards are taken as random, with unknown odds for each state and action. {paid} The "
        "prior gives each amount its share of the whole log."
    )
    if len(fixed):
        some = exactly(fixed[0]) if len(fixed) == 1 else f"one of {len(fixed):,} other amounts"
        note += f" Moves that always paid {some} are taken to do so for sure."
    return f"{note} --rewards known takes each move's mean as known."
