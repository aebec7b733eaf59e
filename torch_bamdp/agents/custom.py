"""A user's own agent, one copy for each run."""

import inspect
from copy import deepcopy
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.checks import Array
from ..model.learning import Dynamics
from ..model.names import index_of, label_of
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.urns import Hyperstates
from .base import Policy
from .options import AgentOptions


def _is_agent(value: Any) -> bool:
    return not isinstance(value, type) and hasattr(value, "act") and hasattr(value, "observe")


def _takes_events(agent: Any) -> bool:
    try:
        inspect.signature(agent.observe).bind_partial(event=None)
    except (TypeError, ValueError):
        return False
    return True


def own_agents(problem: Problem, runs: int, source: Any) -> list[Any]:
    builds = callable(source) and not _is_agent(source)
    agents = [source(problem) if builds else deepcopy(source) for _ in range(runs)]
    if not _is_agent(agents[0]):
        raise InputError(
            f"agent is {source!r}. Give a name, an object with act(state) and observe(state, "
            "action, reward, next_state), or a function that makes one from the problem."
        )
    return agents


def own_choices(dynamics: Dynamics, agents: list[Any], positions: Array) -> Array:
    """[n] the columns that some agents choose, each in its own state."""
    states, names = [label_of(x, dynamics.state_names) for x in positions], dynamics.action_names
    chosen = [agent.act(state) for agent, state in zip(agents, states, strict=True)]
    count = len(names or dynamics.allowed[0])
    actions = np.array([index_of("action of the agent", x, names, count) for x in chosen])
    columns = dynamics.columns_of(positions, actions)
    for k in np.flatnonzero(columns < 0)[:1]:
        raise InputError(
            f"The agent chose action {chosen[k]!r}, which state {states[k]!r} forbids."
        )
    return columns


class Custom(Policy):
    def __init__(self, problem: Problem, options: AgentOptions, runs: int, source: Any) -> None:
        super().__init__(problem, options, runs, False)
        self.agents = own_agents(problem, runs, source)
        self.takes_events, self._dynamics = _takes_events(self.agents[0]), problem.dynamics

    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        return own_choices(self._dynamics, [self.agents[run] for run in runs], nodes.state)

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        columns = (
            x.tolist() for x in (runs, seen.state, seen.action, seen.reward, seen.next_state)
        )
        states = self.problem.state_names
        for k, (run, here, chosen, paid, there) in enumerate(zip(*columns, strict=True)):
            told = {"event": seen.event[k]} if seen.event is not None and self.takes_events else {}
            action = self.problem.action_label(here, chosen)
            step = label_of(here, states), action, paid, label_of(there, states)
            self.agents[run].observe(*step, **told)
