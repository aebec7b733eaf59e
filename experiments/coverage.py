"""How often do 95% intervals miss exact values? Exits with 1 if any setting misses more than 5%."""

import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

if __name__ == "coverage":  # Numba looks for the coverage.py package, and finds this folder first
    raise ImportError("This is an experiment, not the coverage package.")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
import torch
from common import parser_for, print_table
from mixtures import array_case, event_case
from oracles import (
    disguised_bandit,
    enumerate_values,
    holds,
    levels_case,
    random_problem,
    shared_bandit,
    shared_case,
    sparse_case,
    symmetric_problem,
    two_arm_values,
)
from periods import annuity, beta_case, normal_case
from tqdm import tqdm

import torch_bamdp as tb
from torch_bamdp.model.mixture import Mixture
from torch_bamdp.model.tabulate import model_of

SETTINGS = [
    {"samples": 4, "expansions": 1, "bounds": "paper"},
    {"samples": 4, "expansions": 30, "bounds": "paper"},
    {"samples": 4, "expansions": 30, "bounds": "learner"},
    # `samples` is the size of a pool. These budgets cut searches short, and train no network.
    {"samples": 1, "expansions": 30, "bounds": "priced"},
    {"samples": 2, "expansions": 3, "bounds": "priced"},
    {"expansions": 20, "bounds": "priced"},
    {"expansions": 20, "bounds": "fitted"},
    {"samples": 4, "expansions": 8, "strategy": "upper-bound", "merge": False, "batch_size": 1},
    {"samples": 16, "expansions": 60},
    {"expansions": 20, "bounds": "learner"},
    {"samples": 256, "expansions": 30},
    {"samples": 16, "tolerance": 0.4},
    {"samples": 16, "max_loss": 0, "expansions": 64},
    {"seconds": 0.03},
]

# With these budgets a bandit is not solved by induction, so its index policy bounds it.
BANDIT_SETTINGS = [{"expansions": 2}, {"expansions": 40}]

# Candidates take these too. A Dirichlet over hidden events takes only these and the priced bound.
MIXTURE_SETTINGS = [
    {"expansions": 1, "bounds": "convex"},
    {"expansions": 200, "bounds": "convex,priced"},
    {"expansions": 20, "bounds": "learner"},
    {"samples": 2, "expansions": 3, "bounds": "priced"},
    {"seconds": 0.03},
]


# The memory keeps an experiment in periods from being solved by induction.
PERIOD_SETTINGS = [
    {"expansions": 2, "memory": 1},
    {"expansions": 5000, "memory": 1},
    {"seconds": 0.03, "memory": 1},
]


def settings_for(problem):
    if problem.is_experiment:
        return PERIOD_SETTINGS
    model = model_of(problem)
    if model.is_bandit:
        return BANDIT_SETTINGS
    settings = SETTINGS * model.is_exact
    if isinstance(problem.transitions, Mixture):
        settings += [x for x in MIXTURE_SETTINGS if x not in settings]
    fits = {"fitted": model.is_listed, "priced": model.has_known_rewards}
    return [x for x in settings if all(fits.get(y, True) for y in x.get("bounds", "").split(","))]


def flat_problem():
    """So little flat concentration that even 12 states are drawn by breaking sticks."""
    rng = np.random.default_rng(0)
    counts = 0.01 + 3 * (rng.random((12, 2, 12)) < 0.05)
    return tb.Problem(tb.Dirichlet(counts), rng.random((12, 2)), discount=1, horizon=3)


def bandit_case(*arguments):
    return tb.bandit(*arguments), two_arm_values(*arguments)


