"""Results as text for people."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from ..errors import exactly, roughly
from ..model.mixture import Mixture
from ..model.names import text_of
from ..model.options import USUAL_CONFIDENCE
from ..model.problem import Problem
from ..model.tabulate import model_of
from ..planning.result import Plan
from ..simulation.result import MEASURES, Simulation

_WHOLE_PLANS = ("seconds", "confidence", "tolerance", "max_loss")  # each run then plans by itself
_MOST_ACTIONS, _MOST_CANDIDATES = 12, 5
_LEVELS = 0.05, 0.5, 0.95  # of the quantiles of a simulation
_LEAST_WIDTH = 1e-8  # of a credible interval, for the digits of a rate
_WIDE_LOSS = 0.1  # of the value
_STILL_CLOSING = 0.8  # the last look left at most this much of the width before it
_ENDINGS = {
    "expansions": "its budget of expansions was spent",
    "seconds": "its time was up",
    "tolerance": "the interval was narrow enough",
    "max_loss": "the loss bound was small enough",
    "solved": "the problem was solved",
    "memory": "it reached its memory limit, which --memory sets, or memory ran out",
    "limit": "the goal was not met within the default limit; --seconds sets another",
    "interrupt": "it was interrupted",
}


def printable(text: object) -> str:
    """A user's text with its control characters shown, not sent to the terminal."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in str(text))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def table(rows: list[list[Any]], text_columns: int = 1) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def problem_report(problem: Problem) -> str:
    size = (
        f"{problem.states} states, {counted(problem.actions, 'action')}"
        if problem.states > 1
        else counted(problem.actions, "arm")
    )
    horizon = f", horizon {problem.horizon}" if problem.horizon else ""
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


def plan_report(plan: Plan, problem: Problem) -> str:
    size = max(abs(plan.lower), abs(plan.upper)) or 1
    step = max(min((plan.upper - plan.lower) / 20, size / 1000), size * 1e-7)
    unit = Decimal(1).scaleb(math.floor(math.log10(step)))

    def outward(value: float, rounding: str) -> str:
        """A printed bound is rounded away from the value, so that it still holds."""
        rounded = Decimal(value).quantize(unit, rounding, Context(prec=999))
        return f"{rounded + 0:{'f' if 1e-6 < size < 1e12 else 'g'}}"

    lower, upper = plan.action_lower.tolist(), plan.action_upper.tolist()
    estimate = plan.action_estimate.tolist()
    offered = [action for action, bound in enumerate(lower) if bound > -math.inf]
    offered.sort(key=lambda action: (action != plan.action_position, -estimate[action]))
    rows: list[list[Any]] = [["action", "lower", "upper", "estimate", ""]]
    for action in offered[:_MOST_ACTIONS]:
        name = plan.action_names[action] if plan.action_names else action
        bounds = outward(lower[action], ROUND_FLOOR), outward(upper[action], ROUND_CEILING)
        rows.append(
            [
                name,
                *bounds,
                outward(estimate[action], ROUND_HALF_EVEN),
                "<- best" * (action == plan.action_position),
            ]
        )
    hidden = len(offered) - _MOST_ACTIONS
    more = f"\n… and {hidden} more; --json lists them all." * (hidden > 0)
    state = printable(text_of(plan.state, plan.state_names))
    where = f"In state {state}, take" if problem.states > 1 else "Take"
    trust = "by estimates that carry no guarantee"
    if plan.certain:
        trust = "for certain"
    elif plan.confidence is not None:
        trust = f"with {_percent(plan.confidence)} confidence"
    trust += ", if the guessed rewards are right" * problem.guessed_rewards
    loss = f"it loses at most {outward(plan.loss_bound, ROUND_CEILING)} against the best action"
    least, most = outward(plan.lower, ROUND_FLOOR), outward(plan.upper, ROUND_CEILING)
    arms = f"{_arms_table(plan)}\n\n" if plan.arms else ""
    learning, information = (
        f"between {outward(low, ROUND_FLOOR)} and {outward(high, ROUND_CEILING)}"
        for low, high in (plan.learning_value, plan.information_value)
    )
    rival = "than keeping to the best policy for today's means"
    if plan.arms:
        leader = printable(max(plan.arms, key=lambda arm: arm.rate).name)
        rival = f"successes than taking today's leader, {leader}, for good"
    worth = (
        f"Learning on is worth {learning} more {rival}.\n"
        f"Being told the truth now would add {information}.\n"
    ) * (not model_of(problem).is_known)
    return (
        f"{arms}{table(rows)}{more}\n\n"
        f"{where} action {printable(plan.action_name)}: {trust}, "
        f"the Bayes-optimal value lies between {least} and {most}, "
        f"and {'no action is better' if plan.certified else loss}.{_advice(plan)}\n"
        f"{worth}{_effort(plan)} in {plan.seconds:.1f} s and "
        f"stopped because {_ENDINGS[plan.stopped_by]}."
    )


def _effort(plan: Plan) -> str:
    if plan.nodes == 1 and plan.expansions > 1:  # a bandit's bounds need no search
        return f"The planner did the work of {counted(plan.expansions, 'expansion')}"
    return f"The search made {counted(plan.expansions, 'expansion')}"


def _percent(share: float) -> str:
    return f"{Decimal(repr(share)).scaleb(2):f}%"


def _arms_table(plan: Plan) -> str:
    shown = plan.arms[:_MOST_ACTIONS]
    narrowest = max(min(arm.rate_upper - arm.rate_lower for arm in shown), _LEAST_WIDTH)
    digits = max(-math.floor(math.log10(100 * narrowest)) + 2, 1)
    is_counted = shown[0].trials is not None
    counts = ["successes", "trials"] if is_counted else ["alpha", "beta"]
    interval = f"{_percent(plan.confidence or USUAL_CONFIDENCE)} credible interval"
    rows = [["arm", *counts, "rate", interval, "chance best", "index"]]
    for arm in shown:
        rate, low, high, index = (
            f"{x:.{digits}%}" for x in (arm.rate, arm.rate_lower, arm.rate_upper, arm.index)
        )
        numbers = [f"{getattr(arm, name):,.12g}" for name in counts]
        rows.append([arm.name, *numbers, rate, f"{low} to {high}", f"{arm.chance_best:.1%}", index])
    return table(rows)


def _advice(plan: Plan) -> str:
    """What to make of a loss bound that is too wide to mean much."""
    if plan.loss_bound <= _WIDE_LOSS * max(abs(plan.lower), abs(plan.upper)):
        return ""
    before, now = (look.upper - look.lower for look in (plan.history[-2:] * 2)[:2])
    remedy = (
        "The interval was still closing, so a larger budget, such as more --seconds, would help."
    )
    if len(plan.history) > 2 and now > _STILL_CLOSING * before:
        remedy = (
            "More time would help only slowly. More data, a prior that rules out impossible moves, "
            "or unknowns that states share would help most."
        )
    return (
        f" That loss bound is too wide to mean much, so the choice rests on the estimates. {remedy}"
    )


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
