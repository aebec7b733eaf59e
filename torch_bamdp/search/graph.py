"""The node table: a forest of belief graphs in flat arrays.

A row is an expanded hyper-state. Its children are entries of the row, one for each branch, and get
rows of their own only when they are expanded; edge e is branch e % B of row e // B. A row stores
its belief as the change from its root: one observation and a parent, and the summed counts if
beliefs are short.

Counts forget their order, so equal hyper-states merge. They are found by their hash. With
`symmetry`, so do those that differ only in which of some symmetric actions or states is which.

The columns start on the host, and may move to a device. `xp` says where they are.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.interface import Backend
from ..model.arrays import HOST, Arrays
from ..model.checks import Array
from ..model.index import first_alike
from ..model.model import Model
from ..model.passes import Edges, Passes
from ..model.urns import Counts, Hyperstates
from .hashing import Hashing, root_hashes
from .leaves import Evaluation
from .symmetry import SymmetricStates, symmetric_actions

# A belief is short, and is stored in its row, if it adds little to what the branches need anyway.
_SHORT_BELIEF, _SHORT_ENTRIES_A_BRANCH = 32, 8
# The measured peak memory of an expansion, with the work space of a backup.
_BYTES_A_ROW, _BYTES_AN_ACTION, _BYTES_A_BRANCH, _BYTES_A_COUNT = 400, 140, 80, 8
_FIRST_ROOM = 17  # rows a tree; an agent's default search then never has to move its columns
_HASH_WORDS = 4  # that one child's hash is mixed from
_SIEVE_PLACES = 16  # for each row, so that few leaves pass the sieve by chance


def _is_short(model: Model) -> bool:
    return 0 < len(model.prior) <= max(_SHORT_BELIEF, _SHORT_ENTRIES_A_BRANCH * model.branches)


class Graph:
    """Each column below is an array with one entry for each row."""

    tree: Array
    ordinal: Array  # how many rows the tree had before this one
    depth: Array
    state: Array
    edge: Array  # that first led here; -1 for a root
    key: Array  # of the row's random stream
    reward: (
        Array  # [A] expected; −inf for a forbidden action, and for all symmetric ones but the first
    )
    gain: Array  # [A]
    probability: Array  # [B]
    lower: Array  # [B] bounds on a child with no row; 0 once it has one
    upper: Array  # [B]
    target: Array  # [B] the child's row, or -1
    open: Array  # [B] the child has no row, and expanding it could tell us something
    samples: Array
    regret_squared: Array  # [A]
    flow: Array  # [A] the discounted chance that `gap`'s policy takes each action
    counts: Array  # [entries] only if beliefs are short
    parent: Array  # only if they are not; 0 for a root
    hash: Array  # [2] only when merging
    representative: (
        Array  # [A] the first action that is like each one; only if some actions are symmetric
    )
    row_sum: Array  # [A, 2] likewise; see `hashing`
    reached: Array  # [classes] only if some states are symmetric

    def __init__(self, backend: Backend, roots: Hyperstates, merge: bool, symmetry: bool) -> None:
        """`symmetry` needs `merge`, and one root."""
        model = self.model = backend.model
        self.backend, self.roots, self.merge = backend, roots, merge
        self.xp: Arrays = HOST
        self.rows = 0
        self.sizes = np.zeros(len(roots), np.int64)  # rows of each tree
        self.offset = np.zeros(len(roots))
        self.root_mean: Array | None = None
        self.by_regret = False  # gains are minus the mean regrets, not rewards
        self._short, self._has_counts = _is_short(model), bool(roots.counts.sum())
        self._columns: dict[str, Array] = {}
        self._index = backend.index(HOST.empty((0, 2), int), len(roots))
        self._barred = np.where(model.allowed, 0, -np.inf)
        self.symmetric_actions = symmetric_actions(model, roots) if symmetry else None
        self.hashing = Hashing(model, self.symmetric_actions)
        states = SymmetricStates(model, model.flat, roots) if symmetry and model.flat else None
        self._symmetric_states = states if states and len(states.sizes) else None

    @staticmethod
    def row_bytes(model: Model) -> int:
        """The peak memory that one expansion adds."""
        counts = _BYTES_A_COUNT * len(model.prior) * _is_short(model)
        branches = _BYTES_AN_ACTION * model.actions + _BYTES_A_BRANCH * model.branches
        return _BYTES_A_ROW + branches + counts

    def move_to(self, xp: Arrays) -> None:
        """It needs `SlotModel`, and one root."""
        self.xp, self.roots = xp, self.roots.moved(xp)
        for name, column in self._columns.items():
            self._columns[name] = xp.put(column[: self.rows])
            setattr(self, name, self._columns[name])
        if self.merge:
            self._index = self.backend.index(self.hash[1:], 1)

    @property
    def can_move(self) -> bool:
        return self.model.is_listed and len(self.roots) == 1

    def plant(self) -> tuple[Array, Hyperstates]:
        """Give each root its row."""
        tree = np.arange(len(self.roots))
        none = np.zeros_like(tree)
        columns = {"tree": tree, "ordinal": none, "depth": none, "edge": none - 1}
        if self.merge:
            columns["hash"] = root_hashes(len(tree))
        if self._symmetric_states:
            columns["reached"] = np.zeros((1, len(self._symmetric_states.sizes)), np.int32)
        self.sizes += 1
        return self._add(self.roots, self.model.no_counts(len(tree)), columns)

    def expand(self, edges: Array) -> tuple[Array, Hyperstates, Array]:
        """Give the children `edges`, which are sorted by tree, a row each unless they merge.

        Returns the new rows, their hyper-states, and the positions in `edges` that they came from.
        """
        xp, branches, columns = self.xp, self.model.branches, {}
        if self.merge:
            hashes = self._child_hashes(edges)
            target, fresh = self._index.add(hashes)
            columns["hash"] = xp.take(hashes, fresh)
        else:
            fresh = xp.arange(len(edges))
            target = self.rows + fresh
        self._link(edges, target)
        edges = edges[fresh]
        parent = edges // branches
        step = self.model.step(self._since_root(parent), edges - parent * branches)
        tree = self.tree[parent]
        if self._symmetric_states:
            columns["reached"] = self._symmetric_states.after(self.reached[parent], step.state)
        columns |= {
            "tree": tree,
            "ordinal": self._count_in(tree),
            "depth": self.depth[parent] + 1,
            "edge": edges,
        }
        return *self._add(self._from_root(step, tree), step.counts, columns), fresh

    def ordinals_from(self, start: int) -> Array:
        """Those of the rows from `start` on, on the host."""
        return np.arange(start, self.rows) if len(self.sizes) == 1 else self.ordinal[start:]

    def _count_in(self, tree: Array) -> Array:
        """Add new rows to the sizes of their trees, and return their ordinals."""
        if len(self.sizes) == 1:
            self.sizes += len(tree)
            return self.xp.arange(self.rows, self.rows + len(tree))
        added = np.bincount(tree, minlength=len(self.sizes))
        self.sizes += added
        return np.arange(len(tree)) + (self.sizes - added.cumsum())[tree]

    def record(self, start: int, evaluation: Evaluation) -> None:
        """Store the evaluation of the rows that were added last, from `start` on."""
        xp, reward, gain = self.xp, self.reward[start:], evaluation.gain
        columns = {"lower": evaluation.lower, "upper": evaluation.upper}
        columns["gain"] = reward if gain is None else xp.where(reward > -np.inf, gain, reward)
        if evaluation.samples is not None and evaluation.regret_squared is not None:
            columns["samples"] = xp.put(evaluation.samples)
            columns["regret_squared"] = evaluation.regret_squared
        self.write(start, columns)
        if start == 0:
            self.offset += evaluation.offset
            self.by_regret, self.root_mean = gain is not None, evaluation.mean

    def hyperstates(self, rows: Array) -> Hyperstates:
        nodes = self._from_root(self._since_root(rows), self.tree[rows])
        return (
            nodes
            if self.symmetric_actions is None
            else replace(nodes, representative=self.xp.take(self.representative, rows))
        )

    def counts_since_root(self, rows: Array) -> Counts:
        xp, model = self.xp, self.model
        if self._short:
            return xp.floats(xp.take(self.counts, rows))
        ancestors = [rows]
        for _ in range(int(self.depth[rows].max()) - 1 if len(rows) else 0):
            ancestors.append(self.parent[ancestors[-1]])
        edge = self.edge[xp.concatenate(ancestors)]
        on_path = xp.nonzero(edge >= 0)
        each, edge = on_path % len(rows), edge[on_path]
        none = (
            model.no_counts(len(rows)) if xp is HOST else xp.full((len(rows), len(model.prior)), 0)
        )
        return model.learn(none, each, self.state[edge // model.branches], edge % model.branches)

    def children(self, edges: Array) -> Hyperstates:
        branches = self.model.branches
        return self.model.step(self.hyperstates(edges // branches), edges % branches)

    def passes(self) -> Passes:
        """They are valid until the graph next changes."""
        shape = (self.rows, self.model.actions, self.model.outcomes)
        links = self.target.reshape(shape), self.probability.reshape(shape)
        return self.backend.passes(Edges(self.depth, *links, self.model.discount))

    def steps(self, rows: Any) -> Array:
        first = self.roots.steps if len(self.roots) == 1 else self.roots.steps[self.tree[rows]]
        return first - self.depth[rows]

    def close_loops(self) -> int:
        """Link every open child that already has a row. Returns the number of distinct nodes."""
        xp = self.xp
        leaves = xp.nonzero((self.probability > 0) & (self.target < 0) & self._offered())
        if not self.merge or not len(leaves):
            return self.rows + len(leaves)
        hashes = xp.by_blocks(
            lambda part: self._child_hashes(leaves[part]), len(leaves), _HASH_WORDS
        )
        # A table of bits spares most leaves the look-up.
        places = 1 << (_SIEVE_PLACES * self.rows).bit_length()
        sieve = xp.full(places, False, bool)
        sieve[self.hash[:, 0] & (places - 1)] = True
        likely = xp.nonzero(sieve[hashes[:, 0] & (places - 1)])
        target = self._index.find(xp.take(hashes, likely))
        found = xp.nonzero(target >= 0)
        self._link(leaves[likely[found]], target[found])
        words = xp.sort(xp.concatenate([self.hash[:, 0], hashes[:, 0]]))
        return 1 + int((words[1:] != words[:-1]).sum())

    def _offered(self) -> Array:
        return self.xp.repeat(self.reward > -np.inf, self.model.outcomes)

    def _since_root(self, rows: Array) -> Hyperstates:
        columns = self.state[rows], self.steps(rows), self.key[rows]
        return Hyperstates(self.model.prior, self.counts_since_root(rows), *columns)

    def _from_root(self, nodes: Hyperstates, tree: Array) -> Hyperstates:
        return (
            replace(nodes, counts=nodes.counts + self.roots.counts[tree])
            if self._has_counts
            else nodes
        )

    def _child_hashes(self, edges: Array) -> Array:
        xp, model, row_sum = self.xp, self.model, None
        parent = edges // model.branches
        if self.symmetric_actions is not None:
            row_sum = xp.take(self.row_sum.reshape(-1, 2), edges // model.outcomes)
        branch = edges - parent * model.branches
        return self.hashing.child(xp.take(self.hash, parent), row_sum, self.state[parent], branch)

    def _link(self, edges: Array, target: Array) -> None:
        self.target.reshape(-1)[edges] = self.xp.cast(target, np.int32)
        self.open.reshape(-1)[edges] = False
        self.lower.reshape(-1)[edges] = self.upper.reshape(-1)[edges] = 0

    def _add(
        self, nodes: Hyperstates, since_root: Counts, columns: dict[str, Array]
    ) -> tuple[Array, Hyperstates]:
        xp, model, start, state = self.xp, self.model, self.rows, nodes.state
        if not len(nodes):
            return xp.arange(0), nodes
        probability, reward = model.predict(nodes)
        probability = probability.reshape(len(nodes), -1)
        reward += xp.look_up(self._barred, state)
        if self._symmetric_states:
            probability *= self._symmetric_states.multiples(
                model.following(state), columns["reached"]
            )
        if self.symmetric_actions is not None:
            sums = columns["row_sum"] = self.hashing.row_sums(since_root, state)
            kind = xp.look_up(self.symmetric_actions, state)
            representative = columns["representative"] = first_alike(sums + kind[..., None])
            reward = xp.where(representative == xp.arange(model.actions), reward, -np.inf)
            nodes = replace(nodes, representative=representative)
        is_open = (probability > 0) & xp.repeat(reward > -np.inf, model.outcomes)
        is_open &= model.goes_on(nodes) & (model.discount > 0)
        if self._short:
            columns["counts"] = xp.cast(since_root, np.int32)
        else:
            columns["parent"] = xp.maximum(columns["edge"] // model.branches, 0)
        columns |= {
            "state": state,
            "key": nodes.key,
            "reward": reward,
            "probability": probability,
            "target": xp.full(probability.shape, -1, np.int32),
            "open": is_open,
        }
        self.rows += len(nodes)
        self.write(start, columns)
        return xp.arange(start, self.rows), nodes

    def write(self, start: int, columns: dict[str, Array]) -> None:
        """Fill the rows from `start` on, growing a column's storage when it is full."""
        for name, values in columns.items():
            store = self._columns[name] if name in self._columns else values[:0]
            if len(store) < self.rows:
                room = max(self.xp.growth * self.rows, _FIRST_ROOM * len(self.roots))
                store, old = self.xp.empty((room, *values.shape[1:]), values.dtype), store
                store[:start] = old[:start]
                self._columns[name] = store
            store[start : self.rows] = values
            setattr(self, name, store[: self.rows])
