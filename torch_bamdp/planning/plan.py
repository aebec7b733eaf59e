"""`plan`: checks its arguments, and solves a known problem outright or runs the planner."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends import check_place
from ..bounds.known import solved
from ..model import streams
from ..model.budget import Budget
from ..model.names import index_of
from ..model.options import Options
from ..model.problem import Problem, check_problem
from ..model.slots import SlotModel
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .answer import Look
from .loop import Planner
from .options import as_options
from .periods import PeriodPlanner
from .result import Plan, plan_of, qualified

_LONG = 30  # seconds, of which the user is told beforehand


def plan(
    problem: Problem,
    state: int | str | None = None,
    expansions: int | None = None,
    seconds: float | None = None,
    tolerance: float | None = None,
    max_loss: float | None = None,
    strategy: str = "gap",
    batch_size: int | None = None,
    samples: int | None = None,
    merge: bool = True,
    confidence: float | None = 0.95,
    seed: int | None = None,
    device: Any = "auto",
    backend: str = "auto",
    *,
    bounds: str | list[str] = "auto",
    memory: int | str | None = None,
    progress: Callable[[Plan], None] | None = None,
) -> Plan:
    """The best next action, an interval around the Bayes-optimal value, and a bound on the loss.

    state: where to plan from; by default the problem's start.
    expansions, seconds, tolerance, max_loss: the search ends at the first that is met. With none,
        it does about a second's work, and less if that settles the answer. A goal with no budget is
        given up after 10 times that.
    strategy: "gap", "uct", or the paper's "serial", "random", "lower-bound", "thompson" and
        "upper-bound".
    batch_size: leaves a round. 1, with merge=False, is the paper's algorithm.
    samples: MDPs for each leaf evaluation. None is automatic and allows closed forms.
    merge: keep one node for each hyper-state.
    confidence: the chance that all bounds hold. None gives estimates with no guarantee.
    bounds: "auto", "paper", or any of "look-ahead", "learner", "fitted" and "priced" in place of
        the paper's.
    memory: the limit for the search, in bytes or as "2GB".
    progress: is called with the answer so far after every look. The first comes before any
        kernel is loaded.
    """
    given = {name: value for name, value in locals().items() if hasattr(Options, name)}
    budget = Budget()
    check_problem("problem", problem)
    options, state = as_options(given), problem.start if state is None else state
    state = index_of("state", state, problem.state_names, problem.states)
    check_place(options.backend, options.device)
    report = progress or (lambda answer: None)
    if problem.is_experiment:
        for found in PeriodPlanner(problem, options, budget).answers():
            report(answer := qualified(found, problem))
        return answer
    model = model_of(problem)
    root = model.at(state, streams.root_key(options.seed))
    if not model.is_known:
        planner = Planner(problem, root, options, budget)
        return planner.run(_forecasting(planner, report))
    report(answer := qualified(_known_plan(problem, model.slotted, root, options), problem))
    return answer


def _forecasting(planner: Planner, report: Callable[[Plan], None]) -> Callable[[Plan], None]:
    """It also says once, and early, if a budget of expansions will take long."""
    has_spoken = False

    def forecast(answer: Plan) -> None:
        nonlocal has_spoken
        if not has_spoken and answer.stopped_by == "running" and planner.forecast > _LONG:
            has_spoken, seconds = True, planner.forecast
            logging.getLogger("torch_bamdp").warning(
                "A budget of %s expansions will take about %s here%s. `seconds` sets a limit.",
                f"{planner.options.expansions:,}",
                f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes",
                ", unless the goal is met first" if planner.options.has_goal else "",
            )
        report(answer)

    return forecast


def _known_plan(problem: Problem, model: SlotModel, root: Hyperstates, options: Options) -> Plan:
    """With nothing to learn, dynamic programming gives the answer at the root."""
    clock, state = Budget(), int(root.state[0])
    decision = solved(model, model.horizon).decide(
        state, streams.named(root.key, streams.Stream.TIES)
    )
    look = Look(clock.elapsed, 1, float(decision.lower.max()), float(decision.upper.max()))
    children = model.successor[state][model.possible[state] & model.allowed[state, :, None]]
    nodes = 1 + len(np.unique(children) if options.merge else children)
    answer = plan_of(problem, state, options, decision, (look,), nodes)
    return replace(
        answer,
        certain=True,
        stopped_by=options.goal_met(answer.upper - answer.lower, answer.loss_bound) or "solved",
    )
