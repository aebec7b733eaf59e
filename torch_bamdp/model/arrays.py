"""Where arrays live: in NumPy on the host, or in PyTorch on a device.

The search and its certificate are written once, against `Arrays`. An `Array` there may be a tensor,
so that code keeps to the methods that both libraries spell alike, and asks `arrays_of` for the
rest. Three rules keep the two in step:

- PyTorch makes float32 of a whole number times a Python float, so `floats` comes first.
- Random keys are uint64 on the host and the same bits as int64 on a device.
- Nothing adds floats with atomics, so a result repeats on a GPU too.
"""

import weakref
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import sampling, streams
from .checks import Array

_SHORT_AXIS, _FEW_NUMBERS = 16, 256  # NumPy reduces a longer axis, or fewer numbers, fast enough
_IN_CACHE = 2**15  # numbers in each of the arrays that a few operations in a row work on
_TORCH_TYPES = {float: torch.float64, int: torch.int64, bool: torch.bool, np.int32: torch.int32}


def tensor_of(array: Any) -> Tensor:
    """A tensor where the array is, whatever PyTorch's default device. It may share the memory."""
    if isinstance(array, Tensor):
        return array
    array = np.require(array, requirements=["C", "W"])
    return torch.from_numpy(array.view(np.int64) if array.dtype == np.uint64 else array)


class Arrays:
    """NumPy's way. A function that is not listed here is the library's own of that name."""

    library: Any = np
    growth = 4  # of a column that is full; the host pays only for the pages that are written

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

    def by_blocks(self, work: Callable[[slice], Array], rows: int, width: int) -> Array:
        """`work(slice(0, rows))` for rows of `width` numbers, in blocks that stay in the cache."""
        size = max(_IN_CACHE // width, 1)
        first = work(slice(0, min(size, rows)))
        if rows <= size:
            return first
        whole = np.empty((rows, *first.shape[1:]), first.dtype)
        whole[:size] = first
        for start in range(size, rows, size):
            whole[start : start + size] = work(slice(start, min(start + size, rows)))
        return whole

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

    def spread(self, column: Array, width: int) -> Array:
        """[n, width] from [n]. NumPy is slow to broadcast along a short last axis."""
        return column.repeat(width).reshape(-1, width) if width <= _SHORT_AXIS else column[:, None]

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

    def argsort(self, array: Array, small: bool = False) -> Array:
        """A stable order along the last axis. `small` whole numbers ≥ 0 sort in linear time."""
        if small:
            array = array.astype(np.min_scalar_type(array.max()))
        return array.argsort(kind="stable")

    def order_by(self, cost: Array, tie: Array, in_runs: bool = False) -> Array:
        """The order of rising cost, and then of rising whole numbers `tie` ≥ 0.

        `in_runs` says that the costs are a few rising runs, which only need merging.
        """
        order = cost.argsort(kind="stable" if in_runs else None)
        ranked = cost[order]
        is_new = np.concatenate([[True], ranked[1:] != ranked[:-1], [True]])
        if len(tied := np.flatnonzero(~(is_new[1:] & is_new[:-1]))):
            rank = is_new[tied].cumsum()
            order[tied] = order[tied][np.argsort(rank * (tie.max() + 1) + tie[order[tied]])]
        return order

    def kth_smallest(self, array: Array, k: int) -> Array:
        return np.partition(array, k - 1)[k - 1]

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

    def pick(self, weights: Array, draws: Array) -> Array:
        return streams.pick(weights, draws)


class Tensors(Arrays):
    """PyTorch's way, on one device."""

    library, growth = torch, 2

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._constants: dict[int, Tensor] = {}

    def put(self, array: Any) -> Any:
        return tensor_of(array).to(self.device)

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

    def by_blocks(self, work: Callable[[slice], Array], rows: int, width: int) -> Array:
        return work(slice(0, rows))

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

    def spread(self, column: Any, width: int) -> Any:
        return column[:, None]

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

    def argsort(self, array: Any, small: bool = False) -> Any:
        return array.argsort(stable=True)

    def order_by(self, cost: Any, tie: Any, in_runs: bool = False) -> Any:
        order = tie.argsort()
        return order[cost[order].argsort(stable=True)]

    def kth_smallest(self, array: Any, k: int) -> Any:
        return self.sort(array)[k - 1]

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

    def pick(self, weights: Any, draws: Any) -> Any:
        running = self.floats(weights).cumsum(-1)
        return (running > draws[..., None] * running[..., -1:]).byte().argmax(-1)


HOST = Arrays()
row_max = HOST.row_max


@cache
def arrays_on(device: torch.device) -> Arrays:
    return Tensors(device)


def arrays_of(array: Any) -> Arrays:
    """Those of the place where `array` lives."""
    return arrays_on(array.device) if isinstance(array, Tensor) else HOST
