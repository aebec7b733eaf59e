"""Decisions a second: in lockstep against alone, and the waits that the defaults give."""

from functools import partial

import numpy as np
from measure import parse, peak_mib, report, side_by_side

import torch_bamdp as tb


def lone_agent(problem, steps, device, **options):
    """Peak memory after each quarter of one agent's life."""
    agent, rng, peaks = (
        tb.Agent(problem, seed=0, device=device, **options),
        np.random.default_rng(0),
        [],
    )
    for step in range(1, steps + 1):
        agent.observe(0, agent.act(0), rng.integers(2), rng.integers(problem.states))
        if step % (steps // 4) == 0:
            peaks.append(peak_mib(device)["host"])
    return peaks


def main(argv=None):
    arguments = parse(__doc__, "agents", argv)
    scale, device = 25 if arguments.quick else 1, arguments.device
    bandit, chain = tb.bandit([1, 1], [1, 1], 0.999), tb.domain("chain")
    details = {
        "peak_mib over one agent's 20,000 steps": lone_agent(
            bandit, 20_000 // scale**2, device, expansions=2, bounds="look-ahead"
        )
    }
    simulate = partial(tb.simulate, bandit, device=device)
    jobs = {
        runs: partial(simulate, runs=runs, steps=50 // scale, expansions=8, bounds="look-ahead")
        for runs in (1, 1000)
    }
    jobs["chain"] = partial(lone_agent, chain, 100 // scale, device)
    times = side_by_side(jobs)[0]
    details["ms a decision on chain"] = round(1000 * times["chain"] / (100 // scale), 1)
    details["decisions a second in lockstep"] = round(1000 * (50 // scale) / times[1000])
    details["seconds for 600 runs of 1,000 steps"] = round(
        simulate(runs=600, steps=1000 // scale**2).seconds
    )
    report(arguments, details, [("1,000 runs over one", 1000 * times[1] / times[1000], "≥", 30)])


if __name__ == "__main__":
    main()
