"""The families of beliefs, one to a file. `model.belief` is their interface."""

from ..model.belief import MoveBelief
from . import dirichlet, levels, shared, sparse

# The beliefs about moves that files can hold and domains can use.
FAMILIES: dict[str, type[MoveBelief]] = {
    kind.family: kind
    for kind in (
        dirichlet.Dirichlet,
        levels.RewardLevels,
        shared.SharedUnknowns,
        sparse.Sparse,
    )
}
