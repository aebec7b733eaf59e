"""A problem in the compact form that every solver and search works on.

S states, A actions, and K slots a row, enough for the row with the most possible outcomes.
Forbidden and terminal rows become self-loops, so nothing written on them can move a bound. Rewards
are mapped onto [0, 1], so float32 kernels see the same numbers whatever the user's units.

An outcome is a slot, paired with a reward of 1 or 0 if rewards have urns of their own. A branch is
an action with one of its outcomes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .belief import NO_URN, Colours, Property
from .checks import Array
from .observations import Observations
from .streams import Stream, derive, named
from .urns import Hyperstates, Urns

ENDLESS = 2**40  # the steps left in a problem with no horizon
NO_BRANCH = -1


@dataclass(frozen=True, eq=False)
class Tables:
    successor: Array  # [S, A, K] next state of each slot
    colour: Array  # [S, A, K] the problem's own number for each slot's outcome; −1 for none
    count: Array  # [S, A] slots in use
    chance: Array  # [S, A, K] mean probability under the prior
    payoff: Array  # [S, A, K] known reward in [0, 1]
    reward: Array  # [S, A, K] the same in the user's units, where no large reward hides a small one
    allowed: Array  # [S, A] bool
    terminal: Array  # [S] bool
    move_urns: Urns | None  # None if the moves are known
    reward_urns: Urns | None  # None unless rewards of 1 or 0 are drawn apart from the moves
    prior: Array  # [entries]
    discount: float
    horizon: int | None
    shift: float  # a user's reward is shift + scale × ours
    scale: float

    @property
    def states(self) -> int:
        return self.successor.shape[0]

    @property
    def actions(self) -> int:
        return self.successor.shape[1]

    @property
    def slots(self) -> int:
        return self.successor.shape[2]

    @property
    def pays(self) -> int:
        """The outcomes of one slot."""
        return 2 if self.reward_urns else 1

    @property
    def outcomes(self) -> int:
        return self.slots * self.pays

    @property
    def branches(self) -> int:
        return self.actions * self.outcomes

    @property
    def urns(self) -> list[Urns]:
        return [urns for urns in (self.move_urns, self.reward_urns) if urns]

    def has(self, wanted: Property) -> bool:
        """Whether every belief of the problem has this property."""
        return all(wanted in urns.belief.properties for urns in self.urns)

    @cached_property
    def bernoulli(self) -> Array:
        """[S, A] bool: the reward is 1 or 0, drawn from an urn of its own."""
        urns = self.reward_urns
        return urns.urn != NO_URN if urns else np.zeros_like(self.allowed)

    @cached_property
    def possible(self) -> Array:
        """[S, A, K] bool: the slots in use."""
        return np.arange(self.slots) < self.count[..., None]

    @cached_property
    def moves(self) -> int:
        """How many possible moves one sweep of value iteration visits."""
        return int(self.count.sum())

    @cached_property
    def draws(self) -> int:
        """How many unknown probabilities one MDP has."""
        return sum(int((urns.colour[urns.in_use] >= 0).sum()) for urns in self.urns)

    @property
    def is_known(self) -> bool:
        return not self.urns

    @property
    def is_bandit(self) -> bool:
        """Whether the problem is one state with an independent Beta for each action."""
        needed = (Property.DIRICHLET, Property.INDEPENDENT_ROWS)
        return self.states == 1 and bool(self.reward_urns) and all(map(self.has, needed))

    @property
    def steps(self) -> int:
        return self.horizon or ENDLESS

    @cached_property
    def ceiling(self) -> float:
        """The largest value there can be, and so the effective horizon."""
        return float(self.annuity(self.steps))

    def annuity(self, steps: Any) -> Any:
        """The value of a reward of 1 on each of `steps` steps."""
        if self.horizon is None:
            return steps * 0.0 + 1 / (1 - self.discount)
        steps = np.maximum(steps, 0.0)
        if self.discount in (0, 1):
            return steps if self.discount else np.minimum(steps, 1)
        return -np.expm1(steps * math.log(self.discount)) / (1 - self.discount)

    def steps_until(self, weight: float) -> int:
        """The steps after which the discount has fallen to `weight`, or the problem has ended."""
        if self.discount in (0, 1):
            return self.steps if self.discount else 1
        return min(self.steps, math.ceil(math.log(weight, self.discount)))

    def to_user(self, value: Any, steps: int) -> Any:
        """A value over `steps` steps in the user's units."""
        return self.scale * value + self.shift * float(self.annuity(steps))

    @cached_property
    def next_state(self) -> Array:
        """[S, branches] where each branch leads."""
        return self.successor.repeat(self.pays, axis=2).reshape(self.states, -1)

    @cached_property
    def resting(self) -> Array:
        """[S] what a terminal state pays on every step: the user's 0. Other states have 0 here."""
        return self.payoff.max((1, 2)) * self.terminal

    @cached_property
    def updates(self) -> Array:
        """[len(urns), S · branches] the entry that a branch adds 1 to in each belief, or −1."""
        shape = (*self.successor.shape, self.pays)
        entries = [self.move_urns.entry[..., None]] if self.move_urns else []
        entries += [self.reward_urns.entry[:, :, None]] if self.reward_urns else []
        table = np.array([np.broadcast_to(entry, shape) for entry in entries], np.int32)
        return table.reshape(len(entries), math.prod(shape))

    @cached_property
    def tape(self) -> Array:
        """[S · A] a number that rows share if they share an urn: that of the first of them."""
        pair = np.arange(self.count.size)
        if not self.move_urns:
            return pair
        urn = self.move_urns.urn.ravel()
        _, first, which = np.unique(urn, return_index=True, return_inverse=True)
        return np.where(urn == NO_URN, pair, first[which])

    def at(self, state: int, key: Array) -> Hyperstates:
        """The prior in `state`, once for each key."""
        n = len(key)
        counts = np.zeros((n, len(self.prior)))
        return Hyperstates(self.prior, counts, np.full(n, state), np.full(n, self.steps), key)

    def predict(self, nodes: Hyperstates) -> tuple[Array, Array]:
        """Outcome probabilities [N, A, outcomes] and expected rewards [N, A] in each state."""
        state = nodes.state
        if self.move_urns:
            chance = self.move_urns.predict(nodes.belief, state)
        else:
            chance = self.chance.take(state, 0)
        if not self.reward_urns:
            return chance, np.einsum("nak,nak->na", chance, self.payoff[state])
        odds = self.reward_urns.predict(nodes.belief, state)
        reward = odds[..., 0] * self.bernoulli.take(state, 0)
        if self.slots == 1:
            return odds, reward
        return (chance[..., None] * odds[:, :, None]).reshape(len(state), self.actions, -1), reward

    def learn(self, counts: Array, state: Array, branch: Array, rows: Array | None = None) -> None:
        """Add one observation to each of the `rows` of `counts`, all by default, in place."""
        start = (np.arange(len(state)) if rows is None else rows) * counts.shape[1]
        for entry in self.updates.take(state * self.branches + branch, 1):
            counts.reshape(-1)[start + np.maximum(entry, 0)] += entry >= 0

    def observe(self, counts: Array, rows: Array, seen: Observations, drawn: Colours) -> Array:
        """Add real observations to `rows` of `counts`, in place. A row may come many times.

        Returns each one's branch, or NO_BRANCH if it was split between two.
        """
        colours = self.colour[seen.state, seen.action]
        slot = np.stack([(colours == x[:, None]).argmax(1) for x in drawn.colour.T], 1)
        outcome = 2 * slot + (seen.reward == 0)[:, None] if self.reward_urns else slot
        branch = seen.action[:, None] * self.outcomes + outcome
        for entry in self.updates.take(seen.state[:, None] * self.branches + branch, 1):
            np.add.at(counts, (rows[:, None], entry), drawn.weight * (entry >= 0))
        return np.where(drawn.weight[:, 0] == 1, branch[:, 0], NO_BRANCH)

    def step(self, nodes: Hyperstates, branch: Array) -> Hyperstates:
        """The hyper-states after one branch each. Takes over the counts of `nodes`."""
        self.learn(nodes.counts, nodes.state, branch)
        state = self.next_state.take(nodes.state * self.branches + branch)
        key = derive(named(nodes.key, Stream.CHILDREN), branch)
        return Hyperstates(nodes.prior, nodes.counts, state, nodes.steps - 1, key)
