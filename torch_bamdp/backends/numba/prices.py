"""The search for prices, one sample at a time. See `bounds.priced`."""

import math
from typing import Any

import numpy as np

from .compiling import kernel


@kernel
def price(tapes: Any, work: Any, out: Any, begin: Any, end: Any) -> None:
    """The lowest bound met on Adam's way down, for samples `begin` to `end`."""
    origin, gain, following, weight, tail, best_gain, first, start, discount, rates, memory = tapes
    prices, slope, momentum, energy = work[0], work[1], work[2], work[3]
    for sample in range(begin, end):
        for s in range(len(prices)):
            prices[s], momentum[s], energy[s] = first[sample, s], 0.0, 0.0
        lowest = np.inf
        for rate in rates:
            dearest = -np.inf
            for s in range(len(prices)):
                slope[s] = 0.0
                dearest = max(dearest, prices[s])
            slope[start] = 1.0
            bound = prices[start]
            for pair in range(len(origin)):
                gains, there, weights = (
                    gain[sample, pair],
                    following[sample, pair],
                    weight[sample, pair],
                )
                here = prices[origin[pair]]
                running, best, stop = 0.0, 0.0, 0
                for k in range(len(gains)):
                    if weights[k] == 0:
                        break
                    running += weights[k] * (gains[k] + discount * prices[there[k]] - here)
                    stop = k + 1 if running > best else stop
                    best = max(best, running)
                beyond = max(best_gain[pair] + discount * dearest - here, 0.0)
                bound += max(best, running + tail[sample, pair] * beyond)
                spent = 0.0
                for k in range(stop):
                    slope[there[k]] += discount * weights[k]
                    spent += weights[k]
                slope[origin[pair]] -= spent
            lowest = min(lowest, bound)
            for s in range(len(prices)):
                momentum[s] += memory[0] * (slope[s] - momentum[s])
                energy[s] += memory[1] * (slope[s] * slope[s] - energy[s])
                prices[s] -= rate * momentum[s] / (math.sqrt(energy[s]) + 1e-9)
        out[sample] = lowest
