"""Bayes-adaptive planning with value intervals that hold.

The names below are the whole public interface. They load on first use, so that importing the
package does not import PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .agents.agent import Agent
    from .bounds.leaf import leaf_bounds
    from .bounds.solution import Solution, solve
    from .io.environments import from_gymnasium
    from .io.files import load, save
    from .model.beliefs import Beta, Dirichlet
    from .model.problem import Problem, bandit
    from .plots.figures import plot
    from .search.planner import plan
    from .search.result import Plan
    from .simulation.domains import domain
    from .simulation.lockstep import simulate
    from .simulation.result import Simulation

__version__ = "0.1.0"

__all__ = [
    "Agent",
    "Beta",
    "Dirichlet",
    "InputError",
    "Plan",
    "Problem",
    "Simulation",
    "Solution",
    "bandit",
    "domain",
    "from_gymnasium",
    "leaf_bounds",
    "load",
    "plan",
    "plot",
    "save",
    "simulate",
    "solve",
]

_HOMES = {
    "Agent": "agents.agent",
    "Beta": "model.beliefs",
    "Dirichlet": "model.beliefs",
    "Plan": "search.result",
    "Problem": "model.problem",
    "Simulation": "simulation.result",
    "Solution": "bounds.solution",
    "bandit": "model.problem",
    "domain": "simulation.domains",
    "from_gymnasium": "io.environments",
    "leaf_bounds": "bounds.leaf",
    "load": "io.files",
    "plan": "search.planner",
    "plot": "plots.figures",
    "save": "io.files",
    "simulate": "simulation.lockstep",
    "solve": "bounds.solution",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
