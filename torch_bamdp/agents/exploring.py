"""The planning agent's choice among the actions that no search has ruled out.

The explorer proposes one. Where the budget pays for rollouts, they may overrule it.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.costs import SECONDS_A_UNIT, rollout_cost, walk_cost
from ..backends.interface import VECTOR, Backend, Rollouts, Walks, learner_discount, learner_warm_up
from ..backends.mean import MeanMDPs
from ..bounds.learner import OPTIMISMS, WINDOW
from ..model.belief import NO_URN, Property
from ..model.checks import Array
from ..model.slots import SlotModel
from ..model.streams import Stream, best_of, named, root_key
from ..model.urns import Hyperstates
from ..planning.options import Options
from . import trials
from .explorer import SAME_SCORE, Advice, Explorer

WORK_AN_EXPANSION = 1e5  # of one decision, as in `backends.costs`
TIME_SHARE = 0.25  # of a decision's `seconds`: for the explorer, and again for the rollouts
_EXPLORER_WORK = 2.5e8  # at most, for each expansion: some 5,000 sweeps back from a deadline
_TRIAL_WORK, _TRIAL_RUNS = 2.5e8, 32  # for each expansion of the budget; they are spent once
_MOST_TRIAL_BUDGET = 64  # expansions; beyond them a better choice of policy gains next to nothing
_TRIALS_SHARE = 0.1  # of a decision's `seconds`, by which the first may overrun them
_ROLLOUTS_SHARE = 0.1  # of the trials' work
_SAME_VALUE = 1e-6  # of the largest value: float32 cannot tell actions apart that are closer
_TAIL = 0.1  # the discount at which a rollout's own estimate stands for the rest
_WALK_TAIL = 0.02  # a walk makes no such estimate
_LEAST_SAMPLES = 2 * VECTOR
_LEAD_DOUBT = 0.5  # of a lead, as its own standard error; at 1, noise overturned too many
_STALE = 2  # observations since the last decision, from which its values are only a rough start
_UNTRIED = -1.0  # in place of an optimism, which is never negative


def budget_in(seconds: float) -> int:
    """The expansions whose work the rollouts may do in a decision of so many seconds."""
    return max(int(TIME_SHARE * seconds / (SECONDS_A_UNIT * WORK_AN_EXPANSION)), 1)


class Exploring:
    """For `runs` runs from `start`, with a `budget` of expansions for each decision."""

    def __init__(
        self, backend: Backend, start: int, options: Options, budget: int, runs: int
    ) -> None:
        self.backend, self.model, self.budget = backend, backend.model, budget
        in_time = (options.seconds or math.inf) / SECONDS_A_UNIT
        # Correcting the rollouts for a deadline takes as long again as going back from it.
        self._explorer_work = min(budget * _EXPLORER_WORK, TIME_SHARE * in_time / 2)
        self._explorer = Explorer(self.model, budget, self._explorer_work)
        self._root = self.model.at(start, named(root_key(options.seed), Stream.TRIALS))
        self._trial_runs = _TRIAL_RUNS * min(budget, _MOST_TRIAL_BUDGET)
        self._trial_work = min(
            _TRIAL_WORK * min(budget, _MOST_TRIAL_BUDGET), _TRIALS_SHARE * in_time
        )
        # Values are handed on only when something is observed, so asking twice changes nothing.
        self.memory = {
            "start_values": np.zeros((runs, self.model.states)),
            "last_values": np.zeros((runs, self.model.states)),
            "has_acted": np.zeros(runs),
            "unswept": np.full(runs, float(_STALE)),
            # What the trials chose, so that a loaded agent need not repeat them.
            "optimism": np.full(runs, _UNTRIED),
            "rollout_optimism": np.full(runs, _UNTRIED),
        }

    def advise(self, runs: Array, nodes: Hyperstates) -> Advice:
        memory, optimism = self.memory, np.full(len(runs), self._optimism)
        is_stale = bool((memory["unswept"][runs] >= _STALE).any())  # runs in lockstep agree on it
        advice = self._explorer.advise(nodes, memory["start_values"][runs], optimism, is_stale)
        memory["last_values"][runs], memory["has_acted"][runs] = advice.values, 1
        return advice

    def observe(self, runs: Array) -> None:
        memory = self.memory
        acted = np.unique(runs[memory["has_acted"][runs] > 0])
        memory["start_values"][acted] = memory["last_values"][acted]
        memory["has_acted"][acted] = memory["unswept"][acted] = 0
        np.add.at(memory["unswept"], runs, 1)

    def propose(self, nodes: Hyperstates, advice: Advice, contenders: Array) -> Array:
        scores = np.where(contenders, advice.scores, -np.inf)
        return best_of(scores, nodes.key, SAME_SCORE * self.model.effective_horizon)

    def choose(self, nodes: Hyperstates, advice: Advice, contenders: Array) -> Array:
        """[N] one of the `contenders` [N, A].

        Each one's lead on the proposal is estimated twice: by the explorer's scores, and by paired
        rollouts. The two are weighed by their precision, so noisy rollouts change little.
        """
        proposal = self.propose(nodes, advice, contenders)
        run, action = np.nonzero(contenders & (contenders.sum(1, keepdims=True) > 1))
        if not len(run) or (returns := self._returns(nodes, advice, run, action)) is None:
            return proposal
        proposed = np.flatnonzero(action == proposal[run])[np.unique(run, return_inverse=True)[1]]
        losses = self._deadline_losses(nodes)[run, action]
        correction = losses - losses[proposed]
        lead = returns - returns[proposed] + correction[:, None]
        scores, doubts = advice.scores[run, action], advice.doubts[run, action]
        guess, least = scores - scores[proposed], (_SAME_VALUE * self.model.effective_horizon) ** 2
        urn = advice.urns[run, action]
        # Two actions that draw from one urn tend to gain or lose together.
        shared = (urn == urn[proposed]) * (urn != NO_URN) * doubts * doubts[proposed]
        doubt = (_LEAD_DOUBT * guess) ** 2 + doubts**2 + doubts[proposed] ** 2 - 2 * shared + least
        # The correction is for a policy that only resembles the learner, so it may be all wrong.
        trust = doubt / (doubt + lead.var(1) / lead.shape[1] + correction**2)
        estimate = np.full(contenders.shape, -np.inf)
        estimate[run, action] = guess + trust * (lead.mean(1) - guess)
        is_overruled = estimate.max(1) > _SAME_VALUE * self.model.effective_horizon
        return np.where(is_overruled, estimate.argmax(1), proposal)

    def _returns(
        self, nodes: Hyperstates, advice: Advice, run: Array, first: Array
    ) -> Array | None:
        """[n, samples] of a learner after the actions `first`; None if too few can be afforded."""
        model, backend = self.model, self.backend
        starts = replace(nodes, key=named(nodes.key, Stream.ROOT_ROLLOUTS))
        if isinstance(model, SlotModel):
            steps = model.steps_until(_TAIL)
            samples = self._samples(rollout_cost(model, steps))
            if samples < _LEAST_SAMPLES:
                return None
            rollouts = Rollouts(samples, steps, self._rollout_optimism, math.inf, guesses_rest=True)
            return backend.roll_out(starts[run], first, rollouts)
        steps = model.steps_until(_WALK_TAIL)
        samples = self._samples(walk_cost(model, steps, WINDOW))
        can_walk = backend.learns_on_walks and model.has(Property.INDEPENDENT_ROWS)
        if samples < _LEAST_SAMPLES or not can_walk:
            return None
        unused = np.zeros(advice.values.shape, int)  # a walk with a window has no fixed policy
        walks = Walks(samples, steps, advice.values, unused, WINDOW, math.inf)
        return backend.walk(starts, run, first, walks)

    def _deadline_losses(self, nodes: Hyperstates) -> Array:
        """[N, A] about what the learner loses after each action, since it sees no deadline."""
        model, left = self.model, int(nodes.steps[0])
        if not (isinstance(model, SlotModel) and self._explorer.minds_deadline(left)):
            return np.zeros((len(nodes), model.actions))
        mdps = MeanMDPs(model, nodes)
        blind = mdps.solve(learner_discount(model), learner_warm_up(model) + 1).argmax(-1)
        losses = mdps.losses(blind, model.discount, min(left, model.steps_until(_TAIL)))
        return losses[np.arange(len(nodes)), nodes.state]

    def _samples(self, cost: float) -> int:
        work = self.budget * WORK_AN_EXPANSION / self.model.actions
        return VECTOR * int(work / (VECTOR * cost))

    @cached_property
    def _optimism(self) -> float:
        quick = Explorer(self.model, work=self._explorer_work)  # so more budget buys more runs
        kept = self.memory["optimism"]
        if kept[0] not in trials.explorer_candidates(quick):
            work, runs = self._trial_work, self._trial_runs
            kept[:] = trials.explorer_optimism(quick, self._root, work, runs)
        return float(kept[0])

    @cached_property
    def _rollout_optimism(self) -> float:
        kept = self.memory["rollout_optimism"]
        if kept[0] not in OPTIMISMS:
            work = _ROLLOUTS_SHARE * self._trial_work / self.backend.profile.slowness
            kept[:] = trials.rollout_optimism(self.backend, self._root, work)
        return float(kept[0])
