"""Bounds on the children of newly expanded nodes: in closed form, or from sampled MDPs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..bounds import arms as bandits
from ..bounds.costs import sample_cost
from ..bounds.devices import slices
from ..bounds.kernels.base import Backend, Request, Sums
from ..model.checks import Array
from ..model.tables import Hyperstates, Tables
from .graph import Evaluation

if TYPE_CHECKING:
    from .options import Options

VECTOR = 16  # samples come in multiples of this, which fill a CPU's vector registers
_LONGEST_EXPANSION = 2e9  # work beyond which even the paper's strategies get lazy children


def solver_tolerance(tables: Tables) -> float:
    return 1e-5 * tables.ceiling


class Leaves(ABC):
    exact: bool  # the bounds hold for sure, so they need no certificate
    cost: float  # of one expansion, as in `bounds.costs`

    def __init__(self, backend: Backend) -> None:
        self.backend, self.tables = backend, backend.tables

    @property
    def error(self) -> float:
        """How far any exact upper bound so far may be too low, beyond the rounding of a backup."""
        return 0.0

    @abstractmethod
    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        """Bound the children of `nodes`, which are the `ordinal`-th expansions of their trees."""

    def draw(self, nodes: Hyperstates, wanted: Array) -> Array:
        """[N, B] for each wanted child, the optimal value of one MDP drawn from its belief."""
        return self._sample_children(
            nodes, wanted, Request(1, solver_tolerance(self.tables), False)
        )[1]

    def _sample_children(self, nodes: Hyperstates, wanted: Array, request: Request) -> Array:
        """[2, N, B] mean lower and upper values of the wanted children, from their own draws."""
        values, (parent, branch) = np.zeros((2, *wanted.shape)), np.nonzero(wanted)
        for part in slices(len(parent), 2**22 // (1 + len(self.tables.prior))):
            children = self.tables.step(nodes[parent[part]], branch[part])
            sums = self.backend.evaluate(children, request)
            values[:, parent[part], branch[part]] = sums.lower, sums.upper
        return values / request.samples


class BanditLeaves(Leaves):
    """Closed forms, with `depth` pulls of look-ahead in the lower bound."""

    exact = True

    def __init__(
        self, backend: Backend, depth: int, ceiling: Callable[[Array], Array] | None
    ) -> None:
        super().__init__(backend)
        self.depth, self.ceiling = depth, ceiling
        self.cost = 2000 + 3000 * self.tables.actions
        self._offered = slice(None) if self.tables.allowed.all() else self.tables.allowed[0]
        if depth:
            backend.prepare("look_ahead")

    @property
    def error(self) -> float:
        if isinstance(self.ceiling, bandits.BestArmIntegral):
            return self.ceiling.error * self.tables.ceiling
        return 0.0

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        arms = offered_arms(self.tables, nodes.belief)
        annuity = self._annuity(nodes, 3)
        lower = bandits.best_mean(arms) * annuity
        if self.depth:
            lower = np.maximum(
                lower, bandits.look_ahead(self.backend, arms, nodes.steps - 1, self.depth)
            )
        upper = (self.ceiling(arms) if self.ceiling else np.ones(arms.shape)) * annuity
        return Evaluation(self._by_branch(lower), self._by_branch(upper))

    def draw(self, nodes: Hyperstates, wanted: Array) -> Array:
        arms = offered_arms(self.tables, nodes.belief)
        best = self.backend.draw_best_arms(arms.reshape(len(arms), -1), nodes.key)
        return self._by_branch(best * self._annuity(nodes, 2))

    def _annuity(self, nodes: Hyperstates, axes: int) -> Array | float:
        """Of the children, ready to broadcast."""
        if self.tables.horizon is None:
            return self.tables.ceiling
        return self.tables.annuity(nodes.steps - 1).reshape(-1, *[1] * (axes - 1))

    def _by_branch(self, values: Array) -> Array:
        if isinstance(self._offered, slice):
            return values.reshape(len(values), -1)
        full = np.zeros((len(values), self.tables.actions, 2))
        full[:, self._offered] = values.reshape(len(values), -1, 2)
        return full.reshape(len(values), -1)


def offered_arms(tables: Tables, belief: Array) -> Array:
    """[N, arms, 2] the Betas of a bandit's allowed arms."""
    arms = belief.reshape(len(belief), -1, 2)
    return arms if tables.allowed.all() else np.ascontiguousarray(arms[:, tables.allowed[0]])


