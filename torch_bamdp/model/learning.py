"""From what a user reports to the categories that the urns drew, and on to the posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..errors import InputError
from . import checks
from .belief import (
    NO_URN,
    AmountBelief,
    Belief,
    Categories,
    MoveBelief,
    Outcomes,
    RewardBelief,
    Stored,
    UnknownRewards,
    outcomes_by_state,
)
from .checks import Array
from .mixture import Mixture
from .names import Names, indices_of, names_of
from .observations import Observations
from .sparse_array import SparseArray


@dataclass(frozen=True)
class Dynamics:
    """All of a problem that gives an observation its meaning."""

    transitions: MoveBelief | torch.Tensor | SparseArray
    rewards: UnknownRewards | torch.Tensor | SparseArray
    outcomes: Outcomes
    terminal: Array
    allowed: Array
    state_names: Names
    action_names: Names
    own_actions: Array | None  # see `Problem`

    @property
    def known_rewards(self) -> Any:
        """[S, A, K] the reward of each outcome; 0 where rewards are drawn apart from it.

        If each candidate has its own, it is that of the one under which the outcome is likeliest.
        """
        shape = self.outcomes.possible.shape
        if isinstance(self.rewards, UnknownRewards):
            return np.broadcast_to(0.0, shape)
        if isinstance(self.rewards, SparseArray):
            return self.rewards
        if isinstance(self.transitions, Mixture) and self.rewards.ndim == 4:
            likeliest = self.transitions.chances.argmax(0).reshape(1, *shape)
            return np.take_along_axis(self.rewards.numpy(), likeliest, 0)[0]
        return np.broadcast_to(self.rewards.numpy().reshape(*shape[:2], -1), shape)

    @property
    def naming(self) -> tuple[Names, Names, Array | None]:
        """The last fields of its `Observations`."""
        return self.state_names, self.action_names, self.own_actions

    def read(
        self, state: Any, action: Any, reward: Any, next_state: Any, event: Any
    ) -> Observations:
        """Checked observations as flat arrays, without those made in terminal states."""
        states, actions = len(self.allowed), len(self.action_names or self.allowed[0])
        columns = {
            "state": indices_of("state", state, self.state_names, states),
            "action": indices_of("action", action, self.action_names, actions),
            "reward": checks.as_array("reward", reward),
            "next_state": indices_of("next_state", next_state, self.state_names, states),
        }
        if event is not None:
            columns["event"] = names_of(event, self.events)
            if not self.events and any(x is not None for x in columns["event"].flat):
                raise InputError(
                    "This problem has no named events, or hides them. Leave `event` out."
                )
        try:
            flat = [column.ravel() for column in np.broadcast_arrays(*columns.values())]
        except ValueError:
            shapes = [list(column.shape) for column in columns.values()]
            raise InputError(
                f"{', '.join(columns)} have shapes {shapes}. Give them one length."
            ) from None
        events = flat[4] if event is not None else None
        names = self.state_names, self.action_names
        seen = Observations(flat[0], flat[1], flat[2], flat[3], events, *names)
        seen = seen[~self.terminal[seen.state]]
        column = self.columns_of(seen.state, seen.action)
        seen.refuse(column < 0, "that action is not allowed there")
        seen = replace(seen, action=column, own_actions=self.own_actions)
        if isinstance(self.rewards, RewardBelief):
            seen.refuse((seen.reward != 0) & (seen.reward != 1), "a Beta reward is 0 or 1")
        return seen

    def columns_of(self, state: Array, position: Array) -> Array:
        """[n] the column of each action in its state, or −1 if it is not allowed there."""
        if self.own_actions is None:
            return np.where(self.allowed[state, position], position, -1)
        fits = (self.own_actions[state] == position[:, None]) & self.allowed[state]
        return np.where(fits.any(1), fits.argmax(1), -1)

    @property
    def events(self) -> set[str]:
        """The names of the events of all urns."""
        moves = self.transitions
        if not isinstance(moves, MoveBelief) or moves.event_names(0) is None:
            return set()
        return {x for urn in range(len(moves.parameters)) for x in moves.event_names(urn) or ()}

    def identify(self, seen: Observations) -> Categories:
        """The outcomes that were drawn."""
        if isinstance(moves := self.transitions, MoveBelief):
            drawn = moves.identify(seen, None if moves.is_by_state else self.known_rewards)
        else:
            drawn = Categories.whole(seen.next_state)
        possible = self.outcomes.possible[seen.state, seen.action, drawn.category[:, 0]]
        seen.refuse(possible == 0, "the problem gives that move no chance")
        return drawn

    def posteriors(self, seen: Observations) -> dict[str, Stored]:
        """The beliefs after `seen`, under the names that a problem has for them."""
        drawn, beliefs = self.identify(seen), dict[str, Stored]()
        if isinstance(self.transitions, MoveBelief):
            urn = self.outcomes.urn[seen.state, seen.action]
            beliefs["transitions"] = _after(self.transitions, urn, drawn)
        if isinstance(self.rewards, RewardBelief):
            urn = seen.state * self.allowed.shape[1] + seen.action
            beliefs["rewards"] = _after(
                self.rewards, urn, Categories.whole(1 - seen.reward.astype(int))
            )
        if isinstance(self.rewards, AmountBelief):
            sums = (np.bincount(seen.action, x, self.allowed.size) for x in (None, seen.reward))
            beliefs["rewards"] = self.rewards.after(*sums)
        return beliefs


def outcomes_of(transitions: MoveBelief | Array | SparseArray) -> Outcomes:
    if isinstance(transitions, MoveBelief):
        return transitions.outcomes
    possible = transitions if isinstance(transitions, SparseArray) else transitions != 0
    return outcomes_by_state(possible, np.full(transitions.shape[:2], NO_URN))


def _after(belief: Belief, urn: Array, drawn: Categories) -> Belief:
    learned = urn != NO_URN
    places = urn[learned, None] * belief.shape[1] + drawn.category[learned]
    return belief.after(places.ravel(), drawn.weight[learned].ravel())
