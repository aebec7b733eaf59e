"""A problem as the plain arrays that fused kernels read."""

from typing import Any, NamedTuple

import numpy as np

from ..model.belief import NO_URN
from ..model.checks import Array
from ..model.keeping import once
from ..model.model import Model, annuity
from ..model.rows import Rows
from ..model.slots import SlotModel
from .interface import MeanPolicy, Runs
from .torch.solving import rounding, schedule

_KINDS = {"f": np.float64, "i": np.int64, "b": np.bool_, "u": np.uint64}


class Packed(NamedTuple):
    """Only the M possible moves, in rows: pair p owns moves start[p] to start[p + 1].

    Probabilities are kept once for each urn, however many rows use it. Their P places hold the urns
    of the moves, then those of the rewards, and last an urn of constants for each known row.
    """

    start: Array  # [S·A + 1]
    successor: Array  # [M]
    payoff: Array  # [M]
    urn: Array  # [S·A] the urn of each pair's moves
    offset: Array  # [S·A] move k has its probability at place k + offset
    urn_id: Array  # [S·A] see `Model.urn_id`
    bernoulli: Array  # [S·A] 1 or 0
    allowed: Array  # [S·A]
    first: Array  # [urns + 1] where each urn's places begin
    chance: Array  # [P] the constants, and 0 in the places that are drawn
    entry: Array  # the belief's entry for each place that is drawn
    drawn: int  # how many urns are
    odds: int  # where the places of the rewards begin; each pair has two
    states: int
    actions: int
    slots: int
    learns_moves: bool
    learns_rewards: bool
    paid_by_move: bool  # some row's reward depends on its move
    finite: bool
    discount: float


def _drawn(model: SlotModel) -> tuple[Array, Array, Array]:
    """The entries that are drawn, the sizes of their urns, and the urn of each pair's moves."""
    entry, sizes, urn = np.empty(0, int), np.empty(0, int), np.full(model.count.size, NO_URN)
    if moves := model.move_urns:
        which, slot = np.nonzero(moves.category[moves.in_use] >= 0)
        entry, sizes = moves.first + moves.in_use[which] * moves.slots + slot, np.bincount(which)
        urn = np.where(moves.urn == NO_URN, NO_URN, moves.in_use.searchsorted(moves.urn)).ravel()
    if rewards := model.reward_urns:
        entry = np.append(entry, np.arange(len(model.prior))[rewards.entries])
        sizes = np.append(sizes, np.full(model.count.size, rewards.slots))
    return entry, sizes, urn


def packed_of(model: SlotModel, dtype: Any) -> Packed:
    """It is kept with the tables, since packing costs as much as hundreds of small samples."""
    return once(model, _packed, dtype)


def _packed(model: SlotModel, dtype: Any) -> Packed:
    entry, sizes, urn = _drawn(model)
    is_known = (urn == NO_URN).reshape(model.count.shape)
    urn[is_known.ravel()] = len(sizes) + np.arange(is_known.sum())
    first = np.append(0, np.append(sizes, model.count[is_known]).cumsum())
    start = np.append(0, model.count.cumsum())
    constants = model.chance[model.possible & is_known[..., None]]
    return Packed(
        start=start.astype(np.int32),
        successor=model.successor[model.possible].astype(np.int32),
        payoff=model.payoff[model.possible].astype(dtype),
        urn=urn.astype(np.int32),
        offset=(first[urn] - start[:-1]).astype(np.int32),
        urn_id=model.urn_id.astype(np.int32),
        bernoulli=model.bernoulli.ravel().astype(dtype),
        allowed=model.allowed.ravel().copy(),
        first=first.astype(np.int32),
        chance=np.append(np.zeros(len(entry)), constants).astype(dtype),
        entry=entry.astype(np.int32),
        drawn=len(sizes),
        odds=len(entry) - (model.reward_urns.category.size if model.reward_urns else 0),
        states=model.states,
        actions=model.actions,
        slots=model.slots,
        learns_moves=bool(model.move_urns),
        learns_rewards=bool(model.reward_urns),
        paid_by_move=model.paid_by_move,
        finite=model.horizon is not None,
        discount=model.discount,
    )


class Rules(NamedTuple):
    """See `packed.rows.Rules`. The payoff's exceptions of pair p are start[p] to start[p + 1]."""

    concentration: Array
    by_pair: Array
    by_next: Array
    start: Array
    following: Array
    exception: Array
    mean_payoff: Array
    best_payoff: Array
    learns: Array
    urn_id: Array
    bernoulli: Array
    allowed: Array
    terminal: Array
    states: int
    actions: int
    discount: float


class Lists(NamedTuple):
    """See `packed.rows.Rows`."""

    start: Array
    successor: Array
    payoff: Array
    counts: Array
    unlisted: Array
    odds: Array
    sizes: Array
    kind: Array


def plain(array: Array) -> Array:
    """The one kind of array that the kernels are compiled for."""
    array = np.ascontiguousarray(array, _KINDS[array.dtype.kind])
    return array if array.flags.writeable else array.copy()


def rules_of(model: Model) -> Rules:
    rules, paid = model.rules, model.rules.payoff
    payoff = paid.by_pair.ravel(), paid.by_next, paid.start, paid.following, paid.value
    by_pair = rules.mean_payoff, rules.best_payoff, rules.learns, rules.urn_id, rules.bernoulli
    masks = model.allowed.ravel(), model.terminal
    arrays: list[Any] = [plain(x) for x in (rules.concentration, *payoff, *by_pair, *masks)]
    return Rules._make([*arrays, model.states, model.actions, model.discount])


def lists_of(rows: Rows) -> Lists:
    return Lists(*map(plain, vars(rows).values()))


class Policy(NamedTuple):
    """`interface.MeanPolicy` and `interface.Runs`, with what they need of the model."""

    values: Array  # for each step in turn, those of the states and then their mean and variance
    bonus: Array
    lifetime: Array
    annuity: Array  # [steps + 1] of the steps that a run has left at each
    depth: int
    steps: int
    left: int  # at the root
    urn_count: int
    growth: float
    limit: float
    sure_reward: float
    resting: float  # what a terminal state pays
    effective_horizon: float


def policy_of(model: Model, left: int, runs: Runs, policy: MeanPolicy) -> Policy:
    values, steps = policy.values, min(runs.steps, left)
    values = np.column_stack([values, values.mean(1), values.var(1)]).ravel()
    rest = annuity(model.discount, np.arange(steps, -1.0, -1))
    arrays = values, policy.bonus, policy.lifetime, rest
    reals = policy.growth, runs.limit, model.sure_reward, model.resting[model.terminal.argmax()]
    whole = policy.depth, steps, left, model.urn_count
    return Policy._make([*map(plain, arrays), *whole, *map(float, reals), model.effective_horizon])


class SolverRule(NamedTuple):
    """When to stop sweeping, and when to take a step of policy iteration."""

    tolerance: float
    unit: float  # see `solving.rounding`
    period: int  # sweeps between two such steps
    cap: int  # on the sweeps

    @property
    def eliminates(self) -> bool:
        return self.period <= self.cap


def solver_rules(model: Model, tolerance: float, epsilon: float) -> list[SolverRule]:
    """For the optimal values, and for those of one policy."""
    unit = rounding(model.slots, epsilon)
    if model.horizon is not None:
        return [SolverRule(tolerance, unit, 1, 0)] * 2
    return [
        SolverRule(tolerance, unit, *schedule(model.states, moves, model.discount, tolerance))
        for moves in (model.moves, max(model.moves // model.actions, 1))
    ]
