"""The true MDPs of many runs, stepped together."""

import numpy as np
import torch

from ..bounds.devices import slices
from ..bounds.exact import values_of
from ..bounds.known import user_place
from ..bounds.solver import MDPs
from ..errors import InputError
from ..model import streams
from ..model.beliefs import Beta
from ..model.checks import Array, check_size
from ..model.problem import Problem, check_problem, transition_rows
from ..model.tables import tables_of


class Worlds:
    """One MDP for each key, drawn from `truth`.

    The k-th visit to a state and action in a run has the same outcome whichever agent makes it, so
    that agents can be compared in pairs.
    """

    def __init__(self, problem: Problem, truth: Problem, key: Array, steps: int) -> None:
        _check_truth(problem, truth)
        tables = self.tables = tables_of(truth)
        self.key, self.horizon = key, problem.horizon
        self.pays_by_lot = isinstance(problem.rewards, Beta) or tables.learns_rewards
        placed = user_place(tables)
        belief = placed.beliefs(tables.prior[None])
        if tables.is_known:
            mdps = placed.mean(belief)
        else:
            check_size("The runs' true MDPs", (len(key), tables.successor.size))
            keys = placed.sample_keys(~key, slice(0, 1)).T
            parts = [
                placed.draw(belief, keys[:, x]) for x in slices(len(key), 2**22 // len(belief))
            ]
            moves, reward = (
                torch.cat([vars(x)[name] for x in parts], -1) for name in ("moves", "reward")
            )
            mdps = MDPs(moves, reward, placed.pattern, 0)
        self.mdps = MDPs(mdps.moves, mdps.reward, placed.pattern, problem.discount)
        self.moves, self.reward = mdps.moves.numpy(), mdps.reward.numpy()
        self.visits = np.zeros((len(key), tables.count.size), np.int64)
        self._ahead = self._next_values(steps)
        self._regrets = self._regrets_at(0)

    def step(
        self, runs: Array, state: Array, action: Array, step: int
    ) -> tuple[Array, Array, Array]:
        """The reward, the next state and the regret of one action in each of `runs`."""
        tables, pair = self.tables, state * self.tables.actions + action
        world = runs % self.reward.shape[-1]
        word = streams.derive(self.key[runs], (self.visits[runs, pair] << 32) + pair)
        self.visits[runs, pair] += 1
        slot = streams.pick(self.moves[state, action, :, world], streams.uniform(word, 0))
        reward = (
            self.reward[state, action, world]
            if tables.learns_rewards
            else tables.reward[state, action, slot]
        )
        if self.pays_by_lot:
            reward = (streams.uniform(word, 1) < reward).astype(float)
        if len(self._ahead) > 1:
            self._regrets = self._regrets_at(step)
        return reward, tables.successor[state, action, slot], self._regrets[state, action, world]

    def _next_values(self, steps: int) -> list[torch.Tensor]:
        """The true optimal values [S, n] after each step; one entry if they never change."""
        if self.tables.states == 1:
            return [torch.zeros_like(self.mdps.reward[:, 0])]
        left = self.horizon and self.horizon - steps
        ahead = [values_of(self.mdps, left)]
        if self.horizon:
            check_size("The true values of every step", (steps, *ahead[0].shape))
            for _ in range(steps - 1):
                ahead.append(self.mdps.action_values(ahead[-1]).amax(1))
        return ahead[::-1]

    def _regrets_at(self, step: int) -> Array:
        """[S, A, n] V*(s) − Q*(s, a) in each true MDP."""
        values = self.mdps.action_values(self._ahead[step])
        return (values.amax(1, keepdim=True) - values).nan_to_num(posinf=0).numpy()


def _check_truth(problem: Problem, truth: Problem) -> None:
    check_problem("truth", truth)
    used, offered = ((x.allowed & ~x.terminal[:, None]).numpy() for x in (problem, truth))
    if not np.array_equal(used, offered):
        raise InputError(
            f"truth is {truth!r}. Give it the states, actions, allowed actions and terminal states "
            f"of the problem, {problem!r}."
        )
    unforeseen = (transition_rows(truth) > 0) & (transition_rows(problem) == 0) & used[..., None]
    if unforeseen.any():
        state, action, following = np.argwhere(unforeseen)[0]
        raise InputError(
            f"In truth, action {action} can lead from state {state} to {following}, which the "
            "problem calls impossible. Give that move a positive concentration."
        )
    tables = tables_of(truth)
    if isinstance(problem.rewards, Beta) and not 0 <= tables.shift <= 1 + 1e-12 - tables.scale:
        raise InputError(
            "The problem's rewards are Bernoulli, so the known rewards of truth are their chances. "
            "Keep them between 0 and 1."
        )
