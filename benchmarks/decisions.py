"""The width of the 95% interval against the seconds given, on decisions of an ordinary size."""

from functools import partial

from measure import parser_of, report
from problems import generalised_chain, markdown, potoroo, seats, stock, upkeep

import torch_bamdp as tb
from torch_bamdp.plots.figures import write_figure
from torch_bamdp.plots.style import dress, legend, new_figure

PROBLEMS = {
    "seats": seats,
    "markdown": markdown,
    "upkeep": upkeep,
    "stock": stock,
    "potoroo": potoroo,
    "GC": generalised_chain,
    # No constant of the planner was chosen on these.
    "other seats": partial(seats, 25, 80, {50: (3, 1), 90: (2, 2), 130: (1, 3)}),
    "other markdown": partial(markdown, 60, 200, {90: (1, 4), 65: (1.5, 2.5), 35: (3, 2)}),
    "other upkeep": partial(upkeep, 8, 70, pays=(5, -4, -20)),
}
USUAL_PROBLEMS = list(PROBLEMS)[:5]
SECONDS, QUICK_SECONDS = [1, 4, 15, 60, 600], [0.05, 0.1]
TARGETS = {"seats": 2.5, "markdown": 3, "upkeep": 4, "stock": 1, "potoroo": 2.4}  # % at 60 s
LONGER_TARGETS = dict.fromkeys(("seats", "markdown", "upkeep"), 0.7)  # 600 s over 60 s


def intervals(problem, seconds, **place):
    """One plan for each budget, as (lower, upper)."""
    tb.plan(problem, expansions=1, bounds="priced", seed=0, **place)  # these load the kernels
    tb.plan(problem, expansions=1, seed=0, **place)
    plans = {x: tb.plan(problem, seconds=x, seed=0, **place) for x in seconds}
    return {x: (plan.lower, plan.upper) for x, plan in plans.items()}


def percent(interval):
    return 100 * (interval[1] - interval[0]) / abs(interval[1])


def draw(found, path):
    figure = new_figure(7, 4)
    axes, lines = figure.subplots(), {}
    for name, own in found.items():
        (lines[name],) = axes.loglog(list(own), list(map(percent, own.values())), "o-")
    dress(axes, "Width of the 95% interval", "seconds", "% of the upper end")
    legend(axes, lines)
    write_figure(figure, path)


def ratios_of(name, own):
    for seconds, interval in own.items():
        target = TARGETS.get(name) if seconds == 60 else None
        yield f"{name}, {seconds:g} s: width in %", percent(interval), target and "≤", target
    if {60, 600} <= own.keys():
        target = LONGER_TARGETS.get(name)
        ratio = (own[600][1] - own[600][0]) / (own[60][1] - own[60][0])
        yield f"{name}: width at 600 s over 60 s", ratio, target and "≤", target


def main(argv=None):
    parser = parser_of(__doc__, "decisions")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=USUAL_PROBLEMS)
    parser.add_argument("--seconds", nargs="+", type=float, default=SECONDS)
    arguments = parser.parse_args(argv)
    seconds = QUICK_SECONDS if arguments.quick else arguments.seconds
    names = arguments.problems[:1] if arguments.quick else arguments.problems
    found = {name: intervals(PROBLEMS[name](), seconds, device=arguments.device) for name in names}
    report(arguments, found, [row for name in names for row in ratios_of(name, found[name])])
    draw(found, arguments.output.with_name(f"{arguments.output.stem}-widths.png"))


if __name__ == "__main__":
    main()
