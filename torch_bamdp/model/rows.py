"""The beliefs of some hyper-states as lists of moves, for work that visits only what it needs."""

from dataclasses import dataclass

from .checks import Array
from .sparse_array import SparseArray


@dataclass(frozen=True)
class Rules:
    """What no observation changes, for each of the P = S · A pairs of a state and an action."""

    concentration: Array  # [P] of each next state in the row's support, beyond its counts
    payoff: SparseArray  # of a move to any state, in [0, 1]
    mean_payoff: Array  # [P] the mean of that over all states
    best_payoff: Array  # [P] at least the highest of it
    learns: Array  # [P] bool: the row is drawn from an urn
    urn_id: Array  # [P] a number that rows share if they share an urn: that of the first of them
    bernoulli: Array  # [P] bool: the reward is 1 or 0, drawn from an urn of its own


@dataclass(frozen=True)
class Rows:
    """N · P rows, node by node. Row r lists the moves start[r] to start[r + 1].

    A row's *support* is all states, or a set of unknown size that holds the listed ones. Its
    chances are in proportion to count + concentration for a listed state, and to `unlisted` for any
    other.
    """

    start: Array  # [N · P + 1]
    successor: Array  # [L]
    payoff: Array  # [L]
    count: Array  # [L]
    unlisted: Array  # [N · P]
    odds: Array  # [N · P, 2] the parameters of the Bernoulli rewards, or [0, 2]
    sizes: Array  # [kinds, S] running chances of the support's size; [0, S] if that is always S
    kind: Array  # [N · P] the line of `sizes` for each row, or [0]
