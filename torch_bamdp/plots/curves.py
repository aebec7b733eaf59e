"""Regret and reward over the steps of a simulation, with 95% bands."""

import numpy as np
from matplotlib.figure import Figure

from ..simulation.result import Simulation
from .style import dress, legend, new_figure


def curves_figure(results: list[tuple[str, Simulation]]) -> Figure:
    figure = new_figure(11, 4.2)
    for axes, measure in zip(figure.subplots(1, 2), ("regret", "reward"), strict=True):
        lines = []
        for name, result in results:
            shown = np.unique(np.linspace(0, len(result.reward_curve) - 1, 500).astype(int))
            steps = np.minimum((shown + 1) * result.per_period, result.steps)
            mean, half = (
                getattr(result, f"{measure}_{x}").numpy()[shown] for x in ("curve", "margin")
            )
            (line,) = axes.plot(steps, mean)
            colour = line.get_color()
            axes.fill_between(steps, mean - half, mean + half, color=colour, alpha=0.2, lw=0)
            lines.append((name, line))
        dress(axes, f"Mean {measure} so far, with 95% bands", "steps", measure)
        legend(axes, lines)
    return figure
