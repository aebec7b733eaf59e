"""Whole runs as a table, in the form of a log that `load` reads."""

from typing import TYPE_CHECKING

import numpy as np

from ..model.checks import Array
from ..model.names import Names, shown
from ..model.observations import Observations
from ..model.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

Step = tuple[Array, Observations]  # the runs that took it, and what they saw


def record_of(problem: Problem, steps: list[Step], last: int) -> "DataFrame":
    """By run and then by step. A run that goes on after the step `last` is `truncated` there."""
    import pandas as pd

    def joined(name: str) -> Array:
        return np.concatenate([np.empty(0, int), *(getattr(seen, name) for _, seen in steps)])

    state, following = joined("state"), joined("next_state")
    step = np.repeat(np.arange(len(steps)), [len(runs) for runs, _ in steps])
    ends = problem.terminal.numpy()[following]
    columns = {
        "run": np.concatenate([np.empty(0, int), *(runs for runs, _ in steps)]),
        "step": step,
        "state": _labels(state, problem.state_names),
        "action": _labels(problem.action_positions[state, joined("action")], problem.action_names),
        "reward": joined("reward").astype(float),
        "next_state": _labels(following, problem.state_names),
        "terminated": ends,
        "truncated": ~ends & (step == last),
    }
    if steps and steps[0][1].event is not None:
        columns["event"] = joined("event")
    return pd.DataFrame(columns).sort_values(["run", "step"], ignore_index=True).infer_objects()


def _labels(positions: Array, names: Names) -> Array:
    if not names:
        return positions
    return np.array([shown(k, names) for k in range(len(names))], object)[positions]
