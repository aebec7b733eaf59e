"""Walks of a fixed policy on Dirichlet urns, as tensor operations. See `interface.Walks`.

An urn that has been drawn from n times, and had the weight w, repeats one of those draws with the
chance n/(w + n), and else draws afresh. So a run keeps only its own history.
"""

import numpy as np
import torch
from torch import Tensor

from ...model import sampling
from ...model.checks import Array
from ...model.model import Model
from ...model.urns import Hyperstates
from ..interface import OWN_CHOICE, Walks
from .sums import scatter_sum

_JUMP = -1  # in place of a slot: the flat part was drawn


class Walker:
    """The rows of some hyper-states on a device, with what each expects of its first draw."""

    def __init__(
        self, model: Model, nodes: Hyperstates, walks: Walks, device: torch.device
    ) -> None:
        self.model, self.nodes, self.walks, self.device = model, nodes, walks, device
        rows, rules, pairs = model.rows(nodes), model.rules, model.allowed.size
        row = np.repeat(np.arange(len(rows.unlisted)), np.diff(rows.start))
        flat, listed = (
            rows.unlisted * model.states,
            np.bincount(row, rows.count, len(rows.unlisted)),
        )
        values = np.broadcast_to(walks.values, (len(nodes), model.states))
        means = (np.tile(rules.mean_payoff, len(nodes)), values.mean(1).repeat(pairs))
        moves = (rows.payoff, values[row // pairs, rows.successor])
        sums = [
            np.bincount(row, rows.count * x, len(flat)) + flat * y
            for x, y in zip(moves, means, strict=True)
        ]
        # Each row's running chances lie between its own number and the next, for one search of all.
        running = np.append(0, (rows.count / listed[row]).cumsum())
        running = row + running[1:] - running[rows.start[row]]
        put = self._put
        self.start, self.running, self.listed, self.total = map(
            put, (rows.start, running, listed, listed + flat)
        )
        # A last entry stands in for the listed move of a row that has none.
        self.successor, self.payoff = (put(np.append(x, 0)) for x in (rows.successor, rows.payoff))
        self.reward, self.ahead, self.odds, self.values = map(put, (*sums, rows.odds, values))
        self.policy = put(np.broadcast_to(walks.policy, values.shape)).long()
        self.urn_id, self.learns, self.bernoulli = map(
            put, (rules.urn_id, rules.learns, rules.bernoulli)
        )

    def walk(self, node: Array, first: Array, draws: slice) -> Array:
        """[len(node), n] returns of the samples `draws`."""
        model, walks, nodes, n = (
            self.model,
            self.walks,
            self.nodes[node],
            draws.stop - draws.start,
        )
        counter = torch.arange(draws.start, draws.stop, device=self.device)
        key = sampling.derive(sampling.as_keys(nodes.key, self.device)[:, None], counter).view(-1)
        own, state, action, left = (
            self._put(x.repeat(n)) for x in (node, nodes.state, first, nodes.steps)
        )
        steps, top = min(walks.steps, int(nodes.steps.max())), float(walks.values.max())
        urn_ids, slots, states, ones = key.new_zeros(4, len(key), steps)
        total, taken = self.total.new_zeros(2, len(key))
        for step in range(steps):
            action = self.policy[own, state].where((action == OWN_CHOICE) | (step > 0), action)
            pair = state * model.actions + action
            row, urn_id = own * model.allowed.size + pair, self.urn_id[pair]
            run, when = (
                (urn_ids[:, :step] == urn_id[:, None]).nonzero().T
            )  # earlier draws of this urn
            visits = torch.bincount(run, minlength=len(key))
            word = sampling.derive(key, (visits << 32) + urn_id)
            lot, jump, pay = (sampling.fine_uniforms(word, k) for k in range(3))

            counted = self.learns[pair[run]]
            past, paid = self._outcome(row[run], pair[run], slots[run, when], states[run, when])
            weight = self.total[row] + visits * self.learns[pair]
            reward = scatter_sum(self.reward[row], 0, run, paid * counted) / weight
            expected = (
                scatter_sum(self.ahead[row], 0, run, self.values[own[run], past] * counted) / weight
            )
            if len(self.odds):
                alpha = scatter_sum(self.odds[row, 0], 0, run, ones[run, when].double())
                reward = alpha / (self.odds[row].sum(1) + visits) * self.bernoulli[pair]
                ones[:, step] = pay < reward

            slot, state = self._fresh(row, lot * weight), (jump * model.states).long()
            if len(run):
                earlier = (
                    (lot * weight - self.total[row])
                    .floor()
                    .clamp(-1, step)
                    .long()
                    .minimum(visits - 1)
                )
                repeats = ((earlier >= 0) & self.learns[pair]).nonzero()[:, 0]
                source = when[(visits.cumsum(0) - visits + earlier)[repeats]]
                slot[repeats], state[repeats] = slots[repeats, source], states[repeats, source]
            state = self._outcome(row, pair, slot, state)[0]
            urn_ids[:, step], slots[:, step], states[:, step] = urn_id, slot, state

            later = model.discount ** (step + 1) * (step + 1 < left).double()
            luck = later * (self.values[own, state] - expected)
            taken += luck.where(taken + later * (top - expected) <= walks.luck, 0)
            total += model.discount**step * reward * (step < left)
        return (total - taken).view(len(node), n).cpu().numpy()

    def _fresh(self, row: Tensor, weight: Tensor) -> Tensor:
        """The slot that lies at a weight into each row."""
        share = (weight / self.listed[row]).nan_to_num(1.0, 1.0)
        place = torch.searchsorted(self.running, row + share, right=True)
        place = place.minimum(self.start[row + 1] - 1).maximum(self.start[row])
        return (place - self.start[row]).where(
            (share < 1) | (self.listed[row] == self.total[row]), _JUMP
        )

    def _outcome(
        self, row: Tensor, pair: Tensor, slot: Tensor, state: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The next state and payoff of each slot. A jump has the `state` that is given."""
        place, is_jump = self.start[row] + slot.clamp(min=0), slot == _JUMP
        paid, jumps = self.payoff[place], is_jump.nonzero()[:, 0]
        if len(jumps):
            moves = (pair * self.model.states + state)[jumps].cpu().numpy()
            paid[jumps] = self._put(self.model.rules.payoff.at(moves))
        return state.where(is_jump, self.successor[place]), paid

    def _put(self, array: Array) -> Tensor:
        return torch.from_numpy(np.array(array)).to(self.device)
