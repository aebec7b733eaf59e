"""Actions and states that nothing tells apart, and so need only one branch.

Two actions of a state are *symmetric* if their rows are the same at the root. While their counts
since then are the same too, only the first is offered. Two states are symmetric if the prior is
flat, their rewards and rows are the same, and no count touches either. All those that a path has
not yet reached share one branch, which leads to the first of them.
"""

import numpy as np

from ..model.arrays import arrays_of
from ..model.checks import Array
from ..model.flat import Flat
from ..model.index import first_alike
from ..model.keeping import once
from ..model.model import Model
from ..model.urns import Hyperstates

_MOST_ENTRIES = 2**19  # of a belief in which symmetric actions are looked for, within a moment
_MOST_CLASSES = 32  # of symmetric states; each costs every row of the graph a number
UNIQUE = -1


def symmetric_actions(model: Model, root: Hyperstates) -> Array | None:
    """[S, A] the representative of each action; None if no state has two."""
    return once(root, _symmetric_actions, model)


def _symmetric_actions(root: Hyperstates, model: Model) -> Array | None:
    if len(model.prior) > _MOST_ENTRIES:
        return None
    first = first_alike(model.row_hashes(root))
    is_symmetric = (first != np.arange(model.actions)) & model.allowed & ~model.terminal[:, None]
    return first if is_symmetric.any() else None


class SymmetricStates:
    """The classes of symmetric states at a root. A path has reached the first `reached[c]` of class
    c."""

    def __init__(self, model: Model, flat: Flat, root: Hyperstates) -> None:
        self.kind, self.rank = np.full(model.states, UNIQUE), np.zeros(model.states, int)
        plain = np.flatnonzero(~_touched(model, flat, root))
        columns = [
            model.terminal,
            flat.rewards.by_next,
            flat.used,
            flat.each,
            flat.rewards.by_pair,
        ]
        columns += [] if flat.odds is None else [flat.odds]
        table = np.concatenate([x.reshape(model.states, -1)[plain] for x in columns], 1)
        _, kind, sizes = np.unique(table, axis=0, return_inverse=True, return_counts=True)
        largest = [x for x in np.argsort(-sizes, kind="stable")[:_MOST_CLASSES] if sizes[x] > 1]
        for number, old in enumerate(largest):
            members = plain[kind.ravel() == old]
            self.kind[members], self.rank[members] = number, np.arange(len(members))
        self.sizes = sizes[largest]

    def multiples(self, following: Array, reached: Array) -> Array:
        """[n, B] how many of the next states [n, B] each one stands for."""
        xp = arrays_of(following)
        kind, rank = xp.look_up(self.kind, following), xp.look_up(self.rank, following)
        done = reached[xp.arange(len(kind))[:, None], kind]
        shared = (rank == done) * (xp.look_up(self.sizes, kind) - done)
        return xp.where((kind == UNIQUE) | (rank < done), 1, shared)

    def after(self, reached: Array, state: Array) -> Array:
        """[n, classes] once the paths have gone on to `state`."""
        xp = arrays_of(state)
        is_own = xp.look_up(self.kind, state)[:, None] == xp.arange(len(self.sizes))
        own = is_own * (xp.look_up(self.rank, state)[:, None] + 1)
        return xp.maximum(reached, xp.cast(own, np.int32))


def _touched(model: Model, flat: Flat, root: Hyperstates) -> Array:
    """[S] the root's state, and those at either end of a count or of an exceptional reward."""
    seen, moves = model.places(root.counts.nonzero()[1]), model.allowed.size * model.states
    places = np.concatenate([flat.counts.place, flat.rewards.place, seen[seen < moves]])
    touched = np.zeros(model.states, bool)
    touched[places % model.states] = touched[places // (model.actions * model.states)] = True
    touched[root.state] = True  # a counted reward comes with a counted move
    return touched
