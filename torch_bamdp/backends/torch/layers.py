"""The values of many MDPs in float64, with one layer for each number of steps left."""

from collections.abc import Iterator

import torch
from torch import Tensor

from .solving import EPSILON, Bracket, MDPs, optimal, rounding

_TOLERANCE = 1e-11  # of the largest value


def layers(mdps: MDPs, steps: int | None, policy: Tensor | None = None) -> Iterator[Bracket]:
    """The optimal values, or those of a policy [layers, S], for rewards in [0, 1].

    They come for 0 steps left, for 1, and so on up to `steps`. With no horizon there is one layer.
    """
    states, _, slots, n = mdps.moves.shape
    if steps is None:
        own = mdps if policy is None else _only(mdps, policy[0])
        yield optimal(own, _TOLERANCE / (1 - mdps.discount))
        return
    values, error = mdps.reward.new_zeros(states, n), mdps.reward.new_zeros(n)
    yield Bracket(values, error, error)
    for left in range(1, steps + 1):
        error = mdps.discount * error + rounding(slots, EPSILON) * (2 + values.amax(0))
        own = mdps if policy is None else _only(mdps, policy[left])
        values = own.action_values(values).amax(1)
        yield Bracket(values, -error, error)


def _only(mdps: MDPs, policy: Tensor) -> MDPs:
    """With just the actions of one policy [S]."""
    rows = torch.arange(len(policy), device=policy.device)[:, None], policy[:, None]
    successor = None if mdps.successor is None else mdps.successor[rows]
    return MDPs(mdps.moves[rows], mdps.reward[rows], successor, mdps.discount)


def best_policy(mdp: MDPs, steps: int | None) -> Tensor:
    """[layers, S] for a batch of one MDP."""
    policy = [mdp.action_values(x.values).argmax(1)[:, 0] for x in layers(mdp, steps)]
    return torch.stack(policy if steps is None else [policy[0], *policy[:-1]])
