"""Gamma, Dirichlet and Beta draws as tensor operations, sound from concentration 1e-30 up.

A Gamma(α) draw is kept as size × exp(boost). The size is a Marsaglia–Tsang (2000) draw of shape α,
or α + 1 when α < 1. In that case the boost is −E/α, where the margin E by which the draw was
accepted is itself Exp(1). The boost stays in log space until its row's largest has been taken off,
so that tiny concentrations do not underflow.

Attempt t at entry c of a vector of C entries reads word c + t·C of its sample's stream. The fused
kernels follow the same rule, so on `SlotTables` every backend draws the same MDPs up to rounding.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .checks import Array
from .streams import FIRST, SECOND, STEP, Stream, counter_of

# The range in which float32 holds a concentration and its reciprocal with room to spare.
SMALLEST, LARGEST = 1e-30, 1e30

# Each row's largest term has a boost of 0. Smaller ones are held at exp(floor), far below the
# rounding error of the dtype, for subnormal numbers would slow a CPU many times over.
FLOOR = {torch.float32: -25.0, torch.float64: -60.0}

_IN_CACHE = 2**18  # draws whose thirty-odd passes stay in a CPU's cache


def signed(word: int) -> int:
    """The int64 with the same bits as an unsigned word."""
    return (word + 2**63) % 2**64 - 2**63


def precise(device: torch.device) -> torch.device:
    """Where float64 work meant for `device` runs: MPS has no float64."""
    return torch.device("cpu") if device.type == "mps" else device


def as_keys(key: Array | Tensor, device: torch.device) -> Tensor:
    return (key if isinstance(key, Tensor) else torch.from_numpy(key.astype("int64"))).to(device)


def derive(key: Tensor, counter: int | Tensor) -> Tensor:
    """`streams.derive` on int64 tensors."""
    steps = (counter + 1) * signed(STEP)
    z = key + (signed(steps) if isinstance(steps, int) else steps)
    shifted = torch.empty_like(z)
    for shift, factor in ((30, FIRST), (27, SECOND), (31, None)):
        torch.bitwise_right_shift(z, shift, out=shifted)
        z ^= shifted.bitwise_and_(2 ** (64 - shift) - 1)
        if factor:
            z *= signed(factor)
    return z


def uniforms(word: Tensor) -> tuple[Tensor, Tensor]:
    """Two float32 uniforms on (0, 1) from the halves of each word."""
    high, low = (word >> 41) & 0x7FFFFF, (word >> 9) & 0x7FFFFF
    return (high.float() + 0.5) * 2.0**-23, (low.float() + 0.5) * 2.0**-23


def fine_uniforms(key: Tensor, counter: int | Tensor) -> Tensor:
    """Float64 uniforms on (0, 1) from word `counter` of each stream."""
    word = derive(key, counter)
    return ((word & (2**52 - 1)).to(precise(key.device)).double() + 0.5) * 2.0**-52


def _attempt(d: Tensor, c: Tensor, word: Tensor, size: Tensor, margin: Tensor) -> None:
    """Write a proposal and its margin; it is accepted where the margin is positive."""
    margin.copy_(word.int().bitwise_and_(0x7FFFFFFF)).add_(0.5).mul_(2.0**-31).log_()
    normal = size.copy_(word.bitwise_right_shift_(41).int()).add_(0.5).mul_(2.0**-22).erfinv_()
    y = normal.mul_(c).add_(1).clamp_(min=1e-10)
    # x²/2 + d(1 − y³ + 3 ln y), rearranged so that nothing large cancels when d is large.
    t = y - 1
    series = torch.rsub(t, 0.5, alpha=1 / 3).mul_(t).sub_(1)
    margin.neg_().addcmul_(y.log().addcmul_(series, t), d, value=3)
    y.pow_(3).mul_(d)


def _rejected(margin: Tensor) -> Tensor:
    """Flat indices. On the CPU, NumPy finds them several times sooner."""
    if margin.is_cpu:
        return torch.from_numpy(np.flatnonzero(margin.numpy() <= 0))
    return (margin.view(-1) <= 0).nonzero()[:, 0]


def gammas(shape: Tensor, key: Tensor, first: int = 0, stride: int = 0) -> tuple[Tensor, Tensor]:
    """Sizes and boosts [C, N, n] for float32 shapes [C, N, 1] and sample keys [N, n].

    The shapes may be a part, from entry `first`, of a vector of `stride` entries.
    """
    entries, stride = len(shape), stride or len(shape)
    small = shape < 1
    d = shape + small - 1 / 3
    c = d.rsqrt() * (math.sqrt(2) / 3)
    counter = torch.arange(first, first + entries, device=key.device)
    size, margin = shape.new_empty(2, entries, *key.shape)
    rows = max(1, _IN_CACHE // key.numel() if key.is_cpu else entries)
    for start in range(0, entries, rows):
        part = slice(start, start + rows)
        word = derive(key, counter[part, None, None])
        _attempt(d[part], c[part], word, size[part], margin[part])
    rejected = _rejected(margin)
    done = 1
    while len(rejected):
        # Three attempts at once leave one draw in 100,000, and so save trips to the host.
        tries = torch.arange(done, done + 3, device=key.device)[:, None] * stride + first
        row = rejected // key.shape[1]
        word = derive(key.reshape(-1)[rejected % key.numel()], rejected // key.numel() + tries)
        sizes, margins = shape.new_empty(2, *word.shape)
        _attempt(d.reshape(-1)[row], c.reshape(-1)[row], word, sizes, margins)
        for later in (1, 2):
            failed = margins[0] <= 0
            sizes[0] = sizes[later].where(failed, sizes[0])
            margins[0] = margins[later].where(failed, margins[0])
        size.view(-1)[rejected], margin.view(-1)[rejected] = sizes[0], margins[0]
        rejected, done = rejected[margins[0] <= 0], done + 3
    # An impossible entry has shape 0: its boost is below every other.
    boost = margin.mul_(torch.where(small, -1 / shape, 0))
    return size.mul_(shape.sign()), boost


def normalise(size: Tensor, boost: Tensor, dtype: torch.dtype) -> Tensor:
    """Dirichlet draws along axis 1, from gamma draws [U, K, ...]. Overwrites its inputs."""
    boost -= boost.amax(1, keepdim=True)
    weight = boost.clamp_(min=FLOOR[dtype]).exp_().mul_(size).to(dtype)
    return weight.div_(weight.sum(1, keepdim=True))


@dataclass(frozen=True)
class Noise:
    """The randomness from which one belief draws n MDPs for each of N hyper-states."""

    key: Tensor  # [N, n]
    first: int  # where the belief's entries begin in the vector of all beliefs
    stride: int  # the length of that vector
    dtype: torch.dtype  # of the probabilities

    def dirichlet(self, concentration: Tensor, support: Tensor | None = None) -> Tensor:
        """[U, K, N, n] from concentrations [U, K, N], on all colours or those in `support`."""
        shapes = concentration.float().flatten(0, 1)[..., None]
        size, boost = (
            part.unflatten(0, concentration.shape[:2])
            for part in gammas(shapes, self.key, self.first, self.stride)
        )
        if support is not None:
            size, boost = size * support, boost.masked_fill(~support, -torch.inf)
        return normalise(size, boost, self.dtype)

    def uniform(self, urns: int, each: int) -> Tensor:
        """[urns, each, N, n] float64 draws on (0, 1), apart from those of `dirichlet`."""
        device = self.key.device
        own = derive(derive(self.key, counter_of(Stream.FAMILY)), self.first)
        return fine_uniforms(own, torch.arange(urns * each, device=device).view(urns, each, 1, 1))
