"""MDPs drawn from a flat Dirichlet prior with counts, as tensor operations.

A row is a Dirichlet over its listed states and its flat part. The flat part is broken like a stick
(Sethuraman 1994): each piece goes to a state chosen at random, and takes a Beta(1, U) share of what
is left, where U is the part's whole concentration. The last piece takes all the *remainder*. The
row is then within that remainder of a true draw, which widens every bracket as rounding does.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from ...model import sampling, streams
from ...model.arrays import arrays_on
from ...model.checks import Array
from ...model.flat_model import FlatModel
from ...model.model import Model
from ...model.urns import Hyperstates
from ..interface import SWEEPS_A_POLICY, Request
from .solving import EPSILON, MAX_SWEEPS, rounding, sweeps_needed
from .summary import Valued, control_of, summarise
from .sums import scatter_sum


class Solvable(Protocol):
    """n MDPs that can be swept."""

    @property
    def reward(self) -> Tensor:
        """[S, A or 1, n]; −inf forbids the action."""

    @property
    def discount(self) -> float: ...

    @property
    def backup_error(self) -> Tensor:
        """[n] bounds one backup's error, relative to 2 + the range of the values."""

    def action_values(self, values: Tensor) -> Tensor: ...

    def following(self, policy: Tensor) -> "Solvable":
        """The one-action MDPs of the policies [S, n]."""


@dataclass(frozen=True)
class FlatMDPs:
    """n MDPs of one hyper-state, with R rows: all states and actions, or one action a state."""

    row: Tensor  # [L, 1 or n] of each listed move
    successor: Tensor  # [L]
    chance: Tensor  # [L, n]
    atom: Tensor  # [R, J, n] the place of each piece's next state in the values [S, n]
    piece: Tensor  # [R, J, n]
    reward: Tensor
    discount: float
    backup_error: Tensor

    def action_values(self, values: Tensor) -> Tensor:
        ahead = values.reshape(-1)[self.atom].mul_(self.piece).sum(1)
        if len(self.chance):
            scatter_sum(ahead, 0, self.row, self.chance * values[self.successor])
        return ahead.view(self.reward.shape).mul_(self.discount).add_(self.reward)

    def following(self, policy: Tensor) -> "FlatMDPs":
        states, actions, _ = self.reward.shape
        if actions == 1:
            return self
        state, action = self.row[:, 0] // actions, self.row % actions
        index = policy[:, None, None].expand(-1, 1, *self.atom.shape[1:])
        atom, piece = (
            x.unflatten(0, (states, actions)).gather(1, index)[:, 0]
            for x in (self.atom, self.piece)
        )
        chance, reward = (
            self.chance * (policy[state] == action),
            self.reward.gather(1, policy[:, None]),
        )
        return replace(
            self, row=state[:, None], chance=chance, atom=atom, piece=piece, reward=reward
        )


def draw(model: FlatModel, node: Hyperstates, key: Tensor) -> FlatMDPs:
    """One MDP in float64 for each key [n]."""

    def put(array: Array) -> Tensor:
        return torch.from_numpy(np.array(array)).to(key.device)

    rows, rules, pairs, n = model.rows(node), model.rules, model.allowed.size, len(key)
    listed, flat = len(rows.count), rows.unlisted * model.states
    row = np.repeat(np.arange(pairs), np.diff(rows.start))
    urn = np.concatenate([row, np.arange(pairs), pairs + np.arange(len(rows.odds)).repeat(2)])
    chance = _dirichlets(put(np.concatenate([rows.count, flat, rows.odds.ravel()])), put(urn), key)
    chance, share, odds = chance.split([listed, pairs, rows.odds.size])

    own = sampling.derive(key, streams.counter_of(streams.Stream.PIECES))
    counter = 2 * torch.arange(pairs * model.pieces, device=key.device).view(pairs, -1, 1)
    atom = (sampling.fine_uniforms(own, counter) * model.states).long()
    kept = sampling.fine_uniforms(own, counter + 1).log_().div_(put(flat)[:, None, None])
    left = kept.cumsum(1).exp_().mul_(share[:, None]).roll(1, 1)  # before each piece
    left[:, 0] = share
    piece = left.clone()
    piece[:, :-1] -= left[:, 1:]

    if len(rows.odds):
        reward = odds[::2] * put(rules.bernoulli)[:, None]
    else:
        jumps = np.arange(pairs)[:, None, None] * model.states + atom.cpu().numpy()
        reward = (piece * put(rules.payoff.at(jumps))).sum(1)
        scatter_sum(reward, 0, put(row)[:, None], chance * put(rows.payoff)[:, None])
    reward = (
        reward.view(*model.allowed.shape, n) + put(np.where(model.allowed, 0, -np.inf))[..., None]
    )
    backup_error = left[:, -1].amax(0) + rounding(model.states + model.pieces, EPSILON)
    moves = put(row)[:, None], put(rows.successor), chance
    places = atom.mul_(n).add_(torch.arange(n, device=key.device))
    return FlatMDPs(*moves, places, piece, reward, model.discount, backup_error)


