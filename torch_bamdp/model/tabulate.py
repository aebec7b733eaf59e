"""Builds the compact `Tables` of a problem."""

from typing import Any

import numpy as np
import torch

from .belief import NO_URN, MoveBelief, RewardBelief, own_urns
from .checks import Array
from .problem import Problem
from .tables import Tables
from .urns import Urns


def tables_of(problem: Problem) -> Tables:
    """The compact form, built once for each problem."""
    if "_tables" not in vars(problem):
        vars(problem)["_tables"] = _build(problem)
    return vars(problem)["_tables"]


def _build(problem: Problem) -> Tables:
    dynamics = problem.dynamics
    outcomes, terminal = dynamics.outcomes, dynamics.terminal
    allowed = dynamics.allowed | ~dynamics.allowed.any(1, keepdims=True)
    used = allowed & ~terminal[:, None]
    colour = _packed(outcomes.possible & used[..., None])
    is_real, count = colour >= 0, np.maximum((colour >= 0).sum(-1), 1)

    def slotted(table: Array, padding: Any) -> Array:
        return np.where(is_real, np.take_along_axis(table, colour, -1), padding)

    is_first = np.arange(colour.shape[-1]) == 0
    successor = slotted(outcomes.successor, np.arange(colour.shape[-1]) % problem.states)
    successor[~used, 0] = np.nonzero(~used)[0]
    reward = slotted(dynamics.known_rewards, 0.0)
    earned = (is_real | is_first) & allowed[..., None]
    shift, scale = float(reward[earned].min()), float(np.ptp(reward[earned]))

    move_urns, reward_urns, prior = None, None, np.empty(0)
    chance = np.broadcast_to(is_first * 1.0, colour.shape).copy()
    if isinstance(problem.transitions, torch.Tensor):
        chance[used] = slotted(problem.transitions.numpy(), 0.0)[used]
        chance /= chance.sum(-1, keepdims=True)
    elif count.max() > 1:
        move_urns, prior = _move_urns(problem.transitions, outcomes.urn, colour, used)
        learns = move_urns.urn != NO_URN
        chance[learns] = move_urns.chances(move_urns.part(prior[None])[0])[move_urns.urn[learns]]
    if isinstance(problem.rewards, RewardBelief):
        shift, scale = 0.0, 1.0
        if used.any():
            reward_urns, odds = _reward_urns(problem.rewards, used, len(prior))
            prior = np.concatenate([prior, odds])
    return Tables(
        successor=successor,
        colour=colour,
        count=count,
        chance=chance,
        payoff=(reward - shift) * earned / (scale or 1),
        reward=reward,
        allowed=allowed,
        terminal=terminal,
        move_urns=move_urns,
        reward_urns=reward_urns,
        prior=prior,
        discount=problem.discount,
        horizon=problem.horizon,
        shift=shift,
        scale=scale,
    )


def _packed(possible: Array) -> Array:
    """[S, A, slots] the possible colours of each row, in order, and then −1."""
    count = possible.sum(-1).ravel()
    state, action, colour = np.nonzero(possible)
    slot = np.arange(len(colour)) - np.repeat(count.cumsum() - count, count)
    packed = np.full((*possible.shape[:2], max(count.max(), 1)), -1, np.int32)
    packed[state, action, slot] = colour
    return packed


def _move_urns(belief: MoveBelief, urn: Array, colour: Array, used: Array) -> tuple[Urns, Array]:
    """The urns and their prior. One that no row uses gets a single colour, so that it can draw."""
    draws = used & (urn != NO_URN)
    colours = np.full((len(belief.parameters), colour.shape[-1]), -1, np.int32)
    colours[urn[draws]] = colour[draws]
    prior = np.where(colours >= 0, np.take_along_axis(belief.parameters, colours, 1), 0.0)
    prior[colours[:, 0] < 0, 0] = 1
    learns = draws & (colour[..., 1] >= 0)
    return Urns(belief, np.where(learns, urn, NO_URN), colours, 0), prior.ravel()


def _reward_urns(belief: RewardBelief, used: Array, first: int) -> tuple[Urns, Array]:
    in_use = used.reshape(-1, 1)
    urn, colours = np.where(used, own_urns(used.shape), NO_URN), np.where(in_use, [0, 1], -1)
    return Urns(belief, urn, colours, first), np.where(in_use, belief.parameters, 1.0).ravel()
