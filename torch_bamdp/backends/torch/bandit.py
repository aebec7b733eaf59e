"""The bandit kernels as tensor operations."""

import torch
from torch import Tensor

from ...model import sampling


def look_ahead(arms: Tensor, depth: int, discount: float) -> Tensor:
    """See `Backend.look_ahead`. Row j of each layer has seen j successes."""
    alpha, beta, retirement, steps, tail = arms
    ones = alpha + torch.arange(depth + 1, dtype=arms.dtype, device=arms.device)[:, None]
    gain = (ones / (alpha + beta + depth) - retirement) * tail
    for pulls in reversed(range(depth)):
        mean = ones[: pulls + 1] / (alpha + beta + pulls)
        gain.clamp_(min=0)
        gain = gain[:-1].lerp(gain[1:], mean).mul_(discount).add_(mean).sub_(retirement)
        gain *= pulls < steps
    return gain[0]


def integrate_best(children: Tensor, mean: Tensor, widths: Tensor) -> Tensor:
    """See `Backend.integrate_best`. `children` is [N, A, 2, cells]."""
    current = children[:, :, 1].lerp(children[:, :, 0], mean[..., None])
    others = torch.empty_like(current)
    others[:, 0] = widths
    for arm in range(1, current.shape[1]):
        torch.mul(others[:, arm - 1], current[:, arm - 1], out=others[:, arm])
    for arm in reversed(range(current.shape[1] - 1)):
        others[:, arm] *= current[:, arm + 1]
        current[:, arm] *= current[:, arm + 1]
    return (children * others[:, :, None]).sum(-1)


def draw_best_arms(arms: Tensor, key: Tensor) -> Tensor:
    """See `Backend.draw_best_arms`."""
    count, entries = arms.shape
    children = arms.T[..., None] + torch.eye(entries, dtype=arms.dtype, device=arms.device)[:, None]
    keys = sampling.derive(key[:, None], torch.arange(entries, device=key.device))
    size, boost = sampling.gammas(children.reshape(entries, -1, 1), keys.view(-1, 1), small=0)
    shape = (entries // 2, 2, count, entries)
    return sampling.normalise(size.view(shape), boost.view(shape), arms.dtype)[:, 0].amax(0)
