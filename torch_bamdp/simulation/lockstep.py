"""`simulate`: many runs of an agent, advanced one step at a time, all together."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..agents.base import Policy
from ..agents.custom import Custom
from ..agents.registry import policy_named
from ..model import streams
from ..model.checks import Array, check_size
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..model.urns import Counts, Hyperstates
from .periods import PeriodLockstep
from .record import Step, record_of
from .result import Simulation, margin
from .settings import Settings
from .worlds import Worlds


def simulate(
    problem: Problem,
    agent: Any = "planner",
    runs: int = 1000,
    steps: int | None = None,
    truth: Problem | None = None,
    seed: int | None = 0,
    *,
    record: bool | int = False,
    progress: Callable[[int, int], None] | None = None,
    **plan_options: Any,
) -> Simulation:
    """Let an agent that starts from `problem` act and learn in `runs` true MDPs.

    agent: "planner", "ucb1", "optimistic-greedy", "greedy", "thompson", "beb", "gittins" or
        "bamcp"; or an
        object with `act` and `observe`, which is copied for each run; or a function from the
        problem to one.
    steps: by default the horizon, or else 2000. A run that enters a terminal state earns no more.
    truth: a problem to draw each run's MDP from; None is the prior. One seed gives every agent the
        same MDPs, and the first k runs are the same whatever the number of runs.
    record: keep every step of all runs, or of so many, as a table that `load` reads.
    progress: is called with the steps done and the steps in all.

    After Ctrl-C, the `KeyboardInterrupt` has the steps that were finished as its `simulation`.
    """
    given = {"seed": seed, **plan_options}
    run = prepared(Settings.of(problem, agent, runs, steps, truth, given, record))
    try:
        return run.finish(progress)
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["simulation"] = run.so_far() if run.steps_done else None
        raise


def prepared(settings: Settings) -> "Lockstep | PeriodLockstep":
    """A simulation whose input has passed every check."""
    return (PeriodLockstep if settings.problem.is_experiment else Lockstep)(settings)


class Lockstep:
    def __init__(self, settings: Settings) -> None:
        problem, agent, options = settings.problem, settings.agent, settings.options
        self.problem, self.model, self.name = problem, model_of(problem), settings.name
        self.runs, self.steps = settings.runs, settings.steps
        beliefs = self.runs, len(self.model.prior) + self.model.allowed.size
        check_size("The runs' beliefs", beliefs, "Use fewer runs.")
        check_size("The curves", (self.steps, 4), "Use fewer steps.")
        self._recorded, self._steps_seen = settings.recorded, list[Step]()
        check_size("The record", (self._recorded, self.steps, 8), "Record fewer runs.")
        nature, self.key = settings.keys
        truth = problem if settings.truth is None else settings.truth
        self.worlds = Worlds(problem, truth, nature, self.steps)
        self.policy: Policy = (
            policy_named(agent)(problem, options, self.runs, False)
            if isinstance(agent, str)
            else Custom(problem, options, self.runs, agent)
        )
        self._visits = np.zeros((self.runs, self.model.states), np.int64)
        self._done = 0, np.zeros((3, self.runs))  # steps; reward, regret and discounted reward
        self._curves = np.zeros((2, 2, self.steps))  # means and spreads, of reward and regret

    def finish(self, progress: Callable[[int, int], None] | None = None) -> Simulation:
        self._started, starts = (
            time.perf_counter(),
            self.model.at(self.problem.start_position, self.key),
        )
        counts, states = starts.counts, starts.state
        for step in range(self.steps):
            totals = self._done[1].copy()
            if len(live := np.flatnonzero(~self.model.terminal[states])):
                counts, seen, regret = self._step(step, live, counts, states[live])
                states[live] = seen.next_state
                if (kept := live < self._recorded).any():
                    self._steps_seen.append((live[kept], seen[kept]))
                totals[:, live] += seen.reward, regret, self.model.discount**step * seen.reward
            self._curves[:, :, step] = totals[:2].mean(1), totals[:2].std(1)
            self._done = step + 1, totals  # at once, so that an interrupt finds whole steps
            if progress:
                progress(step + 1, self.steps)
        return self.so_far()

    @property
    def steps_done(self) -> int:
        return self._done[0]

    def so_far(self) -> Simulation:
        """Of the steps that all runs have finished."""
        steps, (reward, regret, discounted) = self._done
        means, spreads = self._curves[:, :, :steps]
        margins = margin(spreads, self.runs)
        arrays = reward, discounted, regret, means[0], margins[0], means[1], margins[1]
        seconds = time.perf_counter() - self._started
        result = Simulation(self.name, self.runs, steps, seconds, *map(torch.from_numpy, arrays))
        if not self._recorded:
            return result
        return replace(result, record=record_of(self.problem, self._steps_seen[:steps], steps - 1))

    def _step(
        self, step: int, live: Array, counts: Counts, state: Array
    ) -> tuple[Counts, Observations, Array]:
        """The counts of all runs after one step of the `live` ones, what they saw, and regrets."""
        # Agents that come to a state at different steps still break its ties alike, which pairs
        # their runs more closely.
        model, visit = self.model, self._visits[live, state]
        key = streams.derive(self.key[live], visit * model.states + state)
        self._visits[live, state] += 1
        left = np.full(len(live), model.steps - step)
        action = self.policy.act(live, Hyperstates(model.prior, counts[live], state, left, key))
        seen, regret = self.worlds.step(live, state, action, step)
        counts, branch = model.observe(counts, live, seen, self.problem.dynamics.identify(seen))
        self.policy.observe(live, seen, branch)
        return counts, seen, regret
