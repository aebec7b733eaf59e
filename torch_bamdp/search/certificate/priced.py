"""The priced upper bound of `bounds.priced`, at the root. It caps every root action alike."""

import numpy as np

from ...bounds.exact import values_of
from ...bounds.kernels.base import Backend
from ...bounds.known import exact_place
from ...bounds.priced import Relaxation
from ...model import streams
from ...model.checks import Array
from ...model.tables import Tables
from .base import Bound, Trial, Verdict, lower_mean, sums_of


class Priced(Bound):
    is_upper, follows_graph, kernel = True, False, "price"

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self._relaxation: Relaxation | None = None

    @staticmethod
    def applies(tables: Tables) -> bool:
        return tables.horizon is None and tables.discount > 0

    def least_work(self, rows: int) -> float:
        return 400 * Relaxation.cost(self.tables)

    def judge(self, trial: Trial) -> Verdict:
        cost, actions = Relaxation.cost(self.tables), self.tables.actions
        samples = max(2, int(trial.work / cost))
        relaxation = self._relaxation = self._relaxation or self._fit(trial)
        cap = relaxation.cap

        def draw(part: slice) -> tuple[Array, Array]:
            keys = streams.derive(trial.key, np.arange(part.start, part.stop))
            return sums_of(cap - relaxation.sample(keys))

        short, slack = lower_mean(trial, samples, cost / 4, draw, max(cap, 1), trial.risk)
        return Verdict(np.full(actions, cap - short), np.full(actions, slack))

    def _fit(self, trial: Trial) -> Relaxation:
        """W is the mean optimal value of each state, over MDPs that serve nothing else."""
        placed, roots = exact_place(self.tables), trial.backup.layers.graph.roots
        count = int(np.clip(2**20 // self.tables.successor.size, 1, 1024))
        mdps = placed.draw(
            placed.beliefs(roots.belief), placed.sample_keys(~trial.key, slice(0, count))
        )
        potential = values_of(mdps, None).mean(1).numpy()
        return Relaxation(self.backend, roots.belief[0], int(roots.state[0]), potential)
