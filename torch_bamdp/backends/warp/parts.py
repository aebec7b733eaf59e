"""Cuts a job into launches that fit the memory, and that are short enough for Ctrl-C to be heard.

The cuts follow the free memory and the clock, so no result may depend on them.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch

from ...errors import NoRoom
from ...model.budget import Budget
from ...model.checks import Array
from ..devices import is_out_of_memory, no_room
from ..profile import LAUNCH_SECONDS, DeviceProfile

_FREE_SHARE = 0.25  # of a card's free memory, for one launch
_CPU_BYTES = 2**25
_MOST_ITEMS = 2**22
_LONGEST_STRIDE = 2**31  # bytes between two items of an array, which Warp holds in 32 bits


@dataclass(frozen=True)
class Parts:
    device: torch.device
    profile: DeviceProfile

    def run(
        self, cuts: int | Array, bytes_each: int, job: Callable[[slice], None], threads: int = 1
    ) -> None:
        """Call `job` on slices of some items, each of which keeps so many threads busy.

        `cuts` is the count of items, or else the places from 0 on at which they may be cut. On a
        card, the first slice just fills it, and the time of each sets the size of the next. A slice
        for which memory runs out is tried again at half the size, so `job` must take all its memory
        before it changes anything.
        """
        places: Any = range(cuts + 1) if isinstance(cuts, int) else cuts
        room = _CPU_BYTES if self.profile.memory is None else _FREE_SHARE * self.profile.memory
        most = min(int(room / bytes_each), _MOST_ITEMS) * (bytes_each < _LONGEST_STRIDE)
        first, size = 0, (least := -(-self.profile.threads // threads) or most)
        while first < len(places) - 1:
            last = max(bisect_right(places, places[first] + min(size, most)) - 1, first + 1)
            part, clock = slice(int(places[first]), int(places[last])), Budget()
            taken = part.stop - part.start
            try:
                job(part)
            except Exception as error:
                is_smallest = last == first + 1
                if not is_out_of_memory(error) or (is_smallest and isinstance(error, NoRoom)):
                    raise
                if is_smallest:
                    raise no_room(taken * bytes_each, self.device) from error
                most = taken // 2
                continue
            first = last
            if first < len(places) - 1 and self.device.type == "cuda":
                torch.cuda.synchronize(self.device)
                size = max(int(taken * LAUNCH_SECONDS / clock.elapsed), least)
