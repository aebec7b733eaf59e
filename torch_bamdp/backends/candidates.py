"""Every candidate of a mixture, solved, and the arithmetic on their weights.

A *cell* is a state with a number of steps left, or with no horizon just a state. A *place* is one
chance of a candidate. Tables have the candidates on their last axis, and may live on a device,
where the weights of beliefs then live too. Whole numbers stay on the host.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from ..model import streams
from ..model.arrays import HOST, Arrays, tensor_of
from ..model.budget import Budget
from ..model.checks import Array
from ..model.mixture_model import MixtureModel
from ..model.urns import Hyperstates
from .devices import slices
from .profile import HOST_NUMBERS
from .torch.layers import best_policy, layers
from .torch.solving import EPSILON, MDPs, rounding

# As in `costs`: a call of NumPy, one number read or written, and one multiply-add of a product.
CALL_COST, NUMBER_COST, PRODUCT_COST = 1500, 0.6, 0.04
_SWEEPS = 40  # that solving one MDP with no horizon costs as much as
_GROUP_CALLS, _ROW_COST = 12, 40
_IN_CACHE = 2**17  # numbers in the rows of one product on the host
_SAME_BELIEF = 2.0**36  # steps in the logarithm of a belief's fingerprint


class Branches(NamedTuple):
    """The outcomes that some actions can have, with those of each action together."""

    row: Array  # the position of its action
    slot: Array
    place: Array
    cell: Array  # that it leads to


class CandidateTables:
    """Their chances and rewards. Values are for rewards in [0, 1]."""

    def __init__(self, model: MixtureModel, root: Hyperstates) -> None:
        self.model, self.count = model, model.candidates
        self.steps = model.horizon and int(root.steps[0])
        self.weights = model.weights(root)[0]
        self.chances, self.place = model.chances, model.place

    def parts(self) -> Iterator[slice]:
        return slices(self.count, HOST_NUMBERS // self.place.size)

    def mdps(self, part: slice, device: torch.device) -> MDPs:
        model = self.model
        moves = tensor_of(self.chances[:, part]).to(device)[tensor_of(self.place).to(device)]
        reward = (moves * tensor_of(model.payoff).to(device)[..., None]).sum(2)
        beside = np.where(model.allowed, 0, -np.inf)[..., None]
        if model.surplus is not None:
            beside = beside + model.surplus[part].transpose(1, 2, 0)
        successor = tensor_of(model.successor.astype(np.int64)).to(device)
        return MDPs(moves, reward + tensor_of(beside).to(device), successor, model.discount)


class SolvedCandidates(CandidateTables):
    """`informed` [cells, M] is at least each one's optimal value. `fixed` is at most the value in
    each of `policy` [cells], which is the best for the root's mean MDP."""

    def __init__(
        self, model: MixtureModel, root: Hyperstates, xp: Arrays, mean: MDPs, budget: Budget
    ) -> None:
        super().__init__(model, root)
        self.xp, self.work, self.width = xp, 0.0, 0.0
        device, cells = tensor_of(xp.empty(0)).device, self.cells(model, root)
        policy = best_policy(mean, self.steps).to(device)
        self.policy, self._action_vectors = HOST.put(policy).ravel(), dict[int, Array]()
        self.informed, self.fixed = xp.empty((2, cells, self.count))
        self.reward = xp.empty((*model.allowed.shape, self.count))
        for part in self.parts():
            mdps = self.mdps(part, device)
            self.reward[..., part] = xp.put(mdps.reward.clamp(min=0))
            pairs = zip(layers(mdps, self.steps), layers(mdps, self.steps, policy), strict=True)
            for rows, (best, own) in zip(slices(cells, model.states), pairs, strict=True):
                budget.check()
                self.informed[rows, part] = xp.put(best.values + best.above)
                self.fixed[rows, part] = xp.put((own.values + own.below).clamp(min=0))
            self.width = max(self.width, float((best.above - best.below).max()))
        budget.spend(self.cost(model, root))

    @staticmethod
    def cells(model: MixtureModel, root: Hyperstates) -> int:
        return model.states * (int(root.steps[0]) + 1 if model.horizon else 1)

    @classmethod
    def size(cls, model: MixtureModel, root: Hyperstates) -> int:
        """In bytes, with the action values that it keeps."""
        rows = 3 * cls.cells(model, root) + model.allowed.size + len(model.prior)
        return 8 * model.candidates * rows

    @staticmethod
    def cost(model: MixtureModel, root: Hyperstates) -> float:
        sweeps = int(root.steps[0]) if model.horizon else _SWEEPS
        numbers = model.candidates * model.successor.size
        return sweeps * (100 * CALL_COST + 12 * NUMBER_COST * numbers)

    @property
    def error(self) -> float:
        """The most that rounding can move a value that is backed up over weights."""
        whole = self.model.effective_horizon
        return (
            4 * rounding(self.model.slots + self.count, EPSILON) * (2 + whole) * whole + self.width
        )

    def cell(self, state: Array, steps: Array) -> Array:
        return state + steps * self.model.states if self.steps else state

    def following(self, cells: Array, action: Array, slot: Array) -> Array:
        """The cells that some outcomes lead to."""
        state = cells % self.model.states
        layer = cells - state - self.model.states if self.steps else 0
        return layer + self.model.successor[state, action, slot]

    def goes_on(self, cells: Array) -> Array:
        is_over = self.model.terminal[cells % self.model.states]
        return ~is_over & ((cells >= self.model.states) | (self.steps is None))

    def branches(self, cells: Array, action: Array) -> Branches:
        state = cells % self.model.states
        row, slot = np.nonzero(self.model.possible[state, action])
        place = self.place[state[row], action[row], slot]
        return Branches(row, slot, place, self.following(cells[row], action[row], slot))

    def take(self, table: Array, rows: Array) -> Array:
        self.work += CALL_COST + NUMBER_COST * self.count * rows.size
        return self.xp.take(table, self.xp.put(rows))

    def joint(self, beliefs: Array, rows: Array, places: Array) -> Array:
        """[n, M] each weight of some beliefs, times that candidate's chance at a place."""
        joint = self.take(beliefs, rows)
        joint *= self.take(self.xp.constant(self.chances), places)
        return joint

    def rewards(self, cells: Array, action: Array) -> Array:
        """[n, M]"""
        pairs = cells % self.model.states * self.model.actions + action
        return self.take(self.reward.reshape(-1, self.count), pairs)

    def mean_rewards(self, cells: Array, beliefs: Array) -> Array:
        """[n, A]"""
        rewards = np.empty((len(cells), self.model.actions))
        for state, own in self.groups(cells % self.model.states):
            rewards[own] = HOST.put(self.products(self.take(beliefs, own), self.reward[state]))
        return rewards

    def backed_up(self, cells: Array, action: Array, ahead: Array) -> Array:
        """[n, M] the value of some actions, from the values [n, K, M] after their outcomes."""
        places = self.place[cells % self.model.states, action]
        chances = self.take(self.xp.constant(self.chances), places)
        ahead = self.xp.einsum("nkm,nkm->nm", chances, ahead)
        return self.rewards(cells, action) + self.model.discount * ahead

    def action_vectors(self, cell: int) -> Array:
        """[A, M] at least each candidate's optimal action values; −1 for a forbidden action."""
        if cell not in self._action_vectors:
            model, kept = self.model, self._action_vectors
            if len(kept) * model.actions > len(self.informed):
                kept.clear()
            cells, actions = np.full(model.actions, cell), np.arange(model.actions)
            following = self.following(cells[:, None], actions[:, None], np.arange(model.slots))
            kept[cell] = self.backed_up(cells, actions, self.take(self.informed, following.clip(0)))
            if self.steps and cell < model.states:
                kept[cell][:] = 0
            kept[cell][self.xp.put(~model.allowed[cell % model.states])] = -1
        return self._action_vectors[cell]

    def groups(self, cells: Array) -> Iterator[tuple[int, Array]]:
        """Each cell that occurs, with its positions, in parts that suit the device."""
        order, size = cells.argsort(kind="stable"), _IN_CACHE if self.xp is HOST else HOST_NUMBERS
        starts = [0, *(np.flatnonzero(np.diff(cells[order])) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(cells)], strict=True):
            for part in slices(stop - start, size // min(self.count, size // 64)):
                self.work += _GROUP_CALLS * CALL_COST + _ROW_COST * (part.stop - part.start)
                yield int(cells[order[start]]), order[start + part.start : start + part.stop]

    def products(self, rows: Array, vectors: Array) -> Array:
        """[n, J] from [n, M] and [J, M]."""
        self.work += len(vectors) * (len(rows) * (1 + PRODUCT_COST * self.count) + self.count / 4)
        return rows @ vectors.T

    def informed_actions(self, cells: Array, rows: Callable[[Array], Array]) -> Array:
        """[n, A] at least the action values of the beliefs that `rows` gives for some positions."""
        values = np.empty((len(cells), self.model.actions))
        for cell, own in self.groups(cells):
            values[own] = HOST.put(self.products(rows(own), self.action_vectors(cell)))
        return values

    def distinct(self, cells: Array, beliefs: Array) -> tuple[Array, Array]:
        """The first of each kind among beliefs that only rounding tells apart, and each one's
        kind. A mistake here can only loosen a bound."""
        marks = np.log(HOST.put(beliefs @ self.xp.constant(self._marks))) * _SAME_BELIEF
        names = streams.derive(marks.round().astype(np.uint64), cells)
        self.work += 10 * CALL_COST + len(cells) * (100 + NUMBER_COST * self.count)
        return np.unique(names, return_index=True, return_inverse=True)[1:]

    def charge(self, budget: Budget) -> None:
        """For the work since the last call."""
        budget.spend(self.work)
        self.work = 0.0

    @cached_property
    def _marks(self) -> Array:
        return 1 + streams.uniform(streams.root_key(0), np.arange(self.count))
