"""The agents that have names."""

from typing import Any

from ..errors import unknown
from ..planning.options import Options, as_options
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
}


def policy_named(name: Any) -> type[Policy]:
    if not isinstance(name, str) or name not in AGENTS:
        raise unknown("agent", name, AGENTS)
    return AGENTS[name]


def agent_options(given: dict[str, Any]) -> Options:
    """As for `plan`, but with no certificate unless a confidence is given."""
    return as_options({"confidence": None} | given)
