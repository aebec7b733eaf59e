"""A model of a GPU that costs nothing, against the Numba run of the same budget.

The model's time is the host's own, plus 10 µs for each launch, transfer or wait. It is what the
program allows at best, and no measurement of a GPU. `card.py` counts the operations of a real run,
and times the host on a replay of it.
"""

from functools import partial
from unittest.mock import patch

import torch
from card import Recorder
from measure import parse, report, side_by_side

import torch_bamdp as tb

SECONDS_AN_OPERATION = 10e-6
REPEATS = 3
SCRATCH = "torch_bamdp.backends.warp.launching.scratch"
WIDE_LAUNCH = 100_000  # threads
SAMPLERS = {"evaluate", "roll_out", "walk"}  # the kernels in which a thread is a sample
CASES = [  # name, problem, its bounds, expansions, and the least speed-up
    ("chain", partial(tb.domain, "chain"), "auto", 100_000, 10),
    ("grid5", partial(tb.domain, "grid5"), "auto", 20_000, 50),
    ("bandit", partial(tb.bandit, [1, 1], [1, 1], 0.99), "look-ahead", 1_000_000, 5),
]


def scratch_by_thread(rows, threads, dtype, device):
    """A CPU would be very slow on the GPU's layout. This changes no count."""
    return torch.empty(threads, rows, dtype=dtype, device=device).T


def modelled(make, options):
    """The figures of one plan, after a small one that loads and checks the kernels."""

    def job():
        return tb.plan(make(), device="cuda", **options)

    with Recorder() as card, patch(SCRATCH, scratch_by_thread):
        tb.plan(make(), expansions=1, bounds="paper", device="cuda")
        answer = card.record(job)
        host = min(card.replay(job) for _ in range(REPEATS))
    drawn = [threads for name, threads in card.kernels if name in SAMPLERS]
    return {
        **card.counts,
        "host seconds": round(host, 3),
        "model seconds": round(host + SECONDS_AN_OPERATION * card.counts.total(), 3),
        "samples": sum(drawn),
        "samples in wide launches": sum(x for x in drawn if x >= WIDE_LAUNCH),
        "interval": [round(answer.lower, 3), round(answer.upper, 3)],
    }


def main(argv=None):
    arguments = parse(__doc__, "device", argv)
    details, ratios = {}, []
    for name, make, bounds, expansions, target in CASES[-1:] if arguments.quick else CASES:
        expansions //= 200 if arguments.quick else 1
        options = {"bounds": bounds, "expansions": expansions, "seed": 0}
        job = partial(tb.plan, make(), backend="numba", **options)
        times, answers = side_by_side({"numba": job}, REPEATS)
        figures = details[name] = modelled(make, options)
        figures["numba seconds"] = round(times["numba"], 3)
        figures["numba interval"] = [
            round(answers["numba"].lower, 3),
            round(answers["numba"].upper, 3),
        ]
        ratio = times["numba"] / figures["model seconds"]
        ratios.append((f"{name}: Numba over a free device", ratio, "≥", target))
        if figures["samples"]:
            share = figures["samples in wide launches"] / figures["samples"]
            ratios.append((f"{name}: share of samples in wide launches", share, "≥", 0.5))
    report(arguments, details, ratios)


if __name__ == "__main__":
    main()
