"""Closed-form bounds for Bernoulli bandits, computed for all children of a node at once.

`arms` is [N, A, 2], the alphas and betas of N bandits. Results are [N, A, 2]: the child that
follows a reward of 1, then of 0, from each arm. They are rewards a step; multiply by the annuity.
"""

import math

import numpy as np

from ..backends.devices import slices
from ..backends.interface import Backend
from ..backends.reductions import row_max
from ..backends.torch.solving import EPSILON
from ..model.checks import Array

_MOST_EVIDENCE = 1e9  # beyond this the Beta density loses too many digits
# Times 1 + √evidence, twice the most that rounding moves the integral of a Beta's distribution
# function. The density's logarithm errs by ε × evidence, and enters over √evidence.
_INTEGRAL_ROUNDING = 32 * EPSILON
# The quadrature's grid has even cells, and more at quantiles of the two arms that reach highest.
_EVEN_GRID, _QUANTILES, _HIGH_QUANTILE = np.linspace(0, 1, 97), np.linspace(-3.5, 3.5, 16), 0.99
_GRID_DIGITS = 6  # a narrower cell would lose its average to rounding
_ARMS_IN_CACHE = 256
_MOST_BETAS = 100_000  # whose averages are kept: 100 MiB


def means(arms: Array) -> Array:
    return arms[..., 0] / (arms[..., 0] + arms[..., 1])


def child_means(arms: Array) -> Array:
    share, after = 1 / (arms[..., 0] + arms[..., 1] + 1), np.empty(arms.shape)
    np.multiply(arms[..., 0], share, out=after[..., 1])
    np.add(after[..., 1], share, out=after[..., 0])
    return after


def best_other(scores: Array) -> Array:
    """[N, A] for each arm, the highest of the other arms' scores, which are at least 0."""
    if scores.shape[1] == 2:
        return scores[:, ::-1]
    top = scores.argmax(1) + np.arange(0, scores.size, scores.shape[1])
    others = scores.flatten()
    best, others[top] = others[top], 0
    second = row_max(others.reshape(scores.shape))
    others = best.repeat(scores.shape[1])
    others[top] = second
    return others.reshape(scores.shape)


def best_mean(arms: Array) -> Array:
    """The paper's lower bound: stay with the arm whose mean is highest."""
    return np.maximum(child_means(arms), best_other(means(arms)).repeat(2).reshape(arms.shape))


def pull_first(backend: Backend, arms: Array, retirement: Array, steps: Array, depth: int) -> Array:
    """The value of pulling each of `arms` [N, ..., 2], with the option to stop for `retirement`.

    The choice to stop stays open for `depth` pulls; then the better of the two is kept for good.
    That is a policy which can really be followed, so its value is a lower bound.
    """
    tables = backend.tables
    steps = steps.reshape(-1, *[1] * (retirement.ndim - 1))
    rows = arms[..., 0], arms[..., 1], retirement, steps, tables.annuity(steps - depth)
    table = np.empty((len(rows), *retirement.shape))
    for k, row in enumerate(rows):
        table[k] = row
    gain = backend.look_ahead(table.reshape(len(rows), -1), depth).reshape(retirement.shape)
    return retirement * tables.annuity(steps) + gain


def look_ahead(backend: Backend, arms: Array, steps: Array, depth: int) -> Array:
    """A lower bound on each child's value, not divided by the annuity; `steps` are the children's.

    A child tries its own arm, or the most promising other one, against the best remaining mean.
    """
    mean, after = means(arms), child_means(arms)
    each, others = np.arange(len(arms)), best_other(mean)
    children = arms[:, :, None] + np.eye(2)
    own = pull_first(
        backend, children, np.broadcast_to(others[..., None], after.shape), steps, depth
    )
    if arms.shape[1] == 1:
        return own
    if arms.shape[1] == 2:
        return np.maximum(own, pull_first(backend, arms[:, ::-1, None], after, steps, depth))
    promise = pull_first(backend, arms, others, steps, depth)
    first = promise.argmax(1)
    promise[each, first] = -np.inf
    second = promise.argmax(1)
    is_first = np.arange(arms.shape[1]) == first[:, None]
    rival = np.where(is_first, second[:, None], first[:, None])
    without = [best_other(mean * (np.arange(arms.shape[1]) != x[:, None])) for x in (second, first)]
    retirement = np.maximum(np.where(is_first, *without)[..., None], after)
    other = pull_first(backend, arms[each[:, None], rival][:, :, None], retirement, steps, depth)
    return np.maximum(own, other)


