"""Intervals on problems with candidates, beside published values, and how their cost grows."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import parser_of, report, side_by_side
from problems import goal_grid, newsvendor, seats

import torch_bamdp as tb

# Jain, Rudi and Wang's cases: a unit's cost, and the shape and rate of the demand's Gamma prior.
NEWSVENDORS = {
    (1, 10, 1): 27.450026,
    (1.5, 2.5, 0.25): 7.932113,
    (1.8, 20, 2): 3.284863,
    (1.5, 12.5, 0.25): 70.981494,
    (1.7, 0.625, 0.0625): 1.087933,
}
# The start state, and the width that SARSOP leaves after 10 s on one core.
TABLES = {"hiv": (0, 116_882 - 116_111), "riverswim": (6, 77.820 - 77.575)}
RANDOM_WIDTH = 14.157 - 14.102


def random_models(count=200):
    rng = np.random.default_rng(0)
    moves = rng.dirichlet(np.ones(5), (count, 5, 3))
    return tb.Problem(tb.Candidates(moves), rng.random((5, 3)), 0.95)


def summary(plan):
    return {name: getattr(plan, name) for name in ("action", "lower", "upper", "seconds")}


def published(scale, device):
    """As (name, plan, what its distance is from, target)."""
    for case, value in list(NEWSVENDORS.items())[: 5 if scale == 1 else 1]:
        plan = tb.plan(
            newsvendor(*case), tolerance=0.001, seconds=19 * scale, seed=0, device=device
        )
        yield f"newsvendor {case}", plan, max(plan.upper - value, value - plan.lower), 0.002
    plan = tb.plan(goal_grid(), tolerance=0.005, seconds=60 * scale, seed=0, device=device)
    yield "goal grid", plan, max(plan.upper - 17.9, 17.9 - plan.lower), 0.01


def against_sarsop(folder, scale, device):
    problems = {"200 random models": (random_models(), RANDOM_WIDTH)}
    for name, (start, width) in TABLES.items() if folder else ():
        problems[name] = replace(tb.load(folder / f"{name}.csv", 0.9), start=start), width
    for name, (problem, width) in problems.items():
        plan = tb.plan(problem, seconds=10 * scale, seed=0, device=device)
        yield name, plan, plan.upper - plan.lower, width


def draws(scale, device):
    plan = tb.plan(seats(draws=1000), seconds=60 * scale, seed=0, device=device)
    yield "seats from 1,000 draws", plan, plan.upper - plan.lower, 0.03 * plan.upper


def growth(count, device):
    """The time and the memory of the least plan, with ten times the candidates over so many."""
    problems = {n: seats(draws=n) for n in (count, 10 * count)}

    def least(n):
        return lambda: tb.plan(problems[n], expansions=1, bounds="convex", seed=0, device=device)

    times, peaks = side_by_side({n: least(n) for n in problems}, 2)[0], {}
    for n in problems:
        tracemalloc.start()
        least(n)()
        peaks[n] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    for name, figures in (("time", times), ("memory", peaks)):
        yield f"ten times the candidates: {name}", figures[10 * count] / figures[count], "≤", 12


def main(argv=None):
    parser = parser_of(__doc__, "candidates")
    parser.add_argument("--models", type=Path, help="a folder with hiv.csv and riverswim.csv")
    arguments = parser.parse_args(argv)
    scale, device = 0.003 if arguments.quick else 1, arguments.device
    tb.plan(random_models(2), expansions=1, bounds="convex,priced")  # this loads the kernels
    rows = [
        *published(scale, device),
        *against_sarsop(arguments.models, scale, device),
        *draws(scale, device),
    ]
    ratios = [(f"{name}: over what is wanted", x / most, "≤", 1) for name, _, x, most in rows]
    ratios += growth(3 if arguments.quick else 1000, device)
    report(arguments, {name: summary(plan) for name, plan, *_ in rows}, ratios)


if __name__ == "__main__":
    main()
