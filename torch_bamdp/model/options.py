"""The options of a plan, which are passed around as one object."""

from dataclasses import dataclass

from .memory import host_memory

USUAL_CONFIDENCE = 0.95
_MOST_MEMORY, _MEMORY_SHARE = 2**32, 0.25  # of the default limit: bytes, and a part of all there is


@dataclass(frozen=True)
class Options:
    """See `plan`."""

    expansions: int | None = None
    seconds: float | None = None
    tolerance: float | None = None
    max_loss: float | None = None
    strategy: str = "gap"
    batch_size: int | None = None
    samples: int | None = None
    merge: bool = True
    confidence: float | None = USUAL_CONFIDENCE
    seed: int = 0
    device: str = "auto"
    backend: str = "auto"
    bounds: tuple[str, ...] | None = None  # None = automatic; () = the paper's
    memory: int | None = None

    @property
    def has_goal(self) -> bool:
        return self.tolerance is not None or self.max_loss is not None

    def goal_met(self, width: float, loss: float) -> str | None:
        if self.tolerance is not None and width <= self.tolerance:
            return "tolerance"
        return "max_loss" if self.max_loss is not None and loss <= self.max_loss else None

    @property
    def has_budget(self) -> bool:
        return self.expansions is not None or self.seconds is not None

    @property
    def memory_limit(self) -> int:
        """Bytes on the host. The default is 4 GiB, or a quarter of what the process may have."""
        if self.memory is not None:
            return self.memory
        return int(min(_MOST_MEMORY, _MEMORY_SHARE * host_memory()))

    @property
    def has_free_search(self) -> bool:
        """Whether it is left to the planner how to search."""
        return (self.strategy, self.batch_size, self.merge, self.samples) == (
            "gap",
            None,
            True,
            None,
        )

    @property
    def is_automatic(self) -> bool:
        """Whether the bounds are left to it too, so that any method may take the search's place."""
        return self.has_free_search and self.bounds is None

    @property
    def named_bounds(self) -> tuple[str, ...] | None:
        """Those to use beside the paper's; None is all that apply."""
        return () if self.bounds is None and self.strategy != "gap" else self.bounds

    def permits(self, bound: str) -> bool:
        """Whether a bound that is not the paper's may be used."""
        return self.named_bounds is None or bound in self.named_bounds
