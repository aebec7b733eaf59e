"""The highest of the arms' rates θ: sure bounds on its mean."""

import numpy as np

from ..model.checks import Array
from . import betas

_FIRST_LEVELS, _PASSES = 64, 3  # that only show where the levels are needed
_MOST_LEVELS, _LEAST_LEVELS = 2**14, 2**8
_MOST_CHANCES = 2**18  # of arms times levels: about a tenth of a second
_UNLIKELY = 1e-12  # the chance of a rate beyond an arm's first or last quantile
_NEVER = 1e-300  # stands for a chance of 0, so that it has a logarithm


class BestRate:
    """For distinct `arms`, of which there are `copies`.

    The distribution function G of the highest rate never falls, so its values at the two ends of a
    cell bound it there.
    """

    def __init__(self, arms: Array, copies: Array) -> None:
        self._arms, self._copies = betas.limited(arms), copies
        lowest, highest = (betas.quantile(arms, x).max() for x in (_UNLIKELY, 1 - _UNLIKELY))
        self._take(np.linspace(lowest, highest, _FIRST_LEVELS))
        most = int(np.clip(_MOST_CHANCES / len(arms), _LEAST_LEVELS, _MOST_LEVELS))
        for count in [_FIRST_LEVELS] * _PASSES + [most]:
            self._take(self._levels_for(count))
        error = copies @ betas.rounding_at(self._arms.sum(1))
        # An arm with less evidence is wider by no more than its spread.
        widened = copies @ (betas.spread_of(self._arms) * (arms.sum(1) > betas.MOST_EVIDENCE))
        widths = np.diff(self._levels)
        self.lower = float((1 - self._below[1:]) @ widths - error - widened)
        self.upper = float((1 - self._below[:-1]) @ widths + error)

    def _take(self, levels: Array) -> None:
        inner = levels.clip(betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL)
        self._levels = np.unique(np.append(inner, [0, 1]))
        below = betas.chance_below(self._arms[:, :1], self._arms[:, 1:], self._levels)
        self._below = np.exp(self._copies @ np.log(np.maximum(below, _NEVER)))

    def _levels_for(self, count: int) -> Array:
        """Half go by the rise of G. A cell's error is that times its width, and half go by the root
        of the error."""
        rise, width = np.diff(self._below[1:-1]).clip(0), np.diff(self._levels[1:-1])
        need = sum(x / (x.sum() or 1) for x in (rise, np.sqrt(rise * width)))
        running = np.append(0, np.cumsum(need))
        found = np.interp(np.linspace(0, running[-1], count), running, self._levels[1:-1])
        return np.append(found, self._levels[[1, -2]])
