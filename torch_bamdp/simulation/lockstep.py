"""`simulate`: many runs of an agent, advanced one step at a time, all together."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ..agents.base import Policy
from ..agents.custom import Custom
from ..agents.registry import agent_options, policy_named
from ..errors import InputError
from ..model import streams
from ..model.checks import as_whole, check_size
from ..model.problem import Problem, check_problem
from ..model.tabulate import tables_of
from ..model.urns import Hyperstates
from .result import Simulation, margin
from .worlds import Worlds


def simulate(
    problem: Problem,
    agent: Any = "planner",
    runs: int = 1000,
    steps: int | None = None,
    truth: Problem | None = None,
    seed: int | None = 0,
    *,
    progress: Callable[[int, int], None] | None = None,
    **plan_options: Any,
) -> Simulation:
    """Let an agent that starts from `problem` act and learn in `runs` true MDPs.

    agent: "planner", "ucb1", "optimistic-greedy", "greedy", "thompson", "beb" or "gittins"; or an
        object with `act` and `observe`, which is copied for each run; or a function from the
        problem to one.
    steps: by default the horizon, or else 2000. A run that enters a terminal state earns no more.
    truth: a problem to draw each run's MDP from; None is the prior. One seed gives every agent the
        same MDPs, and the first k runs are the same whatever the number of runs.
    progress: is called with the steps done and the steps in all.
    """
    run = Lockstep(problem, agent, runs, steps, truth, {"seed": seed, **plan_options})
    return run.finish(progress)


class Lockstep:
    """A simulation whose input has passed every check."""

    def __init__(
        self, problem: Problem, agent: Any, runs: Any, steps: Any, truth: Any, given: dict[str, Any]
    ) -> None:
        check_problem("problem", problem)
        self.problem, self.tables, options = problem, tables_of(problem), agent_options(given)
        self.runs = as_whole("runs", runs, 1)
        self.steps = as_whole("steps", problem.horizon or 2000 if steps is None else steps, 1)
        if self.steps > self.tables.steps:
            raise InputError(
                f"steps is {steps}, beyond the horizon. Use at most {problem.horizon}."
            )
        check_size(
            "The runs' beliefs", (self.runs, len(self.tables.prior) + self.tables.allowed.size)
        )
        check_size("The curves", (self.steps, 4))
        nature, minds = streams.derive(streams.root_key(options.seed), np.arange(2))[:, None]
        self.key = streams.derive(minds, np.arange(self.runs))
        truth = problem if truth is None else truth
        self.worlds = Worlds(
            problem, truth, streams.derive(nature, np.arange(self.runs)), self.steps
        )
        self.name = (
            agent if isinstance(agent, str) else getattr(agent, "__name__", type(agent).__name__)
        )
        self.policy: Policy = (
            policy_named(agent)(problem, options, self.runs, False)
            if isinstance(agent, str)
            else Custom(problem, options, self.runs, agent)
        )

    def finish(self, progress: Callable[[int, int], None] | None = None) -> Simulation:
        tables, dynamics, started = self.tables, self.problem.dynamics, time.perf_counter()
        starts = tables.at(self.problem.start, self.key)
        counts, states = starts.counts, starts.state
        totals, discounted = np.zeros((2, self.runs)), np.zeros(self.runs)  # reward and regret
        curves, spreads = np.zeros((2, 2, self.steps))
        for step in range(self.steps):
            live = np.flatnonzero(~tables.terminal[states])
            if len(live):
                state, left = states[live], np.full(len(live), tables.steps - step)
                key = streams.derive(self.key[live], step)
                nodes = Hyperstates(tables.prior, counts[live], state, left, key)
                action = self.policy.act(live, nodes)
                seen, regret = self.worlds.step(live, state, action, step)
                counts, branch = tables.observe(counts, live, seen, dynamics.identify(seen))
                self.policy.observe(live, seen, branch)
                states[live] = seen.next_state
                totals[:, live] += seen.reward, regret
                discounted[live] += tables.discount**step * seen.reward
            curves[:, step], spreads[:, step] = totals.mean(1), totals.std(1)
            if progress:
                progress(step + 1, self.steps)
        margins = margin(spreads, self.runs)
        arrays = (totals[0], discounted, totals[1], curves[0], margins[0], curves[1], margins[1])
        seconds = time.perf_counter() - started
        return Simulation(self.name, self.runs, self.steps, seconds, *map(torch.from_numpy, arrays))
