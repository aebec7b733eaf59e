"""One Normal arm against a sure reward, in units of its noise.

Only the lead y of the arm's mean on that reward matters. What the right to pull the arm adds is a
convex function of y, which is kept as Σ weight × (y − knot)⁺. Its mean after a Normal step has a
closed form, and the chords or the tangents of that bound it from above or from below.
"""

import numpy as np
from scipy.special import ndtr

from ..model.budget import UNLIMITED, Budget
from ..model.checks import Array
from .time_grid import TimeGrid

_ABOVE, _BELOW = 6, 10  # spreads on each side of a lead of 0, between which the knots lie
_ROUNDING = 1e-9  # of a spread
_KNOT_COST, _EPOCH_COST = 22, 8e4  # as in `backends.costs`


def mean_excess(lead: Array, spread: Array | float) -> Array:
    """E (lead + spread × Z)⁺ for a standard Normal Z."""
    z = np.clip(lead / spread, -1e100, 1e100)
    return np.maximum(lead * ndtr(z) + spread * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi), 0)


def known_at(grid: TimeGrid, side: int) -> Array:
    """[epochs] the outcomes that are known in each. From below that is those before it. From above
    it is all before its last pull, which is at least as many as any real policy knows."""
    return grid.times[:-1] if side < 0 else grid.times[1:] - 1


def bonus_work(grid: TimeGrid, knots: int) -> float:
    return len(grid.batches) * (_EPOCH_COST + _KNOT_COST * knots**2)


def bonuses(
    grid: TimeGrid, evidence: float, knots: int, side: int, budget: Budget = UNLIMITED
) -> Array:
    """[epochs] each one's index less its mean, from below (side −1) or from above (1).

    After the last epoch, the player learns nothing more from below, and is told θ from above.
    """
    timing, known = grid.timing, known_at(grid, side)
    variances = 1 / (evidence + known)
    steps = np.sqrt(np.diff(known) * variances[1:] * variances[:-1])
    steps = np.append(steps, np.sqrt(variances[-1]) * (side > 0))
    at, weights = np.zeros(1), np.array([timing.left(grid.times[-1])])
    roots = np.zeros(len(known) + 1)
    for epoch in reversed(range(len(known))):
        budget.check()
        batch, spread = grid.batches[epoch], np.sqrt(variances[epoch])
        step, weights = max(steps[epoch], _ROUNDING * spread), weights * timing.discount**batch
        leads = _leads(roots[epoch + 1] - step / 2, step, spread, knots)
        now, ahead = timing.annuity(batch), leads[:, None] - at
        values = now * leads + mean_excess(ahead, step) @ weights
        if side > 0:
            at, weights = _chords(leads, values, now + weights.sum())
        else:
            at, weights = _tangents(leads, values, now + ndtr(ahead / step) @ weights)
        roots[epoch] = at[0]
    return (-roots[:-1] + side * _ROUNDING * np.sqrt(variances)).clip(0)


def _leads(centre: float, step: float, spread: float, count: int) -> Array:
    """They lie closest near the last root, where the function bends most."""
    width = max(2 * step, spread / count)
    ends = np.array([min(-_BELOW * spread, 2 * centre), _ABOVE * spread])
    low, high = np.arcsinh((ends - centre) / width)
    return centre + width * np.sinh(np.linspace(low, high, count))


def _chords(leads: Array, values: Array, steepest: float) -> tuple[Array, Array]:
    """The knots and weights of the positive part. The first lead is never worth a pull."""
    first = int(np.argmax(values > 0)) - 1
    assert first >= 0
    slopes = np.append(np.diff(values[first:]) / np.diff(leads[first:]), steepest)
    root = leads[first] - values[first] / slopes[0]
    return np.append(root, leads[first + 1 :]), np.diff(np.maximum.accumulate(slopes), prepend=0)


def _tangents(leads: Array, values: Array, slopes: Array) -> tuple[Array, Array]:
    crossings = leads - values / slopes
    first = int(crossings.argmin())
    leads, values, slopes = leads[first:], values[first:], np.maximum.accumulate(slopes[first:])
    rise = np.diff(slopes)
    before = (np.diff(values) - slopes[:-1] * np.diff(leads)) / np.where(rise > 0, rise, np.inf)
    return np.append(crossings[first], (leads[1:] - before).clip(leads[:-1], leads[1:])), np.append(
        slopes[0], rise
    )
