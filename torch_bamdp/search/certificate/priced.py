"""The priced upper bound of `bounds.priced`, at the root. It caps every root action alike."""

import numpy as np

from ...bounds.kernels.base import Backend
from ...bounds.known import exact_place, mean_values
from ...bounds.priced import Relaxation
from ...model import streams
from ...model.checks import Array
from ...model.tables import Tables
from .base import Bound, Trial, Verdict, bernstein, moments

SCALES = (0.6, 1.0, 1.4)  # W is the mean MDP's value times one of these
_AUDITION = 0.15


class Priced(Bound):
    is_upper, follows_graph, kernel = True, False, "price"

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self._relaxation: Relaxation | None = None
        self._values = np.empty(0)

    @staticmethod
    def applies(tables: Tables) -> bool:
        return tables.horizon is None and tables.discount > 0

    def least_work(self, rows: int) -> float:
        return 400 * Relaxation.cost(self.tables)

    def judge(self, trial: Trial) -> Verdict:
        tables, roots = self.tables, trial.backup.layers.graph.roots
        if self._relaxation is None:
            self._relaxation = Relaxation(self.backend, roots.belief[0], int(roots.state[0]))
            self._values = mean_values(exact_place(tables), roots.belief, None)[1][0]
        relaxation, cost = self._relaxation, Relaxation.cost(tables)
        keys = streams.derive(~trial.key, np.arange(min(int(_AUDITION * trial.work / (len(SCALES) * cost)), 512)))
        scale = 1.0
        if len(keys) >= 16:
            scale = min(SCALES, key=lambda x: relaxation.sample(x * self._values, keys)[0].mean())
        potential, caps = scale * self._values, []

        def draw(part: slice) -> Array:
            keys = streams.derive(trial.key, np.arange(part.start, part.stop))
            values, cap = relaxation.sample(potential, keys)
            caps.append(cap)
            return values.clip(0)  # raising a sample is safe, and gives it a range

        samples = max(16, int((1 - _AUDITION) * trial.work / cost))
        mean, variance = moments(trial, samples, cost / 4, draw)
        slack = bernstein(variance, caps[0], samples, trial.risk)
        return Verdict(np.full(tables.actions, mean), np.full(tables.actions, slack))
