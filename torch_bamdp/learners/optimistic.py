"""The learner that acts on the mean MDP for the steps that are left, with a bonus on each row.

    bonus = weight × standard deviation of the outcome's worth / (evidence + 1)
    weight = optimism × log(1 + effective horizon / urns) × (share of the run that is left)²

A row is never valued above its best outcome, so bonuses cannot feed on the values that they raise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backends.costs import plain_sweep_cost, run_cost
from ..backends.interface import TIE_BREAK, Backend, MeanPolicy, Returns, Runs
from ..backends.mean import MeanMDPs
from ..backends.profile import HOST_NUMBERS
from ..model.arrays import row_max
from ..model.checks import Array
from ..model.model import Model
from ..model.urns import Hyperstates
from .base import Advice, Cost, Learner, Memory

OPTIMISMS = 1, 0, 0.5, 0.25
_BONUS_COST = 4  # of a plain sweep with a bonus, over one without
_SETTLED = 0.1  # of the most by which one step has moved two states' values apart


@dataclass(frozen=True, eq=False)
class Optimistic(Learner):
    """Each step takes the best action by the counts of now and the values of the last solve.

    A solve makes `depth` sweeps from the last values, or works back from the deadline if that is
    nearer. The next is due when some urn's evidence has grown by `growth`, or when the values have
    had their `lifetime`.
    """

    optimism: float = 1.0
    # No two counts have just this ratio, so rounding never decides. With infinity it solves only
    # once, and its runs cost far less.
    growth: float = 3**0.25
    depth: int = 8  # at least
    most_sweeps: int = 0  # of a solve that catches up on steps which it did not take itself
    shortest_life: int = 16  # steps
    life_share: float = 1 / 8  # of the steps left

    @classmethod
    def candidates(cls, model: Model, root: Hyperstates, work: float) -> Sequence[Learner]:
        """The depth is that in which the values at the root settle, with the bonus and without."""
        most, mdps = (
            int(min(model.steps, work / sum(plain_sweep_cost(model)))),
            MeanMDPs(model, root),
        )
        depth = max(cls(model, root, 0)._settling(mdps, most), cls.depth)
        if depth < most:
            depth = max(cls(model, root)._settling(mdps, most), depth)
        usual = cls(model, root, depth=depth, most_sweeps=most)
        greedy = replace(usual, optimism=0, growth=1)  # it solves after every lesson
        return [*(replace(usual, optimism=optimism) for optimism in OPTIMISMS), greedy]

    def cheaper(self) -> Learner:
        """If work has cut the depth short, it sees farther, since its sweeps cost less."""
        farther = min(_BONUS_COST * self.depth, self.model.steps)
        depth = max(farther, self.depth) if self.depth >= self.most_sweeps else self.depth
        return replace(self, optimism=0, growth=math.inf, depth=depth)

    def weight(self, left: Any) -> Any:
        """Of the bonus. It fades fast, since what is learned early pays for longest."""
        model, length = self.model, self.model.effective_horizon
        share = model.annuity(np.asarray(left)) / length
        return self.optimism * math.log1p(length / model.urn_count) * share**2

    def lifetime(self, left: Any) -> Any:
        """The steps for which the values of a solve may serve."""
        if self.growth == math.inf:
            return left
        far = np.minimum(self.life_share * left + self.shortest_life, left - self.depth)
        return np.where(left <= self.depth, self.kept, far).astype(np.int64)

    @property
    def kept(self) -> int:
        """How many steps' values a solve keeps, where it works back from the deadline."""
        if self.model.horizon is None:
            return 1
        steps = self.life_share * self.depth + self.shortest_life
        steps = self.depth if self.growth == math.inf else min(steps, self.depth)
        return max(int(min(steps, HOST_NUMBERS / self.model.states)), 1)

    def memory(self, runs: int) -> Memory:
        return {
            "next_values": np.zeros((runs, self.kept, self.model.states)),
            "solved_novelty": np.zeros((runs, *self.model.allowed.shape)),  # 1 / the evidence then
            "steps_acted": np.zeros(runs),  # from the root to the last decision
            "solved_left": np.zeros(runs),  # the steps left then; 0 before the first solve
        }

    def act(self, nodes: Hyperstates, memory: Memory, runs: Array) -> Advice:
        mdps, left = MeanMDPs(self.model, nodes), int(nodes.steps[0])
        taken = int(self.root.steps[0]) - left
        novelty, then = 1 / mdps.least_evidence, memory["solved_left"][runs].astype(np.int64)
        has_learned = (novelty < memory["solved_novelty"][runs] / self.growth).any((1, 2))
        is_due = has_learned | (then < left) | (then - left >= self.lifetime(then))
        if len(due := np.flatnonzero(is_due)):
            own = mdps if is_due.all() else MeanMDPs(self.model, nodes[due])
            last = memory["next_values"][runs[due], 0]
            missed = taken - memory["steps_acted"][runs[due]].min()
            sweeps = int(max(min(missed * self.depth, self.most_sweeps), self.depth))
            memory["next_values"][runs[due]] = self._solve(own, left, last, sweeps)
            memory["solved_novelty"][runs[due]] = novelty[due]
            memory["solved_left"][runs[due]] = then[due] = left
        memory["steps_acted"][runs] = taken
        age = np.minimum(then - left, self.kept - 1) * (then <= self.depth)
        values = memory["next_values"][runs, age]
        capped, hoped = self._action_values(mdps, values, left)
        here = np.arange(len(nodes)), nodes.state
        return Advice(capped[here] + TIE_BREAK * hoped[here], values)

    def prepare(self, backend: Backend, steps: int) -> None:
        if runner := backend.runner(self._fused_cost(steps)):
            runner.prepare("run")

    def cost(self, backend: Backend, steps: int) -> Cost:
        (batch, each), solves = plain_sweep_cost(self.model), self._solves(steps)
        sweeps = min(self.depth, self.model.steps) / (1 if self.optimism else _BONUS_COST)
        fused = self._fused_cost(steps)
        if runner := backend.runner(fused):
            once = 0 if "_first_values" in vars(self) else sweeps * (batch + each)
            return Cost(once, batch + each, fused * runner.profile.slowness)
        plain = super().cost(backend, steps)
        # In a batch, some run or other solves at nearly every step.
        batches = sweeps * (steps if solves else 1)
        return Cost(0, plain.batch + batch * batches, plain.each + each * sweeps * (1 + solves))

    def returns(self, backend: Backend, key: Array, first: Array, runs: Runs) -> Returns:
        if not (runner := backend.runner(cost := self._fused_cost(runs.steps))):
            return super().returns(backend, key, first, runs)
        lefts = self.root.steps - np.arange(runs.steps + self.depth + 1)
        schedule = self.weight(lefts), self.lifetime(lefts)
        policy = MeanPolicy(self._first_values, *schedule, self.depth, self.growth, cost)
        return runner.run(replace(self.root, key=key), first, runs, policy)

    def _fused_cost(self, steps: int) -> float:
        return run_cost(self.model, steps, self._solves(steps) * self._sweeps)

    @property
    def _sweeps(self) -> float:
        """Of a solve, on average. One with no bonus counts for half."""
        return min(self.depth, 0.6 * self.model.steps) * (1 if self.optimism else 0.5)

    def _solves(self, steps: int) -> float:
        """About how many a run makes after its first. Most are due if all urns are drawn alike."""
        if self.growth in (1, math.inf):
            return steps if self.growth == 1 else 0
        model = self.model
        growths = np.log1p(steps / model.urn_count / model.urn_evidence) / math.log(self.growth)
        by_age = math.log1p(steps / self.shortest_life) / self.life_share if model.horizon else 0
        return min(max(float(growths.sum()) / 2, min(by_age, steps / self.shortest_life)), steps)

    @cached_property
    def _first_values(self) -> Array:
        """[steps, S] of the solve at the root, which all runs of a kernel share."""
        mdps, nothing = MeanMDPs(self.model, self.root), np.zeros((1, self.model.states))
        return self._solve(mdps, int(self.root.steps[0]), nothing, self.depth)[0]

    def _solve(self, mdps: MeanMDPs, left: int, last: Array, depth: int) -> Array:
        """[N, steps, S] the next values of this step and of some later ones, less their highest."""
        values = np.zeros_like(last) if left <= depth else last
        kept = np.zeros((len(last), self.kept, self.model.states))
        for later in range(min(left - 1, depth), 0, -1):
            values = row_max(self._action_values(mdps, values, left - later)[0])
            values = (values - values.max(1, keepdims=True)).clip(-self.model.effective_horizon)
            if later <= self.kept:
                kept[:, later - 1] = values
        return kept

    def _settling(self, mdps: MeanMDPs, most: int) -> int:
        """The sweeps, up to `most`, after which the whole run would add about the same to all
        values."""
        values, widest = np.zeros((1, self.model.states)), 0.0
        for sweep in range(1, most):
            change = row_max(self._action_values(mdps, values, self.model.steps)[0]) - values
            values, widest = values + change, max(widest, np.ptp(change))
            if self.model.effective_horizon * np.ptp(change) <= _SETTLED * widest:
                return sweep
        return most

    def _action_values(self, mdps: MeanMDPs, values: Array, left: int) -> tuple[Array, Array]:
        """[N, S, A] with the bonus: held to the best outcome, and not."""
        discount, weight = self.model.discount, float(self.weight(left))
        hoped = mdps.action_values(values, discount)
        if not weight:
            return hoped, hoped
        hoped += weight * mdps.uncertainty(values, discount)
        return np.minimum(hoped, mdps.best_outcomes(values, discount)), hoped
