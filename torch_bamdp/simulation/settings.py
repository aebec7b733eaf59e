"""The arguments of a simulation, once they have been checked."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..agents.options import AgentOptions, agent_options
from ..agents.registry import policy_named
from ..errors import InputError
from ..model import streams
from ..model.checks import Array, as_whole
from ..model.problem import Problem, check_problem

_USUAL_STEPS = 2000


@dataclass(frozen=True)
class Settings:
    problem: Problem
    agent: Any
    runs: int
    steps: int
    truth: Problem | None
    options: AgentOptions
    recorded: int  # runs

    @classmethod
    def of(
        cls,
        problem: Problem,
        agent: Any,
        runs: Any,
        steps: Any,
        truth: Any,
        given: dict[str, Any],
        record: Any = False,
    ) -> Self:
        check_problem("problem", problem)
        if isinstance(agent, str):
            policy_named(agent)
        options, runs = agent_options(given, agent), as_whole("runs", runs, 1)
        steps = as_whole("steps", problem.horizon or _USUAL_STEPS if steps is None else steps, 1)
        if steps > (problem.horizon or steps):
            raise InputError(
                f"steps is {steps}, beyond the horizon. Use at most {problem.horizon}."
            )
        recorded = runs * record if isinstance(record, bool) else as_whole("record", record, 0)
        return cls(problem, agent, runs, steps, truth, options, min(recorded, runs))

    @property
    def name(self) -> str:
        agent = self.agent
        return agent if isinstance(agent, str) else getattr(agent, "__name__", type(agent).__name__)

    @property
    def keys(self) -> tuple[Array, Array]:
        """[runs] each, of nature's draws and of the agents' own."""
        nature, minds = streams.derive(streams.root_key(self.options.seed), np.arange(2))[:, None]
        return streams.derive(nature, np.arange(self.runs)), streams.derive(
            minds, np.arange(self.runs)
        )
