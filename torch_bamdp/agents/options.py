"""The options of an agent: those of `plan`, and the parameters of the baselines."""

from dataclasses import dataclass, fields
from typing import Any

from ..errors import InputError, unknown
from ..model.checks import as_real, as_whole
from ..model.options import Options
from ..planning.options import as_options

# The agent that takes each parameter.
PARAMETERS = {"bonus": "beb", "simulations": "bamcp", "exploration": "bamcp"}
_MOST_SIMULATIONS = 10**7  # each may add a node to a tree that every thread keeps


@dataclass(frozen=True)
class AgentOptions(Options):
    bonus: float | None = None
    simulations: int | None = None
    exploration: float | None = None


def agent_options(given: dict[str, Any], agent: Any) -> AgentOptions:
    """There is no certificate unless a confidence is given."""
    names = [field.name for field in fields(AgentOptions)]
    for name in given.keys() - names:
        raise unknown("option", name, names)
    own: dict[str, Any] = {x: given[x] for x in PARAMETERS if given.get(x) is not None}
    for name, value in own.items():
        if agent != PARAMETERS[name]:
            raise InputError(f"{name} is for the agent {PARAMETERS[name]!r}. Use that, or drop it.")
        is_count = name == "simulations"
        own[name] = (
            as_whole(name, value, 1, _MOST_SIMULATIONS) if is_count else as_real(name, value, 0)
        )
    shared = {name: value for name, value in given.items() if name not in PARAMETERS}
    return AgentOptions(**vars(as_options({"confidence": None} | shared)), **own)


def from_storage(options: dict[str, Any]) -> dict[str, Any]:
    """Checkpoints and sweep files may name a backend that "auto" has since replaced."""
    return options | {"backend": "auto"} if options.get("backend") == "triton" else options
