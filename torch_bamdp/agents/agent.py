"""`Agent`: act, observe, and act again."""

import math
import threading
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..model import streams
from ..model.checks import Array
from ..model.names import index_of
from ..model.problem import Problem, check_problem
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from .options import agent_options
from .registry import policy_named


class Agent:
    """Keeps a belief, and plans from it for every decision.

    `plan_options` are those of `plan`. The default budget is a count, and there is no certificate
    unless `confidence` is given. `agent` may name a baseline instead of the planner, whose
    parameters are then options too. Threads may share an agent: they take turns.
    """

    def __init__(self, problem: Problem, *, agent: str = "planner", **plan_options: Any) -> None:
        check_problem("problem", problem)
        kind = policy_named(agent)
        self._prior, self._name, self._options = problem, agent, agent_options(plan_options, agent)
        self._model, self._dynamics = model_of(problem), problem.dynamics
        self._policy = kind(problem, self._options, 1, True)
        self._counts = self._model.no_counts(1)
        self._observations = 0
        self._turn = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_turn"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _turn=threading.Lock())

    @property
    def problem(self) -> Problem:
        """The posterior, with the horizon that is left."""
        prior, model = self._prior, self._model
        with self._turn:
            (places, amounts), observations = self._counted(), self._observations
        beliefs: dict[str, Any] = {}
        for name, belief in model.beliefs.items():
            is_own = (places >= 0) & (places < (size := math.prod(belief.shape)))
            beliefs[name], places = belief.after(places[is_own], amounts[is_own]), places - size
        horizon = prior.horizon and max(prior.horizon - observations, 0)
        return prior.with_horizon_left(horizon, **beliefs)

    def act(self, state: int | str) -> int | str:
        """The action to take in `state`. With a horizon, every observation uses up one step."""
        index = index_of("state", state, self._prior.state_names, self._prior.states)
        with self._turn:
            return self._prior.action_label(index, self._act(index))

    def _act(self, state: int) -> int:
        steps = self._model.steps - self._observations
        if steps < 1:
            raise InputError(
                f"All {self._prior.horizon} decisions of the horizon have been made. "
                "Start a new Agent, or use a problem with a longer horizon."
            )
        key = streams.derive(streams.root_key(self._options.seed), self._observations)
        nodes = Hyperstates(
            self._model.prior, self._counts, np.array([state]), np.array([steps]), key
        )
        return int(self._policy.act(np.zeros(1, int), nodes)[0])

    def observe(
        self, state: Any, action: Any, reward: Any, next_state: Any, event: Any = None
    ) -> None:
        """Learn from one transition, or from arrays of them. Bad input changes nothing.

        `event` is as for `Problem.observe`.
        """
        seen = self._dynamics.read(state, action, reward, next_state, event)
        drawn, runs = self._dynamics.identify(seen), np.zeros(len(seen), int)
        with self._turn:
            was_told = self._model.caution(self._counts)
            self._counts, branch = self._model.observe(self._counts, runs, seen, drawn)
            self._policy.observe(runs, seen, branch)
            self._observations += len(seen)
            if not was_told and (caution := self._model.caution(self._counts)):
                warn(caution)

    def save(self, path: Any) -> None:
        """Write a checkpoint. An old file at `path` stays whole until the new one is."""
        with self._turn:
            kept = self._policy.memory | self._policy.estimates
            state = self._observations, *self._counted(), kept
            write_checkpoint(path, Checkpoint(self._prior, self._name, vars(self._options), *state))

    @classmethod
    def load(cls, path: Any, *, device: Any = None, backend: str | None = None) -> "Agent":
        """The agent that was saved. A device or backend that is absent here becomes "auto"."""
        with read_checkpoint(path, device, backend) as saved:
            agent = cls(saved.problem, agent=saved.agent, **saved.options)
            saved.restore(agent._policy.memory, agent._policy.estimates)
            agent._counts, agent._observations = saved.counts(agent._model), saved.observations
        return agent

    def _counted(self) -> tuple[Array, Array]:
        """The counts' places among the parameters of the beliefs, and their amounts."""
        entries = self._counts.nonzero()[1]
        amounts = (
            self._counts[0, entries] if isinstance(self._counts, np.ndarray) else self._counts.data
        )
        return self._model.places(entries), amounts[amounts != 0]

    def __repr__(self) -> str:
        return f"Agent({self._name}, {self._observations} observations, {self._prior!r})"
