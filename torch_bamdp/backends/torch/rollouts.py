"""Rollouts of the learner as tensor operations. See `interface.Rollouts`."""

from dataclasses import replace

import torch
from torch import Tensor

from ...model import sampling
from ...model.checks import Array
from ...model.urns import Hyperstates
from ..interface import OWN_CHOICE, Rollouts, learner_discount, learner_warm_up
from .draws import DeviceModel
from .solving import MDPs


def roll_out(
    placed: DeviceModel, nodes: Hyperstates, first: Array, rollouts: Rollouts, draws: slice
) -> Array:
    """[N, n] returns of the samples `draws`."""
    model, n = placed.model, draws.stop - draws.start
    key = placed.sample_keys(nodes.key, draws).view(-1)
    belief = placed.beliefs(nodes.belief)
    values = belief.new_zeros(model.states, len(nodes))
    values = _sweep(placed, belief, values, rollouts.optimism, learner_warm_up(model))[1].amax(1)
    belief, values = belief.repeat_interleave(n, 1), values.repeat_interleave(n, 1)
    state, action, left = (placed.put(x.repeat(n)) for x in (nodes.state, first, nodes.steps))
    run = torch.arange(len(key), device=key.device)
    concentration, seen = belief.clone(), torch.zeros_like(belief, dtype=torch.int32)
    visits = key.new_zeros(model.count.size, len(key))
    updates, count = placed.put(model.updates).long(), placed.put(model.count)
    urn_ids = placed.put(model.urn_id)
    total, taken = values.new_zeros(2, len(key))
    top = 1 / (1 - learner_discount(model))
    for step in range(rollouts.steps):
        mdps, action_values = _sweep(placed, belief, values, rollouts.optimism, 2)
        values = action_values.amax(1)
        scores = action_values[state, :, run].T.nan_to_num() + placed.barred[state, :, 0].T
        action = scores.argmax(0).where((action == OWN_CHOICE) | (step > 0), action)
        urn_id = urn_ids[state * model.actions + action]
        move, pay = sampling.uniforms(sampling.derive(key, (visits[urn_id, run] << 32) + urn_id))
        visits[urn_id, run] += 1
        chance, reward = mdps.moves[state, action, :, run], mdps.reward[state, action, run]
        slot = (chance.cumsum(1) <= move[:, None]).sum(1).minimum(count[state, action] - 1)
        outcome = 2 * slot + (pay >= reward) if model.reward_urns else slot
        successors = placed.successor[state, action]
        ahead, weight = (
            values[successors, run[:, None]],
            model.discount ** (step + 1) * (step + 1 < left).to(values.dtype),
        )
        expected = (chance * ahead).sum(1)
        luck = weight * (ahead[run, slot] - expected)
        taken += luck.where(taken + weight * (top - expected) <= rollouts.luck, 0)
        total += model.discount**step * reward * (step < left)
        if rollouts.guesses_rest and step == rollouts.steps - 1:
            total += weight * ahead[run, slot]
        branch = action * model.outcomes + outcome
        for entry in updates[:, state * model.branches + branch]:
            seen[entry, run] += entry >= 0
            belief[entry, run] = concentration[entry, run] + seen[entry, run]
        state = successors[run, slot]
    return (total - taken).view(len(nodes), n).cpu().numpy()


def _sweep(
    placed: DeviceModel, belief: Tensor, values: Tensor, optimism: float, sweeps: int
) -> tuple[MDPs, Tensor]:
    """The mean MDPs, and their optimistic action values after some sweeps from `values`."""
    model = placed.model
    mdps = replace(placed.mean(belief), discount=learner_discount(model))
    evidence = {urns: placed.evidence(urns, belief) for urns in model.urns if optimism}
    for _ in range(sweeps):
        action_values = mdps.action_values(values)
        if optimism:
            variance = torch.zeros_like(action_values)
            worth = placed.payoff + mdps.discount * mdps.next_values(values)
            if model.move_urns:
                spread = worth - (mdps.moves * worth).sum(2, keepdim=True)
                variance += (mdps.moves * spread**2).sum(2) / (evidence[model.move_urns] + 1)
            if model.reward_urns:
                odds = mdps.reward.clamp(min=0)
                variance += odds * (1 - odds) / (evidence[model.reward_urns] + 1)
            most = worth.where(placed.possible, -torch.inf).amax(2) + placed.bernoulli
            action_values = (action_values + optimism * variance.sqrt()).minimum(most)
        values = action_values.amax(1)
    return mdps, action_values
