"""The GPU report: the Warp kernels on a card, beside stock PyTorch there and Numba on all cores.

It gives the MDPs that each draws and solves in a second, and the interval that `plan` reaches in
equal time on problems of `decisions.py`. With `--device cpu`, the CPU stands in for the card.
"""

import os
import time
from functools import partial

import torch
from decisions import PROBLEMS, intervals
from measure import parse, peak_mib, report, side_by_side
from stock import stock_leaf_bounds
from throughput import cases, peak_flops, sampler_flops

import torch_bamdp as tb
from torch_bamdp.backends import check_place

TARGETS = {"25 × 4": 10}  # times stock PyTorch, and times Numba
PLANNED = "GC", "seats", "markdown", "upkeep"
PLAN_SECONDS, BATCH_SECONDS = 10, 0.2
QUICK = 0.02  # of those times
STOCK_BYTES = 32  # that stock PyTorch holds for each probability, in all its copies


def batch_for(job, samples, most, seconds):
    """A batch that takes at least `seconds`, and in which fixed costs are the lesser part."""
    job(samples)  # this loads the kernels
    before = float("inf")
    while 4 * samples <= most:
        started = time.perf_counter()
        job(samples)
        taken = time.perf_counter() - started
        if taken > max(seconds, 2 * before):
            break
        samples, before = 4 * samples, taken
    return samples


def rates(problem, samples, places, seconds):
    """Each way's MDPs a second, at a batch size that suits it, and the bounds that it found."""
    device = places["warp"]["device"]
    room = torch.cuda.mem_get_info(device)[0] if device.startswith("cuda") else 2**30
    fit = room // (STOCK_BYTES * problem.states**2 * problem.actions)
    jobs = {name: partial(tb.leaf_bounds, problem, **place) for name, place in places.items()}
    jobs["stock"] = partial(stock_leaf_bounds, problem, device=device)
    sizes = {
        name: batch_for(job, samples, fit if name == "stock" else 2**31, seconds)
        for name, job in jobs.items()
    }
    times, bounds = side_by_side({name: partial(jobs[name], n) for name, n in sizes.items()})
    return {name: n / times[name] for name, n in sizes.items()}, bounds


def drawing(arguments, places, seconds):
    peak, details, ratios = peak_flops(arguments.device), {}, []
    for name, problem, samples, _ in cases(arguments.quick):
        rate, bounds = rates(problem, samples, places, seconds)
        torch.cuda.empty_cache()
        details[name] = {
            "mdps_a_second": {way: round(x) for way, x in rate.items()},
            "bounds": {way: [round(x, 3) for x in pair] for way, pair in bounds.items()},
            "sampler_share_of_peak": round(sampler_flops(problem) * rate["warp"] / peak, 4),
        }
        for rival in ("stock", "numba", "torch"):
            target = TARGETS.get(name) if rival != "torch" and arguments.device != "cpu" else None
            ratio = rate["warp"] / rate[rival]
            ratios.append((f"{name}: warp over {rival}", ratio, target and "≥", target))
    return details | {"peak_gflops": round(peak / 1e9)}, ratios


def planning(names, places, seconds):
    details, ratios = {}, []
    for name in names:
        problem = PROBLEMS[name]()
        found = {way: intervals(problem, [seconds], **x)[seconds] for way, x in places.items()}
        details[f"{name}, {seconds:g} s"] = found
        width = {way: upper - lower for way, (lower, upper) in found.items()}
        narrowing = width["numba"] / width["warp"]
        ratios.append((f"{name}: numba's width over warp's", narrowing, None, None))
    return details, ratios


def main(argv=None):
    arguments = parse(__doc__, "gpu", argv, device="cuda")
    try:
        card = check_place("warp", arguments.device)
    except tb.InputError as error:
        raise SystemExit(f"{error} With no GPU, try --device cpu --quick.") from None
    arguments.device, started = str(card), time.perf_counter()
    places = {name: {"backend": name, "device": str(card)} for name in ("warp", "torch")}
    places["numba"] = {"backend": "numba", "device": "cpu"}
    share, threads = QUICK if arguments.quick else 1, torch.get_num_threads()
    torch.set_num_threads(threads if arguments.quick else os.cpu_count())
    try:
        drawn, speeds = drawing(arguments, places, share * BATCH_SECONDS)
        planned, widths = planning(
            PLANNED[:1] if arguments.quick else PLANNED, places, share * PLAN_SECONDS
        )
        name = torch.cuda.get_device_name(card) if card.type == "cuda" else "none"
        totals = {"peak_mib": peak_mib(str(card)), "seconds": round(time.perf_counter() - started)}
        report(arguments, {"card": name} | drawn | planned | totals, speeds + widths)
    finally:
        torch.set_num_threads(threads)


if __name__ == "__main__":
    main()
