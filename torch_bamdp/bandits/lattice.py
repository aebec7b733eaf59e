"""The states of single arms on a time grid, and the chances of moving from one epoch to the next.

A *job* is an arm with a level λ, the sure reward that it is played against. Its state is the number
of its successes. Each epoch keeps a window of the states that are both likely and so near to λ that
the choice is open. Whatever leaves the windows is *missed*, and counts as 0 in every mean.

The chance of j successes in a batch of k is the binomial chance at λ, times the height of the state
that it starts from, over that of the state it leads to. So all states of an epoch share one kernel,
and a mean over a batch is a convolution in which no term is negative.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..backends.torch.solving import EPSILON
from ..model.budget import Budget
from ..model.checks import Array
from . import betas
from .time_grid import TimeGrid

_SMALLEST = 1e-250  # a state with a smaller height is missed, so that nothing underflows
_LEAST_BLOCK, _MOST_BLOCK = 8, 32  # outputs of a convolution that one matrix product gives
# Of one such product. BLAS shares a larger one among threads, which then wait long for a busy core.
_MOST_TERMS, _LEAST_ROWS = 2**18, 2
_ROUNDINGS_A_TAP, _FIXED_TAPS = 16, 64  # of one epoch; the fixed ones stand for its other steps
_STATES_AT_ONCE = 2**14  # on an average epoch, so that its arrays stay in the cache
_SAMPLED_EPOCHS = 16
# As in `backends.costs`: of an epoch, of one state, and of one term of a state's convolution.
_EPOCH_WORK, _STATE_WORK, _TAP_WORK = 1e5, 30, 0.15


@dataclass(frozen=True)
class Epoch:
    """[jobs, states] arrays. The states beyond a job's own window have a height of 0."""

    height: Array
    weight: Array  # 1 / height, or 0
    excess: Array  # λ − mean
    shortfall: Array  # E (λ − θ)⁺, the regret of one pull


class Lattice:
    def __init__(self, time_grid: TimeGrid, arms: Array, level: Array, budget: Budget) -> None:
        self.time_grid, self.arms, self.level, self.budget = time_grid, arms, level, budget
        self._first, self._last = _windows(time_grid, arms, level)
        self._first_tap, self._last_tap = _taps(time_grid, arms, level)

    @cached_property
    def rounding(self) -> Array:
        """[jobs] the most relative error of a mean over the whole time grid."""
        taps = (self._last_tap - self._first_tap).sum(0) + _FIXED_TAPS * len(self.time_grid.times)
        evidence = self.arms.sum(1) + self.time_grid.times[-1]
        kernels = betas.rounding_at(self.time_grid.batches).sum()
        return _ROUNDINGS_A_TAP * EPSILON * taps + kernels + 2 * betas.rounding_at(evidence)

    def epoch(self, number: int) -> Epoch:
        """Heights and distribution functions follow from those of the window's first state."""
        self.budget.check()
        first, last = self._first[number, :, None], self._last[number, :, None]
        level, pulls = self.level[:, None], self.time_grid.times[number]
        successes = first + np.arange(max((last - first).max() + 1, 1))
        a, b = self.arms[:, :1] + successes, self.arms[:, 1:] + (pulls - successes)
        evidence, (first_height, first_chance) = a[:, :1] + b[:, :1], self._anchors[:, number]
        height, chance = np.empty((2, *a.shape))
        height[:, 0] = first_height
        np.divide(b[:, 1:] * (level / (1 - level)), a[:, :-1], out=height[:, 1:])
        height *= successes <= last
        np.cumprod(height, 1, out=height)
        chance[:, 0] = first_chance
        np.divide(height[:, :-1], a[:, :-1] * (level - 1), out=chance[:, 1:])
        np.cumsum(chance, 1, out=chance)
        excess = level - a / evidence
        weight = (height > _SMALLEST) / np.maximum(height, _SMALLEST)
        return Epoch(height, weight, excess, excess * chance + height / evidence)

    def expect(self, number: int, epoch: Epoch, later: Epoch, values: list[Array]) -> Array:
        """[values, jobs, states] on this epoch, the means of some values on the next."""
        kernel, offset = self._kernel(number)
        sums = _correlate(kernel, offset, values, later.weight, epoch.height.shape[1])
        return sums * epoch.height

    def push(self, number: int, epoch: Epoch, later: Epoch, chances: Array) -> Array:
        """The chances of the next epoch's states, from those of this one's."""
        kernel, offset = self._kernel(number)
        offset = 1 - offset - kernel.shape[1]
        sums = _correlate(kernel[:, ::-1], offset, [chances], epoch.height, later.height.shape[1])
        return sums[0] * later.weight

    @cached_property
    def _anchors(self) -> Array:
        """[2, epochs, jobs] the height and the distribution function of each first state."""
        a = self.arms[:, 0] + self._first
        b = self.arms[:, 1] + (self.time_grid.times[:, None] - self._first)
        height = betas.height(a, b, self.level)
        return np.stack([height * (height > _SMALLEST), betas.chance_below(a, b, self.level)])

    @cached_property
    def _kernel_anchors(self) -> Array:
        """[epochs − 1, jobs] the binomial chance of each first tap."""
        batch, level = self.time_grid.batches[:, None], self.level
        height = betas.height(self._first_tap + 1, batch - self._first_tap + 1, level)
        return height * (height > _SMALLEST) / ((batch + 1) * level * (1 - level))

    def _kernel(self, number: int) -> tuple[Array, int]:
        """[jobs, taps] binomial chances, and how far the first tap moves a place in its window."""
        first, last = self._first_tap[number, :, None], self._last_tap[number, :, None]
        drift = (self._first[number + 1] - self._first[number])[:, None]
        width = self._last[number : number + 2] - self._first[number : number + 2]
        drift = np.where(width.min(0)[:, None] >= 0, drift, first)
        offset, level = (first - drift).min(), self.level[:, None]
        taps = drift + np.arange(offset, (last - drift).max() + 1)
        ratio = (
            (self.time_grid.batches[number] + 1 - taps)
            / np.maximum(taps, 1)
            * (level / (1 - level))
        )
        ratio = np.where(taps > first, ratio * (taps <= last), 1)
        kernel = ratio.cumprod(1) * (taps >= first) * self._kernel_anchors[number, :, None]
        return kernel, int(offset)


