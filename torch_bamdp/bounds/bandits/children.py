"""Closed-form bounds for Bernoulli bandits, computed for all children of a node at once.

`arms` is [N, A, 2], the alphas and betas of N bandits. Results are [N, A, 2]: the child that
follows a reward of 1, then of 0, from each arm. They are rewards a step; multiply by the annuity.
"""

import numpy as np

from ...backends.interface import Backend
from ...model.arrays import arrays_of
from ...model.checks import Array


def means(arms: Array) -> Array:
    return arms[..., 0] / (arms[..., 0] + arms[..., 1])


def child_arms(arms: Array) -> Array:
    """[N, A, 2, 2] each arm after each outcome."""
    children = arrays_of(arms).concatenate([arms, arms], -1)
    children[..., 0] += 1
    children[..., 3] += 1
    return children.reshape(*arms.shape, 2)


def child_means(arms: Array) -> Array:
    share, after = 1 / (arms[..., 0] + arms[..., 1] + 1), arrays_of(arms).empty(arms.shape)
    after[..., 1] = arms[..., 0] * share
    after[..., 0] = after[..., 1] + share
    return after


def swapped(pair: Array) -> Array:
    """[N, 2, ...] with the two arms in the other order."""
    return arrays_of(pair).stack([pair[:, 1], pair[:, 0]], 1)


def best_other(scores: Array) -> Array:
    """[N, A] for each arm, the highest of the other arms' scores, which are at least 0."""
    xp = arrays_of(scores)
    if scores.shape[1] == 2:
        return swapped(scores)
    is_top = xp.arange(scores.shape[1]) == scores.argmax(1)[:, None]
    return xp.where(is_top, xp.row_max(scores * ~is_top)[:, None], xp.row_max(scores)[:, None])


def best_mean(arms: Array) -> Array:
    """The paper's lower bound: stay with the arm whose mean is highest."""
    xp = arrays_of(arms)
    return xp.maximum(child_means(arms), xp.repeat(best_other(means(arms)), 2).reshape(arms.shape))


def pull_first(backend: Backend, arms: Array, retirement: Array, steps: Array, depth: int) -> Array:
    """The value of pulling each of `arms` [N, ..., 2], with the option to stop for `retirement`.

    The choice to stop stays open for `depth` pulls; then the better of the two is kept for good.
    That is a policy which can really be followed, so its value is a lower bound.
    """
    xp, tables = arrays_of(arms), backend.tables
    steps = steps.reshape(-1, *[1] * (retirement.ndim - 1))
    rows = arms[..., 0], arms[..., 1], retirement, steps, tables.annuity(steps - depth)
    table = xp.empty((len(rows), *retirement.shape))
    for k, row in enumerate(rows):
        table[k] = row
    gain = backend.look_ahead(table.reshape(len(rows), -1), depth).reshape(retirement.shape)
    return retirement * tables.annuity(steps) + gain


def look_ahead(backend: Backend, arms: Array, steps: Array, depth: int) -> Array:
    """A lower bound on each child's value, not divided by the annuity; `steps` are the children's.

    A child tries its own arm, or the most promising other one, against the best remaining mean.
    """
    xp, mean, after = arrays_of(arms), means(arms), child_means(arms)
    each, arm, others = xp.arange(len(arms)), xp.arange(arms.shape[1]), best_other(mean)
    rest = xp.repeat(others, 2).reshape(after.shape)
    own = pull_first(backend, child_arms(arms), rest, steps, depth)
    if arms.shape[1] == 1:
        return own
    if arms.shape[1] == 2:
        return xp.maximum(own, pull_first(backend, swapped(arms)[:, :, None], after, steps, depth))
    promise = pull_first(backend, arms, others, steps, depth)
    first = promise.argmax(1)
    promise[each, first] = -np.inf
    second = promise.argmax(1)
    is_first = arm == first[:, None]
    rival = xp.where(is_first, second[:, None], first[:, None])
    without = [best_other(mean * (arm != x[:, None])) for x in (second, first)]
    retirement = xp.maximum(after, xp.where(is_first, *without)[..., None])
    other = pull_first(backend, arms[each[:, None], rival][:, :, None], retirement, steps, depth)
    return xp.maximum(own, other)


def moment_ceiling(arms: Array) -> Array:
    """A quick upper bound on E max θ from means and variances alone.

    For the arm r with the best mean, max θ ≤ θ_r + Σ (θ_i − θ_r)⁺, and a variable with mean d and
    variance v has E X⁺ ≤ (d + √(d² + v)) / 2. It serves small searches, which stay on the host.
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
