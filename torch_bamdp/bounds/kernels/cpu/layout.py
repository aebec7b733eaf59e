"""The arrays that the CPU kernels read, and the scratch space that each thread writes."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....model.checks import Array
from ....model.tables import Tables
from .vectors import LANES


class Model(NamedTuple):
    """Only the M possible moves, in rows: pair p owns moves start[p] to start[p + 1]."""

    start: Array  # [S·A + 1]
    successor: Array  # [M]
    chance: Array  # [M]
    payoff: Array  # [M]
    bernoulli: Array  # [S·A] 1 or 0
    allowed: Array  # [S·A]
    entry: Array  # the belief's entries that are drawn: M moves, then 2·S·A reward counts
    odds: int  # where the reward counts begin in `entry`
    states: int
    actions: int
    slots: int
    learns_moves: bool
    learns_rewards: bool
    finite: bool
    discount: float
    ceiling: float


class Work(NamedTuple):
    """Scratch space. Names in the comments give the rows; most hold one vector a row."""

    key: Array
    d: Array  # draws: the sampler's constants, scalars
    c: Array
    factor: Array
    size: Array  # draws
    margin: Array
    rejected: Array
    moves: Array  # draws, or M: probabilities
    reward: Array  # pairs
    mean: Array  # as `moves`, for the mean MDP
    mean_reward: Array
    above: Array  # states
    below: Array
    centre: Array
    fresh: Array
    choice: Array
    system: Array  # S·(S + 1), or none if policy iteration is not used
    policy: Array  # pairs, scalars: the mean MDP's action is marked


class Learner(NamedTuple):
    """Scratch space of the rollouts, one vector a row."""

    first: Array  # M + 2·S·A scalars: the concentrations that the rollout starts from
    seen: Array  # M + 2·S·A: whole numbers of observations since then
    counts: Array  # M + 2·S·A: the two added up, so that rounding does not build up
    share: Array  # pairs: 1 / the row's total
    spread: Array  # pairs: 1 / (that total + 1), or 0 for a known row
    reward: Array  # pairs: the expected Bernoulli reward
    doubt: Array  # pairs: its posterior variance
    visits: Array  # pairs
    values: Array  # states
    fresh: Array
    warm: Array
    choice: Array


def vectors(rows: int, dtype: Any) -> Array:
    """[rows, LANES] zeros that start on a cache line."""
    size = rows * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(rows, LANES)


def model_of(tables: Tables, dtype: Any) -> Model:
    used = np.arange(tables.slots) < tables.count[..., None]
    moves = np.flatnonzero(used) if tables.learns_moves else np.empty(0, int)
    counts = np.arange(tables.move_entries, len(tables.prior))
    return Model(
        start=np.append(0, tables.count.cumsum()).astype(np.int32),
        successor=tables.successor[used].astype(np.int32),
        chance=tables.chance[used].astype(dtype),
        payoff=tables.payoff[used].astype(dtype),
        bernoulli=tables.bernoulli.ravel().astype(dtype),
        allowed=tables.allowed.ravel().copy(),
        entry=np.concatenate([moves, counts]).astype(np.int32),
        odds=len(moves),
        states=tables.states,
        actions=tables.actions,
        slots=tables.slots,
        learns_moves=tables.learns_moves,
        learns_rewards=tables.learns_rewards,
        finite=tables.horizon is not None,
        discount=tables.discount,
        ceiling=tables.ceiling,
    )


def work_for(model: Model, eliminates: bool) -> Work:
    dtype, draws = model.chance.dtype, len(model.entry)
    moves, pairs, states = max(len(model.successor), draws), len(model.allowed), model.states
    d, c, factor = (vectors(math.ceil(draws / LANES), np.float32).ravel() for _ in range(3))
    return Work(
        key=vectors(1, np.uint64),
        d=d,
        c=c,
        factor=factor,
        size=vectors(draws, np.float32),
        margin=vectors(draws, np.float32),
        rejected=vectors(draws + 1, np.int32),
        moves=vectors(moves, dtype),
        reward=vectors(pairs, dtype),
        mean=vectors(moves, dtype),
        mean_reward=vectors(pairs, dtype),
        above=vectors(states, dtype),
        below=vectors(states, dtype),
        centre=vectors(states, dtype),
        fresh=vectors(states, dtype),
        choice=vectors(states, np.int32),
        system=vectors(states * (states + 1) * eliminates, dtype),
        policy=np.zeros(pairs, bool),
    )


def learner_for(model: Model) -> Learner:
    dtype, pairs = model.chance.dtype, len(model.allowed)
    entries = len(model.successor) + 2 * pairs
    return Learner(
        first=np.zeros(entries, dtype),
        seen=vectors(entries, np.int32),
        counts=vectors(entries, dtype),
        share=vectors(pairs, dtype),
        spread=vectors(pairs, dtype),
        reward=vectors(pairs, dtype),
        doubt=vectors(pairs, dtype),
        visits=vectors(pairs, np.int32),
        values=vectors(model.states, dtype),
        fresh=vectors(model.states, dtype),
        warm=vectors(model.states, dtype),
        choice=vectors(model.states, np.int32),
    )
