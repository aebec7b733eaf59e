"""How the priced bound spends its work: on more pools, on larger ones, and on longer searches."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.costs import node_cost, pool_cost
from ..backends.interface import VECTOR, Prices, Pricing
from ..backends.pools import Shape
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from ..model.memory import lack_of_memory
from .root import Root

# With so much work and so many pools, their noise and the searches' bias fall about equally fast.
_USUAL_WORK, _USUAL_POOLS = 2e10, 200
_LEAST_POOLS, _USEFUL_NODES = 48, 256  # with less, the bound is not worth choosing
_LEAST_NODES, _MOST_SIZE, _MOST_EDGES = 16, 2**16, 2**30
_SIZE = 2  # times the square root of the nodes: the members that a search which is cut short needs
_SOLVING_SHARE = 0.4  # of a pool's work, at most
_SPARE_NODES = 8  # times those that the pilot's searches have needed on average
_PILOT_SHARE = 1 / 24  # of the pools
SHORT, _LEVEL_GAIN = 1 / 16, 4  # the nodes of a short search, if that makes a pool so much cheaper
_GROWTH = 1.2  # of the nodes, between two sizes that are tried
_POOLS_AT_ONCE = 4  # that the memory is planned for; with more threads, some may have to wait


class Level(NamedTuple):
    job: Pricing
    cost: float  # of one pool


class Sizing:
    def __init__(self, root: Root, job: Pricing) -> None:
        self.root, self.model, self.backend = root, root.model.slotted, root.backend
        self.shape = Shape.of(self.model, root.steps)
        self.least = replace(job, size=root.options.samples or VECTOR, paths=1, nodes=_LEAST_NODES)

    @property
    def lack(self) -> str | None:
        needed = self.shape.pool_bytes(self.least.size) + self.shape.search_bytes(self.least)
        return lack_of_memory(needed, self.root.spare_memory)

    @property
    def least_work(self) -> float:
        if self.lack:
            return math.inf
        return _LEAST_POOLS * self._cost(self.least, _USEFUL_NODES)

    def tuned(self, first: Array, budget: Budget, key: Array) -> tuple[list[Level], Prices]:
        """The levels for a budget, with the long searches first, and the pilot that sized them.

        What the pilot's searches leave unused goes half to larger pools and half to more of them.
        Where a pool then costs more than a search, it serves several.
        """
        pools, job = self._pools(budget), replace(self.least, first=first)
        job = self._longest(replace(job, memory=self.root.spare_memory), budget.left / pools)
        steps = min(job.steps, 2 * job.nodes)  # no search goes deeper
        job = replace(job, steps=steps, short=int(SHORT * job.nodes))
        keys = streams.derive(key, np.arange(max(int(_PILOT_SHARE * pools), 2)))
        pilot = self.backend.price(self.root.node, keys, job)
        used = float(pilot.nodes.mean())
        budget.spend(len(keys) * self._cost(job, used))
        spare = max(budget.left / self._pools(budget) / self._cost(job, used), 1)
        nodes = int(min(job.nodes, max(_SPARE_NODES * used, _USEFUL_NODES)))
        job = replace(job, size=self._whole(job.size * math.sqrt(spare)), nodes=nodes)
        short = int(SHORT * nodes)
        if _LEVEL_GAIN * self._cost(job, min(short, used)) > self._cost(job, used):
            return [self._level(replace(job, short=0), used)], pilot
        # What a long search adds varies far less than its total, so half as many pools will do.
        job = self._longest(replace(job, short=short), 2 * self._cost(job, nodes))
        used *= job.nodes / nodes
        return [self._level(job, used), self._level(replace(job, nodes=0), short)], pilot

    def _level(self, job: Pricing, nodes: float) -> Level:
        paths = pool_cost(self.model, job) / (nodes * node_cost(self.model, job))
        job = replace(job, paths=int(np.clip(paths, 1, job.size)))
        return Level(job, self._cost(job, nodes))

    def _pools(self, budget: Budget) -> float:
        work = budget.left / self.backend.profile.slowness
        pools = _USUAL_POOLS * (work / _USUAL_WORK) ** (1 / 3)
        return max(pools, _LEAST_POOLS, self.backend.searches_at_once)

    def _longest(self, job: Pricing, work: float) -> Pricing:
        """The longest search, with a pool to match, that so much work and the memory allow."""
        most_nodes = min(_MOST_EDGES / self.model.actions, self.backend.most_nodes)
        size = _SOLVING_SHARE * work * job.size / self._cost(job, 0)
        while True:
            nodes = int(_GROWTH * job.nodes)
            more = replace(job, nodes=nodes, size=self._whole(min(_SIZE * math.sqrt(nodes), size)))
            is_roomy = self.shape.search_bytes(more) <= self._room
            if nodes > most_nodes or self._cost(more, nodes) > work or not is_roomy:
                return job
            job = more

    def _whole(self, size: float) -> int:
        """The nearest size in whole vectors that fits the memory, unless the user has set one."""
        if self.root.options.samples:
            return self.root.options.samples
        most = min(self._room / self.shape.pool_bytes(VECTOR), _MOST_SIZE / VECTOR)
        return VECTOR * max(min(round(size / VECTOR), int(most)), 1)

    @property
    def _room(self) -> float:
        """Bytes for one pool, and again for its search."""
        return self.root.spare_memory / (2 * _POOLS_AT_ONCE)

    def _cost(self, job: Pricing, nodes: float) -> float:
        searches = job.paths * nodes * node_cost(self.model, job)
        return (pool_cost(self.model, job) + searches) * self.backend.profile.slowness
