"""Where arrays live: in NumPy on the host, or in PyTorch on a device.

The search and its certificate are written once, against `Arrays`. An `Array` there may be a tensor,
so that code keeps to the methods that both libraries spell alike, and asks `arrays_of` for the
rest. Three rules keep the two in step:

- PyTorch makes float32 of a whole number times a Python float, so `floats` comes first.
- Random keys are uint64 on the host and the same bits as int64 on a device.
- Nothing adds floats with atomics, so a result repeats on a GPU too.
"""

import weakref
from functools import cache, reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from . import sampling, streams
from .checks import Array

_SHORT_AXIS, _FEW_NUMBERS = 16, 256  # NumPy reduces a longer axis, or fewer numbers, fast enough
_TORCH_TYPES = {float: torch.float64, int: torch.int64, bool: torch.bool, np.int32: torch.int32}


class Arrays:
    """NumPy's way. A function that is not listed here is the library's own of that name."""

    library: Any = np

    def __getattr__(self, name: str) -> Any:
        return getattr(self.library, name)

    def put(self, array: Any) -> Array:
        """An array or a tensor from anywhere, here. It may share its memory."""
        return array.cpu().numpy() if isinstance(array, Tensor) else array

    def put_keys(self, key: Any) -> Array:
        return self.put(key).view(np.uint64)

    def constant(self, table: Array) -> Array:
        """An array of the host that never changes, here. It is copied only once."""
        return table

    def arange(self, *limits: int) -> Array:
        return np.arange(*limits)

    def full(self, shape: Any, value: float, dtype: Any = float) -> Array:
        return np.full(shape, value, dtype) if value else np.zeros(shape, dtype)

    def empty(self, shape: Any, dtype: Any = float) -> Array:
        return np.empty(shape, dtype)

    def cast(self, array: Any, dtype: Any) -> Array:
        return np.asarray(array, dtype)

    def floats(self, array: Any) -> Array:
        return self.cast(array, float)

    def take(self, array: Array, rows: Array) -> Array:
        """`array[rows]`, several times sooner in NumPy if a row is short."""
        return array.take(rows, 0)

    def look_up(self, table: Array, rows: Array) -> Array:
        return self.take(self.constant(table), rows)

    def nonzero(self, mask: Array) -> Array:
        """The flat indices."""
        return np.flatnonzero(mask)

    def repeat(self, array: Array, times: int) -> Array:
        """Each entry of the last axis so many times."""
        return array.repeat(times, -1)

    def row_max(self, array: Array) -> Array:
        """Over the last axis. NumPy's own is slow when that axis is short."""
        if array.shape[-1] > _SHORT_AXIS or array.size < _FEW_NUMBERS:
            return array.max(-1)
        return reduce(np.maximum, (array[..., k] for k in range(array.shape[-1])))

    def row_sum(self, array: Array) -> Array:
        if array.shape[-1] == 2:
            return array[..., 0] + array[..., 1]
        return np.einsum("...k->...", array)

    def row_dot(self, one: Array, other: Array) -> Array:
        if one.shape[-1] == 2:
            return self.row_sum(one * other)
        return np.einsum("...k,...k->...", one, other)

    def running_max(self, array: Array) -> Array:
        """Along the last axis."""
        return np.maximum.accumulate(array, -1)

    def sort(self, array: Array) -> Array:
        return np.sort(array)

    def argsort(self, array: Array, below: int | None = None) -> Array:
        """A stable order along the last axis. Small whole numbers, from 0 to `below`, sort in
        linear time."""
        if below is not None:
            array = array.astype(np.min_scalar_type(below))
        return array.argsort(kind="stable")

    def order_by(self, cost: Array, tie: Array) -> Array:
        """The order of rising cost, and then of rising whole numbers `tie` ≥ 0."""
        order = np.argsort(cost)
        ranked = cost[order]
        is_tied = ranked[1:] == ranked[:-1]
        if not is_tied.any():
            return order
        rank = np.append(0, np.cumsum(~is_tied))
        return order[np.argsort(rank * (tie.max() + 1) + tie[order])]

    def kth_largest(self, array: Array, k: int) -> Array:
        return np.partition(array, -k, axis=None)[-k]

    def searchsorted(self, rising: Array, values: Array, side: Any = "left") -> Array:
        return rising.searchsorted(values, side)

    def add_at(self, array: Array, places: Array, amounts: Array) -> None:
        """`array[places] += amounts`, where a place may come more than once."""
        np.add.at(array, places, amounts)

    def whole_product(self, counts: Array, words: Array) -> Array:
        """The matrix product of int64s, which wraps around."""
        return counts @ words

    def derive(self, key: Array, counter: Any) -> Array:
        """`streams.derive`, with words of the key's own type."""
        return streams.derive(key.view(np.uint64), counter).view(key.dtype)

    def named(self, key: Array, stream: streams.Stream) -> Array:
        return self.derive(key, streams.counter_of(stream))

    def uniform(self, key: Array, counter: Any) -> Array:
        return streams.uniform(key, counter)

    def links(self, owner: Array, source: Array, weight: Array, first: Array) -> "Links":
        """See `Links`. The links are sorted by layer, and layer k begins at the owner first[k]."""
        return Links(owner, source, weight)


