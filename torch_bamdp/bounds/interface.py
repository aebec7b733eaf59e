"""The two kinds of bound: on the leaves of a search, and at its root from one mean of samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ..backends.costs import expansion_cost
from ..backends.devices import slices
from ..backends.interface import Backend, Request, solver_tolerance
from ..errors import InputError
from ..model.belief import Property
from ..model.checks import Array
from ..model.model import Model
from ..model.urns import Hyperstates
from .root import Root


class Bound:
    """A statement about values, which refuses a problem that its proof does not cover."""

    name: ClassVar[str]
    assumes: ClassVar[tuple[Property, ...]] = ()

    def __init__(self, backend: Backend) -> None:
        self.backend, self.model = backend, backend.model
        if need := self.need(self.model):
            raise InputError(f"The {self.name} bound needs {need}. Use bounds='auto'.")

    @classmethod
    def need(cls, model: Model) -> str | None:
        """What the proof assumes and the problem lacks, if anything."""
        lacking = (wanted for wanted in cls.assumes if not model.has(wanted))
        return next((f"a belief whose {wanted.value}" for wanted in lacking), None)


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


class Leaves(Bound, ABC):
    """Bounds from both sides on all children of the nodes that a search expands."""

    exact: ClassVar[bool]  # the bounds hold for sure, so they need no certificate
    draw_kernel: ClassVar[str] = "evaluate"  # the backend method that `draw` calls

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


@dataclass(frozen=True)
class Tuning:
    """What a root bound may use to shape its samples. None of it is used to judge them."""

    key: Array  # [1] a stream that nothing else reads
    work: float
    judging_work: float  # that the samples will get
    is_late: Callable[[], bool]


@dataclass(frozen=True)
class Sampler:
    """Independent samples whose mean bounds the values of some root actions."""

    # From a key [1], some actions and a count n: [actions, n]. An upper bound serves all alike.
    draw: Callable[[Array, Array, int], Array]
    cost: float  # of one sample for one action, as in `backends.costs`
    limit: float  # no sample of an upper bound is above this, and none of a lower bound below
    error: float = 0.0  # how far rounding can move the mean
    left_out: float = 0.0  # the most that the steps could earn which were cut to fit the budget


class RootBound(Bound, ABC):
    """A bound from one side on the root's action values, which is the mean of a random variable."""

    is_upper: ClassVar[bool]
    tuning_share: ClassVar[float] = 0.0  # of its work

    def __init__(self, backend: Backend, root: Root) -> None:
        super().__init__(backend)
        self.root = root

    @property
    def kernels(self) -> tuple[str, ...]:
        """The backend methods that it calls."""
        return ()

    @property
    def has_untried(self) -> bool:
        """Whether more work would let it try something new."""
        return False

    @property
    @abstractmethod
    def least_work(self) -> float:
        """With less, it is not worth trying."""

    @abstractmethod
    def sampler(self, tuning: Tuning) -> Sampler: ...
