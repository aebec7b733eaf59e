"""The bounds that need no model: a node earns the lowest reward for ever, or the highest."""

from ..model.checks import Array
from ..model.urns import Hyperstates
from .interface import Evaluation, Leaves


class SureLeaves(Leaves):
    """They meet at a terminal state and at the horizon, so a whole graph gives exact values."""

    name, exact = "sure", True

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        xp, tables = nodes.arrays, self.tables
        following, annuity = tables.following(nodes.state), tables.annuity(nodes.steps - 1)[:, None]
        least = xp.look_up(tables.resting, following)
        most = xp.where(xp.look_up(tables.terminal, following), least, 1)
        return Evaluation(least * annuity, most * annuity)
