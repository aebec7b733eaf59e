"""MDPs drawn and solved a second by `leaf_bounds`, against stock PyTorch and QuantEcon."""

from functools import partial
from importlib.util import find_spec

import torch
from measure import parse, peak_mib, report, side_by_side
from stock import dense_problem, quantecon_loop, shared_and_independent, stock_leaf_bounds

import torch_bamdp as tb
from torch_bamdp.model.sampling import SMALL_SHAPE

# Operations in the CPU kernel's source for one gamma draw below shape 1: three logarithms, the
# inverse of erf, an exponential, the acceptance test and the normalisation. A small shape needs
# only one logarithm and no inverse.
FLOPS_A_DRAW, FLOPS_A_SMALL_DRAW = 130, 55
SHARED_SIZES = [
    (5, 2, 2, 16_384),
    (25, 4, 8, 2048),
    (200, 5, 40, 64),
]  # states, actions, events, samples
FUSED_TARGETS = {"5 × 2": 25, "9 × 2": 25, "25 × 4": 60, "100 × 4": 30}  # times stock
CLOSE_REPEATS = 15  # a difference of a tenth needs more than three


def cases(quick):
    """Name, problem, samples, and whether the targets apply."""
    if quick:
        return [("5 × 2", dense_problem(5, 2), 64, True)]
    sizes = [(5, 2, 16_384), (9, 2, 8192), (25, 4, 2048), (100, 4, 128)]
    return [(f"{s} × {a}", dense_problem(s, a), n, s < 100) for s, a, n in sizes] + [
        ("maze", tb.domain("maze"), 32, False),
        ("9 × 2, γ = 0.999", dense_problem(9, 2, 0.999), 256, False),
    ]


def peak_flops(device):
    size = 2048 if device == "cpu" else 8192
    matrix = torch.rand(size, size, device=device)
    return 2 * size**3 / side_by_side({0: lambda: (matrix @ matrix)[0, 0].item()})[0][0]


def sampler_flops(problem):
    shapes = problem.transitions.concentration
    return int(
        torch.where(shapes[shapes > 0] < SMALL_SHAPE, FLOPS_A_SMALL_DRAW, FLOPS_A_DRAW).sum()
    )


def on_one_thread(job):
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return job()
    finally:
        torch.set_num_threads(threads)


def sharing(arguments):
    """The time of an MDP with shared unknowns over that of an independent one."""
    ratios = []
    for *size, samples in [(5, 2, 2, 64)] if arguments.quick else SHARED_SIZES:
        for backend in ("torch", "auto"):
            run = partial(tb.leaf_bounds, samples=samples, device=arguments.device, backend=backend)
            jobs = {k: partial(run, x) for k, x in enumerate(shared_and_independent(*size))}
            times, _ = side_by_side(jobs, 1 if arguments.quick else CLOSE_REPEATS)
            shared, independent = times.values()
            name = f"{' × '.join(map(str, size))}, {backend}: shared over independent"
            ratios.append((name, shared / independent, "≤", 1))
    return ratios


def main(argv=None):
    arguments = parse(__doc__, "throughput", argv)
    device, details, ratios = arguments.device, {}, []
    peak = peak_flops(device)
    for name, problem, samples, targeted in cases(arguments.quick):
        ours = partial(tb.leaf_bounds, problem, samples, device=device)
        jobs = {
            "stock": partial(stock_leaf_bounds, problem, samples, device),
            "torch": partial(ours, backend="torch"),
            "default": ours,
        }
        counts = dict.fromkeys([*jobs, "one thread"], samples)
        if device == "cpu":
            jobs["one thread"] = partial(on_one_thread, ours)
        if find_spec("quantecon") and not arguments.quick:
            counts["quantecon"] = min(samples, 128)
            jobs["quantecon"] = quantecon_loop(problem, counts["quantecon"])
        times, bounds = side_by_side(jobs)
        each = {job: seconds / counts[job] for job, seconds in times.items()}
        details[name] = {
            "microseconds": {job: round(1e6 * seconds, 2) for job, seconds in each.items()},
            "bounds": {
                job: [round(x, 4) for x in bounds[job]] for job in ("stock", "torch", "default")
            },
            "sampler_share_of_peak": round(sampler_flops(problem) / each["default"] / peak, 3),
        }
        relation = "≥" if targeted and device == "cpu" else None
        ratios.append((f"{name}: torch over stock", each["stock"] / each["torch"], relation, 4))
        target = FUSED_TARGETS.get(name) if device == "cpu" else None
        ratio = each["stock"] / each["default"]
        ratios.append((f"{name}: default over stock", ratio, target and "≥", target))
        for rival in sorted(each.keys() & {"quantecon", "one thread"}):
            ratios.append(
                (f"{name}: default over {rival}", each[rival] / each["default"], None, None)
            )
    ratios += sharing(arguments)
    report(
        arguments,
        details | {"peak_gflops": round(peak / 1e9), "peak_mib": peak_mib(device)},
        ratios,
    )


if __name__ == "__main__":
    main()
