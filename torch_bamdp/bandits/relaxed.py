"""Upper bounds on an experiment, by one who may decide after every visitor and pays no costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from ..backends.torch.solving import EPSILON, rounding
from ..bounds.inequalities import Mean, Moments, pilot_size, radius_of, sums_of
from ..errors import OutOfTime
from ..model.budget import Budget
from ..model.checks import Array
from .bernoulli import BetaArms
from .bounds import has_deadline, narrow
from .charges import Charges
from .experiment import Experiment
from .normal import NormalArms
from .normal_charges import NormalCharges
from .retirement import Retirement

_FIRST_MESH, _FINEST_MESH, _INDEX_SHARE = 1 / 4, 1 / 128, 1 / 3  # of the work, for Normal indices
_LEAST_SAMPLES, _IN_CACHE = 64, 2**17


class Relaxed(ABC):
    is_sampled: bool

    @staticmethod
    def of(experiment: Experiment) -> "Relaxed":
        return (_OfBetas if isinstance(experiment.arms, BetaArms) else _OfNormals)(experiment)

    @abstractmethod
    def upper(self, budget: Budget, risk: float, rng: Generator) -> float: ...


class _OfBetas(Relaxed):
    is_sampled = False

    def __init__(self, experiment: Experiment) -> None:
        assert isinstance(experiment.arms, BetaArms)
        distinct, self._timing = experiment.arms.distinct, experiment.timing
        kind = Charges if has_deadline(self._timing) else Retirement
        self._rounds = kind(distinct.arms, distinct.copies, self._timing)

    def upper(self, budget: Budget, risk: float, rng: Generator) -> float:
        narrow(rounds := self._rounds, budget)
        if isinstance(rounds, Charges):
            return float(rounds.upper)
        return float(rounds.values[1].max()) + rounding(8, EPSILON) * self._timing.effective_horizon


class _OfNormals(Relaxed):
    is_sampled = True

    def __init__(self, experiment: Experiment) -> None:
        assert isinstance(experiment.arms, NormalArms)
        self._arms, self._timing = experiment.arms, experiment.timing

    def upper(self, budget: Budget, risk: float, rng: Generator) -> float:
        arms, timing, mesh = self._arms, self._timing, 2 * _FIRST_MESH
        while mesh > _FINEST_MESH and budget.affords(
            NormalCharges.work(arms, timing, mesh / 2) / _INDEX_SHARE
        ):
            mesh /= 2
        if mesh <= _FIRST_MESH:
            with suppress(OutOfTime):
                charges = NormalCharges(arms, timing, mesh, budget)

                def draw(paths: int) -> Array:
                    budget.spend(paths * charges.work_each)
                    return charges.savings(rng, paths)

                span = timing.effective_horizon * float(arms.spread.max())
                chunk = max(_IN_CACHE // charges.steps.size, 1)
                saved = mean_of(draw, charges.work_each, chunk, span, budget, risk)
                return charges.most - float(saved.value - saved.radius)
        return math.inf


def mean_of(
    draw: Callable[[int], Array], each: float, chunk: int, span: float, budget: Budget, risk: float
) -> Mean:
    """Of samples X ≥ 0 that cost so much `each`, and that `draw` charges to the budget."""
    planned = max(int(budget.left / each), _LEAST_SAMPLES)
    first = draw(min(pilot_size(planned), chunk))
    pilot, count, sums = Moments.of(len(first), *sums_of(first)), 0, np.zeros(2)
    planned = max(int(budget.left / each), _LEAST_SAMPLES)
    with suppress(OutOfTime):
        while (size := int(budget.left / each) if count else planned) >= _LEAST_SAMPLES:
            # A chunk that the clock cuts short is lost, so none takes all the time that is left.
            size = min(size // 2 if budget.is_timed else size, chunk)
            sums, count = sums + sums_of(draw(size)), count + size
    if not count:
        raise OutOfTime
    drawn = Moments.of(count, *sums)
    return Mean(drawn.mean, radius_of(drawn, pilot, planned, span, risk), drawn.error)
