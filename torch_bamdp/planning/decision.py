"""From bounds on the root's actions to a choice among them, in the user's units."""

import math
from dataclasses import dataclass

import numpy as np

from ..backends.torch.solving import EPSILON, rounding
from ..bounds.known import Decision
from ..bounds.root import Root
from ..certificate.argument import Verdict
from ..model.checks import Array
from ..model.streams import Stream, best_of, named
from ..search.strategies import RESOLUTION


@dataclass(frozen=True)
class Evidence:
    """[A] arrays for rewards in [0, 1]. Of some twins, only the first one's entries count."""

    lower: Array
    upper: Array
    estimate: Array
    noise: float = 0.0  # lower bounds that are closer than this cannot be ranked
    regret: Array | None = None  # see `Judge`
    shortfall: Array | None = None
    loss: Array | None = None  # the most that each can lose, by a proof of its own
    is_sure: bool = True  # no bound rests on a sample


def estimate_from(root: Root, actions: Array, verdict: Verdict | None) -> tuple[Array, float]:
    """[A] the best guess at each value, and the noise in the lower bounds of `verdict`."""
    estimate = root.action_values[root.state].copy()
    if verdict is None:
        return estimate, math.inf
    doubt = verdict.slack + verdict.slack[estimate[actions].argmax()]
    estimate[actions] = (
        root.guess(actions, verdict.estimate, doubt) if verdict.guess is None else verdict.guess
    )
    return estimate, float(verdict.slack.max())


def decide(root: Root, evidence: Evidence, twin: Array, error: float) -> Decision:
    """The best estimate among the actions with the highest lower bounds; ties are broken by lot.

    The others' lower bounds are lowered to the chosen one's. All are widened by the rounding
    `error`.
    """
    model, offered, resolution = root.model, root.offered, RESOLUTION * root.model.effective_horizon
    lower, upper, estimate = (
        np.where(offered, x[twin], -np.inf)
        for x in (evidence.lower, evidence.upper, evidence.estimate)
    )
    estimate = np.minimum(np.maximum(estimate, lower), upper)
    is_close = offered & (lower >= lower.max() - evidence.noise - resolution)
    is_close &= upper >= min(lower.max(), upper.max()) - resolution
    own_loss = np.full(len(twin), np.inf) if evidence.loss is None else evidence.loss[twin]
    if (is_close & (own_loss == 0)).any():
        is_close &= own_loss == 0
    # Among equal estimates the highest lower bound wins, so that the interval loses nothing.
    is_close &= estimate >= estimate[is_close].max() - resolution
    action = int(
        best_of(
            np.where(is_close, lower, -np.inf)[None], named(root.node.key, Stream.TIES), resolution
        )[0]
    )
    lower, upper = np.minimum(lower, lower[action]).clip(error) - error, upper + error
    leads = upper - lower[action]
    if evidence.regret is not None and evidence.shortfall is not None:
        leads = np.minimum(
            leads, evidence.shortfall[twin[action]] - evidence.regret[twin] + 2 * error
        )
    lead = leads[offered & (twin != twin[action])].max(initial=0)
    loss = model.scale * float(min(lead, own_loss[action]))
    slack = rounding(1, EPSILON) * abs(model.shift) * model.effective_horizon
    lower, upper, estimate = (
        np.where(offered, model.to_user(np.where(offered, values, 0), root.steps) + widen, -np.inf)
        for values, widen in ((lower, -slack), (upper, slack), (estimate, 0))
    )
    return Decision(action, lower, upper, estimate, loss)
