import os

import pytest
import torch
from hypothesis import HealthCheck, settings

# Triton reads this when it is imported. Without a GPU its kernels run under the interpreter.
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"
torch.set_num_threads(1)

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

DEVICES = ["cpu"] + ["cuda"] * torch.cuda.is_available()
DEVICES += ["mps"] * torch.backends.mps.is_available()
COMPILED = [("torch", device) for device in DEVICES] + [("numba", "cpu")]
TRITON = ("triton", "cuda" if torch.cuda.is_available() else "cpu")


@pytest.fixture(params=DEVICES)
def device(request):
    return request.param


@pytest.fixture(params=COMPILED, ids="-".join)
def fast(request):
    """Options for each backend and device that runs at full speed."""
    return dict(zip(("backend", "device"), request.param, strict=True))


@pytest.fixture(params=[*COMPILED, TRITON], ids="-".join)
def engine(request):
    """Options for every backend. Keep these tests tiny, for the sake of Triton's interpreter."""
    if request.param == TRITON:
        pytest.importorskip("triton")
    return dict(zip(("backend", "device"), request.param, strict=True))


@pytest.fixture
def threads():
    yield torch.set_num_threads
    torch.set_num_threads(1)


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
