"""Moves that cannot be undone, and what they mean for exploring. `links` are a `MeanMDPs`'s."""

import numpy as np
from scipy.sparse import csr_array

from ..backends.mean import MeanMDPs
from ..model.checks import Array

# Of the gain from escaping a risk. At 1 the bonus can cancel the whole cost of the risk, and at 0
# the agent never finds out that a vague risk is not there.
_RELIEF = 0.5


def has_one_way_moves(links: csr_array) -> bool:
    """Whether some move leads to a state from which there is no way back."""
    group, (source, target) = _groups(links), links.nonzero()
    return bool((group[source] != group[target]).any())


def regions_of(links: csr_array, learns: Array, is_shared: bool) -> Array:
    """[S] labels: once a move leaves its region, what it taught is of no use.

    A row with its own unknown must be met again. Shared ones serve in any state that `learns` [S].
    """
    from scipy.sparse.csgraph import dijkstra

    if not is_shared:
        return _groups(links)[:-1]
    return np.isfinite(dijkstra(links.T, indices=np.flatnonzero(learns), min_only=True))[:-1]


def useful_deviations(
    mdps: MeanMDPs, values: Array, discount: float, region: Array, ruin: float
) -> Array:
    """[N, S, A] `MeanMDPs.deviations`, less most of what its `bad_exits` add to them.

    A risk of ending the run spreads a row's outcomes widely, but is no reason to try the row.
    """
    deviation = mdps.deviations(values, discount)
    if (region == region[0]).all() and 1 + np.ptp(values, axis=1).max() <= ruin:
        return deviation
    chance, shortfall, square = mdps.bad_exits(values, discount, region, ruin)
    # The other outcomes lie above the mean by as much in all, which adds this to the variance.
    relief = np.divide(shortfall**2, 1 - chance, out=np.zeros(chance.shape), where=chance < 1)
    return np.sqrt((deviation**2 - square - (1 - _RELIEF**2) * relief).clip(0))


def _groups(links: csr_array) -> Array:
    """States with the same label can reach each other."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(links, connection="strong")[1]
