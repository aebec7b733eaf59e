"""The priced information-relaxation bound (after Brown, Smith and Sun 2010).

A sample reveals the next states x_1, x_2, … of every pair (s, a). For any W, a policy that cannot
see them is worth W(s₀) + E Σ γ^t [m_k − W(s)], where m_k is the posterior mean of R + γW(s') before
visit k. Adding the telescoping sum of any prices δ changes no path's total.

Let visit k come at time t_k. With d the length of a shortest path, put w_1 = γ^d(s₀, s) and
w_(k+1) = w_k γ^(1 + d(x_k, s)). Then γ^t_k / w_k starts at 1 or below and never increases, since a
path needs at least 1 + d(x_k, s) steps to come back. Summing by parts, a pair's terms therefore add
up to at most their best partial sum under the weights w, whatever their signs. For every sample,
the total is at most

    W(s₀) + δ(s₀) + Σ_(s, a)  max_(n ≥ 0)  Σ_(k ≤ n)  w_k [m_k − W(s) + γδ(x_k) − δ(s)].

Its mean is an upper bound on V*. The backends search for a good δ, sample by sample. Visits after
the tape's end are each given the largest term there can be.
"""

import math

import numpy as np
import torch

from ..model import streams
from ..model.checks import Array
from ..model.tables import Tables
from .kernels.base import Backend, Tapes
from .solver import MDPs, optimal

CUT = 2e-3  # a tape ends where the discount of the next visit falls below this
MAX_VISITS = 256
STEPS = 100


class Relaxation:
    """Samples of the bound for one belief and start state, with W = `potential`."""

    def __init__(self, backend: Backend, belief: Array, start: int, potential: Array) -> None:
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
        self.base = potential[start]
        self.worth = tables.payoff[self.pairs] + tables.discount * potential[self.successor]
        self.worth -= potential[self.origin, None]
        self.best_gain = np.where(self.counts > 0, self.worth, -np.inf).max(1)
        self.best_gain += tables.bernoulli[self.pairs]
        # No path can earn more than the largest term on every step.
        self.cap = float(self.base + max(self.best_gain.max(), 0) * tables.ceiling)
        self.rates = 0.2 * (np.ptp(potential) + 1) * np.geomspace(1, 0.01, STEPS)

    @staticmethod
    def visits(tables: Tables) -> int:
        return min(math.ceil(math.log(CUT) / math.log(tables.discount)), MAX_VISITS)

    @staticmethod
    def cost(tables: Tables) -> float:
        """Work for one sample, as in `bounds.costs`."""
        return tables.count.size * Relaxation.visits(tables) * (60 + 12 * tables.slots + STEPS)

    def sample(self, key: Array) -> Array:
        """One sample of the bound for each key, at most `cap`."""
        return np.minimum(self.base + self.backend.price(self._tapes(key)), self.cap)

    def _tapes(self, key: Array) -> Tapes:
        tables, pairs = self.tables, np.arange(len(self.origin))
        worth, paid = self.worth, tables.bernoulli[self.pairs]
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
        return Tapes(
            self.origin, gain, following, weight, tail, self.best_gain,
            self._first_prices(gain, following, weight), self.start, tables.discount, self.rates,
        )  # fmt: skip

    def _first_prices(self, gain: Array, following: Array, weight: Array) -> Array:
        """[n, S] the prices at which no tape, played to its end, gains anything.

        They are the optimal values of the MDP whose rows are the tapes' weighted averages.
        """
        tables, n = self.tables, len(gain)
        share = weight / weight.sum(2, keepdims=True)
        moves = np.broadcast_to(tables.chance[..., None], (*tables.chance.shape, n)).copy()
        for slot in range(tables.slots):
            there = (following == self.successor[:, slot, None]) * (self.counts[:, slot, None] > 0)
            moves[:, :, slot][self.pairs] = np.einsum("npv,npv->pn", share, there)
        reward = np.where(tables.allowed, 0.0, -np.inf)[..., None].repeat(n, 2)
        reward[self.pairs] = np.einsum("npv,npv->pn", share, gain)
        rows, paid, pattern = map(torch.from_numpy, (moves, reward, tables.successor))
        best = optimal(MDPs(rows, paid, pattern, tables.discount), 1e-2)
        return np.ascontiguousarray((best.values + best.above).numpy().T)
