"""The true MDPs of many runs, stepped together."""

import numpy as np
import torch

from ..backends.devices import slices
from ..backends.profile import HOST_NUMBERS
from ..backends.torch.solving import MDPs
from ..bounds.exact import values_of
from ..bounds.known import user_place
from ..model import streams
from ..model.belief import RewardBelief
from ..model.checks import Array, check_size
from ..model.mixture_model import MixtureModel
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.tabulate import slot_model_of
from .truth import events_of, match_truth

_FEWER_WORLDS = "Use fewer runs (--runs), or one known MDP as the truth of all (--truth)."


class Worlds:
    """One MDP for each key, drawn from `truth`.

    The k-th draw from an urn in a run has the same outcome whichever agent makes it, so that
    agents can be compared in pairs.
    """

    def __init__(self, problem: Problem, truth: Problem, key: Array, steps: int) -> None:
        self.matching = match_truth(problem, truth)
        model = self.model = slot_model_of(truth)
        self.key, self.horizon = key, problem.horizon
        self.pays_at_random = isinstance(problem.rewards, RewardBelief) or bool(model.reward_urns)
        self.naming, self.events = problem.dynamics.naming, events_of(problem, truth)
        on_device, self._own_rewards = user_place(model), truth.own_rewards
        self._candidate: Array | None = None  # of each run, if each has rewards of its own
        belief = on_device.beliefs(model.prior[None])
        if model.is_known:
            mdps = on_device.mean(belief)
        else:
            check_size("The runs' true MDPs", (len(key), model.successor.size), _FEWER_WORLDS)
            keys = on_device.sample_keys(streams.named(key, streams.Stream.WORLD), slice(0, 1)).T
            parts = [
                on_device.draw(belief, keys[:, x])
                for x in slices(len(key), HOST_NUMBERS // (len(belief) + model.moves))
            ]
            moves, reward = (
                torch.cat([vars(x)[name] for x in parts], -1) for name in ("moves", "reward")
            )
            mdps = MDPs(moves, reward, on_device.pattern, 0)
            if isinstance(model, MixtureModel) and self._own_rewards is not None:
                self._candidate = model.picks(belief, on_device.noise(belief, keys)).numpy()
        self.mdps = MDPs(mdps.moves, mdps.reward, on_device.pattern, problem.discount)
        self.moves, self.reward = mdps.moves.numpy(), mdps.reward.numpy()
        self.visits = np.zeros((len(key), model.count.size), np.int64)
        self._ahead = self._next_values(steps)
        self._regrets = self._regrets_at(0)

    def step(
        self, runs: Array, state: Array, action: Array, step: int
    ) -> tuple[Observations, Array]:
        """What comes of one action in each of `runs`, and its regret."""
        model, world = self.model, runs % self.reward.shape[-1]
        given, own_states = (state, action), self.matching.own_states
        state, action = self.matching.states[state], self.matching.actions[state, action]
        urn_id = model.urn_id[state * model.actions + action]
        word = streams.derive(self.key[runs], (self.visits[runs, urn_id] << 32) + urn_id)
        self.visits[runs, urn_id] += 1
        slot = streams.pick(self.moves[state, action, :, world], streams.uniform(word, 0))
        move = state, action, slot
        reward = self.reward[state, action, world] if model.reward_urns else model.reward[move]
        if self._candidate is not None and (paid := self._own_rewards) is not None:
            reward = paid[
                self._candidate[world], state, action, model.successor[move] % paid.shape[3]
            ]
        if self.pays_at_random:
            reward = (streams.uniform(word, 1) < reward).astype(float)
        if len(self._ahead) > 1:
            self._regrets = self._regrets_at(step)
        event = None if self.events is None else self.events[move]
        following = own_states[model.successor[move]]
        seen = Observations(given[0], given[1], reward, following, event, *self.naming)
        return seen, self._regrets[state, action, world]

    def _next_values(self, steps: int) -> list[torch.Tensor]:
        """The true optimal values [S, n] after each step; one entry if they never change."""
        if self.model.states == 1:
            return [torch.zeros_like(self.mdps.reward[:, 0])]
        left = self.horizon and self.horizon - steps
        ahead = [values_of(self.mdps, left)]
        if self.horizon:
            remedy = _FEWER_WORLDS if ahead[0].shape[1] > 1 else "Use fewer steps."
            check_size("The true values of every step", (steps, *ahead[0].shape), remedy)
            for _ in range(steps - 1):
                ahead.append(self.mdps.action_values(ahead[-1]).amax(1))
        return ahead[::-1]

    def _regrets_at(self, step: int) -> Array:
        """[S, A, n] V*(s) − Q*(s, a) in each true MDP."""
        values = self.mdps.action_values(self._ahead[step])
        return (values.amax(1, keepdim=True) - values).nan_to_num(posinf=0).numpy()
