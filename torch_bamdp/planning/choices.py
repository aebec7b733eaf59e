"""Which leaf bounds a search gets."""

from collections.abc import Callable

from ..backends.interface import Backend
from ..bounds.bandits.best_arm import BestArmIntegral
from ..bounds.bandits.children import moment_ceiling
from ..bounds.bandits.leaves import BanditLeaves, offered_arms
from ..bounds.interface import Leaves
from ..bounds.paper import EagerLeaves, SampledLeaves
from ..model.checks import Array
from ..model.tables import Tables
from ..model.urns import Hyperstates
from .options import Options

_LOOK_AHEAD, _QUICK_LOOK_AHEAD = 24, 8  # pulls; the cost grows as their square
_ROOT_WORK, _QUICK_ROOT_WORK = 2e6, 5e4  # as in `backends.costs`, for the root's own samples
_LONGEST_EXPANSION = 2e9  # work beyond which even the paper's strategies get lazy children


def has_closed_forms(tables: Tables, options: Options) -> bool:
    return tables.is_bandit and options.samples is None


def choose_leaves(backend: Backend, roots: Hyperstates, options: Options, quick: bool) -> Leaves:
    """A `quick` search only picks an action, and reports no bounds."""
    tables, by_gap = backend.tables, options.strategy == "gap"
    if has_closed_forms(tables, options):
        depth = min(
            int(2 * tables.ceiling), tables.steps, _QUICK_LOOK_AHEAD if quick else _LOOK_AHEAD
        )
        ceiling: Callable[[Array], Array] | None = moment_ceiling if by_gap else None
        if not quick:
            ceiling = BestArmIntegral(backend, offered_arms(tables, roots.belief)[0])
        return BanditLeaves(backend, depth * options.permits("look-ahead"), ceiling)
    if not by_gap and not options.merge:
        eager = EagerLeaves(backend, options.samples)
        if eager.cost < _LONGEST_EXPANSION:
            return eager
    return SampledLeaves(backend, options.samples, _QUICK_ROOT_WORK if quick else _ROOT_WORK)
