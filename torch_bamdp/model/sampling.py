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
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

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

_IN_CACHE = 2**18  # draws whose thirty-odd passes stay in a CPU's cache
_FEW_DRAWS = 2**14  # that cost a CPU less than the operations' own overhead
_ATTEMPTS_AT_ONCE = 4  # after which so few draws seldom have a rejected one left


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


def _halves(word: Tensor, x: Tensor, log_u: Tensor) -> None:
    """Write a uniform on (−1, 1), and the logarithm of one on (0, 1). Overwrites `word`."""
    _middles(log_u.copy_(word.int().bitwise_and_(0x7FFFFFFF)), 2.0**-31).log_()
    _middles(x.copy_(word.bitwise_right_shift_(41).int()), 2.0**-22)


def _middles(cells: Tensor, width: float) -> Tensor:
    """(cells + ½) × width, in place and in one pass."""
    return torch.add(cells.new_full((), width / 2), cells, alpha=width, out=cells)


def _attempt_small(
    shape: Tensor, mass: Tensor, word: Tensor, boost: Tensor, margin: Tensor
) -> None:
    """Write a proposal's logarithm and its margin; it is accepted where the margin is positive."""
    _halves(word, boost, margin)
    u = torch.rsub(boost, 0.5, alpha=-0.5)
    z = torch.mul(u, mass, out=boost)
    tail = _places(operator.gt, z, 1)
    z.log_().mul_(shape.reciprocal())
    cost = z.clamp(NO_COST, 0).exp_()
    row = _rows_of(tail, z.shape[1])
    shape, mass = (x.view(-1).index_select(0, row) for x in (shape, mass))
    far = (1 - ((1 - u.view(-1).index_select(0, tail)) * mass / (mass - 1)).log()).log()
    z.view(-1).scatter_(0, tail, far)
    cost.view(-1).scatter_(0, tail, (1 - shape) * far)
    margin.add_(cost).neg_()


def _attempt(d: Tensor, c: Tensor, word: Tensor, size: Tensor, margin: Tensor) -> None:
    """Write a proposal and its margin; it is accepted where the margin is positive."""
    _halves(word, size, margin)
    normal = size.erfinv_()
    y = normal.mul_(c).add_(1).clamp_(min=1e-10)
    # x²/2 + d(1 − y³ + 3 ln y), rearranged so that nothing large cancels when d is large.
    t = y - 1
    series = torch.rsub(t, 0.5, alpha=1 / 3).mul_(t).sub_(1)
    margin.neg_().addcmul_(y.log().addcmul_(series, t), d, value=3)
    y.pow_(3).mul_(d)


def _places(compare: Callable[[Any, float], Any], values: Tensor, limit: float) -> Tensor:
    """The flat indices where a comparison holds. On the CPU, NumPy finds them far sooner."""
    if values.is_cpu:
        return torch.from_numpy(np.flatnonzero(compare(values.numpy(), limit)))
    return compare(values.view(-1), limit).nonzero()[:, 0]


def _rows_of(places: Tensor, width: int) -> Tensor:
    """The row of each flat index. On the CPU, NumPy divides whole numbers far sooner."""
    return torch.from_numpy(places.numpy() // width) if places.is_cpu else places // width


@dataclass(frozen=True)
class _Rows:
    """R gamma variables, each to be drawn for n samples."""

    key: Tensor  # [N, n]
    node: Tensor  # [R] the line of `key`
    entry: Tensor  # [R]
    stride: int

    def accepted(self, attempt: Callable[..., None], a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        """[R, n] the first proposal that is accepted, and its margin. `a` and `b` are [R, 1]."""
        key, count, n = self.key, len(self.node), self.key.shape[1]
        value, margin = a.new_empty(2, count, n)
        rows = max(1, _IN_CACHE // n if key.is_cpu else count)
        for start in range(0, count, rows):
            part = slice(start, start + rows)
            keys = key if len(key) == 1 else key.index_select(0, self.node[part])
            attempt(
                a[part], b[part], derive(keys, self.entry[part, None]), value[part], margin[part]
            )
        rejected, done = _places(operator.le, margin, 0), 1
        while len(rejected):
            # Several attempts at once save trips to the host, and cost little once few are left.
            more = 1 if key.is_cpu and len(rejected) > _FEW_DRAWS else _ATTEMPTS_AT_ONCE
            row = _rows_of(rejected, n)
            node, entry = (x.index_select(0, row) for x in (self.node, self.entry))
            # A draw's key is in the same column as the draw, and in the line of its node.
            keys = key.reshape(-1).index_select(0, rejected.add(node - row, alpha=n))
            tries = torch.arange(done, done + more, device=key.device)[:, None]
            word = derive(keys, entry + tries * self.stride)
            values, margins = a.new_empty(2, *word.shape)
            own = (x.view(-1).index_select(0, row).repeat(more) for x in (a, b))
            attempt(*(x.view(-1, 1) for x in (*own, word, values, margins)))
            first, last = values[-1], margins[-1]
            for k in reversed(range(more - 1)):
                is_accepted = margins[k] > 0
                first, last = (
                    values[k].where(is_accepted, first),
                    margins[k].where(is_accepted, last),
                )
            value.view(-1).scatter_(0, rejected, first)
            margin.view(-1).scatter_(0, rejected, last)
            rejected, done = rejected.index_select(0, _places(operator.le, last, 0)), done + more
        return value, margin

    def small(self, shape: Tensor) -> tuple[Tensor, Tensor]:
        boost, size = self.accepted(_attempt_small, shape, shape * (1 / math.e) + 1)
        return size.copy_(shape.sign()), boost

    def large(self, shape: Tensor) -> tuple[Tensor, Tensor]:
        is_boosted = shape < 1
        d = shape + is_boosted - 1 / 3
        size, margin = self.accepted(_attempt, d, d.rsqrt() * (math.sqrt(2) / 3))
        return size.mul_(shape.sign()), margin.mul_(torch.where(is_boosted, -1 / shape, 0))


def gammas(
    shape: Tensor, key: Tensor, first: int = 0, stride: int = 0, small: float = SMALL_SHAPE
) -> tuple[Tensor, Tensor]:
    """Sizes and boosts [C, N, n] for float32 shapes [C, N, 1] and sample keys [N, n].

    The shapes may be a part, from entry `first`, of a vector of `stride` entries. An impossible
    entry has shape 0 and size 0, and its boost is below every other.
    """
    entries, nodes, shapes = len(shape), len(key), shape.reshape(-1, 1)
    is_simple = (shapes[:, 0] < small) & (shapes[:, 0] > 0)
    size, boost = shape.new_empty(2, len(shapes), key.shape[1])
    for method, is_own in ((_Rows.small, is_simple), (_Rows.large, ~is_simple)):
        row = is_own.nonzero()[:, 0]
        rows = _Rows(key, row % nodes, row // nodes + first, stride or entries)
        if len(row) == len(shapes):
            size, boost = method(rows, shapes)
        elif len(row):
            for whole, part in zip((size, boost), method(rows, shapes[row]), strict=True):
                whole[row] = part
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
