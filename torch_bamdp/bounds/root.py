"""The question that all bounds of a plan answer, and what is known of it before any sample."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..backends import choose_backend
from ..backends.costs import sample_cost
from ..backends.interface import Backend, Control
from ..backends.mean import MeanMDPs
from ..learners.point_based import PointBased
from ..model.belief import Property
from ..model.budget import SECONDS_A_UNIT, Budget
from ..model.checks import Array
from ..model.extremes import NEGLIGIBLE, Extremes, extremes_of
from ..model.model import Model
from ..model.options import Options
from ..model.urns import Hyperstates
from ..search.backup import Backup
from ..search.room import room_for
from ..search.symmetry import symmetric_actions
from .evidence import Basis, Estimate, Evidence, Interval

_USEFUL_SAMPLES = 100  # with fewer MDPs, an upper bound's radius is most of the range
_MEAN_SHARE = 0.2  # of the time, for the mean MDP, whose values never settle if it has a cycle
_MEAN_WORK = 2.5e7, 3e8  # the least and the most of that
_CONVEX_SHARE = 0.5  # of the memory


class Root:
    """Values are for rewards in [0, 1]. Arrays over the actions are [A]."""

    backup: Backup | None = None  # of the search's graph, as it stood at this look
    nodes = 1  # that this graph has, with its leaves
    _point_based: PointBased | None = None

    def __init__(
        self,
        model: Model,
        node: Hyperstates,
        options: Options | None = None,
        work: float = math.inf,
        backend: Callable[[], Backend] | None = None,
    ) -> None:
        """`work` is the most that the plan may do. The backend is loaded only if it is needed."""
        self.model, self.node, self.options, self.work = model, node, options or Options(), work
        self.state, self.steps = int(node.state[0]), int(node.steps[0])
        self.offered, self._load = model.allowed[self.state], backend
        in_time = _MEAN_SHARE * (self.options.seconds or math.inf) / SECONDS_A_UNIT
        self.mean_work = float(np.clip(in_time, *_MEAN_WORK))

    @cached_property
    def backend(self) -> Backend:
        options = self.options
        if self._load:
            return self._load()
        return choose_backend(self.model, options.backend, options.device)

    @property
    def spare_memory(self) -> int:
        """Bytes of the limit that the search does not hold, for a bound's own work."""
        rows = self.backup.graph.rows if self.backup else 1
        spare = room_for(self.model, self.options.memory_limit).spare(rows)
        return spare - self.convex_memory * self.is_convex * 3 // 2

    @cached_property
    def convex_memory(self) -> int:
        """Bytes for the α-vectors of candidates. Their belief points get half as much again."""
        return int(_CONVEX_SHARE * room_for(self.model, self.options.memory_limit).spare(1))

    @cached_property
    def is_convex(self) -> bool:
        """Whether the bounds for candidates take the place of the search."""
        is_wanted = self.options.has_free_search and self.options.permits("convex")
        return is_wanted and not PointBased.need(self.model, self.node, self.convex_memory)

    @property
    def has_search(self) -> bool:
        return self.model.is_exact and not self.is_convex

    def point_based(self, budget: Budget) -> PointBased:
        """The bounds for candidates share it. The first to ask pays for solving them."""
        if not self._point_based:
            self._point_based = PointBased.start(
                self.backend, self.node, self.convex_memory, budget
            )
        return self._point_based

    @property
    def has_point_based(self) -> bool:
        return self._point_based is not None

    @property
    def has_closed_forms(self) -> bool:
        return self.model.is_bandit and self.options.samples is None

    @cached_property
    def can_draw(self) -> bool:
        """Whether MDPs are to be drawn: the user says how, or enough of them can be afforded."""
        if not self.options.has_free_search:
            return True
        needed = _USEFUL_SAMPLES * sample_cost(self.model) * self.backend.profile.slowness
        return self.model.has(Property.EXCHANGEABLE) and needed <= self.work

    @cached_property
    def representative(self) -> Array:
        """The first of the actions that nothing tells apart from each."""
        first = symmetric_actions(self.model, self.node) if self.options.merge else None
        return np.arange(self.model.actions) if first is None else first[self.state]

    @cached_property
    def actions(self) -> Array:
        """Those that need bounds of their own: the allowed representatives."""
        return np.flatnonzero(self.offered & (self.representative == np.arange(self.model.actions)))

    @property
    def open_actions(self) -> Array:
        """Those of them that have not been ruled out."""
        return self.actions[self.evidence.not_ruled_out[self.actions]]

    def shortlist(self, count: float) -> Array:
        """So many `open_actions`, but at least one, with the guide's favourite first."""
        actions = self.open_actions
        order = np.argsort(-self.evidence.guide[actions], kind="stable")
        return actions[order[: int(np.clip(count, 1, len(order)))]]

    def spread(self, values: Any, actions: Array | None = None, rest: Any = 0.0) -> Array:
        """[A] from a value for each of `actions`, or one for all. Any others get the `rest`."""
        whole = np.full(self.model.actions, rest, float)
        whole[self.actions if actions is None else actions] = values
        return whole[self.representative]

    def from_below(self, actions: Array, found: Estimate) -> Interval:
        """The sampled interval of a `shortlist`. Of the other actions it says nothing."""
        value, radius = found.value, found.radius
        below = Estimate(
            self.spread(value, actions, value.min()),
            self.spread(radius, actions, radius.max()),
            self.spread(found.error, actions, found.error.max()),
            self.spread(found.margin, actions, np.inf),
        )
        lower = self.spread(value - radius, actions, -np.inf)
        return Interval(lower, basis=Basis.SAMPLED, below=below)

    @cached_property
    def evidence(self) -> Evidence:
        """All that has been shown so far. The planner replaces it as bounds come in."""
        guide = self.action_values[self.state]
        return Evidence.first(self.model, self.node, self.extremes.cases, guide)

    @cached_property
    def extremes(self) -> Extremes:
        return extremes_of(self.model, self.node)

    @cached_property
    def mean(self) -> MeanMDPs:
        return MeanMDPs(self.model, self.node, self.mean_work)

    @cached_property
    def next_values(self) -> Array:
        """[S] the optimal values of the mean MDP after one step."""
        return self.mean.values(self.model.discount, self.model.horizon and self.steps - 1)[0]

    @cached_property
    def action_values(self) -> Array:
        """[S, A] in the mean MDP."""
        return self.mean.action_values(self.next_values[None], self.model.discount)[0]

    @cached_property
    def policy(self) -> Array:
        """[S] the mean MDP's best actions."""
        return self.action_values.argmax(1)

    @cached_property
    def control(self) -> tuple[Control, float]:
        """The first-order change of the mean MDP's value; and the most it can be below its
        centre."""
        model, values = self.model, self.next_values
        steps = min(model.steps_until(NEGLIGIBLE), self.steps)
        weight = self.mean.visits(self.policy, self.state, model.discount, steps)
        mean, least = np.where(model.allowed, self.action_values, 0), self.extremes.worst(values)
        control = Control(values, weight, float((weight * mean).sum()))
        return control, float((weight * (mean - least)).sum())
