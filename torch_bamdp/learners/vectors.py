"""Sets of α-vectors (Smallwood and Sondik 1973), with point-based backups.

An α-vector is what one policy earns under each candidate, or less. So the highest product of a
belief's weights with any of a cell's vectors is at most the Bayes-optimal value there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backends.candidates import CALL_COST, Branches, SolvedCandidates
from ..model.arrays import HOST
from ..model.checks import Array

_LEAST_GAIN = 1e-12  # of the largest value; a vector that gains less is not kept
_FADING, _LEAST_USE = 0.5, 0.1  # of a vector's use after each pass; and below what it is dropped
_BACKUP_CALLS = 120


@dataclass
class _Set:
    vectors: Array  # [J, M]
    actions: Array  # [J] with which their policies begin
    use: Array  # [J] for how many runs each has lately been the best

    def keep(self, most: int, solved: SolvedCandidates) -> None:
        """Only so many of the most used, and only those that are used at all."""
        kept = np.argsort(-self.use, kind="stable")[
            : np.clip((self.use > _LEAST_USE).sum(), 1, most)
        ]
        if len(kept) < len(self.use):
            self.vectors = solved.take(self.vectors, kept)
            self.actions, self.use = self.actions[kept], self.use[kept]


class LookAhead(NamedTuple):
    """One step from n beliefs, and then the best vector after each outcome."""

    values: Array  # [n, A] −inf for an action that was left out
    belief: Array  # [branches] each one's position
    action: Array  # [branches]
    branches: Branches
    choice: Array  # [branches] the best vector


class AlphaVectors:
    """Each cell starts with the vector of the mean MDP's policy."""

    def __init__(self, solved: SolvedCandidates, memory: float) -> None:
        """It takes about so many bytes at most."""
        self.solved, self.model, self.memory = solved, solved.model, memory
        self._sets = dict[int, _Set]()

    def of(self, cell: int) -> _Set:
        if cell not in self._sets:
            solved, states = self.solved, self.model.states
            if solved.steps and cell // states == 1:  # each action is a whole policy
                actions = np.flatnonzero(self.model.allowed[cell % states])
                vectors = solved.rewards(np.full(len(actions), cell), actions)
            else:
                vectors, actions = solved.fixed[cell : cell + 1], solved.policy[[cell]]
            self._sets[cell] = _Set(vectors, actions, np.zeros(len(actions)))
        return self._sets[cell]

    def best(
        self, cells: Array, rows: Callable[[Array], Array], runs: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """[n] the value, the position and the action of the best vector for some beliefs.

        `rows` gives their weights at some positions. So many `runs` count as having used each.
        """
        values, (choice, action) = np.empty(len(cells)), np.empty((2, len(cells)), int)
        for cell, own in self.solved.groups(cells):
            known = self.of(cell)
            products = HOST.put(self.solved.products(rows(own), known.vectors))
            choice[own] = best = products.argmax(1)
            values[own], action[own] = products[np.arange(len(own)), best], known.actions[best]
            if runs is not None:
                known.use += np.bincount(best, runs[own], len(known.use))
        return values, choice, action

    def open_actions(
        self, cells: Array, beliefs: Array, runs: Array | None = None
    ) -> tuple[Array, Array]:
        """The best values [n] of some beliefs, and their `promising` actions."""
        solved = self.solved
        values = self.best(cells, lambda x: solved.take(beliefs, x), runs)[0]
        informed = solved.informed_actions(cells, lambda x: solved.take(beliefs, x))
        return values, promising(informed, values)

    def look_ahead(
        self, cells: Array, beliefs: Array, among: Array, runs: Array | None = None
    ) -> LookAhead:
        """For the actions that `among` [n, A] marks."""
        solved, (belief, action) = self.solved, np.nonzero(among)
        branches = solved.branches(cells[belief], action)
        parent = belief[branches.row]

        def joint(own: Array) -> Array:
            return solved.joint(beliefs, parent[own], branches.place[own])

        ahead, choice, _ = self.best(branches.cell, joint, None if runs is None else runs[parent])
        values = np.full(among.shape, -np.inf)
        values[among] = self.model.discount * np.bincount(branches.row, ahead)
        values += solved.mean_rewards(cells, beliefs)
        return LookAhead(values, parent, action[branches.row], branches, choice)

    def back_up(self, cells: Array, beliefs: Array, runs: Array, most: int) -> None:
        """Add the vectors that gain at some beliefs, each of which so many `runs` have reached.

        A cell takes about the `most` that gain most.
        """
        solved, model = self.solved, self.model
        solved.work += _BACKUP_CALLS * CALL_COST
        old, among = self.open_actions(cells, beliefs, runs)
        found = self.look_ahead(cells, beliefs, among, runs)
        action, gain = found.values.argmax(1), found.values.max(1) - old
        # A policy is its cell, its action, and the vector that it follows after each outcome.
        policies = np.zeros((len(cells), 2 + model.slots), np.int64)
        policies[:, 0], policies[:, 1], own = cells, action, found.action == action[found.belief]
        policies[found.belief[own], 2 + found.branches.slot[own]] = found.choice[own]
        gains = gain > _LEAST_GAIN * model.effective_horizon
        policies, kind = np.unique(policies[gains], axis=0, return_inverse=True)
        worth, use = (np.bincount(kind, x[gains]) for x in (runs * gain, runs))
        order = np.lexsort((-worth, policies[:, 0]))
        rank = np.arange(len(order)) - policies[order, 0].searchsorted(policies[order, 0])
        if len(kept := order[rank < most]):
            self._add(policies[kept], use[kept], most)

    def _add(self, policies: Array, use: Array, most: int) -> None:
        solved, xp, (cells, action), choice = (
            self.solved,
            self.solved.xp,
            policies.T[:2],
            policies[:, 2:],
        )
        branches, ahead = solved.branches(cells, action), xp.full((*choice.shape, solved.count), 0)
        for cell, own in solved.groups(branches.cell):
            row, slot = branches.row[own], branches.slot[own]
            ahead[xp.put(row), xp.put(slot)] = solved.take(self.of(cell).vectors, choice[row, slot])
        vectors = solved.backed_up(cells, action, ahead)
        for cell, own in solved.groups(cells):
            known = self.of(cell)
            if len(known.use) > 2 * most:
                known.keep(most, solved)
            known.vectors = xp.concatenate([known.vectors, solved.take(vectors, own)])
            known.actions = np.append(known.actions, action[own])
            known.use = np.append(known.use, use[own])

    def room(self, cells: int) -> int:
        """How many vectors the memory allows each cell, if so many more cells may get some."""
        cells = min(len(self._sets) + cells, len(self.solved.fixed))
        return max(int(self.memory / (3 * 8 * self.solved.count * cells)), 1)

    def prune(self, most: int) -> None:
        """After a pass. Dropping a vector leaves the others as true as they were."""
        for known in self._sets.values():
            if len(known.use) > 1:
                known.keep(most, self.solved)
                known.use *= _FADING
                self.solved.work += 8 * CALL_COST


def promising(informed: Array, values: Array) -> Array:
    """[n, A] marks the actions whose upper bounds reach some values [n], and at least one."""
    return informed >= np.minimum(values, informed.max(1))[:, None]
