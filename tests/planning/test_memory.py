import pytest

from torch_bamdp.planning import memory
from torch_bamdp.planning.options import Options


def default_limit():
    return Options().memory_limit


@pytest.mark.parametrize(("text", "is_limited"), [("400000000\n", True), ("max\n", False)])
def test_the_default_is_a_quarter_of_a_containers_memory(text, is_limited, write, monkeypatch):
    usual = default_limit()
    monkeypatch.setattr(memory, "_LIMIT_FILES", [*memory._LIMIT_FILES, write(text)])
    monkeypatch.setattr(memory, "_machine_memory", memory._machine_memory.__wrapped__)
    assert default_limit() == (100_000_000 if is_limited else usual)


def test_on_a_dask_worker_it_is_a_quarter_of_one_threads_share():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": 8_000_000_000}
    quiet = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    quiet |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(**options, **quiet) as cluster, cluster.get_client() as client:
        (worker,) = cluster.workers.values()
        assert client.submit(default_limit).result() == worker.memory_manager.memory_limit // 8
