"""The search as a whole: backends, batches, a million expansions, and sparse priors."""

import cProfile
import pstats
from functools import partial
from pathlib import Path

from measure import parse, peak_mib, report, side_by_side
from stock import sparse_problem

import torch_bamdp as tb

PARTS = {  # the functions whose time, with all that they call, makes up each part
    "leaf evaluation": {("backend", x) for x in ("evaluate", "run", "price")},
    "queue": {("frontier", x) for x in ("pop", "reset", "push")},
    "backup": {("backup", "back_up"), ("backup", "expected"), ("graphs", "reach")},
}
LARGE_SEARCH = 1_000_000  # expansions


def shares(job):
    profile = cProfile.Profile()
    profile.runcall(job)
    stats, found = pstats.Stats(profile), dict.fromkeys(PARTS, 0.0)
    for part, members in PARTS.items():
        for (path, _, name), (*_, callers) in stats.stats.items():
            if (Path(path).stem, name) in members:
                outside = (
                    x for by, x in callers.items() if (Path(by[0]).stem, by[2]) not in members
                )
                found[part] += sum(x[3] for x in outside) / stats.total_tt
    return {part: round(x, 2) for part, x in (found | {"other": 1 - sum(found.values())}).items()}


def main(argv=None):
    arguments = parse(__doc__, "search", argv)
    scale, repeats = (200, 1) if arguments.quick else (1, 2)
    plan = partial(tb.plan, seed=0, device=arguments.device)
    details, ratios = {}, []

    def compare(name, jobs, relation, target, per=(1, 1)):
        times = side_by_side(jobs, repeats)[0]
        details[f"{name}, seconds"] = {job: round(x, 3) for job, x in times.items()}
        first, second = (x / count for x, count in zip(times.values(), per, strict=True))
        ratios.append((name, first / second, relation, target))

    sizes = LARGE_SEARCH, LARGE_SEARCH // 10
    search = partial(plan, tb.bandit([1, 1], [1, 1], 0.99), bounds="look-ahead")
    jobs = {n: partial(search, expansions=n // scale) for n in sizes}
    compare("1,000,000 expansions over 100,000", jobs, "≤", 13)

    for name, expansions in (("chain", 10_000), ("grid5", 400)):
        job = partial(plan, tb.domain(name), expansions=expansions // scale)
        compare(
            f"{name}: tensor backend over default",
            {x: partial(job, backend=x) for x in ("torch", "auto")},
            "≥",
            3,
        )
        details[f"{name}, share of time"] = shares(job)

    raw = partial(plan, tb.domain("chain"), expansions=3000 // scale, confidence=None)
    compare(
        "chain: one leaf at a time over batches",
        {x: partial(raw, batch_size=x) for x in (1, None)},
        "≥",
        30,
    )

    leaves = partial(tb.leaf_bounds, samples=4096 // scale, device=arguments.device)
    jobs = {states: partial(leaves, sparse_problem(states)) for states in (1000, 100)}
    compare("a sparse sample: 1,000 states over 100", jobs, "≤", 15)
    report(arguments, details | {"peak_mib": peak_mib(arguments.device)}, ratios)


if __name__ == "__main__":
    main()
