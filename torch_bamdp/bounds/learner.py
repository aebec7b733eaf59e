"""A lower bound from rollouts of a policy that learns."""

from dataclasses import replace

import numpy as np

from ..backends.costs import rollout_cost
from ..backends.interface import Rollouts
from ..model.checks import Array
from .interface import RootBound, Sampler, Tuning

TAIL = 1e-4  # a rollout ends when the discount has fallen to this; what is left counts as 0
OPTIMISMS = (0.0, 0.25, 0.5, 1.0)  # the candidates' bonuses, in posterior standard deviations
_USUAL_OPTIMISM = 0.25  # where there are too few samples to choose one
_MOST_TUNING_SAMPLES = 2**20  # more could not change the choice by much, and take memory
# Draws have 23 bits and counts may be float32, so one step's odds can be off by this much for each
# slot, and for a few more roundings beside.
_ODDS_ROUNDING, _OTHER_ROUNDINGS = 2.0**-22, 8


class Learner(RootBound):
    """Any policy that can really be followed gives a lower bound, whatever the belief.

    The candidates differ in their optimism, and in whether they first follow the search's graph.
    They are compared on samples of their own. The winner is then judged on fresh ones, which all
    root actions share.
    """

    name, is_upper, by_action, kernel = "learner", False, True, "roll_out"
    least_samples, tuning_share = 256, 0.2

    @property
    def cost(self) -> float:
        return rollout_cost(self.tables, self.tables.steps_until(TAIL))

    def sampler(self, tuning: Tuning) -> Sampler:
        tables, policy = self.tables, self._best_policy(tuning)
        actions = np.flatnonzero(tables.allowed[tuning.root.state[0]])

        def draw(key: Array, samples: int) -> Array:
            nodes = replace(tuning.root, key=key)[np.zeros_like(actions)]
            return self.backend.roll_out(nodes, actions, replace(policy, samples=samples)).clip(0)

        error = (tables.slots + _OTHER_ROUNDINGS) * _ODDS_ROUNDING * tables.ceiling**2
        return Sampler(draw, 0.0, error)

    def _best_policy(self, tuning: Tuning) -> Rollouts:
        root, first = replace(tuning.root, key=tuning.key), tuning.script.action[:1]
        samples = min(int(tuning.work / ((len(OPTIMISMS) + 1) * self.cost)), _MOST_TUNING_SAMPLES)
        plain = Rollouts(samples, self.tables.steps_until(TAIL), _USUAL_OPTIMISM, steady=False)
        if samples < self.least_samples:
            return plain

        def worth(policy: Rollouts) -> float:
            tuning.check_clock()
            return self.backend.roll_out(root, first, replace(policy, steady=True)).mean()

        scores = {worth(replace(plain, optimism=x)): x for x in OPTIMISMS}
        best = replace(plain, optimism=scores[max(scores)])
        scripted = replace(best, script=tuning.script)
        return scripted if worth(scripted) > max(scores) else best
