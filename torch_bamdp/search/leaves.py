"""What a search needs of its leaves, and the leaf bounds that need no model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ..backends.costs import expansion_cost
from ..backends.devices import slices
from ..backends.interface import Backend, Request, solver_tolerance
from ..model.checks import Array
from ..model.urns import Hyperstates


@dataclass(frozen=True)
class Evaluation:
    """What the leaf bounds say about n new rows of a graph, each with B branches."""

    lower: Array  # [n, B] bounds on the children
    upper: Array  # [n, B]
    gain: Array | None = None  # [n, A] stands for the reward in backups; None = the reward itself
    offset: Array | float = 0.0  # [n] add to a row's backed-up bounds to get values
    child_offset: Array | float = 0.0  # [n, B] the same for the children's bounds
    samples: Array | None = None  # [n] MDPs drawn, on the host
    regret_squared: Array | None = None  # [n, A] mean over those MDPs
    mean: Array | None = None  # [n, A] the mean MDP's action values, if they were found


class Leaves(ABC):
    """Bounds from both sides on all children of the nodes that a search expands."""

    exact: ClassVar[bool]  # the bounds hold for sure, so they need no certificate
    draw_kernel: ClassVar[str] = "evaluate"  # the backend method that `draw` calls

    def __init__(self, backend: Backend) -> None:
        self.backend, self.model = backend, backend.model

    @property
    def cost(self) -> float:
        """Of one expansion, as in `backends.costs`."""
        return expansion_cost(self.model)

    @property
    def slowness(self) -> float:
        """Of that work, on this backend."""
        return 1.0 if self.exact else self.backend.profile.slowness

    @property
    def error(self) -> float:
        """How far any exact upper bound so far may be too low, beyond the rounding of a backup."""
        return 0.0

    @abstractmethod
    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        """Bound the children of `nodes`, which are the `ordinal`-th expansions of their trees.

        The bounds are where the nodes are, on the host or on a device. `ordinal` is on the host.
        """

    def draw(self, nodes: Hyperstates, wanted: Array) -> Array:
        """[N, B] for each wanted child, the optimal value of one MDP drawn from its belief."""
        request = Request(1, solver_tolerance(self.model), lower=False)
        return self.sample_children(nodes, wanted, request)[1]

    def sample_children(self, nodes: Hyperstates, wanted: Array, request: Request) -> Array:
        """[2, N, B] mean lower and upper values of the wanted children, from their own draws."""
        xp, model, edges = nodes.arrays, self.model, nodes.arrays.nonzero(wanted)
        values = xp.full((2, len(nodes) * model.branches), 0)
        for part in slices(len(edges), self.backend.numbers_in(xp) // model.numbers):
            edge = edges[part]
            children = model.step(nodes[edge // model.branches], edge % model.branches)
            sums = self.backend.evaluate(children, request)
            values[0, edge], values[1, edge] = sums.lower, sums.upper
        return values.reshape(2, *wanted.shape) / request.samples


class SureLeaves(Leaves):
    """A node earns the lowest reward for ever, or the highest. The two meet at a terminal state and
    at the horizon, so a whole graph gives exact values."""

    exact = True

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        xp, model = nodes.arrays, self.model
        following, annuity = model.following(nodes.state), model.annuity(nodes.steps - 1)[:, None]
        least = xp.look_up(model.resting, following)
        most = xp.where(xp.look_up(model.terminal, following), least, 1)
        return Evaluation(least * annuity, most * annuity)
