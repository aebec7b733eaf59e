"""A 128-bit hash of a hyper-state's tree, depth, state and counts since the root, as two int64s.

It is a sum of random words, so a child's hash is its parent's plus what the step changes. Each
count adds a word of its own. Where actions are symmetric, each row's counts are first summed and
then mixed, in the same way for all symmetric actions, so that the hash does not depend on which has
which counts.
"""

from functools import cached_property

import numpy as np

from ..model.arrays import HOST, arrays_of
from ..model.checks import Array
from ..model.model import Model
from ..model.streams import Stream
from ..model.urns import Counts

_PARTS = "tree", "depth", "state", "row", "move", "reward"
_TREE, _DEPTH, _STATE, _ROW, _MOVE, _REWARD = HOST.derive(
    HOST.named(np.zeros(1, np.int64), Stream.NODE_HASH), np.arange(2 * len(_PARTS))
).reshape(-1, 2)
_SMALL_TABLE = (
    2**12
)  # branches of all states; on the host, a larger table may cost more than a search


def root_hashes(trees: int) -> Array:
    """[trees, 2]"""
    return HOST.derive(_TREE, np.arange(trees)[:, None])


class Hashing:
    """The words of one problem. `representatives` [S, A] is None without symmetry."""

    def __init__(self, model: Model, representatives: Array | None) -> None:
        self.model, self.representatives = model, representatives

    def changes(self, state: Array, branch: Array) -> Array:
        """[n, 2, 2] what a step changes beside the counts, and the words of the counts it adds."""
        xp, branches = arrays_of(state), self.model.branches
        if xp is HOST and self.model.states * branches > _SMALL_TABLE:
            return self._changes(state, branch)
        return xp.look_up(self._table, state * branches + branch)

    def child(self, parent: Array, row_sum: Array | None, state: Array, branch: Array) -> Array:
        """[n, 2] from the parent's hash, and with symmetry the sum [n, 2] of the row taken."""
        xp, changes = arrays_of(state), self.changes(state, branch)
        step, counts = changes[:, 0], changes[:, 1]
        if row_sum is None:
            return parent + step + counts
        before, after = xp.derive(xp.stack([row_sum, row_sum + counts]), 0)
        return parent + step + after - before

    def row_sums(self, counts: Counts, state: Array) -> Array:
        """[n, A, 2] for each action, a word for its urn or its class, plus those of its counts."""
        xp = arrays_of(state)
        sums = xp.look_up(self._row_words, state)
        for seen, words in zip(self.model.seen(counts, state), self._colour_words, strict=True):
            sums += xp.whole_product(xp.cast(seen, int), xp.constant(words))
        return sums

    @cached_property
    def _table(self) -> Array:
        branches = self.model.branches
        return self._changes(*np.divmod(np.arange(self.model.states * branches), branches))

    def _changes(self, state: Array, branch: Array) -> Array:
        model, derive = self.model, HOST.derive
        following = model.next_state[state, branch]
        step = derive(_STATE, following[:, None]) - derive(_STATE, state[:, None]) + _DEPTH
        action, outcome = np.divmod(branch[:, None], model.outcomes)
        pair, rules = state[:, None] * model.actions + action, model.rules
        first = rules.urn_id[pair] * model.outcomes * (self.representatives is None)
        counts = derive(_MOVE, first + outcome // model.pays) * rules.learns[pair]
        if model.pays == 2:
            counts += derive(_REWARD, first + outcome % 2) * rules.bernoulli[pair]
        return np.stack([step, counts], 1)

    @cached_property
    def _row_words(self) -> Array:
        assert self.representatives is not None
        urn_id = self.model.rules.urn_id.reshape(self.representatives.shape)
        return HOST.derive(_ROW, np.take_along_axis(urn_id, self.representatives, 1)[..., None])

    @cached_property
    def _colour_words(self) -> list[Array]:
        kinds = {"transitions": (_MOVE, self.model.slots), "rewards": (_REWARD, 2)}
        return [
            HOST.derive(key, np.arange(categories)[:, None])
            for key, categories in (kinds[name] for name in self.model.beliefs)
        ]
