"""Draws a pool of MDPs and solves them, and searches each of its sample paths."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ...model import streams
from ...model.checks import Array
from ...model.slots import SlotModel
from ...model.urns import Hyperstates
from ..costs import node_cost, pool_cost
from ..interface import Prices, Pricing
from ..pools import LEAST_CHANCE, Paths, Pool, Shape, allow_for_rounding, informed, padded, paths_of
from ..threads import share
from .charges import action_values
from .compiling import kernel
from .draws import derive
from .evaluation import draw_mdps, read_belief
from .layout import vectors
from .shortest_path import least_charges, work_for
from .solving import solve
from .vectors import LANES, convert, lanes, larger, load, store

# In one thread, it fills a pool's chances from a key; with no horizon, its values, slack and lift.
Filler = Callable[[int, np.uint64, Pool], None]


@kernel
def fill(packed: Any, belief: Any, key: Any, job: Any, work: Any, pool: Any) -> None:
    (floor, rule), blocks = job, len(pool.slack) // LANES
    read_belief(packed, belief, work)
    for block in range(blocks):
        keys = derive(convert(key, np.uint64), convert(lanes(), np.int64) + block * LANES)
        draw_mdps(packed, len(belief), keys, floor, work)
        for place in range(len(pool.chances)):
            store(
                pool.chances, place * blocks + block, convert(load(work.moves, place), np.float32)
            )
        if not packed.finite:
            values = work.above
            low, high = solve(packed, work.moves, work.reward, packed.allowed, values, rule, work)
            store(pool.slack, block, convert(high - low, np.float32))
            store(pool.lift, block, convert(high, np.float32))
            for state in range(packed.states):
                store(pool.values, state * blocks + block, convert(load(values, state), np.float32))


@kernel
def induct(paths: Any, pool: Any, spare: Any) -> None:
    """Backward induction, from a last layer of zeros."""
    blocks, states, actions = len(spare), paths.states, paths.actions
    for layer in range(len(pool.values) - states, 0, -states):
        for state in range(states):
            row, is_first = (layer - states + state) * blocks, True
            for pair in range(state * actions, (state + 1) * actions):
                if paths.allowed[np.uint64(pair)] and is_first:
                    action_values(paths, pool, pair, layer, pool.values, row)
                    is_first = False
                elif paths.allowed[np.uint64(pair)]:
                    action_values(paths, pool, pair, layer, spare, 0)
                    for block in range(blocks):
                        best = larger(load(spare, block), load(pool.values, row + block))
                        store(pool.values, row + block, best)


def empty_pool(shape: Shape, size: int) -> Pool:
    members = padded(size)
    tables = (vectors(rows, np.float32, members) for rows in shape.rows)
    return Pool._make([*tables, *vectors(2, np.float32, members)])


def complete(model: SlotModel, paths: Paths, pool: Pool) -> None:
    """Add what follows from what a `Filler` has written."""
    np.log(np.maximum(pool.chances[: len(pool.logs)], LEAST_CHANCE), out=pool.logs)
    if paths.layered:
        induct(paths, pool, vectors(len(pool.slack) // LANES, np.float32))
    allow_for_rounding(model, pool)


def price(
    model: SlotModel, root: Hyperstates, keys: Array, job: Pricing, filler: Filler, threads: float
) -> Prices:
    """See `Backend.price`. Each thread has a pool of its own."""
    paths, shape = paths_of(model, int(root.state[0]), job), Shape.of(model, int(root.steps[0]))
    charges = np.empty((len(keys), job.paths, job.searches))
    nodes = np.empty(charges.shape[:2])
    values, covariances = np.empty((len(keys), job.size)), np.empty((len(keys), shape.drawn))
    scratch: dict[int, Any] = defaultdict(lambda: (empty_pool(shape, job.size), work_for(paths)))

    def run(thread: int, begin: int, end: int) -> None:
        for k in range(begin, end):
            pool, work = scratch[thread]
            filler(thread, keys[k], pool)
            complete(model, paths, pool)
            values[k], covariances[k] = informed(pool, paths.state, job)
            own = streams.named(keys[k : k + 1], streams.Stream.SAMPLE_PATHS)
            for j, key in enumerate(streams.derive(own, np.arange(job.paths))):
                nodes[k, j] = least_charges(paths, pool, j % job.size, key, work, charges[k, j])

    room = job.memory // (shape.pool_bytes(job.size) + shape.search_bytes(job))
    cost = pool_cost(model, job) + job.paths * job.room * node_cost(model, job)
    share(len(keys), cost, run, min(threads, room))
    return Prices(charges, nodes, values, covariances)
