"""How much work a device takes at once. Rounds, chunks and sample counts all follow from this.

It depends only on the kind of device, so a counted budget with a seed repeats there. The figures
for a GPU are reasoned guesses. They set sizes; a time budget measures the real speed as it goes.
"""

import math
from dataclasses import dataclass

import torch

from .devices import free_memory

LAUNCH_SECONDS = 0.1  # for which one launch on a card is meant to run, at most
HOST_NUMBERS = 2**22  # in the beliefs that are held on the host at once: 32 MiB
# An A100's 108 multiprocessors have about 110 times the arithmetic of the CPU that `costs` was
# fitted on. Kernels that wait for memory will get less, so each counts for half of that CPU.
_SPEED_A_PROCESSOR = 0.5
_THREADS_A_PROCESSOR = 1024  # more than its registers hold of any large kernel
_BYTES_A_NUMBER = 128  # of a card's free memory: a batch is copied a few times, and gets a half
_MOST_NUMBERS = 2**25  # a larger batch gains nothing, so memory beyond 4 GiB changes no result
_ROUND_WORK = 4e6  # as in `costs`: a round is a few hundred launches, at about 10 µs each


@dataclass(frozen=True)
class DeviceProfile:
    slowness: float = 1.0  # time for a unit of work, relative to the fused CPU kernels
    numbers: int = HOST_NUMBERS  # in the beliefs that are held on the device at once
    threads: int = 0  # that fill it
    # The fixed cost of a round of the search on the device. A search moves there once the host's
    # bookkeeping for a round costs more.
    round_work: float = math.inf
    memory: int | None = None  # bytes that are free, if the device has its own
    chunk_seconds: float = 0.05  # of sampling, between two looks at the clock

    @property
    def speed(self) -> float:
        """By how much more work than a laptop's it can do in the same time; at least 1."""
        return max(1 / self.slowness, 1)


def profile_of(device: torch.device, slowness: float = 1.0) -> DeviceProfile:
    """For kernels that are `slowness` times slower than fused ones."""
    if device.type != "cuda":
        return DeviceProfile(slowness)
    processors = torch.cuda.get_device_properties(device).multi_processor_count
    free = free_memory(device)
    return DeviceProfile(
        slowness / (_SPEED_A_PROCESSOR * processors),
        min(max(free // _BYTES_A_NUMBER, HOST_NUMBERS), _MOST_NUMBERS),
        _THREADS_A_PROCESSOR * processors,
        _ROUND_WORK,
        free,
        2 * LAUNCH_SECONDS,  # so that the launch of a few long runs is not all that fits
    )
