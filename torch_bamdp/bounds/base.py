"""The interface of every method that the planner's loop runs."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import ClassVar

from ..errors import InputError
from ..model.belief import Property
from ..model.budget import Budget
from ..model.checks import Array
from ..model.model import Model
from .evidence import Interval, backup_error
from .root import Root

HOPE = 0.4  # of the gap between the two sides: what a method that is yet to be tried may close


class Side(Enum):
    """What a bound says. At each look they run in this order, so a later one knows more."""

    EXACT = auto()  # all there is to say, if it can be afforded; it then replaces the others
    BOTH = auto()
    UPPER = auto()
    LOWER = auto()


class Bound(ABC):
    """A proof about the values of the root's actions, which more work may tighten."""

    name: ClassVar[str]
    side: ClassVar[Side]
    assumes: ClassVar[tuple[Property, ...]] = ()
    is_optional: ClassVar[bool] = True  # users can ask for it by its name
    is_sampled: ClassVar[bool] = True  # it needs a share of the risk
    follows_graph: ClassVar[bool] = False  # it gains from a larger search
    is_steady: ClassVar[bool] = False  # it builds on its earlier work, and may go on gaining so
    # Its statements at all looks hold together, so each gets its whole share of the risk.
    is_sequential: ClassVar[bool] = False

    def __init__(self, root: Root) -> None:
        self.root, self.model = root, root.model
        if need := self.need(root.model):
            raise InputError(f"The {self.name} bound needs {need}. Use bounds='auto'.")

    @classmethod
    def need(cls, model: Model) -> str | None:
        """What the proof assumes and the problem lacks, if anything."""
        return model.lack(*cls.assumes)

    @classmethod
    def suits(cls, root: Root) -> bool:
        """Whether it is worth trying."""
        return cls.samples_help(root) and (root.has_search or not cls.follows_graph)

    @staticmethod
    def samples_help(root: Root) -> bool:
        """Whether the search cannot do without a bound that samples."""
        has_estimates = root.options.confidence is None and root.can_draw and root.model.is_exact
        return not root.has_closed_forms and not has_estimates

    def next_work(self) -> float:
        """With less, `refine` is not worth calling. Infinity says that it has nothing to add."""
        return 0.0

    @abstractmethod
    def refine(self, budget: Budget, risk: float, key: Array) -> Interval | None:
        """Spend about the budget, and say what holds except with the chance `risk`.

        `key` [1] names a random stream that nothing else reads. It may raise OutOfTime, or return
        None, if it has nothing to say.
        """

    @property
    def error(self) -> float:
        """By how much its statements are widened for rounding."""
        return backup_error(self.model)

    def hope(self, work: float) -> float:
        """By how much so much work may move its estimate, beside what it takes off its radius."""
        return 0.0

    @property
    def is_solved(self) -> bool:
        """Whether it has found the value as well as floating point can."""
        return False

    @property
    def expansion_work(self) -> float:
        """What one of the user's `expansions` stands for, if this bound is what they count."""
        return 0.0
