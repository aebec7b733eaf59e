"""What `plan` returns."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from ..bandits.report import Arm, Bandit
from ..bounds.known import Decision
from ..model.arrays import HOST
from ..model.checks import Array
from ..model.model import Model
from ..model.names import label_of, text_of
from ..model.options import USUAL_CONFIDENCE, Options
from ..model.problem import Problem
from ..search.backup import Backup
from .yardsticks import Yardsticks

_TOP_DEPTH, _TOP_WIDTH = 3, 8  # as much of the graph as a picture can show
_UNFAVOURED = 0.1  # the weight there of an action that is not the best of its node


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
class Plan:
    """The best next action, and how good that is known to be."""

    action: int | str  # the allowed action with the highest lower bound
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
    _bandit: Bandit | None = field(repr=False, default=None)
    _yardsticks: Yardsticks | None = field(repr=False, default=None)  # unless all is known

    def __repr__(self) -> str:
        named = [f"action_name={self.action_name!r}"] if self.action_names else []
        first, *rest = (f"{x.name}={getattr(self, x.name)!r}" for x in fields(self) if x.repr)
        return f"Plan({', '.join([first, *named, *rest])})"

    @property
    def action_name(self) -> str:
        return text_of(self.action, self.action_names)

    @cached_property
    def arms(self) -> tuple[Arm, ...]:
        """A bandit's allowed arms: the chosen one, and then the rest by their indices."""
        if not self._bandit:
            return ()
        arms = self._bandit.describe(self.action_names, self.confidence or USUAL_CONFIDENCE)
        return tuple(sorted(arms, key=lambda arm: (arm.action != self.action, -arm.index)))

    @property
    def learning_value(self) -> tuple[float, float]:
        """Bounds on what best play earns beyond keeping to the best policy of today's mean MDP."""
        if not self._yardsticks:
            return 0.0, 0.0
        least, most = (self._bandit.leader_value,) * 2 if self._bandit else self._yardsticks.fixed
        return max(self.lower - most, 0.0), max(self.upper - least, 0.0)

    @property
    def information_value(self) -> tuple[float, float]:
        """Bounds on what being told the true MDP now would add to best play."""
        if not self._yardsticks:
            return 0.0, 0.0
        least, most = self._yardsticks.informed
        return max(least - self.upper, 0.0), max(most - self.lower, 0.0)


def plan_of(
    problem: Problem,
    state: int,
    options: Options,
    decision: Decision,
    history: tuple[Look, ...],
    nodes: int,
) -> Plan:
    positions = problem.action_positions[state]

    def by_position(values: Array) -> torch.Tensor:
        on_device = np.full(len(problem.action_names or positions), -np.inf)
        on_device[positions] = values
        return torch.from_numpy(on_device)

    return Plan(
        action=problem.action_label(state, decision.action),
        action_position=int(positions[decision.action]),
        lower=history[-1].lower,
        upper=history[-1].upper,
        action_lower=by_position(decision.lower),
        action_upper=by_position(decision.upper),
        loss_bound=decision.loss,
        certified=decision.loss == 0,
        expansions=history[-1].expansions,
        nodes=nodes,
        seconds=history[-1].seconds,
        stopped_by="running",
        state=label_of(state, problem.state_names),
        confidence=options.confidence,
        state_names=problem.state_names,
        action_names=problem.action_names,
        history=history,
        top=(),
        action_estimate=by_position(decision.estimate),
    )


def qualified(plan: Plan, problem: Problem) -> Plan:
    """What rests on a guess about the rewards is not proved."""
    if not problem.guessed_rewards:
        return plan
    return replace(plan, certain=False, certified=False)


def top_of(backup: Backup, problem: Problem) -> tuple[Branch, ...]:
    """The likeliest expanded branches of the first layers; all root actions count as likely."""
    graph = backup.graph
    model, top, layer = graph.model, [], {0: 1.0}
    for _ in range(_TOP_DEPTH):
        found, rows = [], graph.xp.put(np.array(list(layer), int))
        columns = graph.state, graph.target, graph.probability, backup.lower
        lines = zip(layer.items(), *(HOST.put(column[rows]) for column in columns), strict=True)
        for (row, reach), state, target, probability, lower in lines:
            best = lower.argmax()
            for branch in np.flatnonzero(target >= 0).tolist():
                action, outcome = divmod(branch, model.outcomes)
                child, chance = int(target[branch]), float(probability[branch])
                favoured = row == 0 or action == best
                reward = _reward_seen(model, state, action, outcome)
                following = label_of(model.next_state[state, branch], problem.state_names)
                step = Branch(
                    row, child, problem.action_label(state, action), reward, following, chance
                )
                found.append((reach * chance * (1 if favoured else _UNFAVOURED), step))
        found = sorted(found, key=lambda pair: -pair[0])[:_TOP_WIDTH]
        layer = {step.node: reach for reach, step in reversed(found)}
        top += [step for _, step in found]
    return tuple(top)


def _reward_seen(model: Model, state: int, action: int, outcome: int) -> float | None:
    if model.pays == 2:
        return 1 - outcome % 2
    if not model.is_listed:
        return None
    slots = model.slotted
    successors = slots.successor[state, action, : slots.count[state, action]]
    is_ambiguous = (successors == successors[outcome]).sum() > 1
    return float(slots.reward[state, action, outcome]) if is_ambiguous else None
