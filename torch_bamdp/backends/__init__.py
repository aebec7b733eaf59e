"""The registry of backends, and the choice among them.

The fused backends draw Dirichlet urns, and rows that are a Dirichlet on an unknown support. They
leave every other family to the tensor backend.
"""

import math
from functools import cache
from typing import Any

from torch import device as Device
from torch.version import hip

from ..errors import InputError, require, unknown, warn
from ..model.model import Model
from .agreement import is_trusted
from .devices import as_device
from .interface import Backend, can_fuse
from .torch.backend import SLOWNESS, TensorBackend

BACKENDS = "torch", "numba", "warp"
# As in `costs`. A GPU takes over a second to start, so a smaller job is done sooner without it.
WORTH_A_DEVICE = 1.5e9
CALL_WORK = 1e6  # what the launches, transfers and waits of one call to a GPU cost


def backend_class(name: str) -> type[Backend]:
    """It imports the library that the backend needs."""
    if name == "numba":
        from .numba.backend import NumbaBackend

        return NumbaBackend
    if name == "warp":
        require("warp", "gpu", "The warp backend")
        from .warp.backend import WarpBackend

        return WarpBackend
    return TensorBackend


def _build(name: str, model: Model, device: Device) -> Backend:
    kind = backend_class(name)
    is_fit = can_fuse(model) and (name != "warp" or is_trusted(kind, model, device))
    return (kind if is_fit else TensorBackend)(model, device)


def check_backend(name: Any) -> None:
    if not isinstance(name, str) or name not in ("auto", *BACKENDS):
        raise unknown("backend", name, ("auto", *BACKENDS))


def check_place(name: str, device: Any) -> Device:
    """The device to use, if the named backend can run there. This loads no kernel."""
    check_backend(name)
    has_own = name != "numba" and not (name == "warp" and hip)
    place = as_device("cpu" if device == "auto" and not has_own else device)
    if name == "numba" and place.type != "cpu":
        raise InputError(f"The numba backend runs on the CPU, not on {place}. Use device 'cpu'.")
    if name == "warp" and place.type != "cpu" and fused_for(place) != "warp":
        raise InputError(
            f"The warp backend runs on the CPU and on NVIDIA's GPUs, and {place} is neither. "
            "Use backend 'torch' or 'auto'."
        )
    return place


def fused_for(device: Device) -> str | None:
    """The fused backend that suits a device. ROCm calls its devices "cuda" too."""
    return {"cpu": "numba", "cuda": None if hip else "warp"}.get(device.type)


def choose_backend(
    model: Model, name: str, device: Any, work: float = math.inf, calls: float = 0
) -> Backend:
    """The named backend; "auto" is the fused one for the device, if that is installed.

    The job has so much `work`, as in `costs`, in so many `calls`. The device "auto" keeps it on the
    CPU if it would be done there before a GPU had started and answered each call.
    """
    if device == "auto" and name in ("auto", "torch"):
        is_fused = name == "auto" and can_fuse(model)
        on_cpu = work * (1 if is_fused else SLOWNESS)
        device = "cpu" if on_cpu < WORTH_A_DEVICE + calls * CALL_WORK else device
    place = check_place(name, device)
    if name != "auto":
        return _build(name, model, place)
    if not (fused := fused_for(place)):
        return TensorBackend(model, place)
    try:
        backend_class(fused)
    except InputError as error:  # it is not installed, or does not import
        if place.type == "cuda" and can_fuse(model):
            _say_what_is_lost(str(error))
        return TensorBackend(model, place)
    return _build(fused, model, place)


@cache
def _say_what_is_lost(remedy: str) -> None:
    warn(
        f"The GPU is running plain tensor operations, which are slower than the Warp kernels. "
        f"{remedy}",
        RuntimeWarning,
    )
