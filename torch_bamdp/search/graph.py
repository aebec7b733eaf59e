"""The node table: a forest of belief graphs in flat arrays.

A row is an expanded hyper-state. Its children are entries of the row, one for each branch, and get
rows of their own only when they are expanded; edge e is branch e % B of row e // B. A row stores
its belief as the change from its root: one observation and a parent, and the summed counts if
beliefs are short.

Counts forget their order, so equal hyper-states merge. They are found by their hash. With
`symmetry`, so do those that differ only in which of some twins is which.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..bounds.interface import Evaluation
from ..model.checks import Array
from ..model.tables import Tables
from ..model.urns import Counts, Hyperstates
from . import hashing
from .hashing import names_of
from .symmetry import TwinStates, first_alike, twin_actions

# A belief is short, and is stored in its row, if it adds little to what the branches need anyway.
_SHORT_BELIEF, _SHORT_ENTRIES_A_BRANCH = 32, 8
# The measured peak memory of an expansion, with the work space of a backup.
_BYTES_A_ROW, _BYTES_AN_ACTION, _BYTES_A_BRANCH, _BYTES_A_COUNT = 400, 140, 80, 8
_FIRST_ROOM = 17  # rows a tree; an agent's default search then never has to move its columns
_SIEVE_BITS, _WORD_BITS = 22, 64


def _is_short(tables: Tables) -> bool:
    return 0 < len(tables.prior) <= max(_SHORT_BELIEF, _SHORT_ENTRIES_A_BRANCH * tables.branches)


class Graph:
    """Each column below is an array with one entry for each row."""

    tree: Array
    ordinal: Array  # how many rows the tree had before this one
    depth: Array
    state: Array
    edge: Array  # that first led here; -1 for a root
    key: Array  # of the row's random stream
    reward: Array  # [A] expected; −inf for a forbidden action, and for all twins but the first
    gain: Array  # [A]
    probability: Array  # [B]
    lower: Array  # [B] bounds on a child with no row; 0 once it has one
    upper: Array  # [B]
    target: Array  # [B] the child's row, or -1
    open: Array  # [B] the child has no row, and expanding it could tell us something
    samples: Array
    regret_squared: Array  # [A]
    counts: Array  # [entries] only if beliefs are short
    hash: Array  # [2] only when merging
    twin: Array  # [A] the first action that is like each one; only if some actions have twins
    row_sum: Array  # [A, 2] likewise; see `hashing`
    reached: Array  # [classes] only if some states have twins

    def __init__(self, tables: Tables, roots: Hyperstates, merge: bool, symmetry: bool) -> None:
        """`symmetry` needs `merge`, and one root."""
        self.tables, self.roots, self.merge = tables, roots, merge
        self.rows = 0
        self.sizes = np.zeros(len(roots), np.int64)  # rows of each tree
        self.offset = np.zeros(len(roots))
        self.root_mean: Array | None = None
        self.by_regret = False  # gains are minus the mean regrets, not rewards
        self._short, self._has_counts = _is_short(tables), bool(roots.counts.sum())
        self._columns: dict[str, Array] = {}
        self._index: dict[bytes, int] = {}
        self._barred = np.where(tables.allowed, 0, -np.inf)
        self.twin_actions = twin_actions(tables, roots) if symmetry else None
        states = TwinStates(tables, tables.flat, roots) if symmetry and tables.flat else None
        self._twin_states = states if states and len(states.sizes) else None

    @staticmethod
    def row_bytes(tables: Tables) -> int:
        """The peak memory that one expansion adds."""
        counts = _BYTES_A_COUNT * len(tables.prior) * _is_short(tables)
        branches = _BYTES_AN_ACTION * tables.actions + _BYTES_A_BRANCH * tables.branches
        return _BYTES_A_ROW + branches + counts

    def plant(self) -> tuple[Array, Hyperstates]:
        """Give each root its row."""
        tree = np.arange(len(self.roots))
        none = np.zeros_like(tree)
        columns = {"tree": tree, "ordinal": none, "depth": none, "edge": none - 1}
        if self.merge:
            columns["hash"] = hashing.root_hashes(len(tree))
        if self._twin_states:
            columns["reached"] = np.zeros((1, len(self._twin_states.sizes)), np.int32)
        self.sizes += 1
        return self._add(self.roots, self.tables.no_counts(len(tree)), columns)

    def expand(self, edges: Array) -> tuple[Array, Hyperstates, Array]:
        """Give the children `edges`, which are sorted by tree, a row each unless they merge.

        Returns the new rows, their hyper-states, and the positions in `edges` that they came from.
        """
        fresh, columns = np.arange(len(edges)), {}
        target = self.rows + fresh
        if self.merge:
            hashes, index, first = self._child_hashes(edges), self._index, len(self.roots)
            found = [index.setdefault(name, first + len(index)) for name in names_of(hashes)]
            target = np.array(found)
            newest = np.maximum.accumulate(np.append(self.rows - 1, target))
            fresh = np.flatnonzero(np.diff(newest))
            columns["hash"] = hashes[fresh]
        self._link(edges, target)
        edges = edges[fresh]
        parent, branch = np.divmod(edges, self.tables.branches)
        step = self.tables.step(self._since_root(parent), branch)
        tree = self.tree[parent]
        if self._twin_states:
            columns["reached"] = self._twin_states.after(self.reached[parent], step.state)
        added = np.bincount(tree, minlength=len(self.sizes))
        ordinal = np.arange(len(tree)) + (self.sizes + added - added.cumsum())[tree]
        self.sizes += added
        columns |= {
            "tree": tree,
            "ordinal": ordinal,
            "depth": self.depth[parent] + 1,
            "edge": edges,
        }
        return *self._add(self._from_root(step, tree), step.counts, columns), fresh

    def record(self, rows: Array, evaluation: Evaluation) -> None:
        """Store the evaluation of the rows that were added last."""
        columns = {"lower": evaluation.lower, "upper": evaluation.upper}
        reward = self.reward[rows[0] :]
        gain = evaluation.gain
        columns["gain"] = reward if gain is None else np.where(reward > -np.inf, gain, reward)
        if evaluation.samples is not None:
            columns["samples"] = evaluation.samples
            columns["regret_squared"] = np.asarray(evaluation.regret_squared)
        self._write(rows[0], columns)
        if rows[0] == 0:
            self.offset += evaluation.offset
            self.by_regret, self.root_mean = gain is not None, evaluation.mean

    def hyperstates(self, rows: Array) -> Hyperstates:
        nodes = self._from_root(self._since_root(rows), self.tree[rows])
        return nodes if self.twin_actions is None else replace(nodes, twin=self.twin[rows])

    def counts_since_root(self, rows: Array) -> Counts:
        tables = self.tables
        if self._short:
            return self.counts.take(rows, 0).astype(float)
        each, edge = np.arange(len(rows)), self.edge[rows]
        paths = [(each[:0], edge[:0])]
        while (below := edge >= 0).any():
            paths.append((each[below], edge[below]))
            each, edge = each[below], self.edge[edge[below] // tables.branches]
        each, edge = map(np.concatenate, zip(*paths, strict=True))
        parent, branch = np.divmod(edge, tables.branches)
        return tables.learn(tables.no_counts(len(rows)), each, self.state[parent], branch)

    def children(self, edges: Array) -> Hyperstates:
        parent, branch = np.divmod(edges, self.tables.branches)
        return self.tables.step(self.hyperstates(parent), branch)

    def steps(self, rows: Any) -> Array:
        return self.roots.steps[self.tree[rows]] - self.depth[rows]

    def close_loops(self) -> int:
        """Link every open child that already has a row. Returns the number of distinct nodes."""
        leaves = np.flatnonzero((self.probability > 0) & (self.target < 0) & self._offered())
        if not self.merge or not len(leaves):
            return self.rows + len(leaves)
        hashes = self._child_hashes(leaves)
        known = np.sort(self.hash[:, 0])
        first_words = np.sort(hashes[:, 0])
        distinct = first_words[np.append(True, first_words[1:] != first_words[:-1])]
        shared = known[distinct.take(distinct.searchsorted(known), mode="clip") == known]
        # A small table of bits spares most leaves the look-up.
        sieve = np.zeros(2**_SIEVE_BITS, bool)
        rest = np.uint64(_WORD_BITS - _SIEVE_BITS)
        sieve[shared >> rest] = True
        likely = np.flatnonzero(sieve[hashes[:, 0] >> rest])
        target = np.array([self._index.get(name, -1) for name in names_of(hashes[likely])], int)
        self._link(leaves[likely[target >= 0]], target[target >= 0])
        return self.rows + len(distinct) - len(shared)

    def _offered(self) -> Array:
        return (self.reward > -np.inf).repeat(self.tables.outcomes, 1)

    def _since_root(self, rows: Array) -> Hyperstates:
        columns = self.state[rows], self.steps(rows), self.key[rows]
        return Hyperstates(self.tables.prior, self.counts_since_root(rows), *columns)

    def _from_root(self, nodes: Hyperstates, tree: Array) -> Hyperstates:
        return (
            replace(nodes, counts=nodes.counts + self.roots.counts[tree])
            if self._has_counts
            else nodes
        )

    def _child_hashes(self, edges: Array) -> Array:
        tables, (parent, branch) = self.tables, np.divmod(edges, self.tables.branches)
        state, by_row = self.state[parent], self.twin_actions is None
        change = hashing.count_change(tables, state, branch, by_row)
        if not by_row:
            before = self.row_sum.reshape(-1, 2).take(edges // tables.outcomes, 0)
            change = hashing.mixed(before + change) - hashing.mixed(before)
        return self.hash.take(parent, 0) + hashing.step_change(tables, state, branch) + change

    def _link(self, edges: Array, target: Array) -> None:
        self.target.reshape(-1)[edges], self.open.reshape(-1)[edges] = target, False
        self.lower.reshape(-1)[edges] = self.upper.reshape(-1)[edges] = 0

    def _add(
        self, nodes: Hyperstates, since_root: Counts, columns: dict[str, Array]
    ) -> tuple[Array, Hyperstates]:
        tables, start, state = self.tables, self.rows, nodes.state
        if not len(nodes):
            return np.arange(0), nodes
        probability, reward = tables.predict(nodes)
        probability, following = probability.reshape(len(nodes), -1), tables.next_state[state]
        reward += self._barred.take(state, 0)
        if self._twin_states:
            probability *= self._twin_states.multiples(following, columns["reached"])
        if self.twin_actions is not None:
            kind = self.twin_actions[state]
            sums = columns["row_sum"] = hashing.row_sums(tables, kind, since_root, state)
            twin = columns["twin"] = first_alike(sums + kind[..., None].astype(np.uint64))
            reward[twin != np.arange(tables.actions)] = -np.inf
            nodes = replace(nodes, twin=twin)
        is_open = (probability > 0) & (reward > -np.inf).repeat(tables.outcomes, 1)
        is_open &= ~tables.terminal[following] & (nodes.steps[:, None] > 1) & (tables.discount > 0)
        if self._short:
            columns["counts"] = since_root.astype(np.int32)
        columns |= {
            "state": state,
            "key": nodes.key,
            "reward": reward,
            "probability": probability,
            "target": np.full(probability.shape, -1, np.int32),
            "open": is_open,
        }
        self.rows += len(nodes)
        self._write(start, columns)
        return np.arange(start, self.rows), nodes

    def _write(self, start: int, columns: dict[str, Array]) -> None:
        """Fill the rows from `start` on, doubling a column's storage when it is full."""
        for name, values in columns.items():
            store = self._columns.get(name, values[:0])
            if len(store) < self.rows:
                room = max(2 * self.rows, _FIRST_ROOM * len(self.roots))
                store, old = np.empty((room, *values.shape[1:]), values.dtype), store
                store[:start] = old[:start]
                self._columns[name] = store
            store[start : self.rows] = values
            setattr(self, name, store[: self.rows])