def _dirichlets(concentration: Tensor, urn: Tensor, key: Tensor) -> Tensor:
    """[C, n] draws of all urns at once, from the concentration [C] and the urn of each category."""
    shapes = concentration.clamp(sampling.SMALLEST, sampling.LARGEST) * (concentration > 0)
    size, boost = (
        x[:, 0].double() for x in sampling.gammas(shapes.float()[:, None, None], key[None])
    )
    index, empty = urn[:, None].expand_as(size), size.new_zeros(int(urn.max()) + 1, len(key))
    top = empty.scatter_reduce(0, index, boost, "amax", include_self=False)
    weight = (boost - top[urn]).clamp_(min=sampling.FLOOR[torch.float64]).exp_().mul_(size)
    return weight / scatter_sum(empty, 0, index, weight)[urn]


def bracket(
    mdps: Solvable, steps: int | None, effective_horizon: float, tolerance: float
) -> tuple[Tensor, Tensor]:
    """[S, n] bounds on the optimal values with `steps` left, by the method of `solving`."""
    values, discount = torch.zeros_like(mdps.reward[:, 0]), mdps.discount
    if steps is not None:
        for _ in range(steps):
            values = mdps.action_values(values).amax(1)
        noise = (
            mdps.backup_error * (2 + effective_horizon) * effective_horizon / max(discount, EPSILON)
        )
        return values - noise, values + noise
    for sweep in reversed(range(min(sweeps_needed(discount, tolerance), MAX_SWEEPS))):
        fresh, policy = mdps.action_values(values).max(1)
        low, high = (fresh - values).aminmax(dim=0)
        noise = mdps.backup_error * (2 + 2 * values.abs().amax(0))
        if not sweep or (high - low <= noise.clamp(min=tolerance * (1 - discount))).all():
            break
        chain = mdps.following(policy)
        for _ in range(SWEEPS_A_POLICY):
            fresh = chain.action_values(fresh)[:, 0]
        values = fresh - (fresh.amax(0) + fresh.amin(0)) / 2
    noise = noise / max(discount, EPSILON)  # so that it also covers one more backup
    return values + (low - noise) / (1 - discount), values + (high + noise) / (1 - discount)


def sums_of(
    mdps: Solvable,
    model: Model,
    nodes: Hyperstates,
    mean: tuple[Array | None, Array],
    request: Request,
) -> Tensor:
    """[N, width] the table of `Sums`, from equally many MDPs for each of N nodes.

    The nodes have the same steps left. `mean` is the policy [N, S] to evaluate, if any, and the
    action values [N, A] of the mean MDPs.
    """
    put: Any = arrays_on(mdps.reward.device).put
    shape, (policy, mean_values) = (len(nodes), mdps.reward.shape[2] // len(nodes)), mean
    rule = model.horizon and int(nodes.steps[0]) - 1, model.effective_horizon, request.tolerance
    least, above = bracket(mdps, *rule)
    below, control = torch.zeros_like(above), None
    if policy is not None:
        below = bracket(mdps.following(put(policy.T).repeat_interleave(shape[1], 1)), *rule)[0]
    if request.control:
        potential = put(request.control.potential)[:, None].expand_as(above)
        control = control_of(mdps.action_values(potential), request.control).view(shape)
    state, node = put(nodes.state), put(np.arange(len(nodes)))
    best, fixed = (
        mdps.action_values(values).unflatten(2, shape)[state, :, node].transpose(0, 1)
        for values in (above, below)
    )
    representative = None if nodes.representative is None else put(nodes.representative)
    valued = Valued(
        best, fixed, (above - least)[0].view(shape), control, put(mean_values.T), representative
    )
    return torch.cat(summarise(valued, request, model.effective_horizon)).T
