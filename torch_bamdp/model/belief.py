"""The one interface for beliefs. The families themselves are in `beliefs`.

Each state and action names one of U urns, or none if its outcome is known. An urn's K categories
are the outcomes that an observer can tell apart, so several hidden events may share one. Seeing a
category adds 1 to its parameter, and a posterior is always its prior's parameters plus counts.

What those counts mean is the family's affair. It is handed those of all urns at once, so any urn
may teach about any other.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor

from .checks import Array
from .observations import Observations
from .sampling import Noise
from .sparse_array import SparseArray

NO_URN = -1


class Property(Enum):
    """What a proof or a kernel may assume of a belief. Each value completes "a belief whose …"."""

    EXCHANGEABLE = "predictions are those of one true MDP that is drawn from it"
    INDEPENDENT_URNS = "urns teach nothing about each other, and treat all categories alike"
    INDEPENDENT_ROWS = "states and actions teach nothing about each other"
    DIRICHLET = "urns are Dirichlets, with their parameters as concentrations"


@dataclass(frozen=True, eq=False, repr=False)
class Stored(ABC):
    """A family is a frozen dataclass whose fields are its constructor's arguments.

    The fields are all that is stored and compared: tensors as arrays, and the rest as JSON.
    """

    @abstractmethod
    def checked(self, used: Array) -> Self:
        """Raise unless the states and actions `used` [S, A] are well defined."""

    def parts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        assert isinstance(other, Stored)
        pairs = zip(self.parts().values(), other.parts().values(), strict=True)
        return all(same(a, b) for a, b in pairs)

    def __hash__(self) -> int:
        return hash(type(self))


class Belief(Stored):
    """About the draws of some urns."""

    family: ClassVar[str]  # its name in files
    # Otherwise only its draws are exact, and its predictions may guide a policy but prove nothing.
    is_exact: ClassVar[bool] = True

    @property
    @abstractmethod
    def properties(self) -> frozenset[Property]: ...

    @property
    @abstractmethod
    def parameters(self) -> Array:
        """[U, K] what observations are added to."""

    @abstractmethod
    def with_parameters(self, parameters: Array) -> Self:
        """The same belief with other parameters [U, K]."""

    @property
    def shape(self) -> tuple[int, ...]:
        """U and K."""
        return self.parameters.shape

    def parameters_at(self, places: Array) -> Array:
        """The parameters at some flat places."""
        return self.parameters.ravel()[places]

    def after(self, places: Array, amounts: Array) -> Self:
        """The posterior, with amounts added at some flat places of the parameters."""
        counts = np.bincount(places, amounts, self.parameters.size).reshape(self.shape)
        return self.with_parameters(self.parameters + counts)

    @abstractmethod
    def predict(self, parameters: Tensor) -> Tensor:
        """[U, K, N] weights in proportion to the chance of each category, for N beliefs [U, K, N].

        With INDEPENDENT_URNS it may be handed any number of urns, without their impossible
        categories and with any further axes. The same goes for `evidence` and `draw`.
        """

    def evidence(self, parameters: Tensor) -> Tensor:
        """[U, N] about how many draws each urn's prediction is worth; more than 0.

        It shapes the learner's bonus and says when to solve again. No proof rests on it.
        """
        return parameters.sum(1) + 1

    @abstractmethod
    def draw(self, parameters: Tensor, noise: Noise) -> Tensor:
        """[U, K, N, n] probabilities: n draws from each of N beliefs [U, K, N]."""

    @property
    def caution(self) -> str | None:
        """What the user should be told about it, if anything."""
        return None


class UnknownRewards(Stored):
    """Any belief about rewards."""


class AmountBelief(UnknownRewards):
    """About the mean amounts of a bandit's arms. It has no urns, and so no `Model`."""

    @abstractmethod
    def after(self, visitors: Array, totals: Array) -> Self:
        """The posterior after each arm's visitors [A] have paid so much in all."""


class RewardBelief(Belief, UnknownRewards):
    """A belief about rewards of 1 or 0, beside the moves: one urn of those two categories a row."""