@cache
def cases():
    """Problems with their exact action values. With one action no bound has any room to spare."""
    equals, rivals = ([1, 1], [1, 1], 0.6), ([1, 4], [2, 1], 0.7)
    horizons = {
        "horizon 6": random_problem(11, discount=1, horizon=6),
        "symmetric": symmetric_problem(1, states=3, horizon=5),
        "symmetric but for a count": symmetric_problem(0, "count", states=3, horizon=5),
        "flat prior": flat_problem(),
        "one action": random_problem(1, 2, 1, rewards=False, discount=0.95, horizon=14),
    }
    return {
        "disguised equals": (disguised_bandit(*equals), two_arm_values(*equals)),
        "disguised rivals": (disguised_bandit(*rivals), two_arm_values(*rivals)),
        "shared rivals": (shared_bandit(*rivals), two_arm_values(*rivals)),
        "shared unknowns": shared_case(3, horizon=8),
        "reward levels": levels_case(0, horizon=6),
        "sparse prior": sparse_case(0, horizon=5),
        "candidates": array_case(0, count=6),
        "candidates with own rewards": array_case(1, own_rewards=True),
        "candidates, hidden events": event_case("shelf", 0, count=5),
        "hidden events": event_case("shelf", 1),
        "hidden events in overlapping sets": event_case(
            "asking", 2, past=[(0, 2, 0, 0), (0, 1, 1, 0)]
        ),
        "periods": beta_case([1, 2], [1, 3], 18, 4),
        "periods with a cost": beta_case([1, 1, 2], [1, 2, 2], 9, 3, 0.03, 0.9),
        "Normal arms": normal_case((0, 0.3), (1, 0.2), 1, 10, 1),
        "Normal arms in periods": normal_case((0, 0), (1, 0.7), 2, 12, 3, 0.05),
        "uniform arms": bandit_case([1, 1], [1, 1], 1, 30),
        "rare successes": bandit_case([3, 1], [40, 9], 0.98, 60),
    } | {name: (problem, enumerate_values(problem)) for name, problem in horizons.items()}


def tally(problem, exact, options, seeds, splits=None):
    """A miss is a run in which any action's interval leaves out its exact value.

    An experiment's decision is judged by the exact values of its `splits`.
    """
    counts = Counter(runs=0, missed=0, loss_missed=0, certified=0, wrong=0)
    for seed in seeds:
        plan = tb.plan(problem, seed=seed, **options)
        chosen = exact[plan.action_position]
        if splits:
            stopping = annuity(problem.discount, problem.horizon) * plan.arms[0].rate
            chosen = stopping if plan.stop else splits[tuple(plan.split.tolist())]
        counts.update(
            runs=1,
            missed=not holds(plan, exact, 1e-7),
            certified=plan.certified,
            loss_missed=bool(exact.max() - chosen > plan.loss_bound + 1e-7),
            wrong=bool(plan.certified and chosen < exact.max() - 1e-7),
            width=(plan.upper - plan.lower) / len(seeds),
        )
    return counts


def passes(counts):
    return max(counts["missed"], counts["wrong"], counts["loss_missed"]) <= 0.05 * counts["runs"]


def run_cell(cell):
    name, options, seeds = cell
    torch.set_num_threads(1)
    problem, exact, *splits = cases()[name]
    return tally(problem, exact, options, seeds, *splits)


def main(argv=None):
    parser = parser_for(__doc__, "coverage")
    parser.add_argument("--seeds", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=1, help="processes, of one thread each")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--resume", action="store_true", help="keep the rows in the output folder")
    arguments = parser.parse_args(argv)
    seeds, path = (
        range(1 if arguments.quick else arguments.seeds),
        arguments.output / "coverage.json",
    )
    rows = json.loads(path.read_text())["rows"] if arguments.resume and path.exists() else []
    arguments.output.mkdir(parents=True, exist_ok=True)
    place = {"backend": arguments.backend, "device": arguments.device}
    grid = [
        (name, options)
        for name, (problem, *_) in cases().items()
        for options in settings_for(problem)
    ]
    done = [(row["problem"], row["setting"]) for row in rows]
    grid = [cell for cell in grid if cell not in done]
    work = [(name, options | place, seeds) for name, options in grid]
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        run = pool.map if arguments.jobs > 1 else map
        tallies = tqdm(run(run_cell, work), total=len(grid), disable=None)
        for (name, options), counts in zip(grid, tallies, strict=True):
            rows.append({"problem": name, "setting": options, **counts})
            path.write_text(json.dumps({"version": 1, "rows": rows}))
    print_table(
        rows[0], [[f"{x:.3g}" if isinstance(x, float) else x for x in row.values()] for row in rows]
    )
    return 0 if all(map(passes, rows)) else 1


if __name__ == "__main__":
    sys.exit(main())
