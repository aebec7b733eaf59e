"""`Agent`: act, observe, and act again."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model import streams
from ..model.beliefs import Beta, Dirichlet
from ..model.names import index_of, position
from ..model.problem import Problem, check_problem, learnable, transition_rows
from ..model.tables import Hyperstates, tables_of
from .checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from .registry import agent_options, policy_named


class Agent:
    """Keeps a belief, and plans from it for every decision.

    `plan_options` are those of `plan`. The default budget is a count, and there is no certificate
    unless `confidence` is given. `agent` may name a baseline instead of the planner. Threads may
    share an agent: they take turns.
    """

    def __init__(self, problem: Problem, *, agent: str = "planner", **plan_options: Any) -> None:
        check_problem("problem", problem)
        self._prior, self._name, self._options = problem, agent, agent_options(plan_options)
        self._tables = tables_of(problem)
        self._policy = policy_named(agent)(problem, self._options, 1, True)
        self._counts = np.zeros((1, len(self._tables.prior)), np.int64)
        self._observations = 0
        self._turn = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_turn"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _turn=threading.Lock())

    @property
    def problem(self) -> Problem:
        """The posterior, with the horizon that is left."""
        prior, tables = self._prior, self._tables
        with self._turn:
            belief, observations = tables.prior + self._counts, self._observations
        moves, odds = (part[0] for part in tables.split(belief))
        transitions, rewards = prior.transitions, prior.rewards
        if tables.learns_moves:
            s, a, slot = np.nonzero((tables.chance > 0) & (tables.count > 1)[..., None])
            concentration = transition_rows(prior).copy()
            concentration[s, a, tables.successor[s, a, slot]] = moves[s, a, slot]
            transitions = Dirichlet(concentration)
        if isinstance(rewards, Beta) and tables.learns_rewards:
            alpha = np.where(tables.bernoulli, odds[..., 0], rewards.alpha.numpy())
            rewards = Beta(alpha, np.where(tables.bernoulli, odds[..., 1], rewards.beta.numpy()))
        horizon = prior.horizon and max(prior.horizon - observations, 1)
        return replace(prior, transitions=transitions, rewards=rewards, horizon=horizon)

    def act(self, state: int | str) -> int:
        """The action to take in `state`. With a horizon, every observation uses up one step."""
        index = index_of("state", state, self._prior.state_names, self._prior.states)
        with self._turn:
            return position(self._act(index), self._prior.action_names)

    def _act(self, state: int) -> int:
        steps = self._tables.steps - self._observations
        if steps < 1:
            raise InputError(
                f"All {self._prior.horizon} decisions of the horizon have been made. "
                "Start a new Agent, or use a problem with a longer horizon."
            )
        key = streams.derive(streams.root_key(self._options.seed), self._observations)
        nodes = Hyperstates(
            self._tables.prior, self._counts, np.array([state]), np.array([steps]), key
        )
        return int(self._policy.act(np.zeros(1, int), nodes)[0])

    def observe(self, state: Any, action: Any, reward: Any, next_state: Any) -> None:
        """Learn from one transition, or from arrays of them. Bad input changes nothing."""
        seen = learnable(self._prior, state, action, reward, next_state)
        entries = self._tables.updates[seen[0], self._tables.branch_of(*seen)]
        with self._turn:
            np.add.at(self._counts[0], entries[entries >= 0], 1)
            # A policy hears the last two: after more than one, nothing that it foresaw still holds.
            for k in range(len(entries))[-2:]:
                self._policy.observe(np.zeros(1, int), *(column[k : k + 1] for column in seen))
            self._observations += len(entries)

    def save(self, path: Any) -> None:
        """Write a checkpoint. An old file at `path` stays whole until the new one is."""
        with self._turn:
            arrays = {"counts": self._counts, **self._policy.memory}
            options, observations = vars(self._options), self._observations
            write_checkpoint(
                path, Checkpoint(self._prior, self._name, options, observations, arrays)
            )

    @classmethod
    def load(cls, path: Any, *, device: Any = None, backend: str | None = None) -> "Agent":
        """The agent that was saved. A device or backend that is absent here becomes "auto"."""
        with read_checkpoint(path, device, backend) as saved:
            agent = cls(saved.problem, agent=saved.agent, **saved.options)
            saved.restore({"counts": agent._counts, **agent._policy.memory})
        agent._observations = saved.observations
        return agent

    def __repr__(self) -> str:
        return f"Agent({self._name}, {self._observations} observations, {self._prior!r})"
