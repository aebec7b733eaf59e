"""The options for reading a table, which travel as one object."""

from dataclasses import dataclass, field

from .roles import Columns

REWARD_MODELS = ("auto", "known", "learned")


@dataclass(frozen=True)
class Reading:
    """See `load`."""

    prior: tuple[float, float] | None = None
    concentration: float | None = None
    rewards: str = "auto"
    levels: int | None = None
    columns: Columns = field(default_factory=dict)

    @property
    def beta(self) -> tuple[float, float]:
        """The prior of a Bernoulli reward."""
        return self.prior or (1.0, 1.0)
