"""Backward induction over the graph: the bounds of its leaves, carried up to every action."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..model.arrays import HOST
from ..model.checks import Array
from ..model.passes import Passes
from .graph import Graph


def expected(graph: Graph, children: Array, rows: slice = slice(None)) -> Array:
    """[rows, A] the discounted mean of a value [rows, B] over each action's outcomes."""
    model = graph.model
    shape = (-1, model.actions, model.outcomes)
    chance = graph.probability[rows].reshape(shape)
    return model.discount * graph.xp.row_dot(chance, children.reshape(shape))


@dataclass(frozen=True)
class Backup:
    """The search's bounds on every action of every row. Add `graph.offset` at the roots.

    It is valid until the graph next changes.
    """

    graph: Graph
    passes: Passes
    lower: Array  # [rows, A]
    upper: Array

    @cached_property
    def root(self) -> tuple[Array, Array]:
        """[A] the two bounds at the first root, on the host."""
        return HOST.put(self.lower[0]), HOST.put(self.upper[0])

    @property
    def actions(self) -> Array:
        """That root's actions which are allowed, and of symmetric ones only the first."""
        return np.flatnonzero(self.root[0] > -np.inf)


def direct(graph: Graph, bound: Array, rows: slice) -> Array:
    """[rows, A] each action's gain, and what a bound [all rows, B] gives it for its leaves."""
    return graph.gain[rows] + expected(graph, bound[rows], rows)


def back_up(graph: Graph) -> Backup:
    passes, shape = graph.passes(), graph.lower.shape
    model = (
        graph.xp.by_blocks(partial(direct, graph, x), *shape) for x in (graph.lower, graph.upper)
    )
    return Backup(graph, passes, *passes.back_up(*model))


def sure_gain(graph: Graph) -> Array:
    """[rows, A] the reward, plus the exact value of the children that are terminal."""
    model = graph.model
    if not model.resting.any():
        return graph.reward + 0  # a copy
    annuity = model.annuity(graph.steps(slice(None)) - 1)[:, None]
    resting = graph.xp.look_up(model.resting, model.following(graph.state))
    return graph.reward + expected(graph, resting * annuity)


def sure_bounds(backup: Backup) -> tuple[Array, Array]:
    """[A] bounds at the first root that rest on no sample: an open leaf earns nothing, or all."""
    graph = backup.graph
    floor, annuity = sure_gain(graph), graph.model.annuity(graph.steps(slice(None)) - 1)
    most = expected(graph, graph.open) * annuity[:, None]
    lower, upper = backup.passes.back_up(floor, floor + most)
    return HOST.put(lower[0]), HOST.put(upper[0])
