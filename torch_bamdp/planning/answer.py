"""What a plan says. `result.Plan` adds its report."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import torch

from ..bandits.report import Arm, Bandit
from ..model.names import index_of, text_of
from ..model.options import USUAL_CONFIDENCE
from .yardsticks import Yardsticks


class Look(NamedTuple):
    """The interval at one moment of the search."""

    seconds: float
    expansions: int
    lower: float
    upper: float


class Branch(NamedTuple):
    """One observation near the top of the belief graph."""

    parent: int  # node 0 is the root; a node that is reached in two ways appears twice
    node: int
    action: int | str
    reward: float | None  # None where the action and the state alone tell the outcome
    state: int | str
    probability: float


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """The best next action, and how good that is known to be."""

    action: int | str  # the allowed one with the highest lower bound, or the most visitors
    action_position: int = field(repr=False)  # its place in the arrays
    lower: float  # around the Bayes-optimal value
    upper: float
    action_lower: torch.Tensor = field(repr=False)  # [A]; −inf for a forbidden action
    action_upper: torch.Tensor = field(repr=False)
    loss_bound: float  # the most that `action` can lose against the best action
    certified: bool  # it is proved, at the confidence, that no action is better
    expansions: int
    nodes: int
    seconds: float
    stopped_by: str
    state: int | str = field(repr=False)
    confidence: float | None = field(repr=False)
    state_names: tuple[str, ...] | None = field(repr=False)
    action_names: tuple[str, ...] | None = field(repr=False)
    history: tuple[Look, ...] = field(repr=False)
    top: tuple[Branch, ...] = field(repr=False)
    # [A] the best guess at each action's value, within its bounds; −inf for a forbidden action
    action_estimate: torch.Tensor = field(repr=False, default_factory=lambda: torch.empty(0))
    certain: bool = field(repr=False, default=False)  # no bound rests on a sample
    # [A] whole numbers that add up to the size of the next period, which is 1 if there are none
    split: torch.Tensor = field(repr=False, default_factory=lambda: torch.empty(0))
    stop: bool = field(repr=False, default=False)  # it is best to give all the rest to `action`
    period_cost: float = field(repr=False, default=0.0)
    _has_states: bool = field(repr=False, default=True)
    _is_guess: bool = field(repr=False, default=False)
    _bandit: Bandit | None = field(repr=False, default=None)
    _yardsticks: Yardsticks | None = field(repr=False, default=None)  # unless all is known

    def __repr__(self) -> str:
        named = [f"action_name={self.action_name!r}"] if self.action_names else []
        first, *rest = (f"{x.name}={getattr(self, x.name)!r}" for x in fields(self) if x.repr)
        if self.stop or self.split.sum() > 1:
            named += [f"split={self.split.tolist()}", f"stop={self.stop}"]
        return f"Plan({', '.join([first, *named, *rest])})"

    @property
    def action_name(self) -> str:
        return text_of(self.action, self.action_names)

    @cached_property
    def arms(self) -> tuple[Arm, ...]:
        """A bandit's allowed arms: the chosen one, and then by their visitors and their indices."""
        if not self._bandit:
            return ()
        arms = self._bandit.describe(self.action_names, self.confidence or USUAL_CONFIDENCE)
        return tuple(
            sorted(
                arms,
                key=lambda arm: (arm.action != self.action, -self.visitors_of(arm), -arm.index),
            )
        )

    def visitors_of(self, arm: Arm) -> int:
        """Internal: in the next period."""
        return int(self.split[index_of("arm", arm.action, self.action_names, len(self.split))])

    @property
    def is_known(self) -> bool:
        """Internal: whether the problem has nothing to learn."""
        return not (self._bandit or self._yardsticks)

    @property
    def learning_value(self) -> tuple[float, float]:
        """Bounds on what best play earns beyond keeping to the best policy of today's mean MDP."""
        if self._bandit:
            least = most = self._bandit.experiment.leader_value
        elif self._yardsticks:
            least, most = self._yardsticks.fixed
        else:
            return 0.0, 0.0
        return max(self.lower - most, 0.0), max(self.upper - least, 0.0)

    @property
    def information_value(self) -> tuple[float, float]:
        """Bounds on what being told the true MDP now would add to best play."""
        if self._bandit:
            least, most = self._bandit.experiment.informed_value
        elif self._yardsticks:
            least, most = self._yardsticks.informed
        else:
            return 0.0, 0.0
        return max(least - self.upper, 0.0), max(most - self.lower, 0.0)
