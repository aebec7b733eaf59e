"""The learners' bound with a network among them, which is trained within the bound's own budget."""

import math

import numpy as np

from ..errors import InputError
from ..learners.fitted import Fitted
from ..learners.training import least_work, trained
from ..learners.trials import LEAST_RUNS, Trial
from ..model import streams
from ..model.budget import Budget
from ..model.checks import Array
from .base import HOPE
from .evidence import Interval
from .one_mean import TUNING_SHARE
from .policy import PolicyBound
from .root import Root

_MOST_TRAINING = 0.7  # of the work
# Of the gap: what a network that is yet to beat the others may close; and one that has stalled.
_FIRST_HOPE, _LEAST_HOPE = 0.1, 0.02


class LearnersBound(PolicyBound):
    """Training and sampling share the work by what each may gain.

    Training may gain twice what it last did, less what the network then lacked to the best learner.
    """

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        self._network: Fitted | None = None
        if not Fitted.need(self.model, root.node, root.spare_memory):
            key = streams.named(root.node.key, streams.Stream.TRAINING)
            self._network = Fitted.untrained(root.backend, root.node, key)
        self._level, self._ahead = -math.inf, math.inf  # its last mean gain, and what it may add
        self._most_hope = _FIRST_HOPE
        self._trial: Trial | None = None  # its last

    @classmethod
    def suits(cls, root: Root) -> bool:
        """For candidates, α-vectors are the better learner."""
        return super().suits(root) and (not root.is_convex or bool(root.options.named_bounds))

    def hope(self, work: float) -> float:
        return max(super().hope(work), self._training_hope(work))

    def refine(self, budget: Budget, risk: float, key: Array) -> Interval:
        if (network := self._network) and (share := self._training_share(budget.left)):
            own = streams.named(key, streams.Stream.TRAINING)
            self._tried.discard(network)
            self._network = trained(network, self.root.backend, budget.part(share), own)
            # It is tried right after the best so far, and must beat that by a standard error.
            others = [x for x in self._learners if x is not network]
            place = int(self._learners[0] is not network)
            self._learners = [*others[:place], self._network, *others[place:]]
        return super().refine(budget, risk, key)

    def _training_hope(self, work: float) -> float:
        network, gap = self._network, self.root.evidence.gap
        if not network or self._least_share(network, work) > _MOST_TRAINING:
            return 0.0
        return float(np.clip(self._ahead, _LEAST_HOPE * gap, self._most_hope * gap))

    def _training_share(self, work: float) -> float:
        if not (self._network and (hope := self._training_hope(work))):
            return 0.0
        radius = self._radius(self._trial, work) if self._trial else 0
        share = min(hope / (hope + radius), _MOST_TRAINING)
        return share * (share >= self._least_share(self._network, work))

    def _least_share(self, network: Fitted, work: float) -> float:
        """For training. It is infinite if the rest would be too little to try the network."""
        backend = self.root.backend
        trial = network.cost(backend, self._steps)._replace(once=0).of(LEAST_RUNS)
        is_tried = trial <= TUNING_SHARE * (1 - _MOST_TRAINING) * work
        return least_work(network, backend) / work if is_tried else math.inf

    def _learn_from(self, trials: list[Trial]) -> None:
        for trial in (x for x in trials if x.learner is self._network):
            level, lack = float(trial.gain.mean()), max(x.lead(trial, 0) for x in trials)
            self._trial, self._level, self._ahead = trial, level, 2 * (level - self._level) - lack
            self._most_hope = _FIRST_HOPE if lack > 0 else HOPE


class FittedBound(LearnersBound):
    """The network alone, however little it can be trained."""

    name = "fitted"

    def __init__(self, root: Root) -> None:
        super().__init__(root)
        if not self._network:
            need = Fitted.need(self.model, root.node, root.spare_memory)
            raise InputError(f"The {self.name} bound needs {need}. Use bounds='auto'.")
        self._learners, self._cheap = [self._network], None

    @classmethod
    def suits(cls, root: Root) -> bool:
        return super().suits(root) and bool(root.options.named_bounds)

    def _training_share(self, work: float) -> float:
        return _MOST_TRAINING
