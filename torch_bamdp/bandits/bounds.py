"""The sure bounds of a bandit, as the planner's loop takes them."""

import math
from abc import abstractmethod
from contextlib import suppress

import numpy as np

from ..backends.costs import bandit_cost
from ..backends.torch.solving import EPSILON, rounding
from ..bounds.base import Bound, Side
from ..bounds.evidence import Estimate, Interval
from ..bounds.root import Root
from ..bounds.search import Searching
from ..errors import OutOfTime
from ..model.budget import Budget
from ..model.checks import Array
from ..model.keeping import once
from ..search.leaves import Leaves
from ..search.strategies import RESOLUTION
from . import betas, induction
from .best_rate import BestRate
from .charges import Charges
from .distinct import Distinct
from .leaves import bandit_leaves
from .retirement import Retirement
from .time_grid import Timing

_ROUNDINGS = 8  # between the retirement bounds and the answer
_WORTH_STARTING = 0.5  # of a round must fit in the time left; it keeps what it has finished
# Retirement bounds leave the discount at the horizon times the paper's gap. The charges and the
# runs seldom leave less than this share of it.
_FAR_ENOUGH = 0.02


def _distinct(root: Root) -> Distinct:
    return Distinct.of(root.node.belief, root.offered)


def _best_rate(root: Root) -> BestRate:
    distinct = once(root, _distinct)
    return BestRate(distinct.arms, distinct.copies)


class BanditBound(Bound):
    is_optional, is_sampled = False, False

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self.distinct = once(root, _distinct)
        self.timing = Timing(self.model.discount, root.steps if self.model.horizon else math.inf)
        self.arms = root.node.belief.reshape(-1, 2)[root.offered]

    @classmethod
    def suits(cls, root: Root) -> bool:
        """By default, where the deadline matters much."""
        return _is_free_bandit(root) and has_deadline(Timing(root.model.discount, root.steps))

    @property
    def best_rate(self) -> BestRate:
        return once(self.root, _best_rate)

    @property
    def first_losses(self) -> Array:
        """[A] any arm can be pulled first and its outcome ignored, which puts off one best pull."""
        return (self.best_rate.upper - betas.mean_of(self.distinct.arms))[self.distinct.kind]


def _is_free_bandit(root: Root) -> bool:
    return root.model.is_bandit and root.options.is_automatic


def _is_endless(root: Root) -> bool:
    return Timing.of(root.model.discount, root.model.horizon and root.steps).steps == math.inf


class BanditSearch(Searching):
    """With closed forms at its leaves. Retirement bounds leave it nothing to add with no end."""

    @classmethod
    def suits(cls, root: Root) -> bool:
        return root.has_closed_forms and not (_is_free_bandit(root) and _is_endless(root))

    def _leaves(self) -> Leaves:
        return bandit_leaves(self.root.backend, self.root.node, self.root.options)

    @property
    def _ranks(self) -> bool:
        return True


class Induction(BanditBound):
    name, side, _has_tried = "induction", Side.EXACT, False

    @classmethod
    def suits(cls, root: Root) -> bool:
        if not _is_free_bandit(root) or _is_endless(root):
            return False
        size = int(root.offered.sum()), root.steps
        return induction.induction_bytes(*size) <= root.options.memory_limit

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval | None:
        work = induction.induction_work(len(self.arms), self.root.steps)
        counted = (budget.expansions or math.inf) * self.expansion_work
        if self._has_tried or work > min(budget.left, counted):
            return None
        self._has_tried, values = True, np.zeros(self.model.actions)
        values[self.root.offered] = induction.action_values(self.arms, self.timing, budget)
        budget.spend(work)
        return Interval(values, values, below=Estimate(values))

    @property
    def error(self) -> float:
        return induction.induction_error(self.timing)

    @property
    def is_solved(self) -> bool:
        return True

    @property
    def expansion_work(self) -> float:
        return bandit_cost(self.model)


def has_deadline(timing: Timing) -> bool:
    """Whether it matters much."""
    return bool(timing.discount**timing.steps > _FAR_ENOUGH)


def narrow(rounds: Charges | Retirement, budget: Budget) -> None:
    """By as many rounds as the budget affords."""
    with suppress(OutOfTime):
        while 0 < (work := rounds.next_work) <= budget.work - budget.spent:
            if _WORTH_STARTING * work > budget.in_time:
                break
            rounds.narrow(budget)
            budget.spend(work)


class _InRounds(BanditBound):
    """Each round halves a mesh, and costs some times the last."""

    rounds: Charges | Retirement
    _has_spoken = False

    def next_work(self) -> float:
        return 0.0 if self.rounds.next_work or not self._has_spoken else math.inf

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        self._has_spoken = True
        narrow(self.rounds, budget)
        return self._interval()

    @abstractmethod
    def _interval(self) -> Interval: ...


class RetirementBound(_InRounds):
    name, side = "retirement", Side.BOTH
    rounds: Retirement

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self.rounds = Retirement(self.distinct.arms, self.distinct.copies, self.timing)

    @classmethod
    def suits(cls, root: Root) -> bool:
        return _is_free_bandit(root) and not super().suits(root)

    def _interval(self) -> Interval:
        lower, upper, loss = (
            x[self.distinct.kind] for x in (*self.rounds.values, self.rounds.losses)
        )
        return Interval(lower, upper, loss, below=Estimate(lower))

    @property
    def error(self) -> float:
        return rounding(_ROUNDINGS, EPSILON) * self.model.effective_horizon

    @property
    def is_solved(self) -> bool:
        lower, upper = self.rounds.values
        is_closed = upper.max() - lower.max() <= RESOLUTION * self.model.effective_horizon
        return bool(is_closed or (_is_endless(self.root) and not self.rounds.next_work))

    @property
    def expansion_work(self) -> float:
        return bandit_cost(self.model)


class ChargesBound(_InRounds):
    name, side = "charges", Side.UPPER
    rounds: Charges

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self.rounds = Charges(self.distinct.arms, self.distinct.copies, self.timing)

    def _interval(self) -> Interval:
        return Interval(upper=self.rounds.upper, loss=self.first_losses)
