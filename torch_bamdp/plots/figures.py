"""`plot`: the picture of a result, and writing it to a file."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..model.archive import as_path, atomically
from ..planning.policy_table import COLUMNS as POLICY_COLUMNS
from ..planning.result import Plan
from ..simulation.result import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def plot(result: Any, path: Any = None, *, diagnostics: bool = False) -> "Figure":
    """The figure of a result, also written to `path` (.png, .svg or .pdf) if one is given.

    A `Plan` shows its decision, and what going on is worth. Its `diagnostics` are the interval
    closing, a bandit's posteriors, and the top of the belief graph.
    The table of `policy` shows each state's action and bounds, if the states form a line or grid.
    A `Simulation`, a list of them, or a dict from labels to them, shows regret and reward curves.
    """
    from .curves import curves_figure
    from .decisions import decision_figure
    from .diagnostics import diagnostics_figure
    from .policies import policy_figure

    if isinstance(result, Plan):
        figure = (diagnostics_figure if diagnostics else decision_figure)(result)
    elif set(POLICY_COLUMNS) <= set(getattr(result, "columns", ())) and len(result):
        figure = policy_figure(result)
    else:
        many = (
            list(result.values() if isinstance(result, Mapping) else result)
            if isinstance(result, Mapping | list | tuple)
            else [result]
        )
        if not many or not all(isinstance(x, Simulation) for x in many):
            raise InputError(
                "plot draws a Plan, the table of a policy, a Simulation, or a list or dict of "
                "Simulations."
            )
        labels = map(str, result) if isinstance(result, Mapping) else (x.agent for x in many)
        figure = curves_figure(list(zip(labels, many, strict=True)))
    if path is not None:
        write_figure(figure, path)
    return figure


def check_figure_path(path: Any) -> str:
    """The format that the file's name asks for."""
    path = as_path(path)
    if path.suffix.lower() not in FORMATS or not path.parent.is_dir():
        raise InputError(
            f"Cannot draw to {path}. Name a .png, .svg or .pdf in a folder that exists."
        )
    return path.suffix.lower()[1:]


def write_figure(figure: "Figure", path: Any) -> None:
    kind = check_figure_path(path)
    with atomically(path) as file:
        figure.savefig(file, format=kind, dpi=120)
