"""The search for the prices of `priced`, by Adam's method, as tensor operations."""

from dataclasses import dataclass

import torch

from ..backends.torch.sums import scatter_sum
from ..model.checks import Array

_MEMORY = 0.3, 0.1  # how fast Adam's two moments follow the slope
_LEAST_ENERGY = 1e-9  # keeps 0/0 away where a price has no slope


@dataclass(frozen=True)
class SamplePaths:
    """The first V visits to each of the P allowed pairs, in n samples."""

    origin: Array  # [P] the state of each pair
    gain: Array  # [n, P, V] m_k − W(s)
    following: Array  # [n, P, V] x_k
    weight: Array  # [n, P, V] w_k, or 0 once the sample path is cut
    tail: Array  # [n, P] bounds the sum of w_k after the cut
    best_gain: Array  # [P] bounds m_k − W(s)
    prices: Array  # [n, S] where the search for δ starts
    start: int
    discount: float
    rates: Array  # [steps] Adam's step sizes


def price(paths: SamplePaths, device: torch.device) -> Array:
    """[n] the lowest bound met on the way down, without the term W(s₀)."""
    gain, following, weight, tail, prices = (
        torch.from_numpy(array).to(device)
        for array in (paths.gain, paths.following, paths.weight, paths.tail, paths.prices)
    )
    origin, best_gain = (torch.from_numpy(x).to(device) for x in (paths.origin, paths.best_gain))
    following, discount = following.long().flatten(1), paths.discount
    momentum, energy = torch.zeros_like(prices), torch.zeros_like(prices)
    lowest = torch.full_like(prices[:, 0], torch.inf)
    visit = torch.arange(gain.shape[2], device=device)
    for rate in paths.rates.tolist():
        here = prices[:, origin]
        there = prices.gather(1, following).view(gain.shape)
        running = ((gain + discount * there - here[..., None]) * weight).cumsum(2)
        best, stop = running.max(2)
        beyond = (best_gain + discount * prices.amax(1, keepdim=True) - here).clamp(min=0)
        worth = best.maximum(running[..., -1] + tail * beyond).clamp(min=0)
        lowest = lowest.minimum(prices[:, paths.start] + worth.sum(1))
        taken = weight * ((visit <= stop[..., None]) & (best > 0)[..., None])
        slope = scatter_sum(torch.zeros_like(prices), 1, following, discount * taken.flatten(1))
        scatter_sum(slope, 1, origin, -taken.sum(2))
        slope[:, paths.start] += 1
        momentum.lerp_(slope, _MEMORY[0])
        energy.lerp_(slope**2, _MEMORY[1])
        prices = prices - rate * momentum / (energy.sqrt() + _LEAST_ENERGY)
    return lowest.cpu().numpy()