def moment_ceiling(arms: Array) -> Array:
    """A quick upper bound on E max θ from means and variances alone.

    For the arm r with the best mean, max θ ≤ θ_r + Σ (θ_i − θ_r)⁺, and a variable with mean d and
    variance v has E X⁺ ≤ (d + √(d² + v)) / 2.
    """

    def excess(difference: Array, variance: Array) -> Array:
        return (difference + np.sqrt(difference**2 + variance)) / 2

    evidence, mean, after = arms[..., 0] + arms[..., 1], means(arms), child_means(arms)
    variance = mean * (1 - mean) / (evidence + 1)
    spread = after * (1 - after) / (evidence + 2)[..., None]
    top = (np.arange(len(arms)), mean.argmax(1))
    best, doubt = mean[top][:, None], variance[top][:, None]
    terms = excess(mean - best, variance + doubt)
    terms[top] = 0
    rest = best + terms.sum(1, keepdims=True) - terms
    ceiling = rest[..., None] + excess(after - best[..., None], spread + doubt[..., None])
    moved = excess(
        mean[..., None] - after[top][:, None], variance[..., None] + spread[top][:, None]
    )
    moved[top] = 0
    ceiling[top] = after[top] + moved.sum(1)
    return np.minimum(ceiling, 1)


class BestArmIntegral:
    """The paper's upper bound, E max θ = 1 − ∫ Π F_i, by a quadrature that errs upward.

    Moving each θ_i to the two ends of its grid cell, with its mean kept, can only raise the mean of
    a convex function such as the maximum. The distribution function of the moved θ_i is, on each
    cell, the cell's average of F_i. Those averages are kept for every Beta that has been met.

    Each average is a difference of two rounded integrals. The other arms' product never falls, so
    summing by parts leaves twice one integral's error for each arm. `error` bounds their total, for
    every result so far.
    """

    def __init__(self, root: Array) -> None:
        from scipy import special

        self._special = special
        alpha, beta = self._limited(root).T
        leaders = np.argsort(special.betaincinv(alpha, beta, _HIGH_QUANTILE))[-2:, None]
        levels = special.ndtr(_QUANTILES)
        quantiles = np.nan_to_num(special.betaincinv(alpha[leaders], beta[leaders], levels))
        self.grid = np.unique(np.append(_EVEN_GRID, quantiles).round(_GRID_DIGITS))
        self.widths = np.diff(self.grid)
        self.error, self._arms = 0.0, len(root)
        self._rows: dict[complex, int] = {}
        self._table = np.empty((1, len(self.widths)))

    def __call__(self, arms: Array) -> Array:
        rows = self._find(arms[:, :, None] + np.eye(2))
        mean, ceiling = means(arms)[..., None], np.empty(arms.shape)
        for part in slices(len(arms), _ARMS_IN_CACHE // arms.shape[1]):
            children = self._table[rows[part]]  # [n, A, 2, cells]
            current = children[:, :, 1] + mean[part] * (children[:, :, 0] - children[:, :, 1])
            ceiling[part] = 1 - (children @ self._others(current)[..., None])[..., 0]
        return ceiling

    def _others(self, current: Array) -> Array:
        """For each arm, the cell widths times the product over all other arms."""
        others, running = np.empty_like(current), self.widths
        for arm in range(current.shape[1]):
            others[:, arm], running = running, running * current[:, arm]
        running = current[:, -1]
        for arm in reversed(range(current.shape[1] - 1)):
            others[:, arm] *= running
            running = running * current[:, arm]
        return others

    def _find(self, betas: Array) -> Array:
        names, rows = betas.reshape(-1, 2).view(complex)[:, 0].tolist(), self._rows
        if len(rows) > _MOST_BETAS:
            rows.clear()
        known = len(rows)
        fresh = [name for name in dict.fromkeys(names) if name not in rows]
        if fresh:
            rows.update(zip(fresh, range(known, known + len(fresh)), strict=True))
            if len(rows) > len(self._table):
                self._table = np.resize(self._table, (2 * len(rows), len(self.widths)))
            self._table[known : len(rows)] = self._averages(np.array(fresh)[:, None].view(float))
        return np.fromiter(map(rows.get, names), int, len(names)).reshape(betas.shape[:-1])

    def _averages(self, betas: Array) -> Array:
        special, x = self._special, self.grid
        alpha, beta = self._limited(betas).T[..., None]
        rounding = self._arms * _INTEGRAL_ROUNDING * (1 + math.sqrt((alpha + beta).max()))
        self.error = max(self.error, rounding)
        log_density = special.xlogy(alpha, x) + special.xlog1py(beta, -x)
        bump = np.exp(log_density - special.betaln(alpha, beta)) / (alpha + beta)
        integral = (x - alpha / (alpha + beta)) * special.betainc(alpha, beta, x) + bump
        return np.clip(np.diff(integral) / self.widths, 0, 1)

    @staticmethod
    def _limited(betas: Array) -> Array:
        """Less evidence at the same mean is a wider Beta, so this too errs upward."""
        return betas * np.minimum(1, _MOST_EVIDENCE / betas.sum(-1, keepdims=True))
