"""The families of beliefs, one to a file. `model.belief` is their interface."""

from ..model.belief import MoveBelief
from . import candidates, dirichlet, event_candidates, hidden, levels, shared, sparse

# The beliefs about moves that files can hold and domains can use.
FAMILIES: dict[str, type[MoveBelief]] = {
    kind.family: kind
    for kind in (
        candidates.Candidates,
        dirichlet.Dirichlet,
        event_candidates.EventCandidates,
        hidden.HiddenEvents,
        levels.RewardLevels,
        shared.SharedUnknowns,
        sparse.Sparse,
    )
}
