"""The priced information-relaxation bound (after Brown, Smith and Sun 2010).

A sample reveals the next states x_1, x_2, … of every pair (s, a). For any W, a policy that cannot
see them is worth W(s₀) + E Σ γ^t [m_k − W(s)], where m_k is the posterior mean of R + γW(s′) before
visit k. Adding the telescoping sum of any prices δ changes no path's total, and visit k comes with a
discount of at most w_k, found from shortest paths. Letting each pair choose its own number of visits
then gives, for every sample,

    W(s₀) + δ(s₀) + Σ over (s, a) of  max over n ≥ 0 of  Σ_{k ≤ n} w_k [m_k − W(s) + γδ(x_k) − δ(s)].

Its mean is an upper bound on V*. The backends search for a good δ, sample by sample. Visits after
the tape's end are each given the largest term there can be.
"""

import math

import numpy as np

from ..model import streams
from ..model.checks import Array
from ..model.tables import Tables
from .kernels.base import Backend, Tapes

CUT = 2e-3  # a tape ends where the discount of the next visit falls below this
MAX_VISITS = 256
STEPS = 120


class Relaxation:
    """Samples of the bound for one belief and start state."""

    def __init__(self, backend: Backend, belief: Array, start: int) -> None:
        from scipy.sparse import csgraph, csr_array

        tables = self.tables = backend.tables
        self.backend, self.start = backend, start
        s, a, slot = np.nonzero((tables.chance > 0) & tables.allowed[..., None])
        moves = (s.astype(np.int32), tables.successor[s, a, slot].astype(np.int32))
        distance = csgraph.shortest_path(
            csr_array((np.ones(len(s)), moves), shape=(tables.states,) * 2), unweighted=True
        )
        nearness = tables.discount**distance
        self.pairs = np.nonzero(tables.allowed & (nearness[start] > 0)[:, None])
        self.origin, self.successor = self.pairs[0].copy(), tables.successor[self.pairs]
        self.first_weight = nearness[start, self.origin]
        self.decay = tables.discount * nearness[self.successor, self.origin[:, None]]
        moves_part, rewards_part = (part[0][self.pairs] for part in tables.split(belief[None]))
        self.counts = moves_part if tables.learns_moves else tables.chance[self.pairs]
        self.odds = rewards_part

    @staticmethod
    def visits(tables: Tables) -> int:
        return min(math.ceil(math.log(CUT) / math.log(tables.discount)), MAX_VISITS)

    @staticmethod
    def cost(tables: Tables) -> float:
        """Work for one sample, as in `bounds.costs`."""
        return tables.count.size * Relaxation.visits(tables) * (60 + 12 * tables.slots + STEPS)

    def sample(self, potential: Array, key: Array) -> tuple[Array, float]:
        """One sample of the bound for each key, with W = `potential`; and a cap on all samples."""
        tapes = self._tapes(potential, key)
        base = potential[self.start]
        # No path can earn more than the largest term on every step.
        cap = base + max(tapes.best_gain.max(), 0) * self.tables.ceiling
        return np.minimum(base + self.backend.price(tapes), cap), float(cap)

    def _tapes(self, potential: Array, key: Array) -> Tapes:
        tables, pairs = self.tables, np.arange(len(self.origin))
        worth = tables.payoff[self.pairs] + tables.discount * potential[self.successor]
        worth -= potential[self.origin, None]
        paid = tables.bernoulli[self.pairs]
        shape = (len(key), len(pairs), self.visits(tables))
        gain, weight, following = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.uint16)
        tail = np.zeros(shape[:2])
        # Every array below has one entry for each tape that has not been cut yet.
        tape = np.arange(tail.size)
        pair, stream = tape % len(pairs), streams.derive(key[:, None], pairs).ravel()
        counts, odds, reach = self.counts[pair], self.odds[pair], self.first_weight[pair]
        for visit in range(shape[2]):
            each, running = np.arange(len(tape)), counts.cumsum(1)
            mean = np.einsum("tk,tk->t", counts, worth[pair]) / running[:, -1]
            draw = streams.uniform(stream, 2 * visit) * running[:, -1]
            slot = (running > draw[:, None]).argmax(1)
            counts[each, slot] += tables.learns_moves
            if tables.learns_rewards:
                chance = odds[:, 0] / odds.sum(1)
                mean += chance * paid[pair]
                odds[each, (streams.uniform(stream, 2 * visit + 1) >= chance).astype(int)] += 1
            place = tape * shape[2] + visit
            gain.flat[place], weight.flat[place] = mean, reach
            following.flat[place] = self.successor[pair, slot]
            reach = reach * self.decay[pair, slot]
            tail.flat[tape] = reach * tables.ceiling
            going = reach >= CUT
            if not going.all():
                tape, pair, stream = tape[going], pair[going], stream[going]
                counts, odds, reach = counts[going], odds[going], reach[going]
        best_gain = np.where(self.counts > 0, worth, -np.inf).max(1) + paid
        size = 0.1 * (np.ptp(potential) + 1)
        rates = size * np.geomspace(1, 0.01, STEPS)
        return Tapes(
            self.origin, gain, following, weight, tail, best_gain,
            tables.states, self.start, tables.discount, rates,
        )  # fmt: skip
