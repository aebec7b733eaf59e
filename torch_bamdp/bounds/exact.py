"""Known MDPs in the user's own units, solved as well as float64 allows in every single state.

The quick solver is accurate relative to the range of all rewards, so one huge penalty hides the
rest. Here nothing is rescaled or centred, and the rounding of a backup is bounded for each state
and action apart, by

    η(s, a) = unit × (mean |reward| + γ × mean |v(s')|).

An action that is not taken, or a state that is not reached, then adds nothing to a value's error.

The Bellman operator T is monotone, so Tv ≤ v implies V* ≤ v, and Tv ≥ v implies V* ≥ v. A v that
settles with every action value raised by a few η has the first property; lowered, the second.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..backends.torch.solving import (
    EPSILON,
    MAX_ELIMINATED,
    MAX_IMPROVEMENTS,
    MAX_SWEEPS,
    MDPs,
    accumulate,
    optimal,
    rounding,
    sweeps_needed,
)

_LEAN = 4  # η: one for the stopping rule, one for each of two backups, and one to spare
_MATRIX_SPEED = 100  # steps of an elimination that take as long as one move of a sweep
_START_TOLERANCE = 1e-13  # of the range of the rewards; near what float64 can reach


@dataclass(frozen=True)
class Known:
    """A batch of MDPs, with what is needed to bound the rounding of their backups."""

    mdps: MDPs
    size: Tensor  # [S, A, n] the mean of |reward|; 0 for a forbidden action

    @staticmethod
    def of(mdps: MDPs) -> "Known":
        """For rewards that are taken as exact."""
        return Known(mdps, mdps.reward.abs().nan_to_num(posinf=0))

    def back_up(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """Action values [S, A, n] and their η, from next values [S, n]."""
        unit = rounding(self.mdps.moves.shape[2], torch.finfo(values.dtype).eps)
        sizes = replace(self.mdps, reward=self.size).action_values(values.abs())
        return self.mdps.action_values(values), sizes.mul_(unit)


def offset_of(reward: Tensor) -> Tensor:
    """[...] what to take off the rewards [S, A, ...], so that a part they share hides nothing.

    Each step of an optimal policy is worth between the least and the greatest of the states' best
    rewards, on average. The point of that range which is nearest to 0 is never larger than a value.
    """
    best = reward.amax(1)
    return best.amin(0).clamp(min=0) + best.amax(0).clamp(max=0)


def values_of(mdps: MDPs, steps: int | None) -> Tensor:
    """[S, n] optimal values with `steps` decisions left; None means no end."""
    if steps is None:
        return _settle(Known.of(mdps), _start(mdps), 0)
    return _induct(Known.of(mdps), steps, 0)


def bracket(known: Known, steps: int | None) -> tuple[Tensor, Tensor]:
    """[S, n] lower and upper bounds on the optimal values with `steps` decisions left."""
    if steps is not None:
        return _induct(known, steps, -1), _induct(known, steps, 1)
    values = _settle(known, _start(known.mdps), 0)
    lower, upper = (_proved(known, _settle(known, values, x * _LEAN), x) for x in (-1, 1))
    return lower, upper


def _induct(known: Known, steps: int, side: int) -> Tensor:
    """Backward induction, with every step rounded down (side −1), up (1) or not at all."""
    values = torch.zeros_like(known.size[:, 0])
    for _ in range(steps):
        if side:
            action_values, error = known.back_up(values)
            action_values.add_(error, alpha=side)
        else:
            action_values = known.mdps.action_values(values)
        values, before = action_values.amax(1), values
        if torch.equal(values, before):
            break
    return values


def _start(mdps: MDPs) -> Tensor:
    """The values nearest to 0 that the quick solver leaves possible.

    They are all but right if the rewards are of one size, and carry no trace of a huge one if not.
    """
    least = mdps.reward.nan_to_num(neginf=torch.inf).amin((0, 1))
    scale = (mdps.reward.amax((0, 1)) - least).clamp(min=torch.finfo(least.dtype).tiny)
    quick = optimal(replace(mdps, reward=(mdps.reward - least) / scale), _START_TOLERANCE)
    lower, upper = (
        (quick.values + margin) * scale + least / (1 - mdps.discount)
        for margin in (quick.below, quick.above)
    )
    return lower.clamp(min=0) + upper.clamp(max=0)


def _settle(known: Known, values: Tensor, lean: int) -> Tensor:
    """Iterate, with `lean` η added to every action value, until no state moves by more than η.

    A step of policy iteration is taken whenever the sweeps since the last have cost about as much.
    """
    mdps = known.mdps
    states, actions, slots, _ = mdps.moves.shape
    period = 2 + states**2 // (_MATRIX_SPEED * actions * slots)
    most = min(MAX_SWEEPS, period * (MAX_IMPROVEMENTS + states))
    if period > sweeps_needed(mdps.discount, EPSILON) and states > MAX_ELIMINATED:
        most = sweeps_needed(
            mdps.discount, EPSILON
        )  # more would settle only values that are near 0
    for sweep in range(most):
        action_values, error = known.back_up(values)
        policy = action_values.add_(error, alpha=lean).argmax(1)
        fresh, noise = (x.gather(1, policy[:, None])[:, 0] for x in (action_values, error))
        moving = ((fresh - values).abs() > noise).any(0)
        if not moving.any():
            break
        if (sweep + 2) % period == 0:
            chain = mdps.following(policy)
            fresh = accumulate(chain, chain.reward[:, 0] + lean * noise)
        values = fresh.where(moving, values)
    return values


def _proved(known: Known, values: Tensor, side: int) -> Tensor:
    """A sure bound from below (side −1) or above (1), however `values` were found.

    Where they have settled this changes nothing. Otherwise their worst residual is charged on
    every step.
    """
    action_values, error = known.back_up(values)
    residual = side * (action_values.add_(error, alpha=side).amax(1) - values)
    return values + side * residual.amax(0).clamp(min=0) / (1 - known.mdps.discount)
