"""Bayes-adaptive planning with value intervals that hold.

The names below are the whole public interface. They load on first use, so that importing the
package does not import PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .agents.agent import Agent
    from .beliefs.beta import Beta, bandit
    from .beliefs.candidates import Candidates
    from .beliefs.dirichlet import Dirichlet
    from .beliefs.dynamics import from_dynamics
    from .beliefs.normal import normal_bandit
    from .bounds.solution import Solution, solve
    from .domains.standard import domain
    from .io.environments import from_gymnasium
    from .io.files import load, save
    from .model.problem import Problem
    from .planning.plan import plan
    from .planning.policy_table import policy
    from .planning.result import Plan
    from .plots.figures import plot
    from .search.sampled import leaf_bounds
    from .simulation.lockstep import simulate
    from .simulation.result import Simulation

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "Beta",
    "Candidates",
    "Dirichlet",
    "InputError",
    "Plan",
    "Problem",
    "Simulation",
    "Solution",
    "bandit",
    "domain",
    "from_dynamics",
    "from_gymnasium",
    "leaf_bounds",
    "load",
    "normal_bandit",
    "plan",
    "plot",
    "policy",
    "save",
    "simulate",
    "solve",
]

_HOMES = {
    "Agent": "agents.agent",
    "Beta": "beliefs.beta",
    "Candidates": "beliefs.candidates",
    "Dirichlet": "beliefs.dirichlet",
    "Plan": "planning.result",
    "Problem": "model.problem",
    "Simulation": "simulation.result",
    "Solution": "bounds.solution",
    "bandit": "beliefs.beta",
    "domain": "domains.standard",
    "from_dynamics": "beliefs.dynamics",
    "from_gymnasium": "io.environments",
    "leaf_bounds": "search.sampled",
    "load": "io.files",
    "normal_bandit": "beliefs.normal",
    "plan": "planning.plan",
    "plot": "plots.figures",
    "policy": "planning.policy_table",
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
