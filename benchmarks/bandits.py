"""Bandits and A/B tests at their real size: widths, the agent's regret, and loading."""

import tempfile
import time
from pathlib import Path

import numpy as np
from measure import parse, report

import torch_bamdp as tb
from torch_bamdp.simulation.result import margin

AB_TEST = [301, 331], [9701, 9671]
SMALL = [
    ([1] * 2, [1] * 2, 0.9),
    ([1] * 2, [1] * 2, 0.95),
    ([1] * 4, [1] * 4, 0.9),
    ([1, 11], [1, 9], 0.9),
    ([53, 3, 2], [49, 3, 8], 0.95),
    *(([1] * arms, [1] * arms, 0.99) for arms in (2, 10, 100)),
]


def many_arms(count):
    rng = np.random.default_rng(0)
    trials = rng.integers(800, 1200, count)
    successes = rng.binomial(trials, rng.uniform(0.02, 0.06, count))
    return tb.bandit(1 + successes, 1 + trials - successes, 0.9999)


def widths(scale):
    """A row has a problem, its seconds, its widest interval, and whether it must be certified."""
    small = {f"{len(x[0])} arms from Beta({x[0][-1]}, {x[1][-1]}), γ = {x[2]}": x for x in SMALL}
    rows = {name: (tb.bandit(*x), 3, 0.01, True) for name, x in small.items()} | {
        "A/B test, γ = 0.99999": (tb.bandit(*AB_TEST, 0.99999), 10, 0.5, True),
        "A/B test, horizon 100,000": (tb.bandit(*AB_TEST, 1, 100_000), 20, 8, False),
        "1,000 arms, γ = 0.9999": (many_arms(1000 // scale), 20, None, False),
        "2 uniform arms, horizon 200": (tb.bandit([1] * 2, [1] * 2, 1, 200), 2, 1e-6, True),
        "10 uniform arms, horizon 300": (tb.bandit([1] * 10, [1] * 10, 1, 300), 10, 1.5, False),
    }
    details, ratios = {}, []
    for name, (problem, seconds, widest, certifies) in rows.items():
        plan = tb.plan(problem, seconds=seconds / scale, seed=0)
        details[name] = {x: getattr(plan, x) for x in ("lower", "upper", "loss_bound", "seconds")}
        width = (plan.upper - plan.lower) / (widest or 0.01 * plan.lower)
        ratios.append((f"{name}: width over its target", width, "≤", 1))
        if certifies and not plan.certified:
            ratios.append((f"{name}: loss bound", plan.loss_bound, "≤", 0))
    return details, ratios


def regrets(scale):
    result = tb.simulate(
        tb.bandit([1] * 10, [1] * 10, 1, max(300 // scale, 2)), runs=10_000 // scale
    )
    details = {"regret over 300 pulls of 10 arms": result.interval()}
    ratios = [("That regret over 10.7", result.interval()[0] / 10.7, "≤", 1)]
    for discount in (0.999, 0.9999)[: 1 if scale > 1 else 2]:
        for arms in (2, 4):
            problem, runs = tb.bandit([1] * arms, [1] * arms, discount), 2000 // scale
            steps, name = round(2 / (1 - discount)) // scale, f"{arms} arms, γ = {discount}"
            ours, theirs = (tb.simulate(problem, x, runs, steps) for x in ("planner", "thompson"))
            lead = (theirs.regret - ours.regret).numpy()
            noise = float(margin(lead.std(), runs))
            details[f"regret, {name}"] = {
                "planner": ours.interval(),
                "thompson": theirs.interval(),
                "difference": (lead.mean(), noise),
            }
            worst = (ours.interval()[0] + noise) / theirs.interval()[0]
            ratios.append((f"{name}: regret plus noise over Thompson's", worst, "≤", 1))
    return details, ratios


def loading(rows):
    won = np.random.default_rng(0).random(rows) < 0.03
    lines = (f"{k},{'old' if k % 2 else 'new'},{x}\n" for k, x in enumerate(won))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "visitors.csv")
        path.write_text("user_id,group,converted\n" + "".join(lines))
        started = time.perf_counter()
        tb.load(path)
        return time.perf_counter() - started


def main(argv=None):
    arguments = parse(__doc__, "bandits", argv)
    scale = 100 if arguments.quick else 1
    (details, ratios), (more_details, more_ratios) = widths(scale), regrets(scale)
    details["seconds to load a million visitors"] = loading(1_000_000 // scale)
    report(arguments, details | more_details, ratios + more_ratios)


if __name__ == "__main__":
    main()
