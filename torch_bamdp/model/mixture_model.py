"""The model of a problem whose belief is a `Mixture`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from torch import Tensor

from .arrays import tensor_of
from .belief import Categories
from .checks import Array
from .keeping import once
from .mixture import Mixture, few_left
from .observations import Observations
from .rows import Rows
from .sampling import Noise
from .slots import SlotModel
from .streams import fingerprint
from .urns import Hyperstates, Urns

_PRODUCT_COST, _WEIGHT_COST = 0.15, 8  # as in `backends.costs`: a multiply-add, and one weight


@dataclass(frozen=True, eq=False)
class MixtureModel(SlotModel):
    """If the candidates have rewards of their own, `payoff` is the least that any of them expects
    of a row, and each adds its `surplus`. That is never seen, so it teaches nothing."""

    move_urns: Urns
    surplus: Array | None  # [M, S, A] in the units of `payoff`

    @property
    def mixture(self) -> Mixture:
        assert isinstance(self.move_urns.belief, Mixture)
        return self.move_urns.belief

    @property
    def candidates(self) -> int:
        return len(self.mixture.log_weights)

    @property
    def numbers(self) -> int:
        return super().numbers + self.candidates + self.mixture.chances[0].size

    @property
    def belief_cost(self) -> float:
        return self.candidates * (_WEIGHT_COST + 2 * _PRODUCT_COST * self.draws)

    @property
    def has_known_rewards(self) -> bool:
        return self.surplus is None

    @cached_property
    def best_payoff(self) -> Array:
        return self.payoff if self.surplus is None else self.payoff + self.surplus.max(0)[..., None]

    @cached_property
    def chances(self) -> Array:
        """[places, M] each candidate's chance of each entry of the urns, and then 1 and 0."""
        own, category = self.mixture.chances.transpose(1, 2, 0), self.move_urns.category
        own = own[np.arange(len(own))[:, None], category] * (category >= 0)[..., None]
        return np.vstack(
            [own.reshape(-1, self.candidates), np.outer([1, 0], [1] * self.candidates)]
        )

    @cached_property
    def place(self) -> Array:
        """[S, A, K] of each slot's chance. A row with nothing to learn takes its first for sure."""
        urns = self.move_urns
        return np.where(
            urns.entry >= 0, urns.entry, urns.category.size + (np.arange(self.slots) > 0)
        )

    def weights(self, nodes: Hyperstates) -> Array:
        """[N, M] of the candidates, where the nodes are."""
        return once(nodes, _weights, self)

    def picks(self, belief: Tensor, noise: Noise) -> Tensor:
        """[N · n] the candidates that the beliefs [entries, N] draw."""
        return self.mixture.pick(self.parameters(belief), noise).ravel()

    def unseen_rewards(self, belief: Tensor, noise: Noise | None) -> Tensor | None:
        if self.surplus is None:
            return None
        if noise:
            which = self.picks(belief, noise)
            return tensor_of(self.surplus)[which.cpu()].permute(1, 2, 0).to(belief)
        weights = self.mixture.posterior(self.parameters(belief))
        mean = weights @ tensor_of(self.surplus).flatten(1).to(weights)
        return mean.T.unflatten(0, self.allowed.shape).to(belief)

    def predict(self, nodes: Hyperstates) -> tuple[Array, Array]:
        if self.reward_urns:
            return super().predict(nodes)
        xp = nodes.arrays
        every = self.weights(nodes) @ xp.constant(self.chances).T
        chance = every[xp.arange(len(nodes))[:, None, None], xp.look_up(self.place, nodes.state)]
        reward = xp.row_dot(chance, xp.look_up(self.payoff, nodes.state))
        return chance, reward if self.surplus is None else reward + self._mean_surplus(nodes)

    def outcomes_of(self, nodes: Hyperstates, action: Array) -> tuple[Array, Array]:
        paid, following = super().outcomes_of(nodes, action)
        if self.surplus is not None:
            paid = paid + self._mean_surplus(nodes)[nodes.arrays.arange(len(nodes)), action, None]
        return paid, following

    def _mean_surplus(self, nodes: Hyperstates) -> Array:
        """[N, A]"""
        xp = nodes.arrays
        return xp.einsum("nm,nam->na", self.weights(nodes), xp.look_up(self._by_state, nodes.state))

    @cached_property
    def _by_state(self) -> Array:
        assert self.surplus is not None
        return self.surplus.transpose(1, 2, 0).copy()

    def _rows(self, nodes: Hyperstates) -> Rows:
        rows = super()._rows(nodes)
        if self.surplus is None:
            return rows
        mean = np.tensordot(self.weights(nodes), self.surplus, 1).ravel()
        return replace(rows, payoff=rows.payoff + mean.repeat(np.diff(rows.start)))

    def row_hashes(self, root: Hyperstates) -> Array:
        hashes = super().row_hashes(root)
        if self.surplus is None:
            return hashes
        return hashes + fingerprint(self._by_state, -1 - np.arange(self.candidates)).sum(2)

    def observe(
        self, counts: Array, rows: Array, seen: Observations, drawn: Categories
    ) -> tuple[Array, Array]:
        """It raises, and leaves the counts as they were, if no candidate is left for some row."""
        counts, branch = super().observe(counts.copy(), rows, seen, drawn)
        if self.is_exact:
            self.mixture.log_weights_after(self.parameters(tensor_of(counts[np.unique(rows)]).T))
        return counts, branch

    def caution(self, counts: Array) -> str | None:
        if not self.is_exact:
            return None
        return few_left(self.mixture.posterior(self.parameters(tensor_of(counts).T))[0].numpy())

    def parameters(self, belief: Tensor) -> Tensor:
        """[U, K, N] the mixture's parameters, from all parameters or counts [entries, N]."""
        urns = self.move_urns
        return urns.unpacked(belief[urns.entries].unflatten(0, urns.category.shape))


def _weights(nodes: Hyperstates, model: MixtureModel) -> Array:
    return nodes.arrays.put(model.mixture.posterior(model.parameters(tensor_of(nodes.belief).T)))