def work_of(time_grid: TimeGrid, arms: Array, level: Array) -> float:
    """Of one pass over some jobs, as in `backends.costs`."""
    return sum(work for _, work in _groups(time_grid, arms, level))


def lattices(
    time_grid: TimeGrid, arms: Array, level: Array, budget: Budget
) -> Iterator[tuple[Array, Lattice]]:
    """Some of the jobs at a time, each with their lattice."""
    for jobs, _ in _groups(time_grid, arms, level):
        yield jobs, Lattice(time_grid, arms[jobs], level[jobs], budget)


def _groups(time_grid: TimeGrid, arms: Array, level: Array) -> Iterator[tuple[Array, float]]:
    """Jobs with windows of like size, and their work. A few epochs stand for all."""
    epochs = len(time_grid.times)
    sample = slice(epochs - 2, None, -max(1, epochs // _SAMPLED_EPOCHS))
    first, last = _windows(time_grid, arms, level, sample)
    first_tap, last_tap = _taps(time_grid, arms, level, sample)
    states = np.maximum(last - first + 1, 1)
    work = epochs * (states * (_STATE_WORK + _TAP_WORK * (last_tap - first_tap))).mean(0)
    size = states.mean(0)
    waiting = np.argsort(-size, kind="stable")
    while len(waiting):
        count = max(1, int(_STATES_AT_ONCE / size[waiting[0]]))
        jobs, waiting = waiting[:count], waiting[count:]
        yield jobs, epochs * _EPOCH_WORK + len(jobs) * work[jobs].max()


def _windows(
    time_grid: TimeGrid, arms: Array, level: Array, epochs: slice = slice(None)
) -> tuple[Array, Array]:
    """[epochs, jobs] the fewest and the most successes that are kept. The start always is."""
    pulls, evidence, mean = time_grid.times[epochs, None], arms.sum(1), betas.mean_of(arms)
    inflation = (evidence + pulls) / (evidence + 1)  # of a Pólya urn's variance and tails
    likely = inflation * time_grid.reach(pulls * mean * (1 - mean) / inflation)
    even = (evidence + pulls) * level - arms[:, 0]  # the successes at which the mean is λ
    near = time_grid.reach((evidence + pulls) * level * (1 - level))
    first = np.ceil(np.maximum(pulls * mean - likely, even - near)).clip(0, pulls)
    last = np.floor(np.minimum(pulls * mean + likely, even + near)).clip(-1, pulls)
    return first, np.where(pulls > 0, last, 0)


def _taps(
    time_grid: TimeGrid, arms: Array, level: Array, epochs: slice = slice(None)
) -> tuple[Array, Array]:
    """[epochs − 1, jobs] the fewest and the most successes of a batch that are kept."""
    batch, pulls = time_grid.batches[epochs, None], time_grid.times[:-1][epochs, None]
    # A state at the edge of its window has a mean that is not λ.
    near = time_grid.reach(batch * level * (1 - level)) * (
        1 + np.sqrt(batch / (arms.sum(1) + pulls))
    )
    return np.ceil(batch * level - near).clip(0), np.minimum(np.floor(batch * level + near), batch)


def _correlate(kernel: Array, offset: int, values: list[Array], factor: Array, size: int) -> Array:
    """[values, jobs, size] Σ_q kernel[q] × (value × factor)[i + q + offset], for each place i.

    It is worked out in blocks of places, each as a product with one Toeplitz matrix.
    """
    jobs, taps = kernel.shape
    block = min(max(taps, _LEAST_BLOCK), _MOST_BLOCK, size)
    blocks, span = -(-size // block), taps + block - 1
    blocks = max(blocks, _LEAST_ROWS)
    products = -(-blocks // max(_MOST_TERMS // (span * block), _LEAST_ROWS))
    rows = -(-blocks // products)
    blocks = rows * products
    padded = np.zeros((jobs, len(values), blocks * block + taps - 1))
    start, stop = max(offset, 0), min(factor.shape[1], padded.shape[2] + offset)
    for k, value in enumerate(values if start < stop else []):
        place = padded[:, k, start - offset : stop - offset]
        np.multiply(value[:, start:stop], factor[:, start:stop], out=place)
    wide = np.zeros((jobs, span + block - 1))
    wide[:, block - 1 : block - 1 + taps] = kernel
    toeplitz = _spans(wide, block, span, 1)[..., ::-1].copy()
    spans = _spans(padded, span, blocks, block).copy().reshape(jobs, -1, rows, span)
    sums = spans @ toeplitz[:, None]
    return sums.reshape(jobs, len(values), -1)[..., :size].swapaxes(0, 1)


def _spans(array: Array, length: int, count: int, step: int) -> Array:
    """[..., count, length] a view of runs along the last axis, which start `step` apart."""
    *outer, inner = array.strides
    return as_strided(array, (*array.shape[:-1], count, length), (*outer, step * inner, inner))
