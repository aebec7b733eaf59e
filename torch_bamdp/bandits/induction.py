"""A bandit with a horizon, solved exactly by backward induction over the counts.

The hyper-states whose arms have had the same numbers of pulls form one array, with an axis for each
arm's successes.
"""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from .time_grid import Timing

_ARRAY_WORK, _STATE_WORK = 4000, 1.5  # as in `backends.costs`, for each arm
_BYTES_A_STATE, _BYTES_AN_ARRAY = 8, 300
_ROUNDINGS = 8  # of one step

Pulls = tuple[int, ...]


def induction_work(arms: int, steps: int) -> float:
    arrays, states = (ways(steps - 1, parts + 1) for parts in (arms, 2 * arms))
    return arms * (_ARRAY_WORK * arrays + _STATE_WORK * states)


def induction_bytes(arms: int, steps: int) -> float:
    """Of the two last layers."""
    return 2 * (_BYTES_A_STATE * ways(steps, 2 * arms) + _BYTES_AN_ARRAY * ways(steps, arms))


def induction_error(timing: Timing) -> float:
    return _ROUNDINGS * EPSILON * (1 + timing.effective_horizon) * timing.effective_horizon


def action_values(arms: Array, timing: Timing, budget: Budget = UNLIMITED) -> Array:
    """[arms] the value of starting with each."""
    steps = int(timing.steps)
    # For each arm and number of pulls, its mean after each number of successes.
    means = [
        [(a + np.arange(n + 1.0)[:, None]) / (a + b + n) for n in range(steps)] for a, b in arms
    ]
    later: dict[Pulls, Array] = {}  # discounted values
    for pulled in reversed(range(1, steps)):
        layer = {}
        for pulls in divisions(pulled, len(arms)):
            budget.check()
            values = _pulling(pulls, means, later)
            best = layer[pulls] = next(values)
            for value in values:
                np.maximum(best, value, out=best)
            if timing.discount < 1:
                best *= timing.discount
        later = layer
    return np.concatenate(list(_pulling((0,) * len(arms), means, later)))


def _pulling(pulls: Pulls, means: list[list[Array]], later: dict[Pulls, Array]) -> Iterator[Array]:
    """For each arm, the value of pulling it in all hyper-states with these pulls."""
    before, after = 1, math.prod(n + 1 for n in pulls)
    for arm, n in enumerate(pulls):
        after //= n + 1
        if later:
            following = later[(*pulls[:arm], n + 1, *pulls[arm + 1 :])].reshape(before, -1, after)
            value = following[:, 1:] - following[:, :-1]
            value += 1
            value *= means[arm][n]
            value += following[:, :-1]
        else:
            value = np.broadcast_to(means[arm][n], (before, n + 1, after)).copy()
        yield value.ravel()
        before *= n + 1


def divisions(total: int, parts: int) -> Iterator[Pulls]:
    """Every way to write `total` as a sum of so many whole numbers."""
    for bars in combinations(range(total + parts - 1), parts - 1):
        edges = (-1, *bars, total + parts - 1)
        yield tuple(right - left - 1 for left, right in pairwise(edges))


def ways(total: int, parts: int) -> float:
    """How many such divisions there are, or a number too large to afford."""
    log = math.lgamma(total + parts) - math.lgamma(total + 1) - math.lgamma(parts)
    return math.exp(min(log, math.log(1e100)))
