"""The paper's two bounds, from sampled MDPs.

For a belief ξ with mean MDP μ̄, and π the optimal policy of μ̄,

    E_ξ V^π_μ(s)  ≤  V*(s, ξ)  ≤  E_ξ V*_μ(s):

π can really be followed, and nobody does better than one who is told the true MDP.
"""

from typing import Any

import numpy as np

from ..backends import choose_backend
from ..backends.costs import expansion_cost, sample_cost, sample_group
from ..backends.interface import Backend, Request, Sums, solver_tolerance
from ..errors import InputError
from ..model.belief import Property
from ..model.checks import Array, as_whole
from ..model.model import Model
from ..model.options import Options
from ..model.problem import Problem, check_problem
from ..model.sampling import SMALL_SHAPE_ERROR
from ..model.streams import as_seed, root_key
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .leaves import Evaluation, Leaves

USUAL_SAMPLES = 4096  # of `leaf_bounds`, and the most that the root of a search gets on a CPU
TOLERANCE = 1e-3  # of `leaf_bounds`, in the user's units
_DRAW_ROUNDING = 2.0**-20  # relative error allowed in a drawn probability: 16 roundings of float32
_PARENT_WEIGHT = 1e-3  # of one sample; a child that no sample gave any weight falls back on it
_ROOT_WORK, _QUICK_ROOT_WORK = 2e6, 5e4  # as in `backends.costs`, for the root's own samples
_LONGEST_EXPANSION = 2e9  # work beyond which even the paper's strategies get lazy children
BOTH_COST, UPPER_COST = 1.5, 0.8  # of a sample with and without the lower bound, in `sample_cost`s


def check_exchangeable(model: Model) -> None:
    if need := model.lack(Property.EXCHANGEABLE):
        raise InputError(f"The paper bound needs {need}. Use bounds='auto'.")


class SampledLeaves(Leaves):
    """A node's own samples bound all its children, each weighted by the chance it gives them.

    Bounds are kept relative to U, the paper's upper bound. Since U(node) − Q_U(node, a) is the mean
    regret of action a over the samples, a backup needs only those regrets, in place of rewards, and
    each child's gap U − L. Both are differences within one sample, and far less noisy than values.
    """

    exact = False

    def __init__(self, backend: Backend, samples: int | None, root_work: float) -> None:
        super().__init__(backend)
        check_exchangeable(self.model)
        self.samples = samples
        vectors = root_work / (sample_group(self.model) * sample_cost(self.model))
        vectors = min(vectors, USUAL_SAMPLES // sample_group(self.model))
        self._root_vectors = max(int(vectors * backend.profile.speed), 1)
        backend.prepare("evaluate")

    @property
    def cost(self) -> float:
        sampling = BOTH_COST * sample_cost(self.model) * (self.samples or sample_group(self.model))
        return sampling + expansion_cost(self.model)

    def samples_for(self, ordinal: Array) -> Array:
        """Early nodes carry the most weight, so the k-th gets about 1/k of the root's samples."""
        if self.samples:
            return np.full(len(ordinal), self.samples)
        return sample_group(self.model) * np.maximum(
            self._root_vectors >> np.log2(ordinal + 1).astype(int), 1
        )

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        xp, model, samples = nodes.arrays, self.model, self.samples_for(ordinal)
        # A flat row has too many children for a few samples to tell apart: each gets its parent's.
        by_child = model.is_listed
        mean = mean_sums(self.backend, nodes, samples, lower=True, children=by_child)
        value, lower = mean.upper[:, None], mean.lower[:, None]
        if by_child:
            trust = xp.put(_PARENT_WEIGHT / samples[:, None])
            share = 1 / (mean.weight + trust)
            value, lower = (
                (mean.child_upper + trust * value) * share,
                (mean.child_lower + trust * lower) * share,
            )
        gap = (value - lower) * model.goes_on(nodes)
        return Evaluation(
            lower=-gap.clip(0),
            upper=xp.zeros_like(gap),
            gain=-mean.regret,
            offset=mean.upper,
            child_offset=value,
            samples=samples,
            regret_squared=mean.regret_squared,
            mean=mean.mean,
        )


class EagerLeaves(SampledLeaves):
    """The paper's way: every child is evaluated on samples of its own as soon as it appears."""

    def __init__(self, backend: Backend, samples: int | None) -> None:
        super().__init__(backend, samples or sample_group(backend.model), 0)

    @property
    def cost(self) -> float:
        return super().cost * (1 + self.model.branches)

    def evaluate(self, nodes: Hyperstates, ordinal: Array) -> Evaluation:
        model, samples = self.model, self.samples_for(ordinal)
        allowed = nodes.arrays.look_up(model.allowed, nodes.state)
        possible = model.predict(nodes)[0] * allowed[..., None]
        wanted = (possible.reshape(len(nodes), -1) > 0) & (nodes.steps[:, None] > 1)
        request = Request(int(samples[0]), solver_tolerance(model))
        lower, upper = self.sample_children(nodes, wanted, request)
        own = mean_sums(self.backend, nodes, samples, lower=False)
        return Evaluation(lower, upper, samples=samples, regret_squared=own.regret_squared)


def sampled_leaves(backend: Backend, options: Options, quick: bool = False) -> Leaves:
    """A `quick` search only picks an action, and reports no bounds."""
    if options.strategy != "gap" and not options.merge:
        eager = EagerLeaves(backend, options.samples)
        if eager.cost < _LONGEST_EXPANSION:
            return eager
    return SampledLeaves(backend, options.samples, _QUICK_ROOT_WORK if quick else _ROOT_WORK)


def mean_sums(
    backend: Backend, nodes: Hyperstates, samples: Array, lower: bool, children: bool = False
) -> Sums:
    """`Sums` divided by the number of samples, which may differ from node to node."""
    request = Request(1, solver_tolerance(backend.model), lower, children)
    table = backend.evaluate_each(nodes, samples, request).table
    return Sums(table / nodes.arrays.put(samples)[:, None], backend.model.actions)


def draw_error(model: Model) -> float:
    """How far the rounding of its draws can move a value of one sampled MDP.

    A relative error in every probability builds up over the effective horizon at most. With no
    horizon, a value is also a ratio of two sums of products of S probabilities, whatever γ is.
    The error of a small shape is not relative, so it always builds up over the effective horizon.
    """
    steps = (
        model.effective_horizon if model.horizon else min(model.effective_horizon, 2 * model.states)
    )
    misplaced = SMALL_SHAPE_ERROR * model.small_shapes
    return (_DRAW_ROUNDING * steps + misplaced * model.effective_horizon) * model.effective_horizon


def leaf_bounds(
    problem: Problem,
    samples: int = USUAL_SAMPLES,
    seed: int | None = 0,
    device: Any = "auto",
    backend: str = "auto",
) -> tuple[float, float]:
    """Estimate both bounds at the start state from `samples` MDPs, each solved to 1e-3.

    Solver error moves the two apart. Sampling error is not counted: `plan` gives a guarantee.
    """
    check_problem("problem", problem)
    samples = as_whole("samples", samples, 1)
    model = model_of(problem)
    request = Request(samples, TOLERANCE / max(model.scale, 1))
    root = model.at(problem.start_position, root_key(as_seed(seed)))
    chosen = choose_backend(model, backend, device, samples * sample_cost(model))
    check_exchangeable(model)
    sums = chosen.evaluate(root, request)
    lower, upper = (model.to_user(x[0] / samples, model.steps) for x in (sums.lower, sums.upper))
    return float(lower), float(upper)
