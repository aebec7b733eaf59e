from types import SimpleNamespace

import proclimits
import psutil
import pytest

from torch_bamdp.model import memory
from torch_bamdp.model.options import Options


def default_limit():
    return Options().memory_limit


@pytest.mark.parametrize(
    ("machine", "limit", "default"),
    [(8e9, 4e8, 1e8), (8e9, None, 2e9), (4e9, 6e9, 1e9), (1e12, None, 2**32), (None, None, 2**31)],
)
def test_the_default_is_a_quarter_of_what_the_process_may_use(machine, limit, default, monkeypatch):
    """The limit is that of any control group above the process, or of its job on Windows."""
    budget = limit and SimpleNamespace(limit=limit)
    monkeypatch.setattr(proclimits, "get_memory_budget", lambda: budget)
    monkeypatch.setattr(proclimits, "get_machine_memory_bytes", lambda: machine)
    monkeypatch.setattr(memory, "_machine_memory", memory._machine_memory.__wrapped__)
    assert default_limit() == default


def test_this_machines_memory_is_found():
    assert 2**28 < memory.host_memory() <= psutil.virtual_memory().total


def test_on_a_dask_worker_it_is_a_quarter_of_one_threads_share():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": 8_000_000_000}
    quiet = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    quiet |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(**options, **quiet) as cluster, cluster.get_client() as client:
        (worker,) = cluster.workers.values()
        assert client.submit(default_limit).result() == worker.memory_manager.memory_limit // 8
