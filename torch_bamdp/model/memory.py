"""How much of the host's memory this process may use."""

import sys
from functools import cache

_UNKNOWN = 2**33  # bytes, where the system does not say


def host_memory() -> float:
    """Bytes: the least of the machine's, its container's or job's, and a Dask thread's share."""
    return min(_machine_memory(), _worker_memory() or float("inf"))


@cache
def _machine_memory() -> int:
    import proclimits

    budget = proclimits.get_memory_budget()
    limits = proclimits.get_machine_memory_bytes(), budget.limit if budget else None
    return min(filter(None, limits), default=_UNKNOWN)


def _worker_memory() -> float | None:
    if not (distributed := sys.modules.get("distributed")):
        return None
    try:
        worker = distributed.get_worker()
    except ValueError:  # this is not a worker
        return None
    return (worker.memory_manager.memory_limit or 0) / worker.state.nthreads


def lack_of_memory(needed: float, spare: float) -> str | None:
    """What a method lacks, in words, if it needs more bytes than a plan's limit has to spare."""
    more = -(-(needed - spare) // 2**20) if needed > spare else 0
    return f"at least {more:,.0f} MiB more than `memory` has to spare" if more else None
