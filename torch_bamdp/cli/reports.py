"""Results as text for people."""

from typing import Any

from ..errors import exactly, roughly
from ..model.mixture import Mixture
from ..model.problem import Problem
from ..model.text import counted, printable, table
from ..simulation.result import MEASURES, Simulation

_WHOLE_PLANS = ("seconds", "confidence", "tolerance", "max_loss")  # each run then plans by itself
_MOST_CANDIDATES = 5
_LEVELS = 0.05, 0.5, 0.95  # of the quantiles of a simulation


def problem_report(problem: Problem) -> str:
    size = (
        f"{problem.states} states, {counted(problem.actions, 'action')}"
        if problem.states > 1
        else counted(problem.actions, "arm")
    )
    horizon = f", horizon {problem.horizon}" if problem.horizon else ""
    horizon += f", in periods of {problem.per_period:,}" * (problem.per_period > 1)
    horizon += f", at a cost of {exactly(problem.period_cost)} a period" * (problem.period_cost > 0)
    lines = [f"{size}, discount {exactly(problem.discount)}{horizon}.", *problem.notes]
    if len(set((weights := candidate_weights(problem)).values())) > 1:
        heaviest = sorted(weights, key=lambda name: -weights[name])[:_MOST_CANDIDATES]
        listed = ", ".join(f"{name} ({weights[name]:.1%})" for name in heaviest)
        lines.append(f"The likeliest of the {len(weights):,} candidates are {listed}.")
    return "\n".join(map(printable, lines))


def candidate_weights(problem: Problem) -> dict[str, float]:
    """By name; empty for any other belief."""
    belief = problem.transitions
    if not (isinstance(belief, Mixture) and belief.is_exact):
        return {}
    names = belief.names or map(str, range(len(belief.weights)))
    return dict(zip(names, belief.weights.tolist(), strict=True))


def simulation_report(result: Simulation) -> str:
    rows = [["", "mean", "95% margin", *(f"{x:.0%} of runs below" for x in _LEVELS)]]
    for measure in MEASURES:
        mean, half = result.interval(measure)
        margin = f"± {roughly(half, 3)}" if result.runs > 1 else ""
        quantiles = (f"{x:.5g}" for x in result.quantiles(measure, _LEVELS).values())
        rows.append([measure.replace("_", " "), f"{mean:.5g}", margin, *quantiles])
    size = f"{counted(result.runs, 'run')} of {counted(result.steps, 'step')}"
    return f"{table(rows)}\n\n{result.agent}: {size} in {result.seconds:.1f} s."


def shorter_run(options: dict[str, Any]) -> str:
    """What would shorten a simulation with these options."""
    ways = ["fewer --runs or --steps"]
    if options.get("agent") == "bamcp":
        ways.append("fewer --simulations")
    elif options.get("agent", "planner") == "planner":
        if whole := [x for x in _WHOLE_PLANS if options.get(x) is not None]:
            ways.append(f"no --{whole[0].replace('_', '-')}, so that the runs share their batches")
        elif options.get("expansions") != 1:
            ways.append("--expansions 1")
    return f"To shorten it, use {', or '.join(ways)}. Ctrl-C reports any steps that are finished."


def sweep_report(rows: list[dict[str, Any]]) -> str:
    settings = list(rows[0])[: list(rows[0]).index("runs")]
    lines = [[*settings, *MEASURES]]
    for row in rows:
        means = [f"{row[x]:.5g} ± {roughly(row[f'{x}_margin'] or 0)}" for x in MEASURES]
        lines.append(["" if row[name] is None else row[name] for name in settings] + means)
    return table(lines, len(settings))
