"""A problem in the compact form that every solver and search works on.

S states, A actions, and K slots a row, enough for the row with the most possible moves. Forbidden
and terminal rows become self-loops, so nothing written on them can move a bound. Rewards are mapped
onto [0, 1], so float32 kernels see the same numbers whatever the user's units.

A belief is a flat vector: the S·A·K concentrations if the moves are unknown, then S·A pairs
(alpha, beta) if the rewards are. An outcome is a slot, paired with a reward of 1 or 0 if rewards
are unknown. A branch is an action with one of its outcomes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .beliefs import Beta, Dirichlet
from .checks import Array
from .problem import Problem, transition_rows
from .streams import derive

ENDLESS = 2**40  # the steps left in a problem with no horizon


@dataclass(frozen=True)
class Hyperstates:
    """A batch of N hyper-states."""

    prior: Array  # [entries] float64, shared by all
    counts: Array  # [N, entries] int64; kept apart, since a large prior would round them away
    state: Array  # [N] int64
    steps: Array  # [N] int64, decisions left
    key: Array  # [N] uint64, names the random stream of each

    def __len__(self) -> int:
        return len(self.state)

    def __getitem__(self, index: Any) -> "Hyperstates":
        return Hyperstates(
            self.prior, self.counts[index], self.state[index], self.steps[index], self.key[index]
        )

    @cached_property
    def belief(self) -> Array:
        """[N, entries] the posterior concentrations."""
        return self.prior + self.counts


@dataclass(frozen=True, eq=False)
class Tables:
    successor: Array  # [S, A, K] next state of each slot
    count: Array  # [S, A] slots in use
    chance: Array  # [S, A, K] mean probability under the prior
    payoff: Array  # [S, A, K] known reward in [0, 1]
    reward: Array  # [S, A, K] the same in the user's units, where no large reward hides a small one
    bernoulli: Array  # [S, A] bool: the reward is an unknown Bernoulli
    allowed: Array  # [S, A] bool
    terminal: Array  # [S] bool
    prior: Array  # [entries]
    learns_moves: bool
    learns_rewards: bool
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
    def outcomes(self) -> int:
        return self.slots * (1 + self.learns_rewards)

    @property
    def branches(self) -> int:
        return self.actions * self.outcomes

    @property
    def move_entries(self) -> int:
        return self.successor.size * self.learns_moves

    @cached_property
    def moves(self) -> int:
        """How many possible moves one sweep of value iteration visits."""
        return int(self.count.sum())

    @property
    def is_known(self) -> bool:
        return not (self.learns_moves or self.learns_rewards)

    @property
    def is_bandit(self) -> bool:
        return self.states == 1 and self.learns_rewards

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

    def to_user(self, value: Any, steps: int) -> Any:
        """A value over `steps` steps in the user's units."""
        return self.scale * value + self.shift * float(self.annuity(steps))

    @cached_property
    def next_state(self) -> Array:
        """[S, branches] where each branch leads."""
        return self.successor.repeat(1 + self.learns_rewards, axis=2).reshape(self.states, -1)

    @cached_property
    def updates(self) -> Array:
        """[S, branches, 2] the move and reward entries that each branch adds 1 to; -1 for none."""
        index = np.full((*self.successor.shape, 1 + self.learns_rewards, 2), -1, np.int32)
        if self.learns_moves:
            entry: Array = np.arange(self.move_entries).reshape(self.successor.shape)
            index[..., 0] = np.where(self.count[..., None] > 1, entry, -1)[..., None]
        if self.learns_rewards:
            entry = self.move_entries + np.arange(2 * self.count.size).reshape(
                self.states, -1, 1, 2
            )
            index[..., 1] = np.where(self.bernoulli[..., None, None], entry, -1)
        return index.reshape(self.states, -1, 2)

    def at(self, state: int, key: Array) -> Hyperstates:
        """The prior in `state`, once for each key."""
        n = len(key)
        counts = np.zeros((n, len(self.prior)), np.int64)
        return Hyperstates(self.prior, counts, np.full(n, state), np.full(n, self.steps), key)

    def split(self, belief: Array) -> tuple[Array, Array]:
        """Views [N, S, A, K] and [N, S, A, 2] of the two parts. A known part has no last axis."""
        shape = (len(belief), self.states, self.actions)
        return (
            belief[:, : self.move_entries].reshape(*shape, self.slots * self.learns_moves),
            belief[:, self.move_entries :].reshape(*shape, 2 * self.learns_rewards),
        )

    def predict(self, belief: Array, state: Array) -> tuple[Array, Array]:
        """Outcome probabilities [N, A, outcomes] and expected rewards [N, A] in each state."""
        moves, counts = self.split(belief)
        here = (np.arange(len(state)), state) if self.states > 1 else (slice(None), 0)
        if self.learns_moves:
            chance = moves[here]
            chance = chance / chance.sum(-1, keepdims=True)
        else:
            chance = self.chance.take(state, 0)
        if not self.learns_rewards:
            return chance, np.einsum("nak,nak->na", chance, self.payoff[state])
        counts = counts[here]
        odds = counts / (counts[..., :1] + counts[..., 1:])
        reward = odds[..., 0] * self.bernoulli.take(state, 0)
        if self.slots == 1:
            return odds, reward
        return (chance[..., None] * odds[:, :, None]).reshape(len(state), self.actions, -1), reward

    def branch_of(self, state: Array, action: Array, reward: Array, next_state: Array) -> Array:
        """The branch that each possible observation takes."""
        slot = (self.successor[state, action] == next_state[:, None]).argmax(1)
        outcome = 2 * slot + (reward == 0) if self.learns_rewards else slot
        return action * self.outcomes + outcome

    def learn(self, counts: Array, state: Array, branch: Array, rows: Array | None = None) -> None:
        """Add one observation to each of the `rows` of `counts`, all by default, in place."""
        start = (np.arange(len(state)) if rows is None else rows) * counts.shape[1]
        entries = self.updates.reshape(-1, 2).take(state * self.branches + branch, 0)
        for part, learns in enumerate((self.learns_moves, self.learns_rewards)):
            if learns:
                entry = entries[:, part]
                counts.reshape(-1)[start + np.maximum(entry, 0)] += entry >= 0

    def step(self, nodes: Hyperstates, branch: Array) -> Hyperstates:
        """The hyper-states after one branch each. Takes over the counts of `nodes`."""
        self.learn(nodes.counts, nodes.state, branch)
        state = self.next_state.take(nodes.state * self.branches + branch)
        key = derive(~nodes.key, branch)
        return Hyperstates(nodes.prior, nodes.counts, state, nodes.steps - 1, key)

    @cached_property
    def hash_changes(self) -> Array:
        """[S · branches, 2] what each branch adds to the 128-bit hash of a hyper-state."""
        counts, states, depth = derive(np.array([7], np.uint64), np.arange(6)).reshape(3, 2)
        change = derive(states, self.next_state[..., None]) + depth
        change -= derive(states, np.arange(self.states)[:, None, None])
        for entry in np.moveaxis(self.updates, -1, 0):
            change += derive(counts, entry[..., None].clip(0)) * (entry[..., None] >= 0)
        return change.reshape(-1, 2)


