"""Closed-form bounds for Bernoulli bandits, computed for all children of a node at once.

`arms` is [N, A, 2], the alphas and betas of N bandits. Results are [N, A, 2]: the child that
follows a reward of 1, then of 0, from each arm. They are rewards a step; multiply by the annuity.
"""

import numpy as np

from ..backends.interface import Backend
from ..model.arrays import arrays_of
from ..model.checks import Array
from ..model.model import Model


def means(arms: Array) -> Array:
    return arms[..., 0] / (arms[..., 0] + arms[..., 1])


def child_arms(arms: Array) -> Array:
    """[N, A, 2, 2] each arm after each outcome."""
    children = arrays_of(arms).concatenate([arms, arms], -1)
    seen = children[..., ::3]  # the alpha of the first child, and the beta of the second
    seen += 1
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


def annuity_of(model: Model, steps: Array) -> Array | float:
    """With no horizon it is one number, which spares a pass over the arrays."""
    return model.effective_horizon if model.horizon is None else model.annuity(steps)


def pull_first(backend: Backend, arms: Array, retirement: Array, steps: Array, depth: int) -> Array:
    """The value of pulling each of `arms` [N, ..., 2], with the option to stop for `retirement`.

    The choice to stop stays open for `depth` pulls; then the better of the two is kept for good.
    That is a policy which can really be followed, so its value is a lower bound.
    """
    xp, model = arrays_of(arms), backend.model
    steps = steps.reshape(-1, *[1] * (retirement.ndim - 1))
    rows = arms[..., 0], arms[..., 1], retirement, steps, annuity_of(model, steps - depth)
    table = xp.empty((len(rows), *retirement.shape))
    for k, row in enumerate(rows):
        table[k] = row
    gain = backend.look_ahead(table.reshape(len(rows), -1), depth).reshape(retirement.shape)
    return retirement * annuity_of(model, steps) + gain


def lower_bounds(backend: Backend, arms: Array, steps: Array, depth: int) -> Array:
    """A lower bound on each child's value, not divided by the annuity; `steps` are the children's.

    The paper's stays with the arm whose mean is highest. With a `depth`, a child may also try its
    own arm, or the most promising other one, against the best remaining mean.
    """
    xp, after = arrays_of(arms), child_means(arms)
    rest = xp.repeat(best_other(means(arms)), 2).reshape(after.shape)
    lower = xp.maximum(after, rest) * annuity_of(backend.model, steps[:, None, None])
    if not depth:
        return lower
    lower = xp.maximum(lower, pull_first(backend, child_arms(arms), rest, steps, depth))
    if arms.shape[1] == 1:
        return lower
    if arms.shape[1] == 2:
        rival, retirement = swapped(arms), after
    else:
        rival, retirement = _rivals(backend, arms, after, steps, depth)
    return xp.maximum(lower, pull_first(backend, rival[:, :, None], retirement, steps, depth))


def _rivals(
    backend: Backend, arms: Array, after: Array, steps: Array, depth: int
) -> tuple[Array, Array]:
    """For each arm the most promising other one, and each child's best mean without that one."""
    xp, mean = arrays_of(arms), means(arms)
    each, arm, others = xp.arange(len(arms)), xp.arange(arms.shape[1]), best_other(mean)
    promise = pull_first(backend, arms, others, steps, depth)
    first = promise.argmax(1)
    promise[each, first] = -np.inf
    second = promise.argmax(1)
    is_first = arm == first[:, None]
    rival = xp.where(is_first, second[:, None], first[:, None])
    without = [best_other(mean * (arm != x[:, None])) for x in (second, first)]
    return arms[each[:, None], rival], xp.maximum(after, xp.where(is_first, *without)[..., None])


def moment_bound(arms: Array) -> Array:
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
    best, best_variance = mean[top][:, None], variance[top][:, None]
    terms = excess(mean - best, variance + best_variance)
    terms[top] = 0
    rest = best + terms.sum(1, keepdims=True) - terms
    upper = rest[..., None] + excess(after - best[..., None], spread + best_variance[..., None])
    moved = excess(
        mean[..., None] - after[top][:, None], variance[..., None] + spread[top][:, None]
    )
    moved[top] = 0
    upper[top] = after[top] + moved.sum(1)
    return np.minimum(upper, 1)
