"""Upper bounds by interpolation between belief points, as in SARSOP (Kurniawati, Hsu and Lee 2008).

A *point* is a cell with weights on the candidates, a *move* is one of its actions, and an *edge* is
one outcome of that. An edge's weights j, times its chance, are not stored. It is *linked* to a
point b of its cell, with a share c. Every policy earns between 0 and the informed values U, so

    c V(b) − U · (c b − j)⁺  ≤  V(j)  ≤  c V(b) + U · (j − c b)⁺.

That is the sawtooth rule where c b ≤ j, but a few light candidates cannot hold the share down.
Backups follow the links, and touch no weights. The edges whose links leave most of the root's gap
get a nearer point, or one of their own.
"""

import math
from typing import Any

import numpy as np

from ..backends.candidates import CALL_COST, NUMBER_COST, PRODUCT_COST
from ..backends.devices import slices
from ..backends.points import Edges, Moves, Points, empty, longer, spans
from ..learners.vectors import AlphaVectors
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from .strategies import RESOLUTION

_LEAST_BATCH, _GROWTH = 64, 0.25  # edges of a round, and their share of those that have had a turn
_SWEEPS, _LAST_SWEEPS = 2, 16  # of each kind in a round; and backups before an answer
_SHARPNESS = 4  # the power of an action's stake by which it gets a point's flow
_ROUND_CALLS, _EDGE_COST, _SORT_COST = 300, 8, 25  # as in `backends.costs`
_MOST_PRODUCTS = 2**20  # in one search for the nearest points


