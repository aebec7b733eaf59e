"""A discounted bandit's values from its arms' curves, by Whittle's retirement formula (1980).

The slope of max(λ, ψ(λ)) is the distribution function of some X. With Y the highest of the arms'
independent X, the bandit is worth E Y a step, and starting with arm a loses E (Y − ψ_a(Y))⁺ of it.
A convex bound on each curve bounds both values from the same side; docs/bandits.md has the proof.
"""

import math

import numpy as np

from ..backends.torch.solving import EPSILON
from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from .best_rate import BestRate
from .curves import Curves, Pieces
from .time_grid import FINEST_MESH, Timing

_NEVER = 1e-300  # stands for a chance of 0, so that it has a logarithm
_ROUNDINGS = 8  # for each piece of each arm
_FIRST_MESH = 0.25
_LEVELS = 4  # over the root of the mesh: what the arm that matters most gets in a round
_MOST_CONTENDERS = 64  # whose indices one round narrows


class Highest:
    """The distribution of Y, where `copies` [arms] have each function of `pieces`."""

    def __init__(self, pieces: Pieces, copies: Array) -> None:
        self.pieces = pieces
        index = pieces.index[pieces.arm]
        self._start, self._end = np.maximum(pieces.start, index), np.maximum(pieces.end, index)
        below = np.flatnonzero(pieces.start < index)
        arm, log = pieces.arm[below], np.log(np.maximum(pieces.slope[below], _NEVER))
        above = np.append(np.where(arm[1:] == arm[:-1], log[1:], 0), 0)[: len(log)]
        ends = np.minimum(pieces.end, index)[below]
        order = np.argsort(-ends)  # from the top down, where the logarithms are still small
        self._levels = np.concatenate([[1], ends[order].clip(0, 1), [0]])[::-1]
        self._logs = np.append(0, ((log - above) * copies[arm])[order].cumsum())[::-1]
        parts = -np.expm1(self._logs) * np.diff(self._levels)
        self._excess = np.append(parts[::-1].cumsum()[::-1], 0)  # E (Y − level)⁺
        self.mean = float(self._excess[0])
        self.error = _ROUNDINGS * EPSILON * float(copies[pieces.arm].sum())

    @property
    def losses(self) -> Array:
        """[arms] E (Y − ψ(Y))⁺."""
        start, end = (np.interp(x, self._levels, self._excess) for x in (self._start, self._end))
        return np.bincount(self.pieces.arm, (1 - self.pieces.slope) * (start - end))

    def others_below(self, arm: Array, level: Array) -> Array:
        """The chance that the X of all arms but one are at most `level`, which is below 1."""
        pieces = self.pieces
        own = np.where(level < pieces.index[arm], pieces.slope[pieces.piece_at(arm, level)], 1)
        every = self._logs[np.searchsorted(self._levels[:-1], level, "right") - 1]
        return np.exp(np.minimum(every - np.log(np.maximum(own, _NEVER)), 0))


class Retirement:
    """Sure bounds for distinct `arms`, of which there are `copies`. A round about halves the gap.

    A round halves the mesh. It puts levels where the gap between an arm's two bounds is likeliest
    to be met by the other arms, and between the bounds on each index that may still be the highest.
    A horizon cuts off a *tail*, which pays between the best mean and the best rate a step.
    """

    def __init__(self, arms: Array, copies: Array, timing: Timing) -> None:
        endless = Timing(timing.discount)
        self.curves, self.copies, self.mesh = Curves(arms, endless), copies, _FIRST_MESH
        self._least_tail = self._most_tail = 0.0
        if beyond := endless.effective_horizon * timing.discount**timing.steps:
            self._least_tail = beyond * (self.curves.mean.max() - _ROUNDINGS * EPSILON)
            self._most_tail = beyond * (BestRate(arms, copies).upper + _ROUNDINGS * EPSILON)
        self._combine()

    @property
    def values(self) -> tuple[Array, Array]:
        """[arms] bounds on the value of starting with each."""
        effective_horizon = self.curves.timing.effective_horizon
        lower = effective_horizon * (self._lower.mean - self._lower.losses - self._lower.error)
        upper = effective_horizon * (self._upper.mean - self._upper.losses + self._upper.error)
        lower = lower - self._most_tail
        return np.maximum(lower, lower.max() - self.losses), upper - self._least_tail

    @property
    def losses(self) -> Array:
        """[arms] the most that starting with each can lose. It is 0 for the surely highest index.

        The loss E (Y − ψ(Y))⁺ grows with Y, and the other arms' Y is at most their highest index.
        An arm whose index leads all others is better than they are by that lead over the
        effective horizon.
        """
        curves, (lower, upper) = self.curves, self.curves.indices
        each, top = np.arange(len(lower)), upper.argmax()
        rival = np.where(each == top, np.delete(upper, top).max(initial=0), upper[top]).clip(0, 1)
        loss = (rival - curves.lower.at(each, rival)).clip(0) + _ROUNDINGS * EPSILON
        effective_horizon = curves.timing.effective_horizon
        loss = np.where(
            lower >= rival, (rival - lower) / effective_horizon, effective_horizon * loss
        )
        return (loss + (self._most_tail - self._least_tail)).clip(0)

    @property
    def next_work(self) -> float:
        """Of the next round, as in `backends.costs`. It is 0 if that could do nothing."""
        if self.mesh < FINEST_MESH:
            return 0
        return self.curves.work_of(*self._jobs, self.mesh)

    def narrow(self, budget: Budget = UNLIMITED) -> None:
        try:
            self.curves.refine(*self._jobs, self.mesh, budget)
        finally:
            self.mesh /= 2
            self._combine()

    def _combine(self) -> None:
        curves = self.curves
        self._lower, self._upper = (Highest(x, self.copies) for x in (curves.lower, curves.upper))
        lower, upper = curves.indices
        contenders = np.argsort(-upper, kind="stable")[:_MOST_CONTENDERS]
        contenders = contenders[upper[contenders] >= lower.max()]
        jobs = zip(self._value_levels(), curves.index_levels(contenders), strict=True)
        arm, level = (np.concatenate(parts) for parts in jobs)
        self._jobs = arm, level

    def _value_levels(self) -> tuple[Array, Array]:
        """A chord's error falls as the square of its length, so levels go by its cube root."""
        lower, upper = self.curves.lower, self.curves.upper
        arm, start = upper.arm, upper.start
        end = np.maximum(np.minimum(upper.end, upper.index[arm]), start)
        middle = (start + end) / 2
        gap = upper.at(arm, middle) - np.maximum(lower.at(arm, middle), middle)
        chance = sum(
            side.others_below(arm, end) - side.others_below(arm, start)
            for side in (self._lower, self._upper)
        )
        error = (gap * chance).clip(0) * self.copies[arm] * self.curves.can_refine[arm]
        need = np.cbrt(np.bincount(arm, error))
        counts = (need / (need.max() or 1) * _LEVELS / math.sqrt(self.mesh)).astype(int)
        chosen = np.arange(len(need)).repeat(counts)
        rank = np.arange(len(chosen)) - (counts.cumsum() - counts)[chosen]
        weight = np.cbrt(error)
        edges, totals = np.append(0, weight.cumsum()), np.bincount(arm, weight)
        place = totals.cumsum()[chosen] - totals[chosen] * (rank + 0.5) / counts[chosen]
        piece = np.searchsorted(edges, place).clip(1, len(arm)) - 1
        within = ((place - edges[piece]) / np.maximum(weight[piece], _NEVER)).clip(0, 1)
        return arm[piece], start[piece] + within * (end - start)[piece]