@dataclass(frozen=True)
class Outcomes:
    """Where the categories lead. A row with no urn has known chances."""

    successor: Array  # [S, A, K] the next state after each category
    # [S, A, K] true or not 0, maybe as a `SparseArray`; rows that share an urn have the same
    # possible categories
    possible: Any
    urn: Array  # [S, A] or NO_URN


@dataclass(frozen=True)
class Categories:
    """What n observations drew. Each is one category, or is split between two."""

    category: Array  # [n, 2]
    weight: Array  # [n, 2] adds up to 1

    @staticmethod
    def whole(category: Array) -> "Categories":
        return Categories(category[:, None].repeat(2, 1), np.tile([1.0, 0.0], (len(category), 1)))


class MoveBelief(Belief):
    """A belief about outcomes. An outcome is a next state, with the reward that it pays."""

    is_by_state: ClassVar[bool] = False  # category k is next state k, whatever the reward

    @property
    @abstractmethod
    def outcomes(self) -> Outcomes: ...

    @abstractmethod
    def identify(self, seen: Observations, rewards: Any) -> Categories:
        """The categories that were drawn. Raise if none fits.

        Unless it `is_by_state`, it is given the known rewards [S, A, K].
        """

    def event_names(self, urn: int) -> tuple[str, ...] | None:
        """What the categories of an urn are called, if they are named events."""
        return None


class RowBelief(MoveBelief):
    """One urn for each state and action, whose categories are the next states.

    Its first field is the [S, A, S] tensor of parameters.
    """

    is_by_state = True
    has_support: ClassVar[bool] = False  # a row leads only to an unknown set of states

    @classmethod
    @abstractmethod
    def flat(cls, states: int, actions: int, concentration: float | None) -> Self:
        """The prior that treats all moves alike. None asks for the family's usual concentration."""

    def split(self) -> tuple[Array, SparseArray] | None:
        """A concentration [S, A] that each row gives every state of its support, and its counts.

        A family gives these only if that says all about a row, whatever the states are called. It
        then gains symmetry, and is stored and solved at the cost of its counts.
        """
        return None

    def support_sizes(self, distinct: Array, total: Array) -> Array:
        """[n, S] the chance of each size of the support, for a family that `has_support`."""
        raise NotImplementedError

    @property
    def stored(self) -> Tensor | SparseArray:
        return next(iter(self.parts().values()))

    @property
    def rows(self) -> Array:
        return self.stored.numpy()

    @property
    def shape(self) -> tuple[int, ...]:
        states, actions, _ = self.stored.shape
        return states * actions, states

    @property
    def possible(self) -> Any:
        """[S, A, S] the moves that can happen."""
        return np.broadcast_to(True, self.stored.shape)

    @property
    def parameters(self) -> Array:
        return self.rows.reshape(-1, self.rows.shape[-1])

    def with_parameters(self, parameters: Array) -> Self:
        changed = {fields(self)[0].name: parameters.reshape(self.rows.shape)}
        return type(self)(**self.parts() | changed)

    @property
    def outcomes(self) -> Outcomes:
        return outcomes_by_state(self.possible, own_urns(self.stored.shape[:2]))

    def identify(self, seen: Observations, rewards: Any) -> Categories:
        return Categories.whole(seen.next_state)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.stored.shape)})"


def same(a: Any, b: Any) -> bool:
    """Equality of two parts of a problem, however their arrays are stored."""
    arrays = [isinstance(x, Tensor | SparseArray) for x in (a, b)]
    if not any(arrays) or not (isinstance(a, Tensor) or isinstance(b, Tensor)):
        return bool(a == b)
    return all(arrays) and tuple(a.shape) == tuple(b.shape) and np.array_equal(a.numpy(), b.numpy())


def own_urns(shape: tuple[int, ...]) -> Array:
    """[S, A] an urn for every state and action."""
    return np.arange(shape[0] * shape[1]).reshape(shape)


def outcomes_by_state(possible: Any, urn: Array) -> Outcomes:
    """The outcomes when category k is next state k."""
    return Outcomes(np.broadcast_to(np.arange(possible.shape[-1]), possible.shape), possible, urn)
