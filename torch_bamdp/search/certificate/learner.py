"""A lower bound from rollouts of a policy that learns."""

import math
from dataclasses import replace

import numpy as np

from ...bounds.costs import rollout_cost
from ...bounds.kernels.base import Rollouts, Script
from ...model import streams
from ...model.checks import Array
from ...model.tables import Tables
from .base import Bound, Trial, Verdict, lower_mean, sums_of

TAIL = 1e-4  # a rollout ends when the discount has fallen to this; what is left counts as 0
OPTIMISMS = (0.0, 0.25, 0.5, 1.0)
_AUDITION = 0.2  # of the work, for choosing the policy


def rollout_steps(tables: Tables, tail: float) -> int:
    if tables.discount in (0, 1):
        return tables.steps if tables.discount else 1
    return min(tables.steps, math.ceil(math.log(tail) / math.log(tables.discount)))


class Learner(Bound):
    """Any policy that can really be followed gives a lower bound.

    The candidates differ in their optimism, and in whether they first follow the graph. They are
    compared on samples of their own; the winner is then judged on fresh ones, which all root
    actions share.
    """

    is_upper, follows_graph, kernel = False, False, "roll_out"

    def _work_each(self) -> float:
        return rollout_cost(self.tables, rollout_steps(self.tables, TAIL))

    def least_work(self, rows: int) -> float:
        return 256 * self.tables.actions * self._work_each()

    def judge(self, trial: Trial) -> Verdict:
        tables, roots = self.tables, trial.backup.layers.graph.roots
        actions = np.flatnonzero(tables.allowed[roots.state[0]])
        policy = self._audition(trial)
        work_each = len(actions) * self._work_each()
        samples = max(16, int((1 - _AUDITION) * trial.work / work_each))

        def draw(part: slice) -> tuple[Array, Array]:
            nodes = replace(roots, key=streams.derive(trial.key, part.start))[0 * actions]
            rollouts = replace(policy, samples=part.stop - part.start)
            return sums_of(self.backend.roll_out(nodes, actions, rollouts).clip(0))

        verdict = Verdict(np.full(tables.actions, -np.inf), np.zeros(tables.actions))
        verdict.estimate[actions], verdict.slack[actions] = lower_mean(
            trial, samples, work_each, draw, tables.ceiling, trial.risk / len(actions)
        )
        # Draws have 23 bits and counts may be float32, so each step's odds can be a little off.
        verdict.slack[actions] += (tables.slots + 8) * 2.0**-22 * tables.ceiling**2
        return verdict

    def _audition(self, trial: Trial) -> Rollouts:
        graph, lower = trial.backup.layers.graph, trial.backup.lower
        script = Script(lower.argmax(1).astype(np.int32), graph.target)
        root, first = replace(graph.roots, key=~trial.key), script.action[:1]
        samples = int(_AUDITION * trial.work / ((len(OPTIMISMS) + 1) * self._work_each()))
        plain = Rollouts(min(samples, 2**20), rollout_steps(self.tables, TAIL), OPTIMISMS[1], False)
        if samples < 256:  # too few to tell the candidates apart
            return plain

        def worth(policy: Rollouts) -> float:
            trial.check_clock()
            return self.backend.roll_out(root, first, replace(policy, steady=True)).mean()

        scores = {worth(replace(plain, optimism=x)): x for x in OPTIMISMS}
        best = replace(plain, optimism=scores[max(scores)])
        scripted = replace(best, script=script)
        return scripted if worth(scripted) > max(scores) else best
