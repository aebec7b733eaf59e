"""Gamma, Dirichlet and Beta draws as tensor operations, sound from concentration 1e-30 up.

A Gamma(α) draw is kept as size × exp(boost). The boost stays in log space until its row's largest
has been taken off, so that tiny concentrations do not underflow.

From α = 1/8 up, the size is a Marsaglia–Tsang (2000) draw of shape α, or α + 1 when α < 1. In that
case the boost is −E/α, where the margin E by which the draw was accepted is itself Exp(1). A
smaller shape has size 1, and is drawn by rejection from x^(α − 1) below 1 and exp(−x) above (Ahrens
and Dieter 1974).

Attempt t at entry c of a vector of C entries reads word c + t·C of its sample's stream. The fused
kernels follow the same rule, so on `SlotModel` every backend draws the same MDPs up to rounding.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .checks import Array
from .streams import FIRST, SECOND, STEP, Stream, counter_of

# The range in which float32 holds a concentration and its reciprocal with room to spare.
SMALLEST, LARGEST = 1e-30, 1e30

SMALL_SHAPE = 0.125  # below this, nine in ten proposals of the simpler method are accepted
# That method draws from 2²³ uniforms, so it can miss a mean by this much, however small that is.
SMALL_SHAPE_ERROR = 2.0**-22
NO_COST = -60.0  # the logarithm of a proposal of that method that is too small to be rejected

# Each row's largest term has a boost of 0. Smaller ones are held at exp(floor), far below the
# rounding error of the dtype, for subnormal numbers would slow a CPU many times over.
FLOOR = {torch.float32: -25.0, torch.float64: -60.0}

Attempt = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


def is_small(shape: Array) -> Array:
    return (shape > 0) & (shape < SMALL_SHAPE)


def small_share(count: Array, total: Array) -> float:
    """Times SMALL_SHAPE_ERROR, the most chance that one of some Dirichlets misplaces on average.

    Each has `count` small shapes, and the concentration `total`. A chance is a gamma draw over the
    sum of all, and the mean of that sum's reciprocal is 1/(total − 1). However small the total, a
    chance only rises with the uniform, and by at most 1, so it errs by no more than that does.
    """
    return float((count / np.maximum(total - 1, 1)).max(initial=0))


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


def _halves(word: Tensor) -> tuple[Tensor, Tensor]:
    """A uniform on (−1, 1), and the logarithm of one on (0, 1)."""
    high, low = (word >> 41).float(), (word.int() & 0x7FFFFFFF).float()
    return (high + 0.5) * 2.0**-22, ((low + 0.5) * 2.0**-31).log()


def _attempt_small(shape: Tensor, word: Tensor) -> tuple[Tensor, Tensor]:
    """A proposal's logarithm and its margin; it is accepted where the margin is positive."""
    (x, log_u), mass = _halves(word), shape * (1 / math.e) + 1
    u = x * 0.5 + 0.5
    is_tail = u * mass > 1
    z = torch.where(is_tail, (1 - u) * mass / (mass - 1), u * mass).log()
    body, tail = z * shape.reciprocal(), (1 - z).log()
    cost = torch.where(is_tail, (1 - shape) * tail, body.clamp(NO_COST, 0).exp())
    return torch.where(is_tail, tail, body), -(log_u + cost)


def _attempt(d: Tensor, word: Tensor) -> tuple[Tensor, Tensor]:
    """A proposal of shape d + 1/3 and its margin; it is accepted where the margin is positive."""
    x, log_u = _halves(word)
    y = (x.erfinv() * (d.rsqrt() * (math.sqrt(2) / 3)) + 1).clamp(min=1e-10)
    # x²/2 + d(1 − y³ + 3 ln y), rearranged so that nothing large cancels when d is large.
    t = y - 1
    return y**3 * d, 3 * d * (y.log() + ((0.5 - t / 3) * t - 1) * t) - log_u


def _accepted(
    attempt: Attempt, parameter: Tensor, key: Tensor, entry: Tensor, stride: int
) -> tuple[Tensor, Tensor]:
    """[R, n] the first accepted proposal and its margin, for R variables with the keys [R, n]."""
    value, margin = attempt(parameter, derive(key, entry))
    (row, column), tries = (margin <= 0).nonzero().T, 1
    while len(row):
        word = derive(key[row, column], entry[row, 0] + tries * stride)
        value[row, column], margin[row, column] = fresh = attempt(parameter[row, 0], word)
        is_open = fresh[1] <= 0
        row, column, tries = row[is_open], column[is_open], tries + 1
    return value, margin


def gammas(
    shape: Tensor, key: Tensor, first: int = 0, stride: int = 0, small: float = SMALL_SHAPE
) -> tuple[Tensor, Tensor]:
    """Sizes and boosts [C, N, n] for float32 shapes [C, N, 1] and sample keys [N, n].

    The shapes may be a part, from entry `first`, of a vector of `stride` entries. An impossible
    entry has shape 0 and size 0, and its boost is below every other.
    """
    entries, nodes, shapes = len(shape), len(key), shape.reshape(-1, 1)
    size, boost = shape.new_ones(2, len(shapes), key.shape[1])

    def draw(attempt: Attempt, row: Tensor, parameter: Tensor) -> tuple[Tensor, Tensor]:
        entry = (row // nodes + first)[:, None]
        return _accepted(attempt, parameter, key[row % nodes], entry, stride or entries)

    is_simple = (shapes[:, 0] < small) & (shapes[:, 0] > 0)
    row = is_simple.nonzero()[:, 0]
    boost[row] = draw(_attempt_small, row, shapes[row])[0]
    row = (~is_simple).nonzero()[:, 0]
    own = shapes[row]
    value, margin = draw(_attempt, row, own + (own < 1) - 1 / 3)
    size[row], boost[row] = value * own.sign(), margin * torch.where(own < 1, -1 / own.abs(), 0)
    return size.view(entries, *key.shape), boost.view(entries, *key.shape)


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
        """[U, K, N, n] from concentrations [U, K, N], on all categories or those in `support`."""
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
