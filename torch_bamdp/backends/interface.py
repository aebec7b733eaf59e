"""What every backend computes.

Hyper-states and arms may be on the host or on the backend's device, and results are where they
were. The runs of a learner start from the host.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch

from ..model.arrays import HOST, Arrays, arrays_on
from ..model.belief import Property
from ..model.checks import Array
from ..model.index import Index, SortedIndex
from ..model.model import Model
from ..model.passes import Edges, LayerPasses, Passes
from ..model.slots import SlotModel
from ..model.urns import Hyperstates
from .profile import HOST_NUMBERS, DeviceProfile

FLOAT32_HORIZON = 51  # the longest effective horizon that float32 solves well
OWN_CHOICE = -1
SWEEPS_A_POLICY = 8  # on the chosen actions alone, between two sweeps of all actions
_SOLVER_TOLERANCE = 1e-5  # of the largest value: near the best that float32 can do
VECTOR = 16  # samples come in multiples of this, which fill a CPU's vector registers
# Of the largest value: some roundings of float64. More would blur every choice beside one huge
# penalty, since rewards are scaled by their range.
SAME_SCORE = 1e-14
TIE_BREAK = 1e-6  # the weight of an optimistic value as it is, beside that held to the best outcome


@dataclass(frozen=True)
class Control:
    """A control variate: Σ weight × (reward + γ potential of the next state) in a drawn MDP.

    That is linear in the MDP, so its mean is the same sum in the mean MDP, `centre`.
    """

    potential: Array  # [S]
    weight: Array  # [S, A] at least 0, and 0 for a forbidden action
    centre: float


@dataclass(frozen=True)
class Request:
    """What to do with the belief of each hyper-state."""

    samples: int
    tolerance: float  # of the solver, for rewards in [0, 1]
    lower: bool = True  # also evaluate the mean MDP's policy
    children: bool = False  # also weigh the samples for each child; only `SlotModel` can
    control: Control | None = None
    most: float = math.inf  # no MDP is worth more, so `upper` is cut there


class Sums:
    """Sums over the sampled MDPs μ of N hyper-states, as views of one [N, width] table.

    upper    at least V*_μ(s), and at most `most`; less the control's distance from its centre
    lower    at most V^π_μ(s), for the mean MDP's policy π, and at least 0
    regret   [N, A] at most V*_μ(s) − Q*_μ(s, a), and at least 0; for a representative, the
             mean over its class
    mean     [N, A] action values of the mean MDP, up to a constant in each row
    weight   [N, branches] the probability that μ gives each branch
    child_*  [N, branches] that weight times the upper or lower value of the state it leads to
    """

    def __init__(self, table: Array, actions: int) -> None:
        self.table = table
        self.upper, self.upper_squared, self.lower = table[:, :3].T
        per_action = table[:, 3 : 3 + 3 * actions].reshape(len(table), 3, actions)
        per_branch = table[:, 3 + 3 * actions :].reshape(
            len(table), 3, table.shape[1] // 3 - 1 - actions
        )
        self.regret, self.regret_squared, self.mean = per_action.swapaxes(0, 1)
        self.weight, self.child_upper, self.child_lower = per_branch.swapaxes(0, 1)

    @staticmethod
    def width(model: Model, request: Request) -> int:
        return 3 + 3 * model.actions + 3 * model.branches * request.children


@dataclass(frozen=True)
class Runs:
    """Runs of a learner from one root, which draw their outcomes from its belief as that evolves.

    The k-th draw from an urn reads the same random word whatever came before, so runs from one key
    share their noise across first actions and learners.

    A run's *gain* is what it earns beyond the model's `sure_reward` on each step, less a martingale
    control variate. That is the sum of each step's *surprise*, the worth of its outcome less the
    mean of that, times a factor. The factor is 1, plus the urn's expected later draws over its
    evidence + 1, since the outcome also moves the mean of all those. It is known before the step,
    so the control variate has mean 0.

    No gain is below −`limit`. The factor is cut so that no surprise can take more than half of the
    room above that, and a run ends where its next reward could take the rest.
    """

    samples: int
    steps: int  # at most; from there on a run earns the sure reward
    limit: float = math.inf


class Returns(NamedTuple):
    """[first actions, samples]"""

    gain: Array
    dip: Array  # the least `limit` that would have left the run alone
    earned: Array  # the gain without the control variate


@dataclass(frozen=True)
class MeanPolicy:
    """`learners.Optimistic` as a kernel takes it. Steps are counted from the root."""

    values: Array  # [steps, S] of the solve at the root
    bonus: Array  # [steps + depth + 1] its weight at each step
    lifetime: Array  # [steps + depth + 1] of a solve at each step
    depth: int
    growth: float
    cost: float  # of one run, as in `costs`


@dataclass(frozen=True)
class Pricing:
    """Priced foresight, as `bounds.priced` explains it. Path j is drawn from member j of a pool."""

    size: int  # MDPs in a pool
    paths: int  # for each pool
    nodes: int  # at most, in the searches of one path; with 0 there is only the short one
    steps: int  # that are charged for
    first: Array  # root actions, each of which is its own representative
    symmetric: Array  # [S, A] the representative of each action
    most: float  # no MDP is worth more, even with the rounding of a table
    control: Array  # [drawn places] times a member's chances is taken off its value; see `Packed`
    short: int = 0  # nodes of a search that is cut short, before the others
    memory: float = math.inf  # bytes on the host, though there is always room for one pool

    @property
    def searches(self) -> int:
        return 2 + len(self.first) * (len(self.first) > 1)

    @property
    def room(self) -> int:
        """For the nodes of one path, with the root."""
        return 1 + self.nodes + self.short


class Prices(NamedTuple):
    # [pools, paths, searches] at most the least total, and at least the entry before or the second:
    # after any first action, by the short search and by the long one; then after each of several
    charges: Array
    nodes: Array  # [pools, paths] that its searches made
    # [pools, size] each member's optimal value or a little more, at most `most`, less the control
    values: Array
    covariances: Array  # [pools, drawn places] of the chances with the values before the control


class Backend(ABC):
    """The batched work of the planner, for one problem on one device."""

    profile = DeviceProfile()
    threads = math.inf  # of the host, at most: each has a work space of its own
    searches_at_once, most_nodes = 2, math.inf  # of `price`: that keep it busy, and in each

    def __init__(self, model: Model, device: torch.device) -> None:
        self.model, self.device = model, device
        self.single = is_single(model)

    def prepare(self, *methods: str) -> None:  # noqa: B027
        """Compile what the named methods need, so that a time budget is not spent on it."""

    def index(self, names: Array, first: int = 0) -> Index:
        """One that lives where `names` [n, 2] are, and has numbered them from `first` on."""
        return SortedIndex(names, first)

    def passes(self, edges: Edges) -> Passes:
        return LayerPasses(edges)

    @property
    def search_arrays(self) -> Arrays:
        """Where a large search lives."""
        return arrays_on(self.device) if self.profile.round_work < math.inf else HOST

    def runner(self, cost: float) -> "Backend | None":
        """The backend whose kernel makes the runs that cost so much each, if any does."""
        return None

    def run(self, root: Hyperstates, first: Array, runs: Runs, policy: MeanPolicy) -> Returns:
        """The runs after each of the actions `first`. OWN_CHOICE leaves that to the learner.

        The others must be allowed. With an infinite `growth`, no `lifetime` may end in a run.
        """
        raise NotImplementedError

    def numbers_in(self, xp: Arrays) -> int:
        return HOST_NUMBERS if xp is HOST else self.profile.numbers

    @abstractmethod
    def evaluate(self, nodes: Hyperstates, request: Request) -> Sums:
        """Draw MDPs from each belief and solve them."""

    def evaluate_each(self, nodes: Hyperstates, samples: Array, request: Request) -> Sums:
        """`evaluate` with a number of samples for each node. `samples` is on the host."""
        xp, counts = nodes.arrays, np.unique(samples).tolist()
        if len(counts) == 1:
            return self.evaluate(nodes, replace(request, samples=counts[0]))
        table = xp.empty((len(nodes), Sums.width(self.model, request)))
        for count in counts:
            group = xp.put(np.flatnonzero(samples == count))
            table[group] = self.evaluate(nodes[group], replace(request, samples=count)).table
        return Sums(table, self.model.actions)

    @abstractmethod
    def price(self, root: Hyperstates, keys: Array, job: Pricing) -> Prices:
        """For one pool from each key. The root is on the host."""

    @abstractmethod
    def look_ahead(self, arms: Array, depth: int) -> Array:
        """[N] what pulling an arm gains over retiring at once, with up to `depth` pulls to decide.

        `arms` is [5, N]: alpha, beta, the retirement reward, the steps left, and the annuity of the
        steps left after `depth`. The first pull is forced, so the gain can be negative.
        """

    @abstractmethod
    def integrate_best(self, table: Array, rows: Array, mean: Array, widths: Array) -> Array:
        """[N, A, 2] for each child of N bandits, Σ over cells of width × Π over arms of F.

        `table` [betas, cells] holds each Beta's F, and `rows` [N, A, 2] those of each arm after a
        reward of 1 and of 0. The arm itself is their mixture, by its `mean` [N, A]. The cells are a
        multiple of VECTOR.
        """

    @abstractmethod
    def draw_best_arms(self, arms: Array, key: Array) -> Array:
        """[N, 2A] for each child of the bandits [N, 2A], the best mean in one draw of its arms."""


def can_fuse(model: Model) -> bool:
    """Whether the fused kernels know its family of beliefs."""
    return not isinstance(model, SlotModel) or model.has(Property.DIRICHLET)


def is_single(model: Model) -> bool:
    """Whether its MDPs are drawn and solved in float32."""
    return model.effective_horizon <= FLOAT32_HORIZON


def solver_tolerance(model: Model) -> float:
    return _SOLVER_TOLERANCE * model.effective_horizon
