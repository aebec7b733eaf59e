"""What `plan` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch

from ..model.checks import Array
from ..model.streams import best_of
from .backup import Backup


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
    action: int
    reward: int | None  # 1 or 0 where rewards are unknown
    state: int
    probability: float


@dataclass(frozen=True, eq=False)
class Plan:
    """The best next action, and how good that is known to be."""

    action: int  # the allowed action with the highest lower bound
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
    state: int = field(repr=False)
    confidence: float | None = field(repr=False)
    state_names: tuple[str, ...] | None = field(repr=False)
    action_names: tuple[str, ...] | None = field(repr=False)
    history: tuple[Look, ...] = field(repr=False)
    top: tuple[Branch, ...] = field(repr=False)

    @property
    def action_name(self) -> str:
        return self.action_names[self.action] if self.action_names else str(self.action)


def choose(lower: Array, estimate: Array, key: Array, rounding: float) -> tuple[int, Array]:
    """The action with the highest lower bound; ties go to the search's estimate, then by lot.

    Bounds that differ only by rounding tie, and come back equal to the least of them.
    """
    tied = lower >= lower.max() - rounding
    action = best_of(np.where(tied, estimate, -np.inf)[None], key, rounding)[0]
    return int(action), np.where(tied, lower[tied].min(), lower)


def top_of(backup: Backup, depth: int = 3, width: int = 8) -> tuple[Branch, ...]:
    """The likeliest expanded branches of the first layers; all root actions count as likely."""
    graph = backup.layers.graph
    tables, top, layer = graph.tables, [], {0: 1.0}
    for _ in range(depth):
        found = []
        for row, reach in layer.items():
            for branch in np.flatnonzero(graph.target[row] >= 0).tolist():
                action, outcome = divmod(branch, tables.outcomes)
                child, chance = (
                    int(graph.target[row, branch]),
                    float(graph.probability[row, branch]),
                )
                favoured = row == 0 or action == backup.lower[row].argmax()
                reward = 1 - outcome % 2 if tables.learns_rewards else None
                step = Branch(row, child, action, reward, int(graph.state[child]), chance)
                found.append((reach * chance * (1 if favoured else 0.1), step))
        found = sorted(found, key=lambda pair: -pair[0])[:width]
        layer = {step.node: reach for reach, step in reversed(found)}
        top += [step for _, step in found]
    return tuple(top)
