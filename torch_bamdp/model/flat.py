"""Independent rows that treat all next states alike, but for the counts that they list."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .belief import RewardBelief, RowBelief, UnknownRewards
from .checks import Array
from .problem import Problem
from .sparse_array import SparseArray


@dataclass(frozen=True, eq=False)
class Flat:
    """Forbidden and terminal rows list nothing, have no flat part and pay 0."""

    belief: RowBelief
    each: Array  # [S, A] the concentration that a row gives every next state
    counts: SparseArray  # what it adds to that
    rewards: SparseArray  # in the user's units; all 0 if rewards have urns of their own
    odds: Array | None  # [S, A, 2] the parameters of those urns
    used: Array  # [S, A] the rows that are neither forbidden nor terminal

    @cached_property
    def reward_range(self) -> tuple[float, float]:
        """Bounds on all rewards that the rows in use can pay."""
        rewards, spreads = self.rewards, self.each > 0
        paid = [rewards.at(self.counts.place), rewards.value[spreads.ravel()[rewards.pair]]]
        for extreme in (np.min, np.max):
            paid.append(rewards.by_pair[spreads] + extreme(rewards.by_next))
        every = np.concatenate(paid)
        return (float(every.min()), float(every.max())) if len(every) else (0.0, 0.0)


def flat_of(problem: Problem) -> Flat | None:
    """None unless the belief about moves can be split so."""
    belief, rewards = problem.transitions, problem.rewards
    if not isinstance(belief, RowBelief) or (parts := belief.split()) is None:
        return None
    used = (problem.allowed & ~problem.terminal[:, None]).numpy()
    each, counts = parts
    odds = None
    if isinstance(rewards, RewardBelief):
        odds = np.where(used[..., None], rewards.parameters.reshape(*used.shape, 2), 1.0)
        paid = SparseArray.of_dense(np.zeros(used.shape))
    else:
        assert not isinstance(rewards, UnknownRewards)
        paid = (
            rewards if isinstance(rewards, SparseArray) else SparseArray.of_dense(rewards.numpy())
        )
    counts, paid = (x.keeping(used.ravel()[x.pair]) for x in (counts, paid))
    return Flat(belief, each * used, counts, replace(paid, by_pair=paid.by_pair * used), odds, used)
