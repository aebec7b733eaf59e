"""What an `Agent` keeps of a problem in which it decides step by step."""

import math
from typing import Any

import numpy as np

from ..model import streams
from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .checkpoint import Checkpoint
from .options import AgentOptions
from .registry import policy_named


class Mind:
    def __init__(self, problem: Problem, name: str, options: AgentOptions) -> None:
        self._model, self._dynamics, self._options = model_of(problem), problem.dynamics, options
        self._policy = policy_named(name)(problem, options, 1, True)
        self._counts = self._model.no_counts(1)

    @property
    def kept(self) -> dict[str, Array]:
        """The arrays that a checkpoint keeps, beside the counts."""
        return self._policy.memory | self._policy.estimates

    @property
    def counted(self) -> tuple[Array, Array]:
        """The counts' places among the parameters of the beliefs, and their amounts."""
        counts, entries = self._counts, self._counts.nonzero()[1]
        amounts = counts[0, entries] if isinstance(counts, np.ndarray) else counts.data
        return self._model.places(entries), amounts[amounts != 0]

    def beliefs(self) -> dict[str, Any]:
        """The posteriors, under the names that a problem has for them."""
        (places, amounts), beliefs = self.counted, {}
        for name, belief in self._model.beliefs.items():
            is_own = (places >= 0) & (places < (size := math.prod(belief.shape)))
            beliefs[name], places = belief.after(places[is_own], amounts[is_own]), places - size
        return beliefs

    def decision(self, state: int, observations: int) -> tuple[Array, bool]:
        """[A] the split of the next period, which is one step here, and whether to stop."""
        return np.eye(1, self._model.actions, self.act(state, observations), np.int64)[0], False

    def act(self, state: int, observations: int) -> int:
        key = streams.derive(streams.root_key(self._options.seed), observations)
        place = np.array([state]), np.array([self._model.steps - observations])
        nodes = Hyperstates(self._model.prior, self._counts, *place, key)
        return int(self._policy.act(np.zeros(1, int), nodes)[0])

    def observe(self, seen: Observations) -> None:
        drawn, runs = self._dynamics.identify(seen), np.zeros(len(seen), int)
        self._counts, branch = self._model.observe(self._counts, runs, seen, drawn)
        self._policy.observe(runs, seen, branch)

    @property
    def caution(self) -> str | None:
        return self._model.caution(self._counts)

    def restore(self, saved: Checkpoint) -> None:
        saved.restore(self._policy.memory, self._policy.estimates)
        self._counts = saved.counts(self._model)