class SampledLeaves(Leaves):
    """A node's own samples bound all its children, each weighted by the chance it gives them.

    Bounds are kept relative to U, the paper's upper bound. Since U(node) − Q_U(node, a) is the mean
    regret of action a over the samples, a backup needs only those regrets, in place of rewards, and
    each child's gap U − L. Both are differences within one sample, and far less noisy than values.
    """

    exact = False

    def __init__(self, backend: Backend, samples: int | None, root_work: float) -> None:
        super().__init__(backend)
        each = sample_cost(self.tables)
        self.samples = samples
        self.cost = 1.5 * each * (samples or VECTOR) + 2000 + 300 * self.tables.branches
        self._root_vectors = int(np.clip(root_work / (VECTOR * each), 1, 256))
        backend.prepare("evaluate")

    def samples_for(self, ordinal: Array) -> Array:
        """Early nodes carry the most weight, so the k-th gets about 1/k of the root's samples."""
        if self.samples:
            return np.full(len(ordinal), self.samples)
        return VECTOR * np.maximum(self._root_vectors >> np.log2(ordinal + 1).astype(int), 1)

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        tables, samples = self.tables, self.samples_for(ordinal)
        mean = mean_sums(self.backend, nodes, samples, lower=True, children=True)
        # A child that no sample gave any weight falls back on its parent.
        trust = 1e-3 / samples[:, None]
        share = 1 / (mean.weight + trust)
        value = (mean.child_upper + trust * mean.upper[:, None]) * share
        gap = value - (mean.child_lower + trust * mean.lower[:, None]) * share
        gap *= ~tables.terminal[tables.next_state][nodes.state] & (nodes.steps[:, None] > 1)
        upper = np.zeros_like(gap)
        return Evaluation(
            -gap.clip(0),
            upper,
            -mean.regret,
            mean.upper,
            value,
            samples,
            mean.regret_squared,
            mean.mean,
        )


class EagerLeaves(SampledLeaves):
    """The paper's way: every child is evaluated on samples of its own as soon as it appears."""

    def __init__(self, backend: Backend, samples: int | None) -> None:
        super().__init__(backend, samples or VECTOR, 0)
        self.cost *= 1 + self.tables.branches

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        tables, samples = self.tables, self.samples_for(ordinal)
        possible = (
            tables.predict(nodes.belief, nodes.state)[0] * tables.allowed[nodes.state, :, None]
        )
        wanted = (possible.reshape(len(nodes), -1) > 0) & (nodes.steps[:, None] > 1)
        request = Request(int(samples[0]), solver_tolerance(tables))
        lower, upper = self._sample_children(nodes, wanted, request)
        own = mean_sums(self.backend, nodes, samples, lower=False)
        return Evaluation(lower, upper, samples=samples, regret_squared=own.regret_squared)


def mean_sums(
    backend: Backend, nodes: Hyperstates, samples: Array, lower: bool, children: bool = False
) -> Sums:
    """`Sums` divided by the number of samples, which may differ from node to node."""
    tables = backend.tables
    table = np.empty((len(nodes), Sums.width(tables, Request(1, 0, lower, children))))
    counts = np.unique(samples).tolist()
    for count in counts:
        group = np.flatnonzero(samples == count) if len(counts) > 1 else slice(None)
        request = Request(count, solver_tolerance(tables), lower, children)
        table[group] = backend.evaluate(nodes[group], request).table / count
    return Sums(table, tables.actions)


def choose_leaves(backend: Backend, roots: Hyperstates, options: "Options", quick: bool) -> Leaves:
    """The leaf bounds for a search. A `quick` search only picks an action and reports no bounds."""
    tables, by_gap = backend.tables, options.strategy == "gap"
    if tables.is_bandit and options.samples is None:
        depth = min(int(2 * tables.ceiling), tables.steps, 8 if quick else 24)
        ceiling: Callable[[Array], Array] | None = bandits.moment_ceiling if by_gap else None
        if not quick:
            ceiling = bandits.BestArmIntegral(offered_arms(tables, roots.belief)[0])
        return BanditLeaves(backend, depth * options.permits("look-ahead"), ceiling)
    if not by_gap and not options.merge:
        eager = EagerLeaves(backend, options.samples)
        if eager.cost < _LONGEST_EXPANSION:
            return eager
    return SampledLeaves(backend, options.samples, 5e4 if quick else 2e6)
