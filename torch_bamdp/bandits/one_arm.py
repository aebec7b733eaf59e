"""One arm that must be pulled once, and may from then on be left for a sure λ a step, for good.

From below, its value is that of a real policy, which decides only on the epochs of a time grid and
never leaves from a state that is missed. From above, it is that of an information relaxation, whose
player is shown the outcomes of a whole batch after its first pull, and may then leave at any time.
That value is kept as its regret against one who knows θ, which is never negative, so a missed state
may count 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.checks import Array
from . import betas
from .lattice import Epoch, Lattice

_ROUNDINGS = 8  # of a mean, a level and their difference


class Bracket(NamedTuple):
    """[jobs] as rewards a step. At every level x, the value is at least `intercept + slope × x`."""

    intercept: Array
    slope: Array
    upper: Array  # at the job's own level


@dataclass(frozen=True)
class _Step:
    """One epoch of the backward pass. Values are [jobs, states], and suppose one more pull."""

    epoch: Epoch
    regret: Array  # in the relaxation
    leaving: Array  # the regret of leaving instead
    stays_on: Array  # that regret, less that of leaving, once the next state is seen
    means: Array  # [2, jobs, states] the policy's gain over never leaving, and its annuity of λ


def bracket(lattice: Lattice) -> Bracket:
    for step in _backward(lattice, with_policy=True):
        start = step
    effective_horizon, mean = (
        lattice.time_grid.timing.effective_horizon,
        betas.mean_of(lattice.arms),
    )
    gain, slope = start.means[..., 0] / effective_horizon
    upper = mean + start.epoch.shortfall[:, 0] - start.regret[:, 0] / effective_horizon
    error = _error(lattice)
    # The slope's own error counts over a range of levels that is at most 1.
    intercept = mean + gain - slope * lattice.level - error - lattice.rounding
    return Bracket(intercept, slope, upper + error)


def leaving_times(lattice: Lattice) -> tuple[Array, Array]:
    """Some times, and [jobs, times] at most the chance that the relaxed player leaves then.

    It is free to leave before the first pull. Wherever leaving is not surely best, it stays.
    """
    time_grid = lattice.time_grid
    margin = 2 * time_grid.timing.effective_horizon * _error(lattice)[:, None]
    choices = [
        (step.regret > step.leaving + margin, step.stays_on > margin)
        for step in _backward(lattice, with_policy=False)
    ][::-1]
    epoch, chances, left = lattice.epoch(0), np.ones((len(lattice.level), 1)), []
    for number, (leaves, leaves_after_one) in enumerate(choices):
        later = lattice.epoch(number + 1)
        left.append((chances * leaves).sum(1))
        chances = lattice.push(number, epoch, later, chances * ~leaves)
        left.append((chances * leaves_after_one).sum(1))
        epoch, chances = later, chances * ~leaves_after_one
    times = (time_grid.times[:-1, None] + np.arange(2)).ravel()
    return times, np.stack(left, 1) * (1 - lattice.rounding[:, None]).clip(0)


def _error(lattice: Lattice) -> Array:
    """[jobs] the most that rounding moves a value a step.

    Each of the three terms of a regret has a mean of at most E |θ − λ|.
    """
    distance = abs(lattice.level - betas.mean_of(lattice.arms)) + betas.spread_of(lattice.arms)
    return 3 * lattice.rounding * distance + _ROUNDINGS * EPSILON


def _backward(lattice: Lattice, with_policy: bool) -> Iterator[_Step]:
    """From the last epoch but one down to the start. After the last, nothing is gained or lost."""
    time_grid, timing = lattice.time_grid, lattice.time_grid.timing
    later = lattice.epoch(len(time_grid.batches))
    regret, means = np.zeros(later.height.shape), np.zeros((2, *later.height.shape))
    for number in reversed(range(len(time_grid.batches))):
        epoch, time, batch = (
            lattice.epoch(number),
            time_grid.times[number],
            time_grid.batches[number],
        )
        forgone = later.shortfall - later.excess  # E (θ − λ)⁺, the regret of a step at λ
        staying = later.shortfall * timing.annuity(batch - 1)
        staying += regret * timing.discount ** (batch - 1)
        leaving = forgone * timing.left(time + 1)
        values = [np.minimum(staying, leaving)]
        if with_policy:
            left = timing.left(time + batch)
            gain = later.excess * left
            values += [np.maximum(gain, means[0]), np.where(gain >= means[0], left, means[1])]
        sums = lattice.expect(number, epoch, later, values)
        means = sums[1:] * timing.discount**batch
        step = _Step(
            epoch,
            regret=epoch.shortfall + timing.discount * sums[0],
            leaving=(epoch.shortfall - epoch.excess) * timing.left(time),
            stays_on=staying - leaving,
            means=means,
        )
        yield step
        later, regret = epoch, np.minimum(step.regret, step.leaving)
