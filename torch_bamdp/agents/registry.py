"""The agents that have names."""

from typing import Any

from ..errors import unknown
from .bamcp import BAMCP
from .base import Policy
from .baselines import UCB1, ExplorationBonus, Gittins, Greedy, OptimisticGreedy, Thompson
from .planning import Planning

AGENTS: dict[str, type[Policy]] = {
    "planner": Planning,
    "ucb1": UCB1,
    "optimistic-greedy": OptimisticGreedy,
    "greedy": Greedy,
    "thompson": Thompson,
    "beb": ExplorationBonus,
    "gittins": Gittins,
    "bamcp": BAMCP,
}


def policy_named(name: Any) -> type[Policy]:
    if not isinstance(name, str) or name not in AGENTS:
        raise unknown("agent", name, AGENTS)
    return AGENTS[name]
