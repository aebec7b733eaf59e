"""The interface of a family of arms, for the methods that serve Beta and Normal arms alike."""

from abc import ABC, abstractmethod
from typing import Self

from numpy.random import Generator

from ..model.checks import Array
from .time_grid import Timing


class Arms(ABC):
    """Beliefs about the true means θ of K arms. Arrays are [K], or [runs, K] for a batch."""

    # A belief's variance is the noise's, over its evidence plus this.
    offset: float

    mean: Array
    evidence: Array  # the visitors that it is worth
    noise: Array  # the standard deviation of one visitor's outcome

    @property
    def spread(self) -> Array:
        return self.noise / (self.evidence + self.offset) ** 0.5

    @abstractmethod
    def after(self, visitors: Array, totals: Array) -> Self:
        """The posteriors after so many visitors have paid so much in all."""

    @abstractmethod
    def draw(self, rng: Generator, runs: int) -> Array:
        """[runs, K] true means."""

    @abstractmethod
    def totals(self, rng: Generator, truth: Array, visitors: Array) -> Array:
        """What so many visitors pay in all."""

    @abstractmethod
    def totals_at(self, chance: Array, truth: Array, visitors: Array) -> Array:
        """The quantiles of that."""

    @abstractmethod
    def quantile(self, chance: Array | float) -> Array: ...

    @abstractmethod
    def beyond(self, low: float, high: float) -> float:
        """At least the sum over the arms of E (low − θ)⁺ + E (θ − high)⁺."""

    @abstractmethod
    def best_mean(self) -> tuple[float, float]:
        """Sure bounds on E max θ."""

    @abstractmethod
    def chances_best(self) -> Array:
        """That no arm has a higher θ."""

    @abstractmethod
    def indices(self, timing: Timing) -> tuple[Array, Array, Array]:
        """An estimate of each index, and sure bounds on it from below and from above."""
