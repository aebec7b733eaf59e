"""The picture of a policy whose states form a line or a grid."""

import ast
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..errors import InputError
from ..model.checks import Array
from ..model.names import name_order, number_in
from .style import ACCENT, LITERAL, MAIN, dress, label, legend, new_figure

_MOST_TICKS, _MOST_IN_LEGEND, _DISTINCT_COLOURS = 12, 20, 10
_LEAST_LOSS = 1e-3  # of the largest value
_SPARSEST = 20  # cells of a grid for each state


def coordinates(states: Sequence[Any]) -> list[list[Any]]:
    """One list for a line, whose states are numbers; two for a grid, whose states are pairs."""
    numbers = [number_in(str(x)) for x in states]
    if None not in numbers:
        return [[float(x or 0) for x in numbers]]
    with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        rows, columns = zip(*(_entries(str(x)) for x in states), strict=True)
        if len(set(rows)) * len(set(columns)) <= _SPARSEST * len(states):
            return [list(rows), list(columns)]
    raise InputError(
        "These states form no line or grid, so the policy has no picture. That takes states which "
        "are all numbers, or all pairs. Use its table."
    )


def _entries(name: str) -> list[Any]:
    """Of a plain or a named tuple."""
    node = ast.parse(name, mode="eval").body
    parts = (
        [x.value for x in node.keywords] if isinstance(node, ast.Call) else vars(node).get("elts")
    )
    return [ast.literal_eval(x) for x in parts or ()]


def policy_figure(table: Any) -> Figure:
    places = coordinates(table["state"].tolist())
    actions, action = _numbered(table["action"].tolist())
    if len(places) == 1:
        return _line(np.array(places[0]), actions, action, table)
    figure = new_figure(12, 4.5)
    middle, loss = (table["lower"] + table["upper"]) / 2, table["loss_bound"]
    panels = figure.subplots(1, 3)
    count = len(actions)
    colours = (
        colormaps["tab10"](np.arange(count))
        if count <= _DISTINCT_COLOURS
        else colormaps["viridis"](np.linspace(0, 1, count))
    )
    _grid(panels[0], places, action, cmap=ListedColormap(colours), vmin=-0.5, vmax=count - 0.5)
    shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_IN_LEGEND)).round().astype(int))
    entries = [(actions[k], Patch(color=colours[k])) for k in shown]
    legend(panels[0], entries, loc="upper left", bbox_to_anchor=(1, 1))
    figure.colorbar(_grid(panels[1], places, middle, cmap="Blues"))
    figure.colorbar(_grid(panels[2], places, loss, cmap="Oranges", vmin=0, vmax=_top(table)))
    titles = "The action", "The middle of the value's interval", "The most that the action can lose"
    for axes, title in zip(panels, titles, strict=True):
        dress(axes, title, "the state's first entry", "its second entry")
        axes.grid(False)
    return figure


def _line(place: Array, actions: list[str], action: Array, table: Any) -> Figure:
    figure, order = new_figure(8, 7.5), place.argsort()
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 3, 2])
    top.plot(place, action, "o", color=ACCENT, markersize=5)
    top.set_yticks(*_ticks(actions), **LITERAL)
    top.set_ylim(-0.5, len(actions) - 0.5)
    lower, upper = (table[name].to_numpy()[order] for name in ("lower", "upper"))
    middle.fill_between(place[order], lower, upper, color=MAIN, alpha=0.25, linewidth=0)
    middle.plot(place[order], np.stack([lower, upper], 1), ".-", color=MAIN, linewidth=1)
    bottom.plot(place[order], table["loss_bound"].to_numpy()[order], ".-", color=ACCENT)
    bottom.set_ylim(0, 1.05 * _top(table))
    if (place == place.round()).all():
        bottom.xaxis.get_major_locator().set_params(integer=True)
    dress(top, "The action in each state", "", "")
    dress(middle, "The interval around the Bayes-optimal value", "", "")
    dress(bottom, "The most that the action can lose", "state", "")
    return figure


def _top(table: Any) -> float:
    """Of the scale for the losses, on which mere rounding is not to show."""
    return float(max(table["loss_bound"].max(), _LEAST_LOSS * table["upper"].abs().max()) or 1)


def _grid(axes: Axes, places: list[list[Any]], values: Any, **style: Any) -> Any:
    (across, x), (up, y) = map(_numbered, places)
    cells = np.full((len(up), len(across)), np.nan)
    cells[y, x] = values
    axes.set_xticks(*_ticks(across, _MOST_TICKS // 2), **LITERAL)
    axes.set_yticks(*_ticks(up), **LITERAL)
    return axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest", **style)


def _numbered(values: list[Any]) -> tuple[list[str], Array]:
    """The distinct values as text, with numbers in their order, and the place of each value."""
    texts = list(map(str, values))
    names = sorted(
        set(texts), key=lambda x: (number_in(x) is None, number_in(x) or 0, name_order(x))
    )
    place = {name: k for k, name in enumerate(names)}
    return names, np.array([place[x] for x in texts])


def _ticks(names: list[str], most: int = _MOST_TICKS) -> tuple[range, list[str]]:
    shown = range(0, len(names), -(-len(names) // most))
    return shown, [label(names[k], 20) for k in shown]
