"""A problem's tables on a device, and the MDPs that beliefs about it stand for."""

import numpy as np
import torch
from torch import Tensor

from ..model import sampling
from ..model.checks import Array
from ..model.tables import Tables
from .solver import MDPs


class Placed:
    def __init__(
        self, tables: Tables, device: torch.device, dtype: torch.dtype, payoff: Array | None = None
    ) -> None:
        """`payoff` [S, A, K] takes the place of the rewards that are mapped onto [0, 1]."""
        payoff = tables.payoff if payoff is None else payoff
        self.tables, self.device, self.dtype = tables, device, dtype
        self.successor = self.put(tables.successor)
        self.chance = self.put(tables.chance)[..., None]
        self.payoff = self.put(payoff)[..., None]
        self.possible = self.put(tables.chance > 0)[..., None]
        self.bernoulli = self.put(tables.bernoulli)[..., None]
        self.barred = self.put(np.where(tables.allowed, 0, -np.inf))[..., None]
        in_order = (tables.successor == np.arange(tables.slots)).all()
        self.pattern = None if in_order else self.successor
        self.paid_by_move = bool(((payoff != payoff[..., :1]) * tables.chance).any())

    def put(self, array: Array) -> Tensor:
        tensor = torch.from_numpy(np.ascontiguousarray(array))
        return (tensor.to(self.dtype) if tensor.is_floating_point() else tensor).to(self.device)

    def beliefs(self, belief: Array) -> Tensor:
        """[entries, N] from the host's [N, entries]."""
        return self.put(belief.T)

    def sample_keys(self, key: Array, draws: slice) -> Tensor:
        """[N, n] the streams of the samples `draws` of each key."""
        counter = torch.arange(draws.start, draws.stop, device=self.device)
        return sampling.derive(sampling.as_keys(key, self.device)[:, None], counter)

    def split(self, entries: Tensor) -> tuple[Tensor, Tensor]:
        """Views [S, A, K, n] and [S, A, 2, n] of [entries, n]. A known part has no third axis."""
        tables, n = self.tables, entries.shape[1]
        pairs = tables.count.shape
        return (
            entries[: tables.move_entries].view(*pairs, tables.slots * tables.learns_moves, n),
            entries[tables.move_entries :].view(*pairs, 2 * tables.learns_rewards, n),
        )

    def mean(self, belief: Tensor) -> MDPs:
        """The mean MDP of each belief [entries, N]."""
        moves, odds = (part / part.sum(2, keepdim=True) for part in self.split(belief))
        return self._assemble(moves, odds)

    def draw(self, belief: Tensor, key: Tensor) -> MDPs:
        """One MDP for each key [N, n], from the beliefs [entries, N]."""
        size, boost = (part.flatten(1) for part in sampling.gammas(belief.float()[..., None], key))
        moves, odds = (
            sampling.normalise(sizes, boosts, self.dtype) if sizes.numel() else sizes
            for sizes, boosts in zip(self.split(size), self.split(boost), strict=True)
        )
        return self._assemble(moves, odds)

    def _assemble(self, moves: Tensor, odds: Tensor) -> MDPs:
        tables, n = self.tables, moves.shape[-1]
        if not tables.learns_moves:
            moves = self.chance.expand(-1, -1, -1, n)
        if tables.learns_rewards:
            reward = odds[:, :, 0] * self.bernoulli
        elif self.paid_by_move:
            reward = (moves * self.payoff).sum(2)
        else:
            reward = self.payoff[:, :, 0].expand(-1, -1, n)
        return MDPs(moves, reward + self.barred, self.pattern, tables.discount)
