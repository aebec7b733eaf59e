"""A problem's tables on a device, and the MDPs that beliefs about it stand for."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ...model import sampling
from ...model.arrays import tensor_of
from ...model.belief import NO_URN, Property
from ...model.checks import Array
from ...model.slots import SlotModel
from ...model.urns import Urns
from .solving import MDPs


class DeviceModel:
    """Beliefs are tensors [entries, n] here, with the batch on the last axis."""

    def __init__(
        self,
        model: SlotModel,
        device: torch.device,
        dtype: torch.dtype,
        payoff: Array | None = None,
    ) -> None:
        """`payoff` [S, A, K] takes the place of the rewards that are mapped onto [0, 1]."""
        self._unit = 1.0 if payoff is None else model.scale
        payoff = model.payoff if payoff is None else payoff
        self.model, self.device, self.dtype = model, device, dtype
        self.successor = self.put(model.successor)
        self.chance = self.put(model.chance)[..., None]
        self.payoff = self.put(payoff)[..., None]
        self.possible = self.put(model.possible)[..., None]
        self.bernoulli = self.put(model.bernoulli)[..., None]
        self.barred = self.put(np.where(model.allowed, 0, -np.inf))[..., None]
        in_order = (model.successor == np.arange(model.slots)).all()
        self.pattern = None if in_order else self.successor
        self.paid_by_move = bool(((payoff != payoff[..., :1]) & model.possible).any())
        self._urn = {urns: self.put(urns.urn) for urns in model.urns}

    def put(self, array: Array) -> Tensor:
        tensor = tensor_of(array).contiguous()
        return (tensor.to(self.dtype) if tensor.is_floating_point() else tensor).to(self.device)

    def beliefs(self, belief: Array) -> Tensor:
        """[entries, N] from [N, entries]."""
        return self.put(belief.T)

    def sample_keys(self, key: Array, draws: slice) -> Tensor:
        """[N, n] the streams of the samples `draws` of each key."""
        counter = torch.arange(draws.start, draws.stop, device=self.device)
        return sampling.derive(sampling.as_keys(key, self.device)[:, None], counter)

    def mean(self, belief: Tensor) -> MDPs:
        """The mean MDP of each belief."""

        def chances(urns: Urns) -> Tensor:
            weights = urns.apply(urns.belief.predict, _part(urns, belief))
            return weights / weights.sum(1, keepdim=True)

        return self._assemble(chances, belief.shape[1], self.model.unseen_rewards(belief, None))

    def draw(self, belief: Tensor, key: Tensor) -> MDPs:
        """One MDP for each key [N, n]."""

        def chances(urns: Urns) -> Tensor:
            draw = partial(urns.belief.draw, noise=self.noise(belief, key, urns.first))
            return urns.apply(draw, _part(urns, belief)).flatten(2)

        unseen = self.model.unseen_rewards(belief, self.noise(belief, key))
        return self._assemble(chances, key.numel(), unseen)

    def noise(self, belief: Tensor, key: Tensor, first: int = 0) -> sampling.Noise:
        """For the urns whose entries begin at `first`; by default those of the moves."""
        return sampling.Noise(key, first, len(belief), self.dtype)

    def evidence(self, urns: Urns, belief: Tensor) -> Tensor:
        """[S, A, n] the sum of the parameters of each row's urn; infinite where it has none."""
        urn = self._urn[urns]
        return _part(urns, belief).sum(1)[urn].masked_fill((urn == NO_URN)[..., None], torch.inf)

    def _assemble(self, chances: Callable[[Urns], Tensor], n: int, unseen: Tensor | None) -> MDPs:
        """n MDPs, from the chances [U, K, n] that each belief gives its urns."""
        move_urns, reward_urns = self.model.move_urns, self.model.reward_urns
        moves = self.chance.expand(-1, -1, -1, n)
        if move_urns:
            moves = self._by_row(move_urns, chances(move_urns))
        if reward_urns:
            reward = self._by_row(reward_urns, chances(reward_urns))[:, :, 0] * self.bernoulli
        elif self.paid_by_move:
            reward = (moves * self.payoff).sum(2)
        else:
            reward = self.payoff[:, :, 0].expand(-1, -1, n)
        if unseen is not None:
            reward = reward + self._unit * unseen
        return MDPs(moves, reward + self.barred, self.pattern, self.model.discount)

    def _by_row(self, urns: Urns, chances: Tensor) -> Tensor:
        """[S, A, K, n] the chances of each row's urn. A row with none takes its first slot."""
        if urns.is_by_row and Property.DIRICHLET in urns.belief.properties:
            return chances.unflatten(0, urns.urn.shape)  # a Dirichlet of one category is sure
        sure = torch.zeros_like(chances[:1])
        sure[:, 0] = 1
        return torch.cat([chances, sure])[self._urn[urns]]  # NO_URN picks the last


def _part(urns: Urns, belief: Tensor) -> Tensor:
    """The view [U, K, n] of one belief's parameters."""
    return belief[urns.entries].unflatten(0, urns.category.shape)
