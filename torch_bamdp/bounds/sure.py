"""The bounds that need no model: a node earns the lowest reward for ever, or the highest."""

import numpy as np

from ..model.checks import Array
from ..model.urns import Hyperstates
from .interface import Evaluation, Leaves


class SureLeaves(Leaves):
    """They meet at a terminal state and at the horizon, so a whole graph gives exact values."""

    name, exact = "sure", True

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        tables = self.tables
        following, annuity = (
            tables.next_state[nodes.state],
            tables.annuity(nodes.steps - 1)[:, None],
        )
        least = tables.resting[following]
        most = np.where(tables.terminal[following], least, 1)
        return Evaluation(least * annuity, most * annuity)
