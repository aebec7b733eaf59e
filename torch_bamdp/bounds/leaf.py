"""`leaf_bounds`: the paper's two Monte Carlo estimates.

For a belief ξ with mean MDP μ̄, and π the optimal policy of μ̄,

    E_ξ V^π_μ(s)  ≤  V*(s, ξ)  ≤  E_ξ V*_μ(s):

π can really be followed, and nobody does better than one who is told the true MDP.
"""

from typing import Any

from ..model.checks import as_whole
from ..model.problem import Problem, check_problem
from ..model.streams import as_seed, root_key
from ..model.tables import tables_of
from .kernels import choose_backend
from .kernels.base import Request

TOLERANCE = 1e-3


def leaf_bounds(
    problem: Problem,
    samples: int = 4096,
    seed: int | None = 0,
    device: Any = "auto",
    backend: str = "auto",
) -> tuple[float, float]:
    """Estimate both bounds at the start state from `samples` MDPs, each solved to 1e-3.

    Solver error moves the two apart. Sampling error is not counted: `plan` gives a guarantee.
    """
    check_problem("problem", problem)
    samples = as_whole("samples", samples, 1)
    tables = tables_of(problem)
    request = Request(samples, TOLERANCE / max(tables.scale, 1))
    root = tables.at(problem.start, root_key(as_seed(seed)))
    sums = choose_backend(tables, backend, device).evaluate(root, request)
    lower, upper = (tables.to_user(x[0] / samples, tables.steps) for x in (sums.lower, sums.upper))
    return float(lower), float(upper)
