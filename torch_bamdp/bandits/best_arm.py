"""The paper's upper bound on a bandit, E max θ = 1 − ∫ Π F_i, by a quadrature that errs upward.

Moving each θ_i to the two ends of its grid cell, with its mean kept, can only raise the mean of a
convex function such as the maximum. The distribution function of the moved θ_i is, on each cell,
the cell's average of F_i. Those averages are kept for every Beta that has been met.

They are found for a block of Betas at a time, whose betas are an *anchor* plus 0, 1, 2, …. With
t = x^α (1 − x)^β / B(α, β),

    F(α, β + 1) = F(α, β) + t/β      and      ∫₀ˣ F = (x − mean) F + t/(α + β),

so a block needs only one incomplete beta function.

Each average is a difference of two rounded integrals. The other arms' product never falls, so
summing by parts leaves twice one integral's error for each arm.
"""

import math

import numpy as np

from ..backends.devices import slices
from ..backends.interface import VECTOR, Backend
from ..backends.torch.solving import EPSILON
from ..model.arrays import HOST, Arrays, arrays_of
from ..model.checks import Array
from .children import child_arms, means

_MOST_EVIDENCE = 1e9  # beyond this the Beta density loses too many digits
# Times 1 + √evidence, twice the most that rounding moves the integral of a Beta's distribution
# function. The logarithm of t errs by ε × evidence, and enters over √evidence.
_INTEGRAL_ROUNDING = 64 * EPSILON
# The grid has even cells, and more at quantiles of the two arms that reach highest.
_EVEN_GRID, _QUANTILES, _HIGH_QUANTILE = np.linspace(0, 1, 97), np.linspace(-3.5, 3.5, 16), 0.99
_GRID_DIGITS = 6  # a narrower cell would lose its average to rounding
_BLOCK = 16  # Betas
_EARLIER = np.tri(_BLOCK, k=-1)  # sums the terms that come before each
_BLOCKS_AT_ONCE = 2**-18  # for each number that a batch may hold; on the host they stay in cache
_MOST_BLOCKS = 2**13  # whose averages are kept: 128 MiB
_HALF_WORD = 32


class BestArmIntegral:
    """`error` bounds how far any result so far may be too low."""

    def __init__(self, backend: Backend, root: Array) -> None:
        from scipy import special

        self.backend, self._special = backend, special
        alpha, beta = _limited(root).T
        leaders = np.argsort(special.betaincinv(alpha, beta, _HIGH_QUANTILE))[-2:, None]
        levels = special.ndtr(_QUANTILES)
        quantiles = np.nan_to_num(special.betaincinv(alpha[leaders], beta[leaders], levels))
        self.grid = np.unique(np.append(_EVEN_GRID, quantiles).round(_GRID_DIGITS))
        self._cells = len(self.grid) - 1
        self.widths = np.append(np.diff(self.grid), np.zeros(-self._cells % VECTOR))
        with np.errstate(divide="ignore"):
            self._logs = np.stack([np.log(self.grid), np.log1p(-self.grid)])
        self.error, self._arms = 0.0, len(root)
        self._clear(HOST)

    def __call__(self, arms: Array) -> Array:
        xp = arrays_of(arms)
        if xp is not arrays_of(self._table) or self._index.size > _MOST_BLOCKS:
            self._clear(xp)
        rows = self._rows_of(child_arms(arms).reshape(-1, 2)).reshape(arms.shape)
        table = self._table.reshape(-1, len(self.widths))
        return 1 - self.backend.integrate_best(table, rows, means(arms), xp.constant(self.widths))

    def _clear(self, xp: Arrays) -> None:
        self._index = self.backend.index(xp.empty((0, 2), int))
        self._table = xp.empty((0, _BLOCK, len(self.widths)))

    def _rows_of(self, betas: Array) -> Array:
        xp, known = arrays_of(betas), self._index.size
        alpha, within = betas[:, 0], xp.ceil(betas[:, 1]) - 1
        within -= _BLOCK * xp.floor(within / _BLOCK)
        anchor = betas[:, 1] - within
        # Small whole numbers differ only in their high bits, so one of the two is turned round.
        bits = alpha.view(xp.int64)
        first = (bits << _HALF_WORD) ^ (bits >> _HALF_WORD) ^ anchor.view(xp.int64)
        block, fresh = self._index.add(xp.stack([first, bits], 1))
        if len(fresh):
            self._fill(known, HOST.put(xp.stack([alpha[fresh], anchor[fresh]], 1)))
        return block * _BLOCK + xp.cast(within, int)

    def _fill(self, start: int, anchors: Array) -> None:
        xp, stop = arrays_of(self._table), start + len(anchors)
        if stop > len(self._table):
            room = max(stop, min(4 * stop, _MOST_BLOCKS))
            self._table, old = xp.full((room, _BLOCK, len(self.widths)), 0), self._table
            self._table[:start] = old[:start]
        for part in slices(len(anchors), int(_BLOCKS_AT_ONCE * self.backend.numbers_in(xp))):
            self._table[start:stop][part, :, : self._cells] = self._averages(xp, anchors[part])

    def _averages(self, xp: Arrays, anchors: Array) -> Array:
        """[n, block, cells]. With too much evidence the anchor stands for all of its block, which
        again errs upward."""
        special, is_exact = self._special, anchors.sum(1, keepdims=True) + _BLOCK <= _MOST_EVIDENCE
        alpha, anchor = _limited(anchors).T[..., None]
        beta = anchor + np.arange(_BLOCK) * is_exact
        rounding = self._arms * _INTEGRAL_ROUNDING * (1 + math.sqrt((alpha + beta).max()))
        self.error = max(self.error, rounding)
        first = xp.put(special.betainc(alpha, anchor, self.grid))[:, None]
        columns = np.broadcast_arrays(alpha, beta, special.betaln(alpha, beta), is_exact / beta)
        alpha, beta, log_norm, step = xp.put(np.stack(columns))[..., None]
        x, (log_x, log_rest) = xp.constant(self.grid), xp.constant(self._logs)
        t = xp.exp(alpha * log_x + beta * log_rest - log_norm)
        below = first + xp.constant(_EARLIER) @ (t * step)
        integral = (x - alpha / (alpha + beta)) * below + t / (alpha + beta)
        return (xp.diff(integral) / xp.constant(self.widths)[: self._cells]).clip(0, 1)


def _limited(betas: Array) -> Array:
    """Less evidence at the same mean is a wider Beta, so this too errs upward."""
    return betas * np.minimum(1, _MOST_EVIDENCE / betas.sum(-1, keepdims=True))
