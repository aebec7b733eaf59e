"""The bounds that a plan can use, and which of them it does."""

from ..bandits.bounds import BanditSearch, ChargesBound, Induction, RetirementBound
from ..bandits.index_runs import IndexRuns
from ..bounds.base import Bound, Side
from ..bounds.convex import AlphaBound, AlphaRuns, Interpolation
from ..bounds.enumeration import Enumeration
from ..bounds.fitted import FittedBound, LearnersBound
from ..bounds.graph_policy import GraphPolicy
from ..bounds.priced import Priced
from ..bounds.regrets import GraphRegrets
from ..bounds.root import Root
from ..bounds.search import Searching
from ..errors import InputError

BOUNDS: list[type[Bound]] = [
    Enumeration,
    Searching,
    GraphRegrets,
    LearnersBound,
    FittedBound,
    GraphPolicy,
    Priced,
    Interpolation,
    AlphaBound,
    AlphaRuns,
    Induction,
    BanditSearch,
    RetirementBound,
    ChargesBound,
    IndexRuns,
]


def bound_names() -> tuple[str, ...]:
    """Those that users can ask for in place of the paper's."""
    return "look-ahead", *dict.fromkeys(kind.name for kind in BOUNDS if kind.is_optional)


def exact_bounds(root: Root) -> list[Bound]:
    """They need no kernel."""
    return [kind(root) for kind in BOUNDS if kind.side is Side.EXACT and kind.suits(root)]


def other_bounds(root: Root) -> list[Bound]:
    """All that apply, or those that the options name. These replace the paper's on their side."""
    kinds = [kind for kind in BOUNDS if kind.side is not Side.EXACT and kind.suits(root)]
    if (names := root.options.named_bounds) is None:
        return [kind(root) for kind in kinds if not (kind.is_optional and kind.need(root.model))]
    named = [kind for kind in kinds if kind.is_optional and kind.name in names]
    replaced = {kind.side for kind in named} - {Side.BOTH}
    usual = [kind for kind in kinds if not kind.is_optional and kind.side not in replaced]
    if not (usual or named):
        raise InputError(
            "The search and the paper's bounds need exact predictions, which a Dirichlet over "
            "hidden events does not have. Leave `strategy` and `bounds` out, or use Candidates."
        )
    return [kind(root) for kind in (*usual, *named)]
