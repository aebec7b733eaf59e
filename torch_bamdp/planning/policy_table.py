"""`policy`: a plan from every state, as a table."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.names import label_of, shown
from ..model.problem import Problem, check_problem
from ..model.tabulate import model_of
from .options import as_options
from .plan import plan
from .schedule import DEFAULT_WORK, expansion_work_of

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = ("state", "action", "lower", "upper", "loss_bound", "certified")
_WHOLE_PLANS = 20  # with no budget, more states than this share the work of so many default plans


def policy(
    problem: Problem, *, progress: Callable[[int, int], None] | None = None, **plan_options: Any
) -> "DataFrame":
    """For each state that is not terminal: its action, bounds and loss bound at today's belief.

    Each row is a `plan` from that state with the whole horizon left. The options, their budget and
    their confidence apply to each row. `progress` is called with the states done and in all.
    """
    import pandas as pd

    check_problem("problem", problem)
    options, names = as_options(plan_options), problem.state_names
    states, rows = np.flatnonzero(~problem.terminal.numpy()).tolist(), []
    if not (options.has_budget or options.has_goal) and len(states) > _WHOLE_PLANS:
        work = DEFAULT_WORK * _WHOLE_PLANS / len(states)
        each = expansion_work_of(model_of(problem), options)
        plan_options |= {"expansions": max(int(work / each), 1)}
    for state in states:
        found = plan(problem, label_of(state, names), **plan_options)
        named = shown(state, names), shown(found.action_position, problem.action_names)
        rows.append([*named, *(getattr(found, name) for name in COLUMNS[2:])])
        if progress:
            progress(len(rows), len(states))
    return pd.DataFrame(rows, columns=list(COLUMNS))
