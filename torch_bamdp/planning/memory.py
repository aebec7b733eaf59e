"""How much of the host's memory this process may use."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_UNKNOWN = 2**33  # bytes, where the system does not say
# Where a container sees its own limit, under the two versions of Linux's control groups.
_LIMIT_FILES = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)


def host_memory() -> float:
    """Bytes: the least of the machine's, its container's, and a Dask thread's share."""
    return min(_machine_memory(), _worker_memory() or float("inf"))


@cache
def _machine_memory() -> int:
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        limits = [_UNKNOWN]
    for path in _LIMIT_FILES:
        with suppress(OSError, ValueError):  # "max" means that there is none
            limits.append(int(path.read_text(encoding="ascii")))
    return min(limits)


def _worker_memory() -> float | None:
    if not (distributed := sys.modules.get("distributed")):
        return None
    try:
        worker = distributed.get_worker()
    except ValueError:  # this is not a worker
        return None
    return (worker.memory_manager.memory_limit or 0) / worker.state.nthreads
