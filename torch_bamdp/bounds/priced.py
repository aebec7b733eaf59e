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

Its mean is an upper bound on V*. `prices` searches for a good δ, sample by sample. Visits after
the sample path's end are each given the largest term there can be.
"""

import numpy as np
import torch

from ..backends.costs import sample_path_cost
from ..backends.devices import chunks
from ..backends.torch.solving import MDPs, optimal
from ..model import streams
from ..model.belief import NO_URN, Property
from ..model.budget import Budget
from ..model.checks import Array
from ..model.model import Model
from ..model.sampling import precise
from ..model.slots import SlotModel
from ..model.urns import Hyperstates, Urns
from .base import Side
from .exact import values_of
from .known import exact_place
from .one_mean import MeanBound, Sampler
from .prices import SamplePaths, price
from .root import Root

CUT = 2e-3  # a sample path ends where the discount of the next visit falls below this
MAX_VISITS = 256
_LEAST_SAMPLES = 32
STEPS = 100  # of the search for prices
_FIRST_RATE, _LAST_RATE = 0.2, 0.002  # of that search, relative to the range of W
_START_TOLERANCE = 1e-2  # of the prices that it starts from
_FIT_NUMBERS, _FIT_SAMPLES = 2**20, 1024  # the most probabilities, and MDPs, that W is fitted on


class Priced(MeanBound):
    """It caps every root action alike. The proof gives each row its own sample path."""

    name, side = "priced", Side.UPPER
    assumes = Property.EXCHANGEABLE, Property.INDEPENDENT_ROWS

    _relaxation: "Relaxation | None" = None

    @classmethod
    def need(cls, model: Model) -> str | None:
        if model.horizon is not None or not model.discount:
            return "a positive discount and no horizon"
        return super().need(model)

    @classmethod
    def suits(cls, root: Root) -> bool:
        return super().suits(root) and (root.can_draw or root.options.bounds is not None)

    @property
    def cost(self) -> float:
        return sample_path_cost(self.model, visits(self.model), STEPS)

    def next_work(self) -> float:
        return _LEAST_SAMPLES * self.cost + (0 if self._relaxation else self.model.states**3)

    def sampler(self, budget: Budget, key: Array, work: float) -> Sampler:
        relaxation = self._relaxation = self._relaxation or self._fit(key)

        def draw(key: Array, actions: Array, samples: int) -> Array:
            return relaxation.sample(streams.derive(key, np.arange(samples)))[None]

        return Sampler(draw, self.cost, relaxation.cap)

    def _fit(self, key: Array) -> "Relaxation":
        """W is the mean optimal value of each state, over MDPs that serve nothing else."""
        model, root = self.model.slotted, self.model.in_slots(self.root.node)
        on_device = exact_place(model)
        count = int(np.clip(_FIT_NUMBERS // model.successor.size, 1, _FIT_SAMPLES))
        keys = on_device.sample_keys(key, slice(0, count))
        mdps = on_device.draw(on_device.beliefs(root.belief), keys)
        potential = values_of(mdps, None).mean(1).numpy()
        return Relaxation(model, precise(self.root.backend.device), root, potential)


def visits(model: Model) -> int:
    """The length of the longest sample path."""
    return min(model.steps_until(CUT), MAX_VISITS)


class _PathUrns:
    """An urn for each of some sample paths, which learns from its own draws."""

    def __init__(self, urns: Urns, root: Hyperstates, pairs: tuple[Array, ...]) -> None:
        urn = urns.urn[pairs]
        self.urns, self.is_sure = urns, urn == NO_URN
        self.parameters = urns.part(root.belief)[0, urn]

    def chances(self) -> Array:
        chance = self.urns.chances(self.parameters)
        chance[self.is_sure] = np.arange(self.urns.slots) == 0
        return chance

    def learn(self, slot: Array) -> None:
        self.parameters[np.arange(len(slot)), slot] += 1

    def keep(self, paths: Array) -> None:
        self.parameters, self.is_sure = self.parameters[paths], self.is_sure[paths]


class Relaxation:
    """Samples of the bound for one belief and start state, with W = `potential`."""

    def __init__(
        self, model: SlotModel, device: torch.device, root: Hyperstates, potential: Array
    ) -> None:
        from scipy.sparse import csgraph, csr_array

        self.model, self.device, self.root = model, device, root
        start = self.start = int(root.state[0])
        s, a, slot = np.nonzero(model.possible & model.allowed[..., None])
        moves = (s.astype(np.int32), model.successor[s, a, slot].astype(np.int32))
        distance = csgraph.shortest_path(
            csr_array((np.ones(len(s)), moves), shape=(model.states,) * 2), unweighted=True
        )
        nearness = model.discount**distance
        self.pairs = np.nonzero(model.allowed & (nearness[start] > 0)[:, None])
        self.origin, self.successor = self.pairs[0].copy(), model.successor[self.pairs]
        self.first_weight = nearness[start, self.origin]
        self.decay = model.discount * nearness[self.successor, self.origin[:, None]]
        self.base = potential[start]
        self.worth = model.payoff[self.pairs] + model.discount * potential[self.successor]
        self.worth -= potential[self.origin, None]
        self.best_gain = np.where(model.possible[self.pairs], self.worth, -np.inf).max(1)
        self.best_gain += model.bernoulli[self.pairs]
        # No path can earn more than the largest term on every step.
        self.cap = float(self.base + max(self.best_gain.max(), 0) * model.effective_horizon)
        self.rates = (np.ptp(potential) + 1) * np.geomspace(_FIRST_RATE, _LAST_RATE, STEPS)

    def sample(self, key: Array) -> Array:
        """One sample of the bound for each key, at most `cap`."""
        numbers = len(self.origin) * visits(self.model)
        parts = chunks(len(key), numbers, self.device)
        bounds = [price(self._paths(key[part]), self.device) for part in parts]
        return np.minimum(self.base + np.concatenate(bounds), self.cap)

    def _paths(self, key: Array) -> SamplePaths:
        model, pairs = self.model, np.arange(len(self.origin))
        shape = (len(key), len(pairs), visits(model))
        gain, weight, tail = np.zeros(shape), np.zeros(shape), np.zeros(shape[:2])
        slots = np.zeros(shape, np.int32)
        # Every array below has one entry for each sample path that has not been cut yet.
        path = np.arange(tail.size)
        pair, stream = path % len(pairs), streams.derive(key[:, None], pairs).ravel()
        rows, reach = tuple(x[pair] for x in self.pairs), self.first_weight[pair]
        moves = _PathUrns(model.move_urns, self.root, rows) if model.move_urns else None
        rewards = _PathUrns(model.reward_urns, self.root, rows) if model.reward_urns else None
        known, paid = model.chance[self.pairs], model.bernoulli[self.pairs]
        for visit in range(shape[2]):
            chance = moves.chances() if moves else known[pair]
            mean = np.einsum("tk,tk->t", chance, self.worth[pair])
            slot = streams.pick(chance, streams.uniform(stream, 2 * visit))
            if moves:
                moves.learn(slot)
            if rewards:
                odds = rewards.chances()
                mean += odds[:, 0] * paid[pair]
                rewards.learn(streams.pick(odds, streams.uniform(stream, 2 * visit + 1)))
            place = path * shape[2] + visit
            gain.flat[place], weight.flat[place], slots.flat[place] = mean, reach, slot
            reach = reach * self.decay[pair, slot]
            tail.flat[path] = reach * model.effective_horizon
            if not (going := reach >= CUT).all():
                path, pair, stream, reach = (x[going] for x in (path, pair, stream, reach))
                for urns in filter(None, (moves, rewards)):
                    urns.keep(going)
        following = self.successor[pairs[:, None], slots].astype(np.int32)
        return SamplePaths(
            self.origin, gain, following, weight, tail, self.best_gain,
            self._first_prices(gain, slots, weight), self.start, model.discount, self.rates,
        )  # fmt: skip

    def _first_prices(self, gain: Array, slots: Array, weight: Array) -> Array:
        """[n, S] the prices at which no sample path, played to its end, gains anything.

        They are the optimal values of the MDP whose rows are the sample paths' weighted averages.
        """
        model, n = self.model, len(gain)
        share = weight / weight.sum(2, keepdims=True)
        moves = np.broadcast_to(model.chance[..., None], (*model.chance.shape, n)).copy()
        for slot in range(model.slots):
            moves[:, :, slot][self.pairs] = np.einsum("npv,npv->pn", share, slots == slot)
        reward = np.where(model.allowed, 0.0, -np.inf)[..., None].repeat(n, 2)
        reward[self.pairs] = np.einsum("npv,npv->pn", share, gain)
        rows, paid, pattern = map(torch.from_numpy, (moves, reward, model.successor))
        best = optimal(MDPs(rows, paid, pattern, model.discount), _START_TOLERANCE)
        return np.ascontiguousarray((best.values + best.above).numpy().T)