class Links:
    """A sparse matrix in layers. A link adds its weight times its source's value to its owner."""

    def __init__(self, owner: Array, source: Array, weight: Array) -> None:
        self.owner, self.source, self.weight = owner, source, weight

    def add(self, links: slice, owners: slice, values: Array, into: Array) -> None:
        """Add one layer's sums of `values` [C, sources] to `into` [C, owners of that layer]."""
        owner = self.owner[links] - owners.start
        source, weight = self.source[links], self.weight[links]
        for channel, sums in zip(values, into, strict=True):
            sums += np.bincount(owner, weight * channel.take(source), len(sums))


class TensorLinks(Links):
    """The links of each owner are one bag, which PyTorch adds up in a fixed order."""

    def __init__(self, owner: Any, source: Any, weight: Any, first: Any) -> None:
        owner, order = owner.sort(stable=True)
        super().__init__(owner, source[order], weight[order])
        every = torch.arange(int(first[-1]), device=owner.device)
        starts = torch.searchsorted(owner, every)
        first = torch.from_numpy(first).to(owner.device)
        layer = torch.searchsorted(first, every, right=True) - 1
        self._offsets = starts - starts[first[layer]]  # from the first link of the layer

    def add(self, links: slice, owners: slice, values: Any, into: Any) -> None:
        if links.stop > links.start:
            source: Any = self.source[links]
            weight: Any = self.weight[links]
            offsets = self._offsets[owners]
            into += embedding_bag(
                source, values.T, offsets, mode="sum", per_sample_weights=weight
            ).T


class Tensors(Arrays):
    """PyTorch's way, on one device."""

    library = torch

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._constants: dict[int, Tensor] = {}

    def put(self, array: Any) -> Any:
        if isinstance(array, np.ndarray):
            array = np.require(array, requirements=["C", "W"])
            array = torch.from_numpy(array.view(np.int64) if array.dtype == np.uint64 else array)
        return array.to(self.device)

    def put_keys(self, key: Any) -> Any:
        return self.put(key)

    def constant(self, table: Array) -> Any:
        if id(table) not in self._constants:
            self._constants[id(table)] = self.put(table.copy())
            weakref.finalize(table, self._constants.pop, id(table))
        return self._constants[id(table)]

    def arange(self, *limits: int) -> Any:
        return torch.arange(*limits, device=self.device)

    def full(self, shape: Any, value: float, dtype: Any = float) -> Any:
        return self.empty(shape, dtype).fill_(value)

    def empty(self, shape: Any, dtype: Any = float) -> Any:
        return torch.empty(shape, dtype=_TORCH_TYPES.get(dtype, dtype), device=self.device)

    def cast(self, array: Any, dtype: Any) -> Any:
        return array.to(_TORCH_TYPES[dtype])

    def where(self, mask: Any, one: Any, other: Any) -> Any:
        if isinstance(one, float) and not isinstance(other, Tensor):
            one = self.full((), one)
        return torch.where(mask, one, other)

    def maximum(self, one: Any, other: Any) -> Any:
        return one.clamp(min=other)

    def minimum(self, one: Any, other: Any) -> Any:
        return one.clamp(max=other)

    def take(self, array: Any, rows: Any) -> Any:
        return array[rows]

    def nonzero(self, mask: Any) -> Any:
        return mask.reshape(-1).nonzero()[:, 0]

    def repeat(self, array: Any, times: int) -> Any:
        return array[..., None].expand(*array.shape, times).flatten(-2).contiguous()

    def row_max(self, array: Any) -> Any:
        return array.amax(-1)

    def row_sum(self, array: Any) -> Any:
        return array.sum(-1)

    def row_dot(self, one: Any, other: Any) -> Any:
        return (one * other).sum(-1)

    def running_max(self, array: Any) -> Any:
        return array.cummax(-1).values

    def sort(self, array: Any) -> Any:
        return array.sort().values

    def argsort(self, array: Any, below: int | None = None) -> Any:
        return array.argsort(stable=True)

    def order_by(self, cost: Any, tie: Any) -> Any:
        order = tie.argsort()
        return order[cost[order].argsort(stable=True)]

    def kth_largest(self, array: Any, k: int) -> Any:
        return self.sort(array.reshape(-1))[-k]

    def searchsorted(self, rising: Any, values: Any, side: Any = "left") -> Any:
        return torch.searchsorted(rising, values.contiguous(), side=side)

    def add_at(self, array: Any, places: Any, amounts: Any) -> None:
        array.index_put_((places,), amounts.to(array.dtype), accumulate=True)

    def whole_product(self, counts: Any, words: Any) -> Any:
        return (counts[..., None] * words).sum(-2)  # CUDA has no matrix product of integers

    def derive(self, key: Any, counter: Any) -> Any:
        return sampling.derive(key, counter)

    def uniform(self, key: Any, counter: Any) -> Any:
        return ((self.derive(key, counter) >> 11) & (2**53 - 1)).double() * 2.0**-53

    def links(self, owner: Array, source: Array, weight: Array, first: Array) -> Links:
        return TensorLinks(owner, source, weight, first)


HOST = Arrays()
row_max = HOST.row_max


@cache
def arrays_on(device: torch.device) -> Arrays:
    return Tensors(device)


def arrays_of(array: Any) -> Arrays:
    """Those of the place where `array` lives."""
    return arrays_on(array.device) if isinstance(array, Tensor) else HOST
