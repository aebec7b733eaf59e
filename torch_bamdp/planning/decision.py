"""From the evidence on the root's actions to a decision, in the user's units."""

import numpy as np

from ..backends.torch.solving import EPSILON, rounding
from ..bounds.evidence import Evidence
from ..bounds.known import Decision
from ..bounds.root import Root
from ..model.checks import Array


def decide(root: Root, evidence: Evidence, representative: Array) -> Decision:
    """The others' lower bounds are lowered to the chosen one's, so that it has the highest."""
    model, offered, known, action = root.model, root.offered, evidence.interval, evidence.choice
    lower, upper = np.minimum(known.lower, known.lower[action]), known.upper
    rivals = offered & (representative != representative[action])
    lead = (upper - lower[action])[rivals].max(initial=0)
    loss = model.scale * float(min(lead, np.broadcast_to(known.loss, offered.shape)[action]))
    error = rounding(1, EPSILON) * abs(model.shift) * model.effective_horizon
    lower, upper, estimate = (
        np.where(offered, model.to_user(np.where(offered, values, 0), root.steps) + widen, -np.inf)
        for values, widen in ((lower, -error), (upper, error), (evidence.estimate, 0))
    )
    return Decision(action, lower, upper, estimate, loss)
