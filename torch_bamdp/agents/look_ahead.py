"""Choosing among the arms that a small search of a bandit has left open."""

import math

import numpy as np

from ..backends.interface import Backend
from ..bandits import children as bandits
from ..model.checks import Array
from ..model.streams import best_of
from ..model.urns import Hyperstates
from ..search.strategies import RESOLUTION

_LEAST_DEPTH, _MOST_DEPTH = 12, 256  # pulls of look-ahead; the cost grows as their square


def by_look_ahead(backend: Backend, nodes: Hyperstates, contenders: Array) -> Array:
    """The arm that is best to start on, with the option to retire to the best other mean."""
    model, arms = backend.model, nodes.belief.reshape(len(nodes), -1, 2)
    others = bandits.best_other(bandits.means(arms) * model.allowed)
    depth = min(
        max(_LEAST_DEPTH, round(math.sqrt(model.effective_horizon))), _MOST_DEPTH, model.steps
    )
    value = bandits.pull_first(backend, arms, others, nodes.steps, depth)
    return best_of(
        np.where(contenders, value, -np.inf), nodes.key, RESOLUTION * model.effective_horizon
    )
