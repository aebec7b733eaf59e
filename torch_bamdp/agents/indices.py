"""Acting on a bandit by its arms' indices."""

import numpy as np

from ..bounds.bandits import induction
from ..bounds.bandits.indices import indices
from ..bounds.bandits.ladder import Timing
from ..model.checks import Array
from ..model.streams import best_of
from ..model.tables import Tables
from ..model.urns import Hyperstates
from ..search.strategies import RESOLUTION


def by_indices(tables: Tables, nodes: Hyperstates, work: float = 0) -> Array:
    """The arm with the highest index, or the very best if induction costs no more than `work`."""
    offered, steps = np.flatnonzero(tables.allowed[0]), int(nodes.steps[0])
    arms = nodes.belief.reshape(len(nodes), -1, 2)[:, offered]
    timing = Timing.of(tables.discount, tables.horizon and steps)
    if timing.steps != steps or induction.induction_work(len(offered), steps) > work:
        return offered[best_of(indices(arms, timing), nodes.key)]
    distinct, which = np.unique(arms, axis=0, return_inverse=True)
    values = np.array([induction.action_values(each, timing) for each in distinct])
    return offered[best_of(values[which.ravel()], nodes.key, RESOLUTION * timing.ceiling)]
