"""`Agent`: act, observe, and act again."""

import math
import threading
from typing import Any

import torch

from ..errors import InputError, warn
from ..model.checks import Array
from ..model.names import index_of
from ..model.problem import Problem, check_problem
from .checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from .mind import Mind
from .options import agent_options
from .period_agent import PeriodMind
from .registry import policy_named


class Agent:
    """Keeps a belief, and plans from it for every decision.

    `plan_options` are those of `plan`. The default budget is a count, and there is no certificate
    unless `confidence` is given. `agent` may name a baseline instead of the planner, whose
    parameters are then options too. Threads may share an agent: they take turns.
    """

    def __init__(self, problem: Problem, *, agent: str = "planner", **plan_options: Any) -> None:
        check_problem("problem", problem)
        policy_named(agent)
        self._prior, self._name, self._options = problem, agent, agent_options(plan_options, agent)
        self._mind = (PeriodMind if problem.is_experiment else Mind)(problem, agent, self._options)
        self._dynamics = problem.dynamics
        self._observations = 0
        self._turn = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_turn"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _turn=threading.Lock())

    @property
    def problem(self) -> Problem:
        """The posterior, with the horizon that is left."""
        prior = self._prior
        with self._turn:
            beliefs, observations = self._mind.beliefs(), self._observations
        horizon = prior.horizon and max(prior.horizon - observations, 0)
        return prior.with_horizon_left(horizon, **beliefs)

    def act(self, state: int | str) -> int | str:
        """The action to take in `state`. With a horizon, every observation uses up one step.

        In periods, each call assigns the next visitor of the period's `split`.
        """
        index = index_of("state", state, self._prior.state_names, self._prior.states)
        with self._turn:
            self._check_time()
            return self._prior.action_label(index, self._mind.act(index, self._observations))

    @property
    def split(self) -> torch.Tensor:
        """[A] how a bandit's present period is to be divided. It ends when all are observed."""
        return torch.from_numpy(self._decision()[0].copy())

    @property
    def stop(self) -> bool:
        """Whether it is best to end a bandit's experiment, and give all the rest to one arm."""
        return self._decision()[1]

    def _decision(self) -> tuple[Array, bool]:
        if self._prior.states > 1:
            raise InputError("`split` and `stop` are for a bandit. Use act(state).")
        with self._turn:
            self._check_time()
            return self._mind.decision(0, self._observations)

    def _check_time(self) -> None:
        if self._observations >= (self._prior.horizon or math.inf):
            raise InputError(
                f"All {self._prior.horizon} decisions of the horizon have been made. "
                "Start a new Agent, or use a problem with a longer horizon."
            )

    def observe(
        self, state: Any, action: Any, reward: Any, next_state: Any, event: Any = None
    ) -> None:
        """Learn from one transition, or from arrays of them. Bad input changes nothing.

        `event` is as for `Problem.observe`.
        """
        seen = self._dynamics.read(state, action, reward, next_state, event)
        with self._turn:
            was_told = self._mind.caution
            self._mind.observe(seen)
            self._observations += len(seen)
            if not was_told and (caution := self._mind.caution):
                warn(caution)

    def save(self, path: Any) -> None:
        """Write a checkpoint. An old file at `path` stays whole until the new one is."""
        with self._turn:
            state = self._observations, *self._mind.counted, self._mind.kept
            write_checkpoint(path, Checkpoint(self._prior, self._name, vars(self._options), *state))

    @classmethod
    def load(cls, path: Any, *, device: Any = None, backend: str | None = None) -> "Agent":
        """The agent that was saved. A device or backend that is absent here becomes "auto"."""
        with read_checkpoint(path, device, backend) as saved:
            agent = cls(saved.problem, agent=saved.agent, **saved.options)
            agent._mind.restore(saved)
            agent._observations = saved.observations
        return agent

    def __repr__(self) -> str:
        return f"Agent({self._name}, {self._observations} observations, {self._prior!r})"
