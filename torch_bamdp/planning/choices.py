"""Which leaf bounds a search gets."""

from collections.abc import Callable

from ..backends.interface import Backend
from ..bandits.best_arm import BestArmIntegral
from ..bandits.children import moment_ceiling
from ..bandits.leaves import BanditLeaves, offered_arms
from ..bounds.interface import Leaves
from ..bounds.paper import EagerLeaves, SampledLeaves
from ..model.checks import Array
from ..model.model import Model
from ..model.urns import Hyperstates
from .options import Options

_LOOK_AHEAD, _QUICK_LOOK_AHEAD = 24, 8  # pulls; the cost grows as their square
_ROOT_WORK, _QUICK_ROOT_WORK = 2e6, 5e4  # as in `backends.costs`, for the root's own samples
_LONGEST_EXPANSION = 2e9  # work beyond which even the paper's strategies get lazy children


def has_closed_forms(model: Model, options: Options) -> bool:
    return model.is_bandit and options.samples is None


def choose_leaves(backend: Backend, roots: Hyperstates, options: Options, quick: bool) -> Leaves:
    """A `quick` search only picks an action, and reports no bounds."""
    model, by_gap = backend.model, options.strategy == "gap"
    if has_closed_forms(model, options):
        depth = min(
            int(2 * model.effective_horizon),
            model.steps,
            _QUICK_LOOK_AHEAD if quick else _LOOK_AHEAD,
        )
        ceiling: Callable[[Array], Array] | None = moment_ceiling if by_gap else None
        if not quick:
            ceiling = BestArmIntegral(backend, offered_arms(model, roots.belief)[0])
        return BanditLeaves(backend, depth * options.permits("look-ahead"), ceiling)
    if not by_gap and not options.merge:
        eager = EagerLeaves(backend, options.samples)
        if eager.cost < _LONGEST_EXPANSION:
            return eager
    return SampledLeaves(backend, options.samples, _QUICK_ROOT_WORK if quick else _ROOT_WORK)