def tables_of(problem: Problem) -> Tables:
    """The compact form, built once for each problem."""
    if "_tables" not in vars(problem):
        vars(problem)["_tables"] = _build(problem)
    return vars(problem)["_tables"]


def _build(problem: Problem) -> Tables:
    terminal, allowed = problem.terminal.numpy(), problem.allowed.numpy()
    allowed = allowed | ~allowed.any(1, keepdims=True)
    used = allowed & ~terminal[:, None]
    rows = transition_rows(problem)
    possible = (rows > 0) & used[..., None]
    idle = np.nonzero(~used)
    possible[(*idle, idle[0])] = True
    count = possible.sum(-1)
    s, a, following = np.nonzero(possible)
    slot = np.arange(len(s)) - np.repeat(count.cumsum() - count.ravel(), count.ravel())

    def slotted(values: Array, padding: Any) -> Array:
        table = np.full((*count.shape, count.max()), padding)
        table[s, a, slot] = values
        return table

    weight = slotted(np.where(used[s, a], rows[s, a, following], 1), 0.0)
    learns_moves = isinstance(problem.transitions, Dirichlet) and bool(count.max() > 1)
    parts = [weight.ravel() if learns_moves else np.empty(0)]
    rewards = problem.rewards
    if isinstance(rewards, Beta):
        shift, scale, paid, bernoulli = 0.0, 1.0, np.zeros(len(s)), used
        if used.any():
            counts = np.stack([rewards.alpha.numpy(), rewards.beta.numpy()], -1)
            parts.append(np.where(used[..., None], counts, 1).ravel())
    else:
        paid = rewards.numpy()[(s, a, following)[: rewards.ndim]] * used[s, a]
        shift = float(paid[allowed[s, a]].min())
        scale = float(paid[allowed[s, a]].max()) - shift
        bernoulli = np.zeros_like(used)
    return Tables(
        successor=slotted(following, np.arange(count.max())),
        count=count,
        chance=weight / weight.sum(-1, keepdims=True),
        payoff=slotted((paid - shift) * allowed[s, a] / (scale or 1), 0.0),
        reward=slotted(paid, 0.0),
        bernoulli=bernoulli,
        allowed=allowed,
        terminal=terminal,
        prior=np.concatenate(parts),
        learns_moves=learns_moves,
        learns_rewards=bool(bernoulli.any()),
        discount=problem.discount,
        horizon=problem.horizon,
        shift=shift,
        scale=scale,
    )
