"""What a plan's value is set against: never learning, and being told the truth.

Each is a mean over the belief's MDPs. Candidates give it for sure. Otherwise MDPs are drawn, when
one of the two is first asked for.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from torch import Tensor

from ..backends.candidates import CandidateTables
from ..backends.costs import sample_cost
from ..backends.devices import chunks
from ..backends.torch.backend import SLOWNESS
from ..backends.torch.layers import best_policy, layers
from ..backends.torch.solving import MDPs
from ..bounds.evidence import backup_error
from ..bounds.inequalities import Moments, pilot_size, radius_of, sums_of
from ..bounds.known import exact_place
from ..model import streams
from ..model.checks import Array
from ..model.extremes import extremes_of
from ..model.mixture_model import MixtureModel
from ..model.model import Model
from ..model.options import USUAL_CONFIDENCE, Options
from ..model.urns import Hyperstates
from ..search.sampled import draw_error

_WORK_SHARE, _LEAST_WORK = 0.1, 2e8  # of the plan's work, and as a `Budget` counts it
_RISK_SHARE = 0.1  # of the plan's risk, which all four ends take together beside it
_LEAST_SAMPLES, _MOST_SAMPLES = 48, 2**22
_LAYER_COST = 1e5  # of the calls for one step of a horizon


@dataclass(frozen=True, eq=False)
class Yardsticks:
    model: Model
    node: Hyperstates
    options: Options
    work: float  # that the plan did

    @property
    def fixed(self) -> tuple[float, float]:
        """Bounds on the value of keeping to the mean MDP's policy, in the user's units."""
        return self._bounds[0], self._bounds[1]

    @property
    def informed(self) -> tuple[float, float]:
        """Likewise for one who is told the true MDP."""
        return self._bounds[2], self._bounds[3]

    @cached_property
    def _bounds(self) -> list[float]:
        model, most = self.model, extremes_of(self.model, self.node).most
        if isinstance(model, MixtureModel) and model.is_exact and not model.reward_urns:
            tables, device = CandidateTables(model, self.node), exact_place(model).device
            values = np.hstack([self._values(tables.mdps(x, device)) for x in tables.parts()])
            means, error = values @ tables.weights, 0.0
        else:
            means, error = self._sampled(most), draw_error(model)
        means = means + np.array([-1, 1, -1, 1]) * (error + 2 * backup_error(model))
        return model.to_user(means.clip(0, most), int(self.node.steps[0])).tolist()

    def _sampled(self, most: float) -> Array:
        """Where too few MDPs can be afforded, they are the least and the most that can be."""
        model, work = self.model, max(_WORK_SHARE * self.work, _LEAST_WORK)
        slots, calls = model.allowed.size * model.slots, _LAYER_COST * (self._steps or 0)
        if model.states == 1:  # every step is worth the same
            calls = 0
        if _LEAST_SAMPLES * SLOWNESS * slots + calls > work:
            return np.array([0, most, 0, most])
        on_device = exact_place(model.slotted)
        cost = (
            2 * SLOWNESS * sample_cost(model.slotted) / ((model.states == 1 and self._steps) or 1)
        )
        if (count := int(min(work / cost, _MOST_SAMPLES))) < _LEAST_SAMPLES:
            return np.array([0, most, 0, most])
        key = streams.named(self.node.key, streams.Stream.YARDSTICKS)
        keys = (on_device.sample_keys(key, x) for x in chunks(count, slots, on_device.device))
        values = np.hstack([self._values(on_device.draw(self._belief, x)) for x in keys])
        # Each is bounded from the side on which it has a limit.
        inward = np.array([1, -1, 1, -1])
        distances = (most * (inward < 0))[:, None] + inward[:, None] * values.clip(0, most)
        pilot, drawn = (
            Moments.of(x.shape[1], *sums_of(x)) for x in np.split(distances, [pilot_size(count)], 1)
        )
        risk = _RISK_SHARE * (1 - (self.options.confidence or USUAL_CONFIDENCE)) / len(inward)
        radius = radius_of(drawn, pilot, drawn.n, most or 1, risk)
        return most * (inward < 0) + inward * (drawn.mean - radius)

    def _values(self, mdps: MDPs) -> Array:
        """[4, n] below and above the value of the mean MDP's policy, and the optimal value."""
        state, rows = int(self.node.state[0]), []
        if self.model.states == 1:
            reward, length = mdps.reward[0].numpy(), self.model.annuity(int(self.node.steps[0]))
            return length * np.repeat([reward[self._policy[0, 0]], reward.max(0)], 2, 0)
        for policy in (self._policy, None):
            (last,) = deque(layers(mdps, self._steps, policy), 1)
            rows += [last.values[state] + last.below, last.values[state] + last.above]
        return np.array([row.numpy() for row in rows])

    @property
    def _steps(self) -> int | None:
        return self.model.horizon and int(self.node.steps[0])

    @cached_property
    def _belief(self) -> Tensor:
        return exact_place(self.model.slotted).beliefs(self.model.in_slots(self.node).belief)

    @cached_property
    def _policy(self) -> Tensor:
        steps = 1 if self.model.states == 1 else self._steps
        return best_policy(exact_place(self.model.slotted).mean(self._belief), steps)
