"""Acting on a bandit by its arms' indices."""

import numpy as np

from ..bandits import induction
from ..bandits.indices import indices
from ..bandits.time_grid import Timing
from ..model.checks import Array
from ..model.model import Model
from ..model.streams import best_of
from ..model.urns import Hyperstates
from ..search.strategies import RESOLUTION


def by_indices(model: Model, nodes: Hyperstates, work: float = 0) -> Array:
    """The arm with the highest index, or the very best if induction costs no more than `work`."""
    offered, steps = np.flatnonzero(model.allowed[0]), int(nodes.steps[0])
    arms = nodes.belief.reshape(len(nodes), -1, 2)[:, offered]
    timing = Timing.of(model.discount, model.horizon and steps)
    if timing.steps != steps or induction.induction_work(len(offered), steps) > work:
        return offered[best_of(indices(arms, timing), nodes.key)]
    distinct, which = np.unique(arms, axis=0, return_inverse=True)
    values = np.array([induction.action_values(each, timing) for each in distinct])
    return offered[best_of(values[which.ravel()], nodes.key, RESOLUTION * timing.effective_horizon)]
