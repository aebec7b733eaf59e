"""The picture of a plan's decision: what to do, what is known, and what going on is worth."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..model.names import label_of, text_of
from ..model.options import USUAL_CONFIDENCE
from ..planning.report import MOST_ROWS, Report
from ..planning.result import Plan
from .style import ACCENT, LITERAL, MAIN, QUIET, chance_text, dress, label, new_figure

_MOST_TICKS = 5  # on half of the figure's width, where labels may have eight digits
_ROW, _TITLE_WIDTH = 0.32, 90  # inches; characters


def decision_figure(plan: Plan) -> Figure:
    rows, report = min(int(plan.action_lower.isfinite().sum()), MOST_ROWS), Report(plan)
    heights = [1.1 + _ROW * rows] + [1.1 + 2 * _ROW] * (not plan.is_known)
    figure = new_figure(11, 0.7 + sum(heights))
    title = textwrap.fill(label(report.decision(), 2 * _TITLE_WIDTH), _TITLE_WIDTH)
    figure.suptitle(title, x=0.01, ha="left", fontsize=13, weight="bold", **LITERAL)
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    if plan.arms:
        left, right = parts[0].subplots(1, 2, sharey=True)
        _shares(left, plan, report)
        _means(right, plan)
    else:
        _actions(parts[0].subplots(), plan)
    if not plan.is_known:
        _worth(parts[1].subplots(), plan, report)
    return figure


def _rows(axes: Axes, names: list[str], total: int) -> str:
    """It names them from the top, and says how many are left out."""
    axes.set_yticks(range(len(names)), [label(name, 34) for name in names], **LITERAL)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=_MOST_TICKS)
    return f", for the first {len(names)} of {total:,}" * (len(names) < total)


def _shares(axes: Axes, plan: Plan, report: Report) -> None:
    shown, size = plan.arms[:MOST_ROWS], int(plan.split.sum())
    visitors = [plan.visitors_of(arm) for arm in shown]
    bars = axes.barh(range(len(shown)), np.divide(visitors, size), 0.6, color=ACCENT)
    texts = [
        f"{chance_text(x / size)}" + f" ({x:,})" * (size > 1 and not plan.stop) for x in visitors
    ]
    axes.bar_label(bars, texts, padding=4, fontsize=9)
    axes.set_xlim(0, 1.35 * max(visitors) / size)
    some = _rows(axes, [arm.name for arm in shown], len(plan.arms))
    axes.set_xticks([x for x in axes.get_xticks() if x <= min(1, axes.get_xlim()[1])])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    whom = (
        "all who are left" if plan.stop else "the next period" if size > 1 else "the next visitor"
    )
    dress(axes, f"Shares of {whom}{some}", "", "")
    axes.grid(False, axis="y")


def _means(axes: Axes, plan: Plan) -> None:
    shown = plan.arms[:MOST_ROWS]
    for place, arm in enumerate(shown):
        colour = MAIN if plan.visitors_of(arm) else QUIET
        axes.plot([arm.rate_lower, arm.rate_upper], [place] * 2, color=colour, linewidth=3)
        axes.plot(arm.rate, place, "o", color=colour)
        where = axes.get_yaxis_transform()
        axes.text(
            1.02,
            place,
            f"{chance_text(arm.chance_best)} best",
            transform=where,
            va="center",
            fontsize=9,
        )
    if is_rate := shown[0].alpha is not None:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=_MOST_TICKS)
    level = f"{100 * (plan.confidence or USUAL_CONFIDENCE):g}%"
    dress(
        axes,
        f"Each arm's {'rate' if is_rate else 'mean amount'}, with its {level} interval",
        "",
        "",
    )


def _actions(axes: Axes, plan: Plan) -> None:
    lower, upper, names = plan.action_lower.numpy(), plan.action_upper.numpy(), plan.action_names
    offered = np.flatnonzero(np.isfinite(lower)).tolist()
    offered.sort(key=lambda x: (x != plan.action_position, -float(plan.action_estimate[x])))
    for place, action in enumerate(shown := offered[:MOST_ROWS]):
        colour = ACCENT if action == plan.action_position else MAIN
        ends = [lower[action], upper[action]]
        axes.plot(ends, [place, place], "|-", color=colour, linewidth=3, markersize=12, mew=2)
        axes.plot(float(plan.action_estimate[action]), place, "o", color=colour)
    some = _rows(axes, [text_of(label_of(x, names), names) for x in shown], len(offered))
    axes.ticklabel_format(axis="x", useOffset=False)
    dress(axes, f"Each action's value, with its bounds and its estimate{some}", "", "")


def _worth(axes: Axes, plan: Plan, report: Report) -> None:
    bounds = plan.learning_value, plan.information_value
    for place, (low, high) in enumerate(bounds):
        axes.barh(place, low, 0.6, color=MAIN)
        bar = axes.barh(place, high - low, 0.6, left=low, color=MAIN, alpha=0.3)
        axes.bar_label(bar, [report.between(low, high)], padding=4, fontsize=9)
    axes.set_xlim(0, 1.4 * max(high for _, high in bounds) or 1)
    going = "going on, after its costs" if plan.period_cost else "going on learning"
    _rows(axes, [going, "being told the truth, on top"], 2)
    rival = "today's leader" if plan.arms else "the best policy for today's means"
    dress(axes, f"What more is to be had than by keeping to {rival}", "", "")
    axes.grid(False, axis="y")
