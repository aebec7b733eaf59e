"""`domain`: the standard problems. All have known rewards, γ = 0.95 and start in state 0."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..beliefs import FAMILIES
from ..beliefs.dynamics import from_dynamics
from ..errors import InputError, unknown
from ..model.belief import RowBelief
from ..model.checks import as_real
from ..model.problem import Problem
from ..model.sampling import SMALLEST
from . import worlds


def _chain_with(slips: tuple[str, str], concentration: float | None) -> Problem:
    """Only the chance of a slip is unknown. `slips` names that unknown for each action."""
    prior = dict.fromkeys(("slip", "hold"), concentration or 1)
    source = dict(zip(worlds.CHAIN_ACTIONS, slips, strict=True))
    priors, actions = dict.fromkeys(slips, prior), worlds.CHAIN_ACTIONS
    problem = from_dynamics(worlds.chain_step, 0, actions, priors, lambda _, action: source[action])
    return replace(problem, state_names=None)


class Domain(NamedTuple):
    build: Callable[[], worlds.World]
    steps: int  # the customary length of a run
    shared: Callable[[float | None], Problem] | None = None  # its own prior, from a concentration


DOMAINS = {
    "chain": Domain(worlds.chain, 1000),
    "chain-tied": Domain(worlds.chain, 1000, partial(_chain_with, ("slip", "slip"))),
    "chain-semi-tied": Domain(worlds.chain, 1000, partial(_chain_with, worlds.CHAIN_ACTIONS)),
    "double-loop": Domain(worlds.double_loop, 1000),
    "grid5": Domain(partial(worlds.grid, 5), 1000),
    "grid10": Domain(partial(worlds.grid, 10), 2000),
    "maze": Domain(worlds.maze, 20_000),
    "riverswim": Domain(worlds.riverswim, 1000),
}


def domain(
    name: str, *, concentration: float | None = None, known: bool = False, prior: str | None = None
) -> Problem:
    """chain, chain-tied, chain-semi-tied, double-loop, grid5, grid10, maze or riverswim.

    prior: "dirichlet", the default, or "sparse" on every row. The two tied chains have priors of
        their own, a Beta on the chance of a slip.
    concentration: of each outcome. The default is 1/S for "dirichlet", 0.2 for "sparse", and 1 for
        a tied chain.
    known: the problem has the domain's true transitions instead, as `simulate` wants for `truth`.
    """
    if not isinstance(name, str) or name not in DOMAINS:
        raise unknown("domain", name, DOMAINS)
    if concentration is not None:
        concentration = as_real("concentration", concentration, SMALLEST)
    families = {name: kind for name, kind in FAMILIES.items() if issubclass(kind, RowBelief)}
    if prior is not None and (not isinstance(prior, str) or prior not in families):
        raise unknown("prior of a domain", prior, families)
    build, _, shared = DOMAINS[name]
    if shared and prior:
        raise InputError(f"{name} has a prior of its own. For the {prior} prior, use chain.")
    if shared and not known:
        return shared(concentration)
    transitions, rewards, action_names = build()
    if known:
        return Problem(transitions, rewards, action_names=action_names)
    belief = families[prior or "dirichlet"].flat(len(rewards), rewards.shape[1], concentration)
    return Problem(belief, rewards, action_names=action_names)
