"""A stand-in for a GPU, on which the product's own device code runs, and is counted.

Inside `with Card() as card:`, PyTorch and Warp report one large CUDA device. Its tensors are really
on the CPU. Every operation on them is counted. As on a real GPU, mixing its tensors with the host's
arrays is an error.
"""

from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import torch
import warp as wp
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

from torch_bamdp.backends import agreement
from torch_bamdp.backends.warp import launching
from torch_bamdp.model import arrays

# NVIDIA's figures for the A100 with 40 GB
A100 = SimpleNamespace(
    name="simulated A100",
    major=8,
    minor=0,
    multi_processor_count=108,
    total_memory=40 * 2**30,
)
# It has the speed of a laptop, so that tests draw few samples.
SMALL = SimpleNamespace(**vars(A100) | {"multi_processor_count": 1})
_CPU, _HOSTS_OWN = torch.device("cpu"), object()
_NO_WORK = {"empty", "empty_like", "new_empty", "empty_strided", "lift_fresh", "_unsafe_view"}
_WAITS = {"nonzero", "_local_scalar_dense", "bincount"}  # the host needs their results to go on
_INDEXING = {"__getitem__", "__setitem__"}


class OnCard(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __len__(self):
        return self.shape[0]  # PyTorch's own takes a slow path under a mode


class _Operations(TorchDispatchMode):
    def __init__(self, card):
        super().__init__()
        self.card = card

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result, name = operation(*args, **kwargs or {}), operation.overloadpacket.__name__
        if not operation.is_view and name not in _NO_WORK:
            is_masked = name.startswith("index") and any(
                getattr(x, "dtype", None) is torch.bool for x in tree_leaves(args[1])
            )
            self.card.counts["launches"] += name != "_local_scalar_dense"
            self.card.counts["waits"] += name in _WAITS or is_masked
            dtypes = {x.dtype for x in tree_leaves(result) if isinstance(x, torch.Tensor)}
            self.card.operations[operation] |= dtypes
        return result


class Card(TorchFunctionMode):
    """`kind` is "cuda" or "mps". `free` is the memory that it reports as free.

    It has the number `index`, and the current device is at first the one with the number 0.
    """

    def __init__(self, kind="cuda", properties=A100, free=None, index=0):
        super().__init__()
        self.device, self.properties, self.current = torch.device(kind, index), properties, 0
        self.free = free or properties.total_memory
        self._patches = ExitStack()
        self.reset()

    def reset(self):
        self.counts = Counter()  # of launches, transfers and waits
        self.operations = defaultdict(set)  # PyTorch's, each with the types of its results
        self.kernels = []  # the name and the threads of each fused launch

    def __enter__(self):
        is_cuda, real_launch, real_start = self.device.type == "cuda", wp.launch, wp.Launch.launch
        answers = {
            "torch.cuda.is_available": is_cuda,
            "torch.cuda.device_count": (self.device.index + 1) * is_cuda,
            "torch.cuda.current_stream": None,
            "torch.cuda.synchronize": None,
            "torch.cuda.get_device_properties": self.properties,
            "torch.cuda.mem_get_info": (self.free, self.properties.total_memory),
            "torch.cuda.memory_reserved": 0,
            "torch.cuda.memory_allocated": 0,
            "torch.backends.mps.is_available": not is_cuda,
            "warp.stream_from_torch": None,
            "warp.device_from_torch": "cpu",
        }
        fakes = {name: lambda *_, answer=answer: answer for name, answer in answers.items()}
        fakes["warp.launch"] = lambda *args, **options: self._launch(real_launch, *args, **options)
        fakes["warp.Launch.launch"] = lambda command, stream: self._start(real_start, command)
        fakes["warp.from_torch"] = partial(self._share, wp.from_torch)
        fakes["warp.load_module"] = partial(self._load, wp.load_module)
        fakes["torch.cuda.current_device"] = lambda: self.current
        fakes["torch.cuda.device"] = self._selecting
        for name, fake in fakes.items():
            self._patches.enter_context(patch(name, fake))
        self._patches.callback(_forget_devices)
        return super().__enter__()

    def __exit__(self, *error):
        self._patches.close()
        return super().__exit__(*error)

    @contextmanager
    def _selecting(self, index):
        before = self.current
        try:
            yield
        finally:
            self.current = before if index >= 0 else self.current

    def _load(self, load_module, module, device, **options):
        self.current = self.device.index  # Warp leaves the device that it has used current
        load_module(module, "cpu", **options)

    def _share(self, from_torch, tensor, **options):
        if not isinstance(tensor, OnCard):
            raise RuntimeError("A kernel was given a tensor of the host.")
        with torch._C.DisableTorchFunction():
            return from_torch(tensor, **options)

    def _launch(self, launch, kernel, threads, inputs, stream, block_dim, record_cmd=False):
        command = launch(
            kernel, threads, inputs, device="cpu", block_dim=block_dim, record_cmd=True
        )
        return command if record_cmd or not command else command.launch(stream)

    def _start(self, start, command):
        self.current = self.device.index
        self.counts["launches"] += 1
        self.kernels.append((command.kernel.func.__name__, command.bounds.size))
        start(command)

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = self._answer(function, args, kwargs or {})
        return function(*args, **kwargs or {}) if result is _HOSTS_OWN else result

    def _answer(self, function, args, kwargs):
        leaves, name = tree_leaves((args, kwargs)), function.__name__
        is_here = any(isinstance(x, OnCard) for x in leaves)
        own = {"device": self.device, "is_cpu": False}
        if name == "__get__" and is_here and function.__self__.__name__ in own:
            return own[function.__self__.__name__]
        places = [x for x in leaves if isinstance(x, torch.device)] + [_CPU] * (name == "cpu")
        if is_here or any(place.type != "cpu" for place in places):
            return self._run(function, args, kwargs, leaves, places)
        return _HOSTS_OWN

    def _run(self, function, args, kwargs, leaves, places):
        name, goes_to_host = function.__name__, bool(places) and places[0].type == "cpu"
        hosts = [x for x in leaves if _is_host_array(x)]
        if name in ("numpy", "__array__"):
            raise TypeError("A tensor of the device was read as a NumPy array.")
        if hosts and name not in ("to", "as_tensor", "new_tensor"):
            values = args[2:] if name == "__setitem__" else ()
            if name not in _INDEXING or _is_host_array(args[0]) or any(map(_is_host_array, values)):
                raise RuntimeError(f"{name} was given arrays of both the host and the device.")
        if hosts or goes_to_host or name == "tolist":
            self.counts["transfers"] += 1
            self.counts["waits"] += not hosts

        def plain(x):
            is_tensor, is_place = isinstance(x, OnCard), isinstance(x, torch.device)
            is_tensor &= function is not torch.autograd.grad  # an alias would not be in the graph
            return x.as_subclass(torch.Tensor) if is_tensor else _CPU if is_place else x

        plain_args, plain_kwargs = tree_map(plain, (args, kwargs))
        with _Operations(self):
            result = function(*plain_args, **plain_kwargs)
        if isinstance(result, torch.Tensor) and (goes_to_host or (hosts and name != "__getitem__")):
            result = result.clone()  # the two have no memory in common
        return result if goes_to_host else tree_map(self._on_device, result)

    def _on_device(self, result):
        if not isinstance(result, torch.Tensor):
            return result
        if self.device.type == "mps" and result.dtype == torch.float64:
            raise TypeError("MPS has no float64.")
        return result.as_subclass(OnCard)


def _is_host_array(x):
    """A tensor with no axes stands for a number, on any device."""
    is_tensor = isinstance(x, torch.Tensor) and not isinstance(x, OnCard) and x.ndim > 0
    return is_tensor or isinstance(x, np.ndarray)


def _forget_devices():
    """What the product keeps for each device must not be found by a real one."""
    for cached in (arrays.arrays_on, launching.load, launching._stream, agreement._passes):
        cached.cache_clear()
