"""A lower bound from runs of a policy on the belief's urns. No MDP is drawn or solved."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backends.costs import run_cost
from ..backends.interface import OWN_CHOICE, VECTOR, Backend, Rollouts, Walks, learner_discount
from ..model.belief import Property
from ..model.checks import Array
from ..model.model import annuity
from ..model.slots import SlotModel
from ..model.urns import Hyperstates
from .interface import RootBound, Sampler, Tuning
from .root import Root

# A run ends when the discount has fallen to this; what is left counts as the lowest reward.
TAIL, FIXED_TAIL = 1e-4, 1e-5
OPTIMISMS = (0.25, 0.0, 0.5, 1.0)  # bonuses in posterior standard deviations, the usual one first
_LEAST_STEPS = 256  # a run is never cut below this to fit a budget
WINDOW = 32  # steps whose states a walk backs up; a longer loop is worth little to find
_LEAST_SAMPLES, _WORTH_TUNING, _MOST_TUNING_SAMPLES = 2 * VECTOR, 128, 2**16
_LUCK = 1.25  # the most that is taken off, in ranges of the values; one step can need one range
_SLACK_ERRORS, _SLACK_RANGES = 3.5, 6  # a slack is about so many standard errors, and ranges over n
# A learner that sweeps draws with 23 bits from counts that may be float32. One step's odds can be
# off by this much for each slot, and for a few more roundings beside. A walk works in float64.
_ODDS_ROUNDING, _FINE_ROUNDING, _OTHER_ROUNDINGS = 2.0**-22, 2.0**-40, 8


@dataclass(frozen=True, eq=False)
class Policy:
    """A way to act that can really be followed from any hyper-state."""

    backend: Backend
    runs: Rollouts | Walks
    least: float = 0.0  # that a run from the root can earn

    @property
    def limit(self) -> float:
        """No return is below this, once its luck is taken off."""
        return self.least - self.runs.luck

    @property
    def cost(self) -> float:
        """As the backend counts its own work, wherever the runs are made."""
        backend = self.backend
        slowness = backend.runner(self.runs).profile.slowness / backend.profile.slowness
        return run_cost(backend.model, self.runs) * slowness

    @property
    def kernel(self) -> str:
        return "walk" if isinstance(self.runs, Walks) else "roll_out"

    @property
    def error(self) -> float:
        """How far rounding can move the mean of a return, and that of its luck."""
        model = self.backend.model
        rounding = _FINE_ROUNDING if isinstance(self.runs, Walks) else _ODDS_ROUNDING
        values = model.effective_horizon + 1 / (1 - learner_discount(model))
        return (model.slots + _OTHER_ROUNDINGS) * rounding * model.effective_horizon * values

    def within(self, work: float) -> "Policy":
        """With runs that cost no more than this. A run that is cut short earns less, so it is
        sound."""
        if self.cost <= work or self.runs.steps <= _LEAST_STEPS:
            return self
        steps = max(int(self.runs.steps * work / self.cost), _LEAST_STEPS)
        return Policy(self.backend, replace(self.runs, steps=steps))

    def returns(self, root: Hyperstates, first: Array, samples: int) -> Array:
        """[n, samples] after each of the actions `first` [n]."""
        runs, node = replace(self.runs, samples=samples), np.zeros_like(first)
        if isinstance(runs, Walks):
            return self.backend.walk(root, node, first, runs).clip(self.limit)
        return self.backend.roll_out(root[node], first, runs).clip(self.limit)


class Learner(RootBound):
    """Any policy that can really be followed gives a lower bound, whatever the belief.

    The candidates are the mean MDP's policy; a learner that backs up the states it has lately been
    in; and learners that sweep all states, with more or less optimism. They are compared on samples
    of their own. The winner is then judged on fresh ones, which all root actions share.
    """

    name, is_upper, tuning_share = "learner", False, 0.2

    def __init__(self, backend: Backend, root: Root) -> None:
        super().__init__(backend, root)
        self.policy = min(self._candidates, key=lambda policy: policy.cost)  # the last winner
        self._untried, self._beaten = set(self._candidates), set[Policy]()
        for policy in self._candidates:
            backend.runner(policy.runs).prepare(policy.kernel)

    @property
    def kernels(self) -> tuple[str, ...]:
        return tuple(policy.kernel for policy in self._candidates)

    @property
    def has_untried(self) -> bool:
        return bool(self._untried - {self.policy})

    @property
    def least_work(self) -> float:
        return _LEAST_SAMPLES * self.policy.within(0).cost

    def sampler(self, tuning: Tuning) -> Sampler:
        self.policy = self._best_policy(tuning)
        policy = self.policy.within(tuning.judging_work / (_WORTH_TUNING * self.model.actions))

        def draw(key: Array, actions: Array, samples: int) -> Array:
            return policy.returns(replace(self.root.node, key=key), actions, samples)

        whole, reached = (
            float(annuity(self.model.discount, min(x.runs.steps, self.root.steps)))
            for x in (self.policy, policy)
        )
        return Sampler(draw, policy.cost, policy.limit, policy.error, whole - reached)

    @cached_property
    def _candidates(self) -> list[Policy]:
        model, backend, root, runs = self.model, self.backend, self.root, list[Rollouts | Walks]()
        steps, luck = model.steps_until(TAIL), _LUCK / (1 - learner_discount(model))
        is_listed = backend.learns_on_walks and not isinstance(model, SlotModel)
        can_walk = model.has(Property.DIRICHLET) or is_listed
        if isinstance(model, SlotModel) or not can_walk:
            runs += [Rollouts(1, steps, optimism, luck) for optimism in OPTIMISMS]
        if can_walk:
            values, policy = root.next_values[None], root.policy[None]
            fixed_luck = 2 * _LUCK * float(np.ptp(values))
            runs.append(Walks(1, model.steps_until(FIXED_TAIL), values, policy, 0, fixed_luck))
            if backend.learns_on_walks and model.has(Property.INDEPENDENT_ROWS):
                runs.append(Walks(1, steps, root.learner_values[None], policy, WINDOW, luck))
        is_fixed = (isinstance(x, Walks) and not x.window for x in runs)
        return [
            Policy(backend, x, root.least(by_row=True) if y else 0.0)
            for x, y in zip(runs, is_fixed, strict=True)
        ]

    def _best_policy(self, tuning: Tuning) -> Policy:
        """The one whose bound would be highest. All run on the same noise, if they can be
        afforded."""
        policies = sorted(
            (x for x in self._candidates if x not in self._beaten), key=lambda x: x.cost
        )
        works = _WORTH_TUNING * np.cumsum([x.cost for x in policies])
        affordable = policies[: works.searchsorted(tuning.work)]
        if len(affordable) < 2:
            return affordable[0] if affordable else self.policy
        most = max(_MOST_TUNING_SAMPLES, self.backend.profile.threads)
        samples = min(int(tuning.work / sum(x.cost for x in affordable)), most)
        root, first = replace(self.root.node, key=tuning.key), np.full(1, OWN_CHOICE)
        tried = [
            (x, x.returns(root, first, samples)[0]) for x in affordable if not tuning.is_late()
        ]

        self._untried -= {policy for policy, _ in tried}

        def bound(policy: Policy, returns: Array) -> float:
            n = tuning.judging_work / policy.cost
            span = returns.mean() - policy.limit
            slack = _SLACK_ERRORS * returns.std() / math.sqrt(n) + _SLACK_RANGES * span / n
            return returns.mean() - slack - policy.error

        best, returns = max(
            tried, key=lambda pair: bound(*pair), default=(self.policy, np.zeros(1))
        )
        for policy, others in tried:
            lead = returns - others
            if lead.mean() > _SLACK_ERRORS * lead.std() / math.sqrt(samples):
                self._beaten.add(policy)
        return best
