"""The interface of every way to act."""

from abc import ABC, abstractmethod

from ..model.checks import Array
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..model.urns import Hyperstates
from .options import AgentOptions

USUAL_STEPS = 10  # a device is chosen for the work of so many


class Policy(ABC):
    """Chooses actions for runs that advance in lockstep. The caller keeps their beliefs."""

    def __init__(self, problem: Problem, options: AgentOptions, runs: int, alone: bool) -> None:
        """`alone` is true for an `Agent`, which can afford more for each decision."""
        self.problem, self.model, self.options = problem, model_of(problem), options
        self.memory: dict[str, Array] = {}  # whatever a checkpoint must keep, one row a run
        self.estimates: dict[str, Array] = {}  # likewise, but any finite numbers are fit for these

    @abstractmethod
    def act(self, runs: Array, nodes: Hyperstates) -> Array:
        """An action for each of `runs`, which are in `nodes` and have the same steps left."""

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:  # noqa: B027
        """Hear what happened in each of `runs`, in order. `branch` is from `Model.observe`."""
