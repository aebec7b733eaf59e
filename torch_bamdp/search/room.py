"""How a memory limit is divided among a problem's tables, the threads, a batch and the graph."""

from typing import NamedTuple

from ..backends.interface import is_single
from ..backends.profile import HOST_NUMBERS
from ..errors import InputError
from ..model.model import Model
from .graph import Graph

_BYTES_A_PROBABILITY = 160  # of the tables and of what all threads share
_LANES_SAVED = 8  # by flat tables, which draw one MDP at a time and not a vector of them
_NUMBERS_A_MOVE = 64  # of one thread: two vectors for its MDPs and two for its learners
_BATCH = 16 * HOST_NUMBERS  # bytes of a full batch, and of the copy that it is made from
_SHARE = 1 / 4  # of what is left, at most, for the threads after the first, and again for a batch
_MOST_THREADS = 256
_MIB = 2**20


class Room(NamedTuple):
    rows: int  # it does not depend on how many threads the machine has, so neither does an answer
    threads: int
    batch: int  # bytes
    row: int

    def spare(self, rows: int) -> int:
        """The bytes for other work, while the graph has so many rows and no batch is under way."""
        return self.batch + max(self.rows - rows, 0) * self.row


def room_for(model: Model, limit: int) -> Room:
    """What fits in `limit` bytes."""
    row, shared = Graph.row_bytes(model), _BYTES_A_PROBABILITY * (model.moves + len(model.prior))
    if len(model.prior):
        thread = _NUMBERS_A_MOVE * model.moves * (4 if is_single(model) else 8)
    else:
        shared, thread = shared // _LANES_SAVED, 0
    left = limit - (2 * row + shared + thread)
    if left < 0:
        raise InputError(
            f"This problem needs about {-(-(limit - left) // _MIB):,} MiB to start, and the memory "
            f"limit is {limit / _MIB:,.4g} MiB. Raise `memory`, or give the prior fewer possible "
            "moves."
        )
    helpers = min(int(_SHARE * left) // max(thread, 1), _MOST_THREADS - 1)
    batch = min(int(_SHARE * left), _BATCH)
    return Room(1 + (left - helpers * thread - batch) // row, 1 + helpers, batch, row)
