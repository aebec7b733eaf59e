"""A problem in ELLPACK form, in which neighbouring threads read neighbouring memory.

Row a·S + s is action a in state s, and a table [K, rows] has the same K slots for every row.
Chances are kept once for each urn, however many rows use it. Their *places* hold three such tables:
the D urns of the moves [K, D], those of the rewards [2, rows], and the distinct known rows [K, C].
One more place always holds 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.belief import NO_URN
from ...model.checks import Array
from ...model.slots import SlotModel
from ...model.urns import Urns


@dataclass(frozen=True)
class Ellpack:
    successor: Array  # [K · rows]
    payoff: Array  # [K · rows]
    count: Array  # [rows] slots in use
    first: Array  # [rows] slot k has its chance at the place first + k · step
    step: Array
    allowed: Array  # [rows]
    bernoulli: Array  # [rows]
    entry: Array  # the belief's entry for each place of an urn; −1 for a slot that is not used
    known: Array  # the chances in the places after those
    move_urns: int
    reward_urns: int
    entries: int  # of a belief
    states: int
    actions: int
    slots: int
    paid_by_move: bool
    discount: float

    @property
    def places(self) -> int:
        return len(self.entry) + len(self.known)

    @cached_property
    def moves(self) -> tuple[Array, Array, Array]:
        """The slot, the row and the next state of every possible move."""
        slot, row = np.nonzero(np.arange(self.slots)[:, None] < self.count)
        return slot, row, self.successor.reshape(self.slots, -1)[slot, row]

    @cached_property
    def has_repeats(self) -> bool:
        """Whether two slots of some row lead to the same state."""
        _, row, following = self.moves
        return len(np.unique(row * self.states + following)) < len(row)


def ellpack_of(model: SlotModel) -> Ellpack:
    def by_row(table: Array) -> Array:
        """[S, A, …] as […, rows]."""
        return table.T.reshape(*table.shape[2:], -1)

    moves, rewards = model.move_urns, model.reward_urns
    urn = by_row(moves.urn if moves else np.full(model.count.shape, NO_URN))
    is_drawn, first = urn != NO_URN, np.empty(len(urn), int)
    drawn, first[is_drawn] = _in_order(urn[is_drawn])
    entries = [np.empty(0, int)]
    if moves:
        entries.append(_entries(moves, drawn, moves.category[drawn] >= 0))
    if rewards:
        pair = by_row(np.arange(len(urn)).reshape(model.count.shape))
        entries.append(_entries(rewards, pair, np.ones((len(pair), rewards.slots), bool)))
    entry = np.concatenate(entries)
    known, column = _in_order(by_row(model.chance * model.possible).T[~is_drawn])
    first[~is_drawn] = len(entry) + column
    return Ellpack(
        successor=by_row(model.successor).ravel(),
        payoff=by_row(model.payoff).ravel(),
        count=by_row(model.count),
        first=first,
        step=np.where(is_drawn, len(drawn), len(known)),
        allowed=by_row(model.allowed),
        bernoulli=by_row(model.bernoulli),
        entry=entry,
        known=np.append(known.T, 0),
        move_urns=len(drawn),
        reward_urns=len(urn) if rewards else 0,
        entries=len(model.prior),
        states=model.states,
        actions=model.actions,
        slots=model.slots,
        paid_by_move=model.paid_by_move,
        discount=model.discount,
    )


def _in_order(items: Array) -> tuple[Array, Array]:
    """The distinct items as they first come, and which of those each item is."""
    _, first, which = np.unique(items, return_index=True, return_inverse=True, axis=0)
    return items[np.sort(first)], first.argsort().argsort()[which.ravel()]


def _entries(urns: Urns, urn: Array, is_used: Array) -> Array:
    entry = urns.first + urn[:, None] * urns.slots + np.arange(urns.slots)
    return np.where(is_used, entry, -1).T.ravel()
