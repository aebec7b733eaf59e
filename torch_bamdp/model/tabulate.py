"""Builds the compact `Model` of a problem, of whichever kind is quicker to work on."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from .belief import NO_URN, Belief, MoveBelief, RewardBelief, own_urns
from .checks import Array, check_size
from .flat import flat_of
from .keeping import once
from .mixture import Mixture
from .mixture_model import MixtureModel
from .model import Model
from .problem import Problem
from .slots import SlotModel
from .sparse_array import SparseArray
from .urns import Urns

REMAINDER = 1e-6  # of a drawn row: a flat part is broken into pieces until less than this is left
_MOST_PIECES = 256  # a larger remainder is counted as an error
_TOO_FEW_PIECES = 0.01  # the chance that any row of a drawn MDP would need more than it may have
_SLOTS_A_LISTED_MOVE = 3  # that the fused kernels work through in the same time
_LONGEST_SWEPT = 100  # effective horizon; beyond it, a drawn MDP is better solved by elimination
_MOST_ELIMINATED = 300  # states; with more, eliminating in every drawn MDP is slower still
_ROOMY = 2**22  # slots that are stored with no second thought


def model_of(problem: Problem) -> Model:
    """The compact form, built once for each problem."""
    return once(problem, _model)


def slot_model_of(problem: Problem) -> SlotModel:
    """For what works on every slot, whatever that costs."""
    return once(problem, _slot_model)


def _model(problem: Problem) -> Model:
    if problem.is_experiment:
        raise InputError("That is not for periods or Normal arms. Use plan, Agent or simulate.")
    flat = once(problem, flat_of)
    if not flat or not flat.used.any() or problem.states == 1:
        return slot_model_of(problem)
    states, pairs, listed = problem.states, flat.each.size, len(flat.counts.place)
    # Each piece takes a share of about 1/(the row's flat concentration) off the remainder.
    pieces = 1 + flat.each * (
        math.log(states) if flat.belief.has_support else -math.log(REMAINDER) * states
    )
    moves = listed + int(np.minimum(pieces, _MOST_PIECES).sum())
    slots = pairs * (states if flat.each.any() else int(np.diff(flat.counts.start).max()))
    is_long = problem.horizon is None and (1 - problem.discount) * _LONGEST_SWEPT < 1
    is_long = is_long and states <= _MOST_ELIMINATED
    is_quicker = flat.belief.has_support or (moves * _SLOTS_A_LISTED_MOVE < slots and not is_long)
    if not is_quicker and (slots <= _ROOMY or moves > slots / 2):
        return slot_model_of(problem)
    from .flat_model import FlatModel

    least, most = (0.0, 1.0) if flat.odds is not None else flat.reward_range
    if problem.terminal.any():
        least, most = min(least, 0), max(most, 0)
    return FlatModel(
        **_shared_fields(problem),
        shift=least,
        scale=most - least,
        beliefs=_beliefs(problem, True, flat.odds is not None),
        flat=flat,
        prior=np.empty(0),
        slots=states,
        moves=moves,
        draws=moves,
        pieces=_enough_pieces(float(pieces.max()), pairs),
        build_slots=partial(_slot_model, problem, (least, most - least)),
    )


def _enough_pieces(mean: float, rows: int) -> int:
    """A row needs one piece and a Poisson number more. The margin is Bernstein's."""
    log = math.log(rows / _TOO_FEW_PIECES)
    return min(math.ceil(mean + math.sqrt(2 * mean * log) + log / 3), _MOST_PIECES)


def _shared_fields(problem: Problem) -> dict[str, Any]:
    allowed = problem.allowed.numpy()
    return {
        "allowed": allowed | ~allowed.any(1, keepdims=True),
        "terminal": problem.terminal.numpy(),
        "discount": problem.discount,
        "horizon": problem.horizon,
    }


def _beliefs(problem: Problem, transitions: bool, rewards: bool) -> dict[str, Belief]:
    learned = {"transitions": transitions, "rewards": rewards}
    return {name: getattr(problem, name) for name, is_learned in learned.items() if is_learned}


