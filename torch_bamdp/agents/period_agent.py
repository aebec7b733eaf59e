"""What an `Agent` keeps of an experiment in periods, or on Normal arms."""

import math
from typing import Any

import numpy as np

from ..bandits.experiment import Experiment
from ..beliefs.beta import Beta
from ..model import streams
from ..model.belief import AmountBelief
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from .checkpoint import Checkpoint, insist
from .options import AgentOptions
from .periods import splitter_named

_GOLDEN = (math.sqrt(5) - 1) / 2


class PeriodMind:
    """A period ends when all its visitors have been observed. Until then its split stands."""

    caution = None

    def __init__(self, problem: Problem, name: str, options: AgentOptions) -> None:
        self.prior, self.options, self.experiment = problem, options, Experiment.of(problem)
        self._splitter = splitter_named(name)(self.experiment, options)
        # The visitors and the totals [2, A] of the periods that have ended, and of this one.
        self.kept: dict[str, Array] = {
            x: np.zeros((2, problem.actions)) for x in ("ended", "running")
        }
        self.kept["dealt"] = np.zeros(1)  # the visitors of this period that `act` has assigned
        self._decision: tuple[Array, bool] | None = None

    @property
    def counted(self) -> tuple[Array, Array]:
        return np.empty(0, int), np.empty(0)

    def beliefs(self) -> dict[str, Any]:
        (visitors, totals), prior = self.kept["ended"] + self.kept["running"], self.prior.rewards
        if isinstance(prior, AmountBelief):
            return {"rewards": prior.after(visitors, totals)}
        assert isinstance(prior, Beta)
        counts = np.stack([totals, visitors - totals], 1)
        return {"rewards": prior.with_parameters(prior.parameters + counts)}

    def decision(self, state: int, observations: int) -> tuple[Array, bool]:
        if not self._decision:
            offered, time = self.experiment.offered, int(self.kept["ended"][0].sum())
            visitors, totals = self.kept["ended"][:, None, offered]
            key = streams.derive(streams.root_key(self.options.seed), time)
            split, stops = self._splitter.decide(time, visitors.astype(np.int64), totals, key)
            whole = np.zeros(self.prior.actions, np.int64)
            whole[offered] = split[0]
            self._decision = whole, bool(stops[0])
        return self._decision

    def act(self, state: int, observations: int) -> int:
        """The split's visitors in turn, in an order that mixes the arms from the start."""
        ends = self.decision(state, observations)[0].cumsum()
        size, turn = int(ends[-1]), int(max(self.kept["dealt"][0], self.kept["running"][0].sum()))
        stride = next(x for x in range(round(_GOLDEN * size), 2 * size) if math.gcd(x, size) == 1)
        self.kept["dealt"][0] = turn + 1
        return int(ends.searchsorted(turn * stride % size, "right"))

    def observe(self, seen: Observations) -> None:
        kept, size = self.kept, self.experiment.per_period
        waiting = int(kept["running"][0].sum())
        ending = max(len(seen) - (waiting + len(seen)) % size, 0)
        if ending:
            kept["ended"] += kept["running"] + self._sums(seen[:ending])
            kept["running"][:], kept["dealt"][:], self._decision = 0, 0, None
        kept["running"] += self._sums(seen[ending:])

    def _sums(self, seen: Observations) -> Array:
        return np.array(
            [np.bincount(seen.action, x, self.prior.actions) for x in (None, seen.reward)]
        )

    def restore(self, saved: Checkpoint) -> None:
        saved.restore({}, self.kept)
        visitors, totals = np.stack([self.kept["ended"], self.kept["running"]], 1)
        insist((visitors >= 0).all() and visitors.sum() == saved.observations, "ended")
        if isinstance(self.prior.rewards, Beta):
            insist(((totals >= 0) & (totals <= visitors)).all(), "ended")
