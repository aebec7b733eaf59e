"""A problem in the compact form that every solver and search works on.

There are S states, A actions, and K slots a row, enough for the row with the most outcomes. Nothing
written on a forbidden or terminal row can move a bound. Rewards are mapped onto [0, 1], so float32
kernels see the same numbers whatever the user's units.

An outcome is a slot, paired with a reward of 1 or 0 if rewards have urns of their own. A branch is
an action with one of its outcomes. `SlotModel` store every slot; `FlatModel` only those that
stand out from a flat prior.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import arrays_of
from .belief import Belief, Categories, Property
from .checks import Array
from .flat import Flat
from .observations import Observations
from .rows import Rows, Rules
from .streams import Stream
from .urns import Counts, Hyperstates

ENDLESS = 2**40  # the steps left in a problem with no horizon
NO_BRANCH = -1


@dataclass(frozen=True, eq=False)
class Model(ABC):
    allowed: Array  # [S, A] bool
    terminal: Array  # [S] bool
    discount: float
    horizon: int | None
    shift: float  # a user's reward is shift + scale × ours
    scale: float
    beliefs: dict[str, Belief]  # that have something to learn, by their names in the problem
    flat: Flat | None  # the belief about moves, if it has a flat part
    prior: Array  # the parameters that every hyper-state starts from, if they are all stored
    slots: int
    moves: int  # that one sweep of value iteration visits in a drawn MDP
    draws: int  # the unknown probabilities of that MDP

    @property
    def states(self) -> int:
        return self.allowed.shape[0]

    @property
    def actions(self) -> int:
        return self.allowed.shape[1]

    @property
    def pays(self) -> int:
        """The outcomes of one slot."""
        return 2 if "rewards" in self.beliefs else 1

    @property
    def outcomes(self) -> int:
        return self.slots * self.pays

    @property
    def branches(self) -> int:
        return self.actions * self.outcomes

    @property
    def numbers(self) -> int:
        """About how many numbers it takes to work on one hyper-state."""
        return (len(self.prior) or self.moves) + self.branches

    @property
    def belief_cost(self) -> float:
        """Of one prediction, as in `backends.costs`, beyond that of reading the parameters."""
        return 0.0

    @property
    def is_exact(self) -> bool:
        """See `Belief.is_exact`."""
        return all(belief.is_exact for belief in self.beliefs.values())

    @property
    def has_known_rewards(self) -> bool:
        """Whether an outcome pays the same in every MDP that the belief allows."""
        return True

    def caution(self, counts: Counts) -> str | None:
        """`Belief.caution`, after one row of counts."""
        return None

    def has(self, wanted: Property) -> bool:
        """Whether every belief of the problem has this property."""
        return all(wanted in belief.properties for belief in self.beliefs.values())

    def lack(self, *wanted: Property) -> str | None:
        """The first of these properties that it does not have, in words."""
        return next((f"a belief whose {x.value}" for x in wanted if not self.has(x)), None)

    @property
    def is_listed(self) -> bool:
        """Whether all parameters and all possible moves are stored, and none stand for others."""
        return bool(len(self.prior)) or self.is_known

    @property
    def is_known(self) -> bool:
        return not self.beliefs

    @property
    def is_bandit(self) -> bool:
        """Whether the problem is one state with an independent Beta for each action."""
        needed = (Property.DIRICHLET, Property.INDEPENDENT_ROWS)
        return self.states == 1 and self.pays == 2 and all(map(self.has, needed))

    @property
    def steps(self) -> int:
        return self.horizon or ENDLESS

    @cached_property
    def effective_horizon(self) -> float:
        """The largest value there can be, and so the effective horizon."""
        return float(self.annuity(self.steps))

    def annuity(self, steps: Any) -> Any:
        """The value of a reward of 1 on each of `steps` steps."""
        xp = arrays_of(steps)
        if self.horizon is None:
            return xp.full(getattr(steps, "shape", ()), 1 / (1 - self.discount))
        return annuity(self.discount, xp.maximum(xp.floats(steps), 0.0))

    def steps_until(self, weight: float) -> int:
        """The steps after which the discount has fallen to `weight`, or the problem has ended."""
        if self.discount in (0, 1):
            return self.steps if self.discount else 1
        return min(self.steps, math.ceil(math.log(weight, self.discount)))

    def to_user(self, value: Any, steps: int) -> Any:
        """A value over `steps` steps in the user's units."""
        return self.scale * value + self.shift * float(self.annuity(steps))

    @cached_property
    def resting(self) -> Array:
        """[S] what a terminal state pays on every step: the user's 0. Other states have 0 here."""
        return self.terminal * (-self.shift / (self.scale or 1))

    @property
    def sure_reward(self) -> float:
        """In every state some action pays at least this, whatever its outcome."""
        return 0.0

    @cached_property
    def urn_evidence(self) -> Array:
        """That of the prior, for each urn. A row's moves and its Bernoulli reward count as one."""
        rules, rows = self.rules, self.rows(self.at(0, np.zeros(1, np.uint64)))
        pair = np.arange(self.allowed.size)
        total = np.bincount(pair.repeat(np.diff(rows.start)), rows.count, len(pair))
        evidence = np.where(rules.learns, total + rows.unlisted * self.states, np.inf)
        if len(rows.odds):
            evidence = np.minimum(evidence, np.where(rules.bernoulli, rows.odds.sum(1), np.inf))
        return evidence[(rules.urn_id == pair) & (evidence < np.inf)]

    @property
    def urn_count(self) -> int:
        return max(len(self.urn_evidence), 1)

    @property
    @abstractmethod
    def next_state(self) -> Array:
        """[S, branches] where each branch leads. Index it: it may be far too large to copy."""

    @property
    @abstractmethod
    def rules(self) -> Rules: ...

    @property
    @abstractmethod
    def small_shapes(self) -> float:
        """The largest `sampling.small_share` of a row's moves, plus that of a reward's urn."""

    @abstractmethod
    def rows(self, nodes: Hyperstates) -> Rows: ...

    @abstractmethod
    def predict(self, nodes: Hyperstates) -> tuple[Array, Array]:
        """Outcome probabilities [N, A, outcomes] and expected rewards [N, A] in each state."""

    @abstractmethod
    def outcomes_of(self, nodes: Hyperstates, action: Array) -> tuple[Array, Array]:
        """[N, outcomes] the reward and the next state of each outcome of some actions."""

    def _with_pays(self, paid: Array, following: Array) -> tuple[Array, Array]:
        """`outcomes_of`, from those of the slots."""
        if self.pays == 1:
            return paid, following
        xp, following = arrays_of(paid), arrays_of(paid).repeat(following, 2)
        return xp.full(following.shape, 1) * (xp.arange(self.outcomes) % 2 == 0), following

    @abstractmethod
    def no_counts(self, n: int) -> Counts: ...

    @abstractmethod
    def learn(
        self, counts: Counts, rows: Array, state: Array, branch: Array, weight: Any = 1
    ) -> Counts:
        """`counts`, which it may overwrite, with observations added to some `rows`."""

    @abstractmethod
    def seen(self, counts: Counts, state: Array) -> list[Array]:
        """For each belief, the counts [N, A, categories] of the urns of each state's actions."""

    @abstractmethod
    def slot_of(self, state: Array, action: Array, category: Array) -> Array:
        """[n, 2] the slots of the problem's own categories [n, 2]."""

    @abstractmethod
    def places(self, entries: Array) -> Array:
        """Where some entries are among the parameters of the beliefs, laid end to end."""

    @abstractmethod
    def counts_at(self, places: Array, amounts: Array) -> Counts | None:
        """One row of counts from such places; None if one of them is no entry's."""

    @abstractmethod
    def row_hashes(self, root: Hyperstates) -> Array:
        """[S, A, 2] words that two actions of a state share only if nothing tells them apart."""

    @property
    @abstractmethod
    def slotted(self) -> Any:
        """The same problem as a `SlotModel`, for the few things that work on nothing else."""

    def in_slots(self, nodes: Hyperstates) -> Hyperstates:
        """The same nodes, for `slotted`."""
        return nodes

    def following(self, state: Array) -> Array:
        """[n, branches] where each branch of some states leads."""
        return arrays_of(state).constant(self.next_state)[state]

    def goes_on(self, nodes: Hyperstates) -> Array:
        """[N, branches] bool: the child has a decision left to make."""
        ends = nodes.arrays.look_up(self.terminal, self.following(nodes.state))
        return ~ends & (nodes.steps[:, None] > 1)

    def at(self, state: int, key: Array) -> Hyperstates:
        """The prior in `state`, once for each key."""
        n = len(key)
        return Hyperstates(
            self.prior, self.no_counts(n), np.full(n, state), np.full(n, self.steps), key
        )

    def observe(
        self, counts: Counts, rows: Array, seen: Observations, drawn: Categories
    ) -> tuple[Counts, Array]:
        """`learn` from real observations. Also gives each one's branch, or NO_BRANCH if it has
        two."""
        slot = self.slot_of(seen.state, seen.action, drawn.category)
        outcome = 2 * slot + (seen.reward == 0)[:, None] if self.pays == 2 else slot
        branch = seen.action[:, None] * self.outcomes + outcome
        k, side = np.nonzero(drawn.weight)
        counts = self.learn(counts, rows[k], seen.state[k], branch[k, side], drawn.weight[k, side])
        return counts, np.where(drawn.weight[:, 0] == 1, branch[:, 0], NO_BRANCH)

    def step(self, nodes: Hyperstates, branch: Array) -> Hyperstates:
        """The hyper-states after one branch each. Takes over the counts of `nodes`."""
        xp = nodes.arrays
        counts = self.learn(nodes.counts, xp.arange(len(nodes)), nodes.state, branch)
        key = xp.derive(xp.named(nodes.key, Stream.CHILDREN), branch)
        state = xp.constant(self.next_state)[nodes.state, branch]
        return Hyperstates(nodes.prior, counts, state, nodes.steps - 1, key)


def annuity(discount: float, steps: Any) -> Any:
    """The value of a reward of 1 on each of `steps` steps, which may be infinitely many."""
    xp = arrays_of(steps)
    if discount in (0, 1):
        return steps if discount else xp.minimum(steps, 1)
    return -xp.expm1(steps * math.log(discount)) / (1 - discount)
