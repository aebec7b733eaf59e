"""What the actions of a known MDP are worth, in the user's units, on the CPU in float64."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch

from ..backends.torch.draws import DeviceModel
from ..backends.torch.solving import EPSILON, MDPs, rounding
from ..model.checks import Array
from ..model.slots import SlotModel
from ..model.streams import best_of
from .exact import Known, bracket, offset_of, values_of

_CPU = torch.device("cpu")
_TIE = 1e-9  # of the finest step between two rewards, paid on every step: less than this is a tie
_SAME_REWARD = 8 * EPSILON  # relative; rewards this close differ only by how they were computed
_SAME_VALUE = 1e-12  # relative; a baseline picks at random among actions that are this close


def exact_place(model: SlotModel) -> DeviceModel:
    """With rewards mapped onto [0, 1]."""
    return DeviceModel(model, _CPU, torch.float64)


def base_reward(model: SlotModel) -> float:
    expected = np.where(model.allowed, (model.chance * model.reward).sum(2), -np.inf)
    return float(offset_of(torch.from_numpy(expected)))


def user_place(model: SlotModel) -> DeviceModel:
    """With rewards in the user's units, less the `base_reward`."""
    return DeviceModel(model, _CPU, torch.float64, model.reward - base_reward(model))


def _possible_rewards(model: SlotModel) -> Array:
    return model.reward[model.possible & model.allowed[..., None]]


def best_actions(mdps: MDPs, state: Array, steps: int | None, key: Array) -> Array:
    """[n] an optimal action of each MDP in its own state. Ties are broken at random."""
    values = mdps.reward
    if len(values) > 1:
        values = mdps.action_values(values_of(mdps, steps and steps - 1))
    scores = values.numpy()[state, :, np.arange(len(state))]
    return best_of(scores, key, _SAME_VALUE * np.abs(scores.max(1, keepdims=True)))


@dataclass(frozen=True)
class Decision:
    """The choice in one state, with bounds in the user's units."""

    action: int
    lower: Array  # [A] −inf for a forbidden action; none is above the chosen action's
    upper: Array
    estimate: Array
    loss: float  # 0 if no action is better, or if the best ones tie
    split: Array | None = None  # [A] of the next period, unless that is one step
    stop: bool = False


class Solved:
    """A known problem with `steps` decisions left, ready to decide in any state."""

    def __init__(self, model: SlotModel, steps: int | None) -> None:
        self.model, on_device = model, user_place(model)
        mdps = on_device.mean(on_device.beliefs(model.prior[None]))
        known = Known(mdps, (on_device.chance * on_device.payoff.abs()).sum(2))
        below, above = map(known.back_up, bracket(known, steps and steps - 1))
        self._lower = (below[0] - below[1]).numpy()[..., 0]  # [S, A] without the offset
        self._upper = (above[0] + above[1]).numpy()[..., 0]
        annuity = float(model.annuity(steps or 0))
        self._offset = base_reward(model) * annuity
        self._tie = _TIE * _finest_step(model) * annuity

    def decide(self, state: int, key: Array) -> Decision:
        best, loss = self._best(state)
        action = int(best_of(best[None], key)[0])
        lower, upper = (
            np.minimum(self._lower[state], self._lower[state, action]),
            self._upper[state],
        )
        lower, upper = self._with_offset(lower, -1), self._with_offset(upper, 1)
        return Decision(action, lower, upper, lower / 2 + upper / 2, loss)

    def choose(self, states: Array, key: Array) -> Array:
        """[N] the action of `decide` for many states at once."""
        distinct, which = np.unique(states, return_inverse=True)
        return best_of(np.array([self._best(state)[0] for state in distinct])[which], key)

    def _best(self, state: int) -> tuple[Array, float]:
        """[A] marks the actions to pick at random among; and the most that they can lose."""
        likeliest = (self._lower[state] + self._upper[state]).argmax()
        surest = self._leads(state, int(likeliest))[0].argmax()
        least, most = self._leads(state, int(surest))
        tied = (most >= 0) & (most.max() - least <= self._tie)
        if tied.any():
            return tied, 0.0
        return np.arange(len(tied)) == surest, float(most.max())

    def _leads(self, state: int, action: int) -> tuple[Array, Array]:
        """[A] bounds on how much more each action is worth than `action`.

        Actions with the same moves share their future, however large, and differ by their rewards.
        """
        model, lower, upper = self.model, self._lower[state], self._upper[state]
        chance, successor = model.chance[state], model.successor[state]
        alike = ((chance == chance[action]) & (successor == successor[action])).all(1)
        alike &= model.allowed[state]
        extra = chance * (model.reward[state] - model.reward[state, action])
        lead, error = extra.sum(1), rounding(model.slots, EPSILON) * np.abs(extra).sum(1)
        return (
            np.where(alike, lead - error, lower - upper[action]),
            np.where(alike, lead + error, upper - lower[action]),
        )

    def _with_offset(self, bound: Array, side: int) -> Array:
        if not self._offset:
            return bound.copy()
        size = abs(self._offset) + np.abs(np.nan_to_num(bound, neginf=0))
        return bound + self._offset + side * rounding(1, EPSILON) * size


def _finest_step(model: SlotModel) -> float:
    """The smallest difference between two rewards that is more than their own rounding."""
    rewards = np.unique(_possible_rewards(model))
    steps = np.diff(rewards)
    real = steps[steps > _SAME_REWARD * np.abs(rewards[1:])]
    return float(real.min() if len(real) else steps.sum())


@lru_cache(maxsize=2)
def solved(model: SlotModel, steps: int | None) -> Solved:
    """An agent asks for it at every step."""
    return Solved(model, steps)
