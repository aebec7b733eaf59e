"""The bounds that need no model: a node earns the lowest reward for ever, or the highest."""

from ..model.checks import Array
from ..model.urns import Hyperstates
from .interface import Evaluation, Leaves


class SureLeaves(Leaves):
    """They meet at a terminal state and at the horizon, so a whole graph gives exact values."""

    name, exact = "sure", True

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        xp, model = nodes.arrays, self.model
        following, annuity = model.following(nodes.state), model.annuity(nodes.steps - 1)[:, None]
        least = xp.look_up(model.resting, following)
        most = xp.where(xp.look_up(model.terminal, following), least, 1)
        return Evaluation(least * annuity, most * annuity)
