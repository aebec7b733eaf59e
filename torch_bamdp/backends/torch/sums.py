"""Sums into chosen places that come out the same on every run.

On CUDA, `scatter_add` and `index_add` use atomics, so the order of their additions changes from run
to run. `index_put` sorts first.
"""

import torch
from torch import Tensor


def scatter_sum(target: Tensor, axis: int, index: Tensor, source: Tensor) -> Tensor:
    """`target.scatter_add_`, with an index that broadcasts to the shape of `source`."""
    if target.is_cpu:
        return target.scatter_add_(axis, index.expand_as(source), source)
    places = [
        torch.arange(size, device=target.device).view(-1, *[1] * (source.ndim - 1 - k))
        for k, size in enumerate(source.shape)
    ]
    places[axis] = index
    return target.index_put_(tuple(places), source, accumulate=True)
