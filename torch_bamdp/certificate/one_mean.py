"""The argument for any `RootBound`: one inequality on the mean of its samples."""

import numpy as np

from ..backends.interface import VECTOR, Script
from ..bounds.interface import RootBound, Tuning
from ..model import streams
from ..model.checks import Array
from .argument import Argument, Trial, Verdict
from .inequalities import lower_mean, sums_of


class OneMean(Argument):
    """The inequality is applied to how far the samples lie from the bound's own limit."""

    follows_graph = False

    def __init__(self, bound: RootBound) -> None:
        self.bound, self.is_upper, self.kernel = bound, bound.is_upper, bound.kernel

    def least_work(self, rows: int) -> float:
        bound = self.bound
        return bound.least_samples * bound.cost * (bound.tables.actions if bound.by_action else 1)

    def judge(self, trial: Trial) -> Verdict:
        bound, tables, graph = self.bound, self.bound.tables, trial.backup.layers.graph
        offered = tables.allowed[graph.state[0]]
        variables = int(offered.sum()) if bound.by_action else 1
        script = Script(trial.backup.lower.argmax(1).astype(np.int32), graph.target)
        key, work = streams.named(trial.key, streams.Stream.TUNING), bound.tuning_share * trial.work
        sampler = bound.sampler(Tuning(graph.roots, script, key, work, trial.check_clock))
        inward, work_each = -1 if self.is_upper else 1, variables * bound.cost

        def draw(part: slice) -> tuple[Array, Array]:
            values = sampler.draw(streams.derive(trial.key, part.start), part.stop - part.start)
            return sums_of(inward * (values - sampler.limit))

        samples = max(VECTOR, int((trial.work - work) / work_each))
        span = max(tables.ceiling, sampler.limit)
        mean, slack = lower_mean(trial, samples, work_each, draw, span, trial.risk / variables)
        verdict = Verdict(np.full(tables.actions, -np.inf), np.zeros(tables.actions))
        verdict.estimate[offered] = sampler.limit + inward * mean
        verdict.slack[offered] = slack + sampler.error
        return verdict
