"""How far below the mean of some samples their expectation can lie."""

import math
from collections.abc import Callable

import numpy as np

from ..backends.interface import VECTOR
from ..model.checks import Array
from .argument import CHUNK_WORK, Trial

_PILOT_SHARE = 1 / 16  # of the samples
_WORTH_A_PILOT = 3 * VECTOR  # samples
_MOST_VECTORS = 2**16  # in one call, so that their values take little memory
_QUARTER = 0.25  # of the range: the spread that is guessed with no pilot, and the least scale


def lower_mean(
    trial: Trial,
    samples: int,
    work_each: float,
    draw: Callable[[slice], tuple[Array, Array]],
    span: float,
    risk: float,
) -> tuple[Array, Array]:
    """The mean of independent samples X ≥ 0, and how far below it their expectation can lie.

    `draw(part)` gives the sums of X and X² over some of the samples. A pilot, which is then set
    aside, fixes a centre c ≥ 0 and a scale s > 0; `span` > 0 is the guess at the range without one.
    Y = (X − c)/(c + s) is at least −c/(c + s), and there log(1 + Y) ≥ Y − Y² (c + s)/(2s). The
    product of the 1 + Y has mean at most exp(n EY), so Markov's inequality gives, except with
    probability `risk` and at every n, the empirical Bernstein bound

        E X  ≥  mean X − mean (X − c)² / (2s) − (c + s) log(1/risk) / n.

    Two scales share the risk: one trusts the pilot, one allows for a large value that it missed.
    """

    def moments(start: int, stop: int) -> tuple[Array, Array]:
        total = squares = np.zeros(())
        size = VECTOR * int(np.clip(CHUNK_WORK / work_each / VECTOR, 2, _MOST_VECTORS))
        for first in range(start, stop, size):
            trial.check_clock()
            sums = draw(slice(first, min(first + size, stop)))
            total, squares = total + sums[0], squares + sums[1]
        mean = total / (stop - start)
        return mean, np.maximum(squares / (stop - start) - mean**2, 0)

    pilot = VECTOR * math.ceil(_PILOT_SHARE * samples / VECTOR) * (samples >= _WORTH_A_PILOT)
    n, log = samples - pilot, math.log(2 / risk)
    guess = np.array(span / 2), np.array((_QUARTER * span) ** 2)
    centre, spread = moments(n, samples) if pilot else guess
    centre = np.maximum(centre, 0)
    mean, variance = moments(0, n)
    slacks = []
    for unseen in (0, (span / 2) ** 2 / pilot if pilot else guess[1]):
        scale = np.sqrt(n * (spread + unseen) / (2 * log)) + _QUARTER * centre + span / n
        slacks.append((variance + (mean - centre) ** 2) / (2 * scale) + (centre + scale) * log / n)
    return mean, np.minimum(*slacks)


def sums_of(values: Array) -> tuple[Array, Array]:
    return values.sum(-1), (values**2).sum(-1)
