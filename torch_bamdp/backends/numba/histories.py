"""What one simulation of BAMCP has drawn from the urns, and its next draw.

It is kept as a linked list of records for each urn. A row with an unknown support draws its size on
the first visit.
"""

from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.model import Model
from .compiling import inline
from .lists import NONE, fine_uniform, support_size


class Work(NamedTuple):
    head: Array  # pairs: the newest record of each urn
    visits: Array  # pairs
    ones: Array  # pairs: rewards of 1
    size: Array  # pairs: of the support
    distinct: Array  # pairs: records of states that are not listed
    older: Array  # records: the next in the list
    slot: Array  # records; NONE for a state that its row does not list
    state: Array  # records
    times: Array  # records
    path: Array  # steps: the pair of each


def work_for(model: Model, steps: int) -> Work:
    head, *by_pair = np.zeros((5, model.allowed.size), np.int64)
    return Work._make([head + NONE, *by_pair, *np.zeros((5, steps), np.int64)])


@inline
def unlisted_weight(rules: Any, rows: Any, row: Any, pair: Any, word: Any, work: Any) -> Any:
    """The true weight of a state that a row has not led to, given the size of its support."""
    if not len(rows.kind) or not rules.learns[pair]:
        return rows.unlisted[row]
    if not work.visits[pair]:
        work.size[pair] = support_size(rules, rows, row, fine_uniform(word, 3))
    known = rows.start[row + 1] - rows.start[row] + work.distinct[pair]
    return rules.concentration[pair] * (work.size[pair] - known) / max(rules.states - known, 1)


@inline
def outcome(
    rules: Any, rows: Any, row: Any, pair: Any, unlisted: Any, left: Any, word: Any, work: Any
) -> Any:
    """The slot and the next state that lie a weight of `left` into a row."""
    start, stop, extra = rows.start[row], rows.start[row + 1], rules.concentration[pair] - unlisted
    record = work.head[rules.urn_id[pair]]
    while record != NONE:
        slot = work.slot[record]
        left -= work.times[record] + (extra if slot == NONE else 0.0)
        if left < 0:
            return slot, work.state[record] if slot == NONE else rows.successor[start + slot]
        record = work.older[record]
    for k in range(start, stop):
        left -= rows.counts[k] + extra
        if left < 0 or (k == stop - 1 and not unlisted):
            return k - start, rows.successor[k]
    if not unlisted:  # only rounding has let the weight pass the last record
        return NONE, work.state[work.head[pair]]
    state = np.int64(fine_uniform(word, 1) * rules.states)
    for k in range(start, stop):
        if rows.successor[k] == state:
            return k - start, state
    return NONE, state


@inline
def remember(rules: Any, pair: Any, slot: Any, state: Any, spare: Any, work: Any) -> None:
    """Count an outcome, in the record `spare` if it is new."""
    urn_id = rules.urn_id[pair]
    record = work.head[urn_id]
    while record != NONE and (
        work.slot[record] != slot or (slot == NONE and work.state[record] != state)
    ):
        record = work.older[record]
    if record == NONE:
        record, work.older[spare], work.head[urn_id] = spare, work.head[urn_id], spare
        work.slot[spare], work.state[spare], work.times[spare] = slot, state, 0
        if slot == NONE:
            work.distinct[pair] += 1
    work.times[record] += 1
