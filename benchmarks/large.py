"""Large problems keep their deadlines, also on busy cores, and a large log takes little memory."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from measure import parse, peak_mib, report, side_by_side

import torch_bamdp as tb

ALLOWED_SHARE, ALLOWED_SECONDS = 0.1, 0.3  # by which a deadline may be overrun
ACTIONS, NEAR = 7, 20  # a move goes at most this many states on


def write_log(path, rows, states):
    rng = np.random.default_rng(0)
    state, action = np.arange(rows) % states, rng.integers(ACTIONS, size=rows)
    following = (state + action * rng.integers(NEAR, size=rows)) % states
    reward = (following * 7919 % 13) / 4
    lines = (
        f"{s},{a},{r},{x}\n" for s, a, r, x in zip(state, action, reward, following, strict=True)
    )
    path.write_text("state,action,reward,next_state\n" + "".join(lines))
    return path


def weekly_cycle():
    """Value iteration never settles on it."""

    def step(day, cost, sold):
        return (day + 1) % 7, day * sold - cost

    return tb.from_dynamics(step, 0, [0, 1], {"demand": {0: 1, 1: 1}}, discount=1, horizon=20_000)


def overrun(name, problem, seconds, device):
    """The time taken over the time allowed."""
    started = time.perf_counter()
    tb.plan(problem, seconds=seconds, seed=0, device=device)
    allowed = (1 + ALLOWED_SHARE) * seconds + ALLOWED_SECONDS
    return f"{name}: time over that allowed", (time.perf_counter() - started) / allowed, "≤", 1


def on_busy_cores(job):
    """With one other busy process for each thread, a job should take about twice as long."""
    spin = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(spin) for _ in range(torch.get_num_threads())]
    try:
        return job()
    finally:
        for process in others:
            process.kill()
            process.wait()


def main(argv=None):
    arguments = parse(__doc__, "large", argv)
    device, scale = arguments.device, 50 if arguments.quick else 1
    for name in ("chain", "grid10"):  # loads the kernels
        tb.plan(tb.domain(name), expansions=1, device=device)
    with tempfile.TemporaryDirectory() as folder:
        sizes = 100_000 // scale, 1_000_000 // scale
        logs = {n: write_log(Path(folder, f"{n}.csv"), n, 25_000 // scale) for n in sizes}
        started = time.perf_counter()
        ratios = [overrun("The log", tb.load(logs[sizes[0]]), 5 / scale, device)]
        details = {"log_seconds": time.perf_counter() - started, "log_mib": peak_mib(device)}
        ratios.append(
            ("The log: loading and planning over 30 s", details["log_seconds"] / 30, "≤", 1)
        )
        ratios.append(
            ("The log: memory over 2 GB", details["log_mib"]["host"] * 2**20 / 2e9, "≤", 1)
        )
        times = side_by_side({n: partial(tb.load, path) for n, path in logs.items()})[0]
        ratios.append(("Loading ten times the rows", times[sizes[1]] / times[sizes[0]], "≤", 12))
    taxi = tb.from_gymnasium("Taxi-v4", concentration=1 / 500)
    ratios.append(overrun("Taxi", taxi, 2 / scale, device))
    ratios.append(on_busy_cores(partial(overrun, "Taxi on busy cores", taxi, 2 / scale, device)))
    ratios.append(overrun("A weekly cycle", weekly_cycle(), 0.1, device))
    for backend, expansions in (("auto", 2000), ("torch", 100)):
        job = partial(
            tb.plan,
            tb.domain("grid5"),
            0,
            expansions // scale,
            seed=0,
            device=device,
            backend=backend,
        )
        times = side_by_side({0: job, 1: partial(on_busy_cores, job)}, 1 if arguments.quick else 2)[
            0
        ]
        ratios.append((f"grid5, {backend}: busy cores over idle", times[1] / times[0], "≤", 3))
    report(arguments, details, ratios)


if __name__ == "__main__":
    main()
