"""How the kernels are compiled, and launched on PyTorch's tensors and stream.

A thread's scratch space is one column of a table [rows, threads], so that neighbouring threads read
neighbouring memory.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
import warp as wp
from torch import Tensor

from ...errors import InputError, describe
from ...model.arrays import arrays_on
from ..devices import is_out_of_memory
from ..threads import share

CPU_SLOWNESS = 16.0  # of these kernels, which use no vectors, against those of Numba
REALS = {torch.float32: wp.float32, torch.float64: wp.float64}
# A block of this many threads may use every register that a thread can address.
BLOCK_THREADS = 128
_LONGEST_UNROLLED = 64  # loop of a fixed length
# NVIDIA's compilers unroll every `range`, at a cost in registers. This keeps them from it.
_KEEP_ROLLED = r"""
template <class Range> __device__ inline Range& rolled(Range& range) {
    asm volatile(".pragma \"nounroll\";" : "+r"(range.i));
    return range;
}
#define iter_next(range) iter_next(rolled(range))
"""
_LONGEST_SILENCE = 2  # seconds; a kernel that is in the cache loads far sooner


def kernel(function: Callable[..., None]) -> Any:
    """Its first argument is the number of its first thread, so that a CPU can share a launch."""
    return wp.kernel(function, enable_backward=False)


def block_kernel(function: Callable[..., None], name: str, threads: int, blocks: int) -> Any:
    """A `kernel` that is cached by itself, and leaves registers for so many blocks at once."""
    options = {"max_unroll": _LONGEST_UNROLLED, "block_dim": threads, "enable_backward": False}
    options["extra_build_options"] = wp.ModuleBuildOptions(extra_cuda_preamble=_KEEP_ROLLED)
    return wp.kernel(
        function,
        name=name,
        module="unique",
        module_options=options,
        launch_bounds=(threads, blocks),
        grid_stride=False,
    )


@contextmanager
def _on(device: torch.device) -> Iterator[None]:
    """Warp makes the device that it works on the current one, and PyTorch then puts that back."""
    with torch.cuda.device(device.index if device.type == "cuda" else -1):
        yield


@cache
def start() -> None:
    """Load Warp without its greeting, unless the program has chosen how much it should say."""
    if wp.config.log_level == wp.LOG_INFO:
        wp.config.log_level = wp.LOG_WARNING
    wp.init()


def is_card(device: torch.device) -> bool:
    """Whether Warp runs this device's kernels as CUDA code, with shared memory."""
    start()
    return bool(wp.get_device(wp.device_from_torch(device)).is_cuda)


def block_threads(threads: int, device: torch.device) -> int:
    """How many threads a block that is meant to have so many gets."""
    return threads if is_card(device) or wp.config.enable_cpu_blocks else 1


@cache
def _stream(stream: Any) -> Any:
    return wp.stream_from_torch(stream)


def _place(device: torch.device) -> dict[str, Any]:
    if device.type == "cuda":
        return {"stream": _stream(torch.cuda.current_stream(device))}
    return {"device": "cpu"}


def launch(
    kernel: Any, threads: int, cost: float, device: torch.device, *arguments: Any, block: int = 0
) -> None:
    """Queue `threads` threads. On the CPU, wait for them; `cost` is that of one, as in `costs`.

    Threads that work together come in whole blocks, of the size `block`.
    """
    inputs, together, block = _shared(arguments), block or 1, block or _usual_block(device)
    load(kernel.module, device, block)  # before two threads of a CPU can both try to

    def run(thread: int, begin: int, end: int) -> None:
        given = [begin * together, *inputs]
        wp.launch(kernel, (end - begin) * together, given, block_dim=block, **_place(device))

    if device.type == "cuda":
        with _on(device):
            return run(0, 0, threads // together)
    share(threads // together, CPU_SLOWNESS * cost * together, run)


def launch_in_turn(
    kernel: Any, spans: Sequence[tuple[int, int]], device: torch.device, *arguments: Any
) -> None:
    """One launch after another, each with the threads from the start of a span to its end.

    The arguments are packed only once, which is most of the host's work. A CPU uses one core, since
    Warp's atomics are plain operations there.
    """
    with _on(device):
        place, inputs = _place(device), [0, *_shared(arguments)]
        block = _usual_block(device)
        command = wp.launch(kernel, 1, inputs, block_dim=block, record_cmd=True, **place)
        for begin, end in spans:
            if begin < end:
                command.set_param_at_index(0, begin)
                command.set_dim(end - begin)
                command.launch(place.get("stream"))


def _usual_block(device: torch.device) -> int:
    return BLOCK_THREADS if is_card(device) else 1


def _shared(arguments: Sequence[Any]) -> list[Any]:
    return [wp.from_torch(x, return_ctype=True) if isinstance(x, Tensor) else x for x in arguments]


@cache
def load(module: Any, device: torch.device, block: int = 0) -> None:
    """Compile the kernels of one file or one size, or find them in Warp's cache on disk."""
    notice = threading.Timer(_LONGEST_SILENCE, _announce)
    notice.start()
    try:
        with _on(device):
            place = wp.device_from_torch(device)
            wp.load_module(module, place, block_dim=block or _usual_block(device))
    except Exception as error:  # Warp has no exception of its own
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"Warp could not load a kernel ({describe(error)}). If its cache is damaged, delete "
            f"the folder {wp.config.kernel_cache_dir}. Otherwise use another backend."
        ) from error
    finally:
        notice.cancel()


@cache
def _announce() -> None:
    logging.getLogger("torch_bamdp").warning(
        "torch_bamdp is compiling its Warp kernels, which can take a minute. "
        "Later runs will find them on disk."
    )


def scratch(rows: int, threads: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """[rows, threads]. A GPU wants neighbouring threads side by side, a CPU each thread's rows."""
    if device.type == "cuda":
        return torch.empty(rows, threads, dtype=dtype, device=device)
    return torch.empty(threads, rows, dtype=dtype, device=device).T


def struct_of(kind: Any, values: Any, device: torch.device, /, **others: Any) -> Any:
    """The struct `kind`, with the fields of the same names. It keeps its arrays alive."""
    struct = kind()
    for name, field in kind.vars.items():
        value = others[name] if name in others else getattr(values, name)
        if isinstance(value, np.ndarray):
            exact = value.astype(wp.dtype_to_numpy(field.type.dtype), copy=False)
            value = arrays_on(device).put(exact)
        setattr(struct, name, wp.from_torch(value) if isinstance(value, Tensor) else value)
    return struct