class BeliefPoints:
    """The first point is the root, and has a move for each of its allowed actions."""

    def __init__(self, vectors: AlphaVectors, cell: Array, memory: float) -> None:
        """It takes about so many bytes at most."""
        solved = self.solved = vectors.solved
        self.vectors, self.model, self._memory = vectors, solved.model, memory
        self._resolution, self.is_finished = RESOLUTION * self.model.effective_horizon, False
        self._turns, self._pace = 0, 0.0  # edges that rounds have chosen, and the work for each
        self.points, self.moves, self.edges = empty()
        self._beliefs = solved.xp.empty((0, solved.count))
        bounds = np.zeros(1), np.full(1, self.model.effective_horizon)
        self._add(cell, solved.xp.put(solved.weights[None]), *bounds, is_root=True)

    @staticmethod
    def prepare() -> None:
        """Load the kernels, so that a time budget is not spent on it."""
        _kernels().prepare()

    @property
    def root_bounds(self) -> tuple[Array, Array]:
        """For each allowed action."""
        moves = slice(self.points.last[0])
        return self.moves.lower[moves], self.moves.upper[moves]

    def grow(self, budget: Budget) -> None:
        """By rounds, until the budget or the memory is spent, or no edge has anything to gain."""
        while not self.is_finished and not budget.is_late:
            size = max(_GROWTH * self._turns, _LEAST_BATCH)
            size = int(min(size, budget.left / self._pace if self._pace else size))
            if size < _LEAST_BATCH:
                break
            before = budget.spent
            self._round(size)
            self.solved.charge(budget)
            self._pace = (budget.spent - before) / size
        for _ in range(_LAST_SWEEPS):
            gap = self.points.upper[0] - self.points.lower[0]
            self._back_up()
            if self.points.upper[0] - self.points.lower[0] == gap and budget.is_late:
                break
        self.solved.charge(budget)

    def _round(self, size: int) -> None:
        for _ in range(_SWEEPS):
            self._back_up()
        for _ in range(_SWEEPS):
            _kernels().spread(*self._tables, float(self.model.discount), _SHARPNESS)
        edges = self.edges
        self.solved.work += _ROUND_CALLS * CALL_COST + 4 * _SWEEPS * _EDGE_COST * len(edges.cell)
        chosen = np.flatnonzero(edges.score > self._resolution * edges.flow)
        chosen = chosen[np.argsort(-edges.score[chosen], kind="stable")[:size]]
        self._turns += len(chosen)
        is_closed = self.points.upper[0] - self.points.lower[0] <= self._resolution
        if not (room := self._room) or is_closed:
            self.is_finished = True
        elif len(chosen):
            self._attend(chosen[:room], edges.score[chosen[:room][-1]])

    def _attend(self, chosen: Array, least: float) -> None:
        """Link some edges anew. Those whose scores are then still so high get points."""
        solved, edges, points = self.solved, self.edges, self.points
        joint = solved.joint(self._beliefs, edges.point[chosen], edges.place[chosen])
        cells = edges.cell[chosen]
        best = self.vectors.best(cells, lambda x: solved.take(joint, x))[0]
        edges.floor[chosen] = np.maximum(edges.floor[chosen], best)
        near = self._nearest(cells, joint)
        found = np.flatnonzero(near >= 0)
        self._link(chosen[found], solved.take(joint, found), near[found])
        lower, upper = self._bounds(chosen)
        target, share = edges.target[chosen], edges.share[chosen]
        left = upper - lower - share * (points.upper - points.lower)[target]
        new = np.flatnonzero((edges.flow[chosen] * left >= least / 2) & (left > self._resolution))
        joint = solved.take(joint, new)
        chance = joint.sum(1)
        beliefs, chance = joint / chance[:, None], HOST.put(chance)
        first, kind = solved.distinct(cells[new], beliefs)
        bounds = (lower[new] / chance)[first], (upper[new] / chance)[first]
        self._add(cells[new[first]], solved.take(beliefs, first), *bounds)
        self._link(chosen[new], joint, len(points.cell) + kind, chance)

    def _nearest(self, cells: Array, joint: Array) -> Array:
        """The point of each one's cell that is nearest by Hellinger's distance; −1 for none."""
        solved, xp, nearest = self.solved, self.solved.xp, np.full(len(cells), -1)
        order, wanted = self.points.cell.argsort(kind="stable"), cells.argsort(kind="stable")
        distinct = np.unique(cells)
        ends = (
            x.searchsorted(distinct, side).tolist()
            for x in (self.points.cell[order], cells[wanted])
            for side in ("left", "right")
        )
        for start, stop, begin, end in zip(*ends, strict=True):
            if start == stop:
                continue
            own, known = wanted[begin:end], order[start:stop]
            roots = xp.sqrt(solved.take(self._beliefs, known)).T
            for part in slices(len(own), _MOST_PRODUCTS // len(known)):
                likeness = xp.sqrt(solved.take(joint, own[part])) @ roots
                nearest[own[part]] = known[HOST.put(likeness.argmax(1))]
            solved.work += len(own) * len(known) * (NUMBER_COST + PRODUCT_COST * solved.count)
            solved.work += 10 * CALL_COST + 3 * NUMBER_COST * solved.count * (len(own) + len(known))
        return nearest

    def _link(self, chosen: Array, joint: Array, target: Array, share: Array | None = None) -> None:
        """With a given share, or else with the best, if that lowers the edge's upper bound."""
        solved, xp, edges = self.solved, self.solved.xp, self.edges
        informed, beliefs = (
            solved.take(solved.informed, edges.cell[chosen]),
            solved.take(self._beliefs, target),
        )
        own, other, upper = informed * joint, informed * beliefs, self.points.upper[target]
        is_given = share is not None
        if share is None:
            share = np.minimum(self._best_shares(own, other, upper), HOST.put(joint.sum(1)))
        difference = own - xp.put(share)[:, None] * other
        rest, excess = (HOST.put(xp.maximum(x, 0).sum(1)) for x in (difference, -difference))
        solved.work += 10 * NUMBER_COST * solved.count * len(chosen)
        now = edges.share[chosen] * self.points.upper[edges.target[chosen]] + edges.rest[chosen]
        gains = (share * upper + rest < now) | is_given
        for column, values in zip(
            (edges.target, edges.share, edges.excess, edges.rest),
            (target, share, excess, rest),
            strict=True,
        ):
            column[chosen[gains]] = values[gains]

    def _best_shares(self, own: Array, other: Array, upper: Array) -> Array:
        """From U j and U b. A larger share gains U · b − V(b), and loses U b on the candidates that
        it has used up, so the best is a quantile of the ratios j / b."""
        xp, (n, count) = self.solved.xp, own.shape
        ratio = xp.where(other > own * np.finfo(float).eps, own / xp.maximum(other, 1e-300), 1.0)
        order = (ratio.argsort(-1) + xp.arange(n)[:, None] * count).reshape(-1)
        lost = other.reshape(-1)[order].reshape(n, count).cumsum(1)
        rank = (lost[:, :-1] <= (lost[:, -1] - xp.put(upper))[:, None]).sum(1)
        self.solved.work += _SORT_COST * n * count
        return HOST.put(ratio.reshape(-1)[order[xp.arange(n) * count + rank]])

    def _add(
        self, cells: Array, beliefs: Array, lower: Array, upper: Array, is_root: bool = False
    ) -> None:
        """New points, with the moves that may be their best, and the edges that are not settled."""
        solved, model, xp = self.solved, self.model, self.solved.xp
        informed = solved.informed_actions(cells, lambda x: solved.take(beliefs, x))
        among = model.allowed[cells % model.states] if is_root else informed > lower[:, None]
        point, action = np.nonzero(among)
        branches = solved.branches(cells[point], action)
        floor, cap = self._without_links(
            branches.cell, beliefs, point[branches.row], branches.place
        )
        is_open = cap - floor > self._resolution
        reward = solved.mean_rewards(cells, beliefs)[among]
        settled = (
            reward + model.discount * np.bincount(branches.row, x * ~is_open, len(point))
            for x in (floor, cap)
        )
        row, start = branches.row[is_open], len(self.points.cell)
        ends = spans(point, len(cells), len(self.moves.first))
        self.points = longer(self.points, cells, *ends, lower, upper, 0, 0)
        ends = spans(row, len(point), len(self.edges.cell))
        self.moves = longer(self.moves, *ends, *settled, 0, informed[among])
        own = (x[is_open] for x in (branches.place, branches.cell, floor, cap))
        self.edges = longer(self.edges, start + point[row], *own, 0, 0, 0, math.inf, 0, 0)
        self._beliefs = xp.concatenate([self._beliefs, beliefs])
        solved.work += NUMBER_COST * self._size / 8 + 20 * _EDGE_COST * len(floor)

    def _without_links(
        self, cells: Array, beliefs: Array, rows: Array, places: Array
    ) -> tuple[Array, Array]:
        """Below, the best vector, or the best policy of one candidate. Above, the best action of
        one who is told the truth after it."""
        solved, xp = self.solved, self.solved.xp
        floor, cap = np.empty((2, len(cells)))
        for cell, own in solved.groups(cells):
            joint = solved.joint(beliefs, rows[own], places[own])
            known = xp.row_max(solved.products(joint, self.vectors.of(cell).vectors))
            cap[own] = HOST.put(xp.row_max(solved.products(joint, solved.action_vectors(cell))))
            joint *= solved.informed[cell]
            floor[own] = HOST.put(xp.maximum(known, xp.row_max(joint)))
        return floor, cap

    def _bounds(self, chosen: Array) -> tuple[Array, Array]:
        edges, points = self.edges, self.points
        target, share = edges.target[chosen], edges.share[chosen]
        lower = np.maximum(edges.floor[chosen], share * points.lower[target] - edges.excess[chosen])
        return lower, np.minimum(
            edges.cap[chosen], share * points.upper[target] + edges.rest[chosen]
        )

    def _back_up(self) -> None:
        _kernels().back_up(*self._tables, float(self.model.discount))
        self.solved.work += CALL_COST + _EDGE_COST * (len(self.edges.cell) + len(self.moves.cap))

    @property
    def _tables(self) -> tuple[Points, Moves, Edges]:
        return self.points, self.moves, self.edges

    @property
    def _size(self) -> int:
        """In bytes."""
        columns = sum(column.nbytes for table in self._tables for column in table)
        return columns + 8 * self.solved.count * len(self.points.cell)

    @property
    def _room(self) -> int:
        """For how many more points. Growing copies the tables, and a round has rows of its own."""
        each = 2 * self._size / len(self.points.cell) + 8 * 8 * self.solved.count
        return int(max(self._memory - 2 * self._size, 0) / each)


def _kernels() -> Any:
    from ..backends.numba import points

    return points
