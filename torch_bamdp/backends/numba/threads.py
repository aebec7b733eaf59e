"""Share a kernel's items among `torch.get_num_threads()` threads.

Kernels release the GIL and every item has its own output, so the answer is the same for any number
of threads. Plain threads, unlike a second OpenMP runtime, are safe beside PyTorch's and in Dask.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

import torch

from ..devices import slices

Run = Callable[[int, int, int], None]

_WORTH_A_THREAD = 3e5  # nanoseconds
_LONGEST_CALL = 5e7  # nanoseconds, so that Ctrl-C is heard


@cache
def _pool(process: int, helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers, "torch_bamdp")


def share(items: int, nanoseconds_each: float, run: Run) -> None:
    """Call `run(thread, begin, end)` until all items are done; with none, call it once."""
    if not items:
        return run(0, 0, 0)
    work = items * nanoseconds_each
    threads = int(max(1, min(torch.get_num_threads(), items, work / _WORTH_A_THREAD)))
    size = items if threads == 1 else -(-items // (6 * threads))
    queue = list(slices(items, int(min(size, _LONGEST_CALL / nanoseconds_each))))[::-1]

    def drain(thread: int) -> None:
        while True:
            try:
                part = queue.pop()
            except IndexError:
                return
            run(thread, part.start, part.stop)

    if threads == 1:
        return drain(0)
    pool = _pool(os.getpid(), torch.get_num_threads() - 1)
    helpers = [pool.submit(drain, thread) for thread in range(1, threads)]
    try:
        drain(0)
    finally:
        queue.clear()
        wait(helpers)
    for helper in helpers:
        helper.result()
