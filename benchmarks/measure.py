"""Timing and output that the benchmarks share."""

import argparse
import json
import platform
import sys
import time
from pathlib import Path

import torch

# PyTorch's threads spin for a few milliseconds after a job, and would slow the next one.
SETTLING_SECONDS = 0.02


def parse(description, name, argv, device="cpu"):
    return parser_of(description, name, device).parse_args(argv)


def parser_of(description, name, device="cpu"):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--device", default=device)
    parser.add_argument("--quick", action="store_true", help="a tiny version, to see that it runs")
    parser.add_argument("--output", type=Path, default=Path("results", f"{name}.json"))
    return parser


def side_by_side(jobs, repeats=3):
    """Each job's best time and its result. Jobs take turns, so that noise falls on all alike."""
    times, results = dict.fromkeys(jobs, float("inf")), {}
    for _ in range(repeats):
        for name, job in jobs.items():
            time.sleep(SETTLING_SECONDS)
            started = time.perf_counter()
            results[name] = job()
            times[name] = min(times[name], time.perf_counter() - started)
    return times, results


def peak_mib(device):
    """The most memory that this process has held so far, on the host and on a CUDA device."""
    if sys.platform == "win32":
        import psutil

        host = psutil.Process().memory_info().peak_wset / 2**20
    else:
        import resource

        unit = 2**20 if sys.platform == "darwin" else 2**10
        host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    gpu = torch.cuda.max_memory_allocated(device) / 2**20 if device.startswith("cuda") else None
    return {"host": round(host), "device": gpu}


def report(arguments, details, ratios):
    """Print and write the figures, and draw the ratios: (name, value, relation, target)."""
    from matplotlib.figure import Figure

    rows = [
        {"ratio": name, "value": value, "target": relation and f"{relation} {target}"}
        | {"met": relation and bool(value >= target if relation == "≥" else value <= target)}
        for name, value, relation, target in ratios
    ]
    machine = {"platform": platform.platform(), "torch": torch.__version__}
    machine |= {"device": arguments.device, "threads": torch.get_num_threads()}
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    arguments.output.write_text(
        json.dumps({"version": 1, **machine, "ratios": rows, **details}, indent=1)
    )
    for name, value in details.items():
        print(f"{name}: {json.dumps(value)}")
    for row in rows:
        verdict = f"  (target {row['target']}: {'met' if row['met'] else 'MISSED'})" * bool(
            row["target"]
        )
        print(f"{row['ratio']}: {row['value']:.3g}{verdict}")
    figure = Figure((8, 1.2 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(
        axes.barh([x["ratio"] for x in rows], [x["value"] for x in rows], log=True),
        fmt="%.3g",
        padding=2,
    )
    for place, (*_, relation, target) in enumerate(ratios):
        if relation:
            axes.plot([target] * 2, [place - 0.4, place + 0.4], color="black")
    axes.set(
        xlabel="ratio; a black line marks a target", xlim=(0.5, 2 * max(x["value"] for x in rows))
    )
    axes.invert_yaxis()
    figure.savefig(arguments.output.with_suffix(".png"), dpi=110)
