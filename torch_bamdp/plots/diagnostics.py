"""The picture of how a plan came about."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..bandits import betas, rates
from ..bandits.report import Arm
from ..model.checks import Array
from ..model.names import text_of
from ..planning.result import Plan
from .style import ACCENT, LITERAL, MAIN, QUIET, chance_text, dress, label, legend, new_figure

_FURTHER_COLOURS = "#2a9d5c", "#8856a7", "#b8a000", QUIET
_MOST_POSTERIORS = 2 + len(_FURTHER_COLOURS)
_MOST_TICKS = 4  # on half of the figure's width, where labels may have eight digits
_UNSEEN, _POINTS = 5e-4, 200  # the chance beyond each end of a drawn posterior, and its points
_SPREADS = 3.3  # of a Normal, beyond which that chance lies
_MARGIN = 0.1  # of an interval, on each side
_LEAST_SPAN = 1e-3  # of a value: an axis that showed less would show only rounding


def diagnostics_figure(plan: Plan) -> Figure:
    panels = [_closing] + [_posteriors] * bool(plan.arms) + [_graph] * bool(plan.top)
    heights = [3.2] + [4.4] * (len(panels) - 1)
    figure = new_figure(11, sum(heights))
    for axes, draw in zip(
        figure.subplots(len(panels), height_ratios=heights, squeeze=False)[:, 0],
        panels,
        strict=True,
    ):
        draw(axes, plan)
    return figure


def _name(names: tuple[str, ...] | None, value: int | str, most: int = 28) -> str:
    return label(text_of(value, names), most)


def _closing(axes: Axes, plan: Plan) -> None:
    seconds, _, lower, upper = np.array(plan.history).T
    axes.fill_between(seconds, lower, upper, step="post", color=MAIN, alpha=0.2, linewidth=0)
    for bound in (lower, upper):
        axes.step(seconds, bound, "o-", where="post", color=MAIN, markersize=4)
    if seconds[-1] > 20 * seconds[0]:
        axes.set_xscale("log")
    first = int(len(seconds) > 2)  # the very first look is too wide to show the others beside it
    margin = max(_LEAST_SPAN * abs(upper[first]), _MARGIN * (upper[first] - lower[first]))
    if margin:
        axes.set_ylim(lower[first] - margin, upper[first] + margin)
    axes.ticklabel_format(axis="y", useOffset=False)
    dress(axes, "The interval closing", "seconds", "Bayes-optimal value")


def _posteriors(axes: Axes, plan: Plan) -> None:
    """Each density is scaled to its own peak, so that a narrow one does not flatten the rest."""
    shown, entries = plan.arms[:_MOST_POSTERIORS], []
    colours = [ACCENT, MAIN, *_FURTHER_COLOURS]
    for arm, colour in zip(shown, colours, strict=False):
        rate, density = _density(arm)
        axes.fill_between(rate, density, color=colour, alpha=0.15, linewidth=0)
        line = axes.plot(rate, density, color=colour)[0]
        entries.append((f"{label(arm.name)}: best with a chance of {arm.chance_best:.1%}", line))
    legend(axes, entries, loc="upper left", bbox_to_anchor=(1, 1))
    if is_rate := shown[0].alpha is not None:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=2 * _MOST_TICKS)
    axes.set(yticks=[], ylim=(0, None))
    some = f", top {len(shown)} of {len(plan.arms):,}" if len(shown) < len(plan.arms) else ""
    dress(
        axes,
        f"Each arm's posterior{some}",
        "rate" if is_rate else "mean amount",
        "density, scaled to its peak",
    )


def _density(arm: Arm) -> tuple[Array, Array]:
    if arm.alpha is None or arm.beta is None:
        spreads = np.linspace(-_SPREADS, _SPREADS, _POINTS)
        return arm.rate + arm.spread * spreads, np.exp(-(spreads**2) / 2)
    a, b = arm.alpha, arm.beta
    low, high = rates.quantiles(np.array([[a, b]]), [_UNSEEN, 1 - _UNSEEN])[0]
    rate = np.linspace(low, high, _POINTS).clip(betas.LEAST_LEVEL, 1 - betas.LEAST_LEVEL)
    middle = rate[_POINTS // 2]  # about which huge counts lose no digits
    rise = rate - middle
    log = (a - 1) * np.log1p(rise / middle) + (b - 1) * np.log1p(rise / (middle - 1))
    return rate, np.exp(log - log.max())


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
        column.sort(key=lambda node: (-place[first[node].parent][1], str(first[node].action)))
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
            text = (
                f"{action} → {', '.join(seen) or 'on'} (chance {chance_text(branch.probability)})"
            )
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": MAIN}
        axes.text(x, y, text, ha="center", va="center", fontsize=8, bbox=box, **LITERAL)
    axes.set(xlim=(-0.3, max(len(columns), 2) - 0.5), ylim=(0, 1))
    title = "The top of the belief graph: action → outcome and its chance, for the likeliest nodes"
    axes.set_title(title, loc="left", fontsize=11)
    axes.axis("off")
