"""The search for prices as tensor operations. See `bounds.priced`."""

import torch
from torch import Tensor

from ..interface import Tapes


def price(tapes: Tapes, part: slice, device: torch.device) -> Tensor:
    """[n] the lowest bound met on Adam's way down, for the samples `part`."""
    gain, following, weight, tail, prices = (
        torch.from_numpy(array[part]).to(device)
        for array in (tapes.gain, tapes.following, tapes.weight, tapes.tail, tapes.prices)
    )
    origin, best_gain = (torch.from_numpy(x).to(device) for x in (tapes.origin, tapes.best_gain))
    following, discount = following.long().flatten(1), tapes.discount
    momentum, energy = torch.zeros_like(prices), torch.zeros_like(prices)
    lowest = torch.full_like(prices[:, 0], torch.inf)
    visit = torch.arange(gain.shape[2], device=device)
    for rate in tapes.rates.tolist():
        here = prices[:, origin]
        there = prices.gather(1, following).view(gain.shape)
        running = ((gain + discount * there - here[..., None]) * weight).cumsum(2)
        best, stop = running.max(2)
        beyond = (best_gain + discount * prices.amax(1, keepdim=True) - here).clamp(min=0)
        worth = best.maximum(running[..., -1] + tail * beyond).clamp(min=0)
        lowest = lowest.minimum(prices[:, tapes.start] + worth.sum(1))
        taken = weight * ((visit <= stop[..., None]) & (best > 0)[..., None])
        slope = torch.zeros_like(prices).scatter_add_(1, following, discount * taken.flatten(1))
        slope.index_add_(1, origin, -taken.sum(2))
        slope[:, tapes.start] += 1
        momentum.lerp_(slope, tapes.memory[0])
        energy.lerp_(slope**2, tapes.memory[1])
        prices = prices - rate * momentum / (energy.sqrt() + 1e-9)
    return lowest
