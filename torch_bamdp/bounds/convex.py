"""The bounds for candidates, whose value is convex in their weights: α-vectors below, and
interpolation between belief points above. Both hold for sure.

With hidden events under a Dirichlet prior, the candidates are only draws that stand for the belief.
Their α-vectors are then just a policy, which is judged on fresh draws like any learner.
"""

import math
from dataclasses import replace

import numpy as np

from ..backends.candidates import SolvedCandidates
from ..errors import InputError
from ..learners.point_based import PointBased
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from ..model.mixture_model import MixtureModel
from ..search.points import BeliefPoints
from ..search.strategies import RESOLUTION
from .base import Bound, Side
from .evidence import Estimate, Interval
from .policy import PolicyBound
from .root import Root

_IMPROVING = 0.25  # of the work, where runs must then judge the policy


def _first_work(root: Root) -> float:
    assert isinstance(root.model, MixtureModel)
    return 0.0 if root.has_point_based else SolvedCandidates.cost(root.model, root.node)


class _Convex(Bound):
    name, is_sampled, is_steady = "convex", False, True

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        if need := PointBased.need(root.model, root.node, root.convex_memory):
            raise InputError(f"The {self.name} bound needs {need}. Use bounds='auto'.")

    @classmethod
    def suits(cls, root: Root) -> bool:
        """If it is asked for where it does not work, it says why."""
        is_named = cls.name in (root.options.named_bounds or ())
        if PointBased.need(root.model, root.node, root.convex_memory):
            return is_named
        return root.model.is_exact and (root.is_convex or is_named)

    @property
    def error(self) -> float:
        return super().error + self.root.point_based(Budget()).vectors.solved.error


class AlphaBound(_Convex):
    side = Side.LOWER

    def next_work(self) -> float:
        return _first_work(self.root) or self.root.point_based(Budget()).pass_work

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        learner = self.root.point_based(budget)
        learner.improve(budget, key)
        lower = learner.action_values().clip(0)
        return Interval(lower, below=Estimate(lower))


class Interpolation(_Convex):
    """Its backups also give lower bounds, which meet the upper ones if the points run out."""

    side = Side.UPPER

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._points: BeliefPoints | None = None
        BeliefPoints.prepare()

    def next_work(self) -> float:
        return math.inf if self._points and self._points.is_finished else _first_work(self.root)

    @property
    def is_solved(self) -> bool:
        if not self._points:
            return False
        lower, upper = self._points.root_bounds
        closed = RESOLUTION * self.model.effective_horizon + self.error
        return bool(upper.max() - lower.max() <= closed)

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        root, vectors = self.root, self.root.point_based(budget).vectors
        if not self._points:
            cell = vectors.solved.cell(root.node.state, root.node.steps)
            self._points = BeliefPoints(vectors, cell, root.convex_memory / 2)
        self._points.grow(budget)
        lower, upper = np.zeros((2, self.model.actions))
        lower[root.offered], upper[root.offered] = self._points.root_bounds
        return Interval(lower, upper, below=Estimate(lower), above=Estimate(upper))


class AlphaRuns(PolicyBound):
    name = "convex"

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._learners, self._cheap = [], None

    @classmethod
    def suits(cls, root: Root) -> bool:
        return root.is_convex and not root.model.is_exact

    def hope(self, work: float) -> float:
        return 0.0

    def next_work(self) -> float:
        return super().next_work() if self._learners else _first_work(self.root)

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        learner = self.root.point_based(budget)
        if (part := budget.part(_IMPROVING)).affords(learner.pass_work):
            learner.improve(part, streams.named(key, streams.Stream.TRAINING))
        self._learners = [replace(learner, looks_ahead=False)]
        return super().refine(budget, risk, key)