def _slot_model(problem: Problem, units: tuple[float, float] | None = None) -> SlotModel:
    """`units` are a shift and a scale to use."""
    dynamics, shared = problem.dynamics, _shared_fields(problem)
    outcomes, allowed = dynamics.outcomes, shared["allowed"]
    used = allowed & ~dynamics.terminal[:, None]
    category = _packed(outcomes.possible, used)
    is_real, count = category >= 0, np.maximum((category >= 0).sum(-1), 1)
    state, action = np.indices((*used.shape, 1), sparse=True)[:2]

    def slotted(table: Any, padding: Any) -> Array:
        return np.where(is_real, table[state, action, category.clip(0)], padding)

    is_first = np.arange(category.shape[-1]) == 0
    successor = slotted(outcomes.successor, np.arange(category.shape[-1]) % problem.states)
    successor[~used, 0] = np.nonzero(~used)[0]
    reward, surplus = slotted(dynamics.known_rewards, 0.0), None
    if (own := _own_rewards(problem, used)) is not None:
        reward = np.where(is_real, own.min(0)[..., None], 0.0)
        surplus = own - own.min(0) if np.ptp(own, axis=0).any() else None
    earned = (is_real | is_first) & allowed[..., None]
    best = reward if surplus is None else reward + surplus.max(0)[..., None]
    least = float(reward[earned].min())
    shift, scale = units or (least, float(best[earned].max()) - least)

    move_urns, reward_urns, prior = None, None, np.empty(0)
    chance, moves = np.broadcast_to(is_first * 1.0, category.shape).copy(), problem.transitions
    if not isinstance(moves, MoveBelief):
        chance[used] = slotted(moves if isinstance(moves, SparseArray) else moves.numpy(), 0.0)[
            used
        ]
        chance /= chance.sum(-1, keepdims=True)
    elif count.max() > 1 or surplus is not None:
        move_urns, prior = _move_urns(moves, outcomes.urn, category, used)
        learns = move_urns.urn != NO_URN
        chance[learns] = move_urns.chances(move_urns.part(prior[None]))[0][move_urns.urn[learns]]
    if isinstance(problem.rewards, RewardBelief):
        shift, scale = 0.0, 1.0
        if used.any():
            reward_urns, odds = _reward_urns(problem.rewards, used, len(prior))
            prior = np.concatenate([prior, odds])
    kind: Callable[..., SlotModel] = SlotModel
    if move_urns and isinstance(moves, Mixture):
        kind = partial(MixtureModel, surplus=None if surplus is None else surplus / scale)
    return kind(
        **shared,
        shift=shift,
        scale=scale,
        beliefs=_beliefs(problem, bool(move_urns), bool(reward_urns)),
        flat=once(problem, flat_of),
        prior=prior,
        slots=category.shape[-1],
        moves=int(count.sum()),
        draws=sum(int((x.category[x.in_use] >= 0).sum()) for x in (move_urns, reward_urns) if x),
        successor=successor,
        category=category,
        count=count,
        chance=chance,
        payoff=(reward - shift) * earned / (scale or 1),
        reward=reward,
        move_urns=move_urns,
        reward_urns=reward_urns,
    )


def _own_rewards(problem: Problem, used: Array) -> Array | None:
    """[M, S, A] what each candidate expects of each row, if they disagree on what a move pays."""
    if not isinstance(moves := problem.transitions, Mixture) or problem.own_rewards is None:
        return None
    chances, paid = moves.chances.reshape(-1, *used.shape, len(used)), problem.own_rewards
    if not ((paid != problem.dynamics.known_rewards) & (chances > 0))[:, used].any():
        return None
    return (chances * paid).sum(-1) * used


def _packed(possible: Array | SparseArray, used: Array) -> Array:
    """[S, A, slots] the possible categories of each row in use, in order, and then −1."""
    if isinstance(possible, SparseArray) and not possible.by_pair.any():
        listed = possible.keeping(used.ravel()[possible.pair])
        pair, category = listed.pair, listed.following
    else:
        dense = possible.numpy() != 0 if isinstance(possible, SparseArray) else possible
        pair, category = np.nonzero((dense & used[..., None]).reshape(used.size, -1))
    count = np.bincount(pair, minlength=used.size)
    shape = (*used.shape, max(int(count.max()), 1))
    check_size("States × actions × the most moves of one action", shape)
    packed = np.full((used.size, shape[-1]), -1, np.int32)
    packed[pair, np.arange(len(category)) - np.repeat(count.cumsum() - count, count)] = category
    return packed.reshape(shape)


def _move_urns(belief: MoveBelief, urn: Array, category: Array, used: Array) -> tuple[Urns, Array]:
    """The urns and their prior. One that no row uses gets one category, so that it can draw."""
    draws, urns = used & (urn != NO_URN), belief.shape[0]
    categories = np.full((urns, category.shape[-1]), -1, np.int32)
    categories[urn[draws]] = category[draws]
    places = np.arange(urns)[:, None] * belief.shape[1] + categories.clip(0)
    prior = np.where(categories >= 0, belief.parameters_at(places), 0.0)
    prior[categories[:, 0] < 0, 0] = 1
    learns = draws & (category[..., 1:] >= 0).any(-1)
    return Urns(belief, np.where(learns, urn, NO_URN), categories, 0), prior.ravel()


def _reward_urns(belief: RewardBelief, used: Array, first: int) -> tuple[Urns, Array]:
    in_use = used.reshape(-1, 1)
    urn, categories = np.where(used, own_urns(used.shape), NO_URN), np.where(in_use, [0, 1], -1)
    return Urns(belief, urn, categories, first), np.where(in_use, belief.parameters, 1.0).ravel()
