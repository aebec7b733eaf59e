"""The three pictures of a plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..planning.result import Plan
from .style import ACCENT, LITERAL, MAIN, QUIET, dress, label, new_figure

_MOST_ACTIONS = 20
_LEAST_SPAN = 1e-3  # of a value: an axis that showed less would show only rounding


def plan_figure(plan: Plan) -> Figure:
    figure = new_figure(11, 8)
    axes = figure.subplot_mosaic([["time", "actions"], ["graph", "graph"]], height_ratios=[2, 3])
    _closing(axes["time"], plan)
    _actions(axes["actions"], plan)
    _graph(axes["graph"], plan)
    return figure


def _name(names: tuple[str, ...] | None, index: int, most: int = 28) -> str:
    return label(names[index] if names else index, most)


def _closing(axes: Axes, plan: Plan) -> None:
    seconds, _, lower, upper = np.array(plan.history).T
    axes.fill_between(seconds, lower, upper, step="post", color=MAIN, alpha=0.2, linewidth=0)
    for bound in (lower, upper):
        axes.step(seconds, bound, "o-", where="post", color=MAIN, markersize=4)
    if seconds[-1] > 20 * seconds[0]:
        axes.set_xscale("log")
    if upper[0] - lower[0] < (span := _LEAST_SPAN * abs(upper[0])):
        axes.set_ylim(lower[0] - span, upper[0] + span)
    axes.ticklabel_format(axis="y", useOffset=False)
    dress(axes, "The interval closing", "seconds", "Bayes-optimal value")


def _actions(axes: Axes, plan: Plan) -> None:
    lower, upper = plan.action_lower.numpy(), plan.action_upper.numpy()
    offered = np.flatnonzero(np.isfinite(lower)).tolist()
    shown = sorted(offered, key=lambda x: (x != plan.action, -lower[x]))[:_MOST_ACTIONS]
    for place, action in enumerate(shown):
        colour = ACCENT if action == plan.action else MAIN
        ends = [lower[action], upper[action]]
        axes.plot(ends, [place, place], "|-", color=colour, linewidth=3, markersize=12, mew=2)
        axes.plot(float(plan.action_estimate[action]), place, "o", color=colour)
    axes.set_yticks(range(len(shown)), [_name(plan.action_names, x) for x in shown], **LITERAL)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    some = f", best {len(shown)} of {len(offered)}" if len(shown) < len(offered) else ""
    dress(
        axes, f"Each action's bounds and estimate{some}", "value; the chosen action is on top", ""
    )


def _graph(axes: Axes, plan: Plan) -> None:
    depth, columns = {0: 0}, [[0]]
    for branch in plan.top:
        if branch.node not in depth:
            depth[branch.node] = depth[branch.parent] + 1
            columns += [[] for _ in range(depth[branch.node] + 1 - len(columns))]
            columns[depth[branch.node]].append(branch.node)
    first = {branch.node: branch for branch in reversed(plan.top)}
    place = {0: (0, 0.5)}
    for x, column in enumerate(columns[1:], 1):
        column.sort(key=lambda node: (-place[first[node].parent][1], first[node].action))
        place |= {node: (x, 1 - (k + 0.5) / len(column)) for k, node in enumerate(column)}
    for branch in plan.top:
        (x0, y0), (x1, y1) = place[branch.parent], place[branch.node]
        colour = ACCENT if branch.parent == 0 and branch.action == plan.action else QUIET
        axes.plot([x0, x1], [y0, y1], color=colour, linewidth=0.5 + 3 * branch.probability)
    one_state = all(branch.state == plan.state for branch in plan.top) and not plan.state_names
    for node, (x, y) in place.items():
        text = "now" if one_state else f"state {_name(plan.state_names, plan.state, 16)}"
        if node:
            branch = first[node]
            seen = [] if one_state else [_name(plan.state_names, branch.state, 14)]
            seen += [] if branch.reward is None else [f"reward {branch.reward:g}"]
            action = _name(plan.action_names, branch.action, 16)
            text = f"{action} → {', '.join(seen) or 'on'} ({branch.probability:.0%})"
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": MAIN}
        axes.text(x, y, text, ha="center", va="center", fontsize=8, bbox=box, **LITERAL)
    axes.set(xlim=(-0.3, max(len(columns), 2) - 0.5), ylim=(0, 1))
    title = "The top of the belief graph: action → outcome and its chance, for the likeliest nodes"
    axes.set_title(title, loc="left", fontsize=11)
    axes.axis("off")
