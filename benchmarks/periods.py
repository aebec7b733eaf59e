"""Experiments in periods: published figures, a month of traffic, and the agent's regret."""

import numpy as np
from measure import parse, report

import torch_bamdp as tb

# Test & Roll (Feit and Berman 2019): what their best single test earns, and knowing the truth.
SINGLE_TEST, INFORMED = 69_536, 69_693
WANTED = {20: 69_570, 100: 69_620}  # periods, and the least lower bound
ARMS, DAYS, VISITORS = 5, 30, 50_000


def rolled(periods):
    noise = (0.68 * 0.32) ** 0.5
    return tb.normal_bandit([0.68] * 2, 0.03, noise, horizon=10**5, per_period=10**5 // periods)


def months():
    """After one day and after seven, for conversions near 3% and for orders of 50."""
    rng, timing = np.random.default_rng(0), {"horizon": DAYS * VISITORS, "per_period": VISITORS}
    for days in (1, 7):
        seen = days * VISITORS // ARMS
        won = rng.binomial(seen, rng.normal(0.03, 0.0006, ARMS))
        yield f"conversions after day {days}", tb.bandit(1 + won, 1 + seen - won, **timing)
        amounts = 50 * won / seen, 8.5 / seen**0.5, 8.5
        yield f"revenue after day {days}", tb.normal_bandit(*amounts, **timing)


def main(argv=None):
    arguments = parse(__doc__, "periods", argv)
    seconds, runs = (0.05, 20) if arguments.quick else (10, 10_000)
    problems = {f"Test & Roll in {x} periods": rolled(x) for x in WANTED} | dict(months())
    plans = {name: tb.plan(x, seconds=seconds, seed=0) for name, x in problems.items()}
    details = {
        name: [plan.lower, plan.upper, plan.learning_value, plan.split.tolist(), plan.seconds]
        for name, plan in plans.items()
    }
    ratios = []
    for (name, plan), wanted in zip(plans.items(), [*WANTED.values(), *[None] * 4], strict=True):
        if wanted:
            regret = (INFORMED - plan.lower) / (INFORMED - SINGLE_TEST)
            most = round((INFORMED - wanted) / (INFORMED - SINGLE_TEST), 3)
            ratios.append((f"{name}: regret over a single test's", regret, "≤", most))
        else:
            width = (plan.upper - plan.lower) / max(plan.learning_value[0], 1)
            ratios.append((f"{name}: width over the value of learning", width, "≤", 0.25))
    trial = tb.bandit([1] * 3, [1] * 3, horizon=150, per_period=10)
    for agent in ("planner", "thompson"):
        result = tb.simulate(trial, agent, runs, seconds=seconds if arguments.quick else None)
        details[f"regret of {agent} on 150 patients"] = result.interval()
    mean, margin = details["regret of planner on 150 patients"]
    report(
        arguments, details, [*ratios, ("That regret less noise", max(mean - margin, 0.1), "≤", 4.9)]
    )


if __name__ == "__main__":
    main()
