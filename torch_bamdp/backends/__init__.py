"""The registry of backends, and the choice among them.

The fused backends draw Dirichlet urns, and rows that are a Dirichlet on an unknown support. They
leave every other family to the tensor backend.
"""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from torch import device as Device

from ..errors import InputError, require, unknown
from ..model.belief import Property
from ..model.slot_tables import SlotTables
from ..model.tables import Tables
from .devices import as_device
from .interface import Backend
from .torch.backend import TensorBackend


def _numba(tables: Tables, device: Device) -> Backend:
    require("numba", "fast", "The numba backend")
    if isinstance(tables, SlotTables) and not tables.has(Property.DIRICHLET):
        return TensorBackend(tables, device)
    from .numba.backend import NumbaBackend

    return NumbaBackend(tables, device)


def _triton(tables: Tables, device: Device) -> Backend:
    require("triton", "gpu", "The triton backend")
    from .triton.backend import triton_backend

    return triton_backend(tables, device)


BACKENDS: dict[str, Callable[[Tables, Device], Backend]] = {
    "torch": TensorBackend,
    "numba": _numba,
    "triton": _triton,
}


def check_backend(name: Any) -> None:
    if not isinstance(name, str) or name not in ("auto", *BACKENDS):
        raise unknown("backend", name, ("auto", *BACKENDS))


def check_place(name: str, device: Any) -> Device:
    """The device to use, if the named backend can run there. This loads no kernel."""
    check_backend(name)
    place = as_device("cpu" if name == "numba" and device == "auto" else device)
    if name == "numba" and place.type != "cpu":
        raise InputError(f"The numba backend runs on the CPU, not on {place}. Use device 'cpu'.")
    return place


def choose_backend(tables: Tables, name: str, device: Any) -> Backend:
    """The named backend; "auto" is the fused one for the device, if that is installed."""
    place = check_place(name, device)
    if name != "auto":
        return BACKENDS[name](tables, place)
    fused = {"cpu": "numba", "cuda": "triton"}.get(place.type)
    if fused and find_spec(fused):
        try:
            return BACKENDS[fused](tables, place)
        except InputError:  # it is installed but does not import
            pass
    return TensorBackend(tables, place)
