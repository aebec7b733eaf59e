"""BBRL's protocol: MDPs from the accurate prior, for agents that start from it or a flat one."""

from pathlib import Path

import numpy as np
from common import print_table, run_cells, sweep_parser, with_margin

import torch_bamdp as tb
from torch_bamdp.simulation.sweep import Cell

AGENTS = ("planner", "greedy", "thompson", "beb")


def cells_of(arguments):
    files = {
        x.name.removesuffix("-distrib.dat"): x
        for x in sorted(arguments.folder.glob("*-distrib.dat"))
    }
    size, cells = (3, 3) if arguments.quick else (arguments.runs, arguments.steps), []
    for name in (x for x in files if not (x.startswith("U") and x[1:] in files)):
        truth = tb.load(files[name], 0.95)
        priors = {"accurate": name, "flat": f"U{name}"}
        for kind in (x for x in arguments.priors if priors[x] in files):
            prior = tb.load(files[priors[kind]], 0.95)
            cells += [
                Cell(f"{name}, {kind}", prior, x, *size, arguments.seed, truth) for x in AGENTS
            ]
    return cells


def main(argv=None):
    parser = sweep_parser(__doc__, "bbrl")
    parser.add_argument("folder", type=Path, help="BBRL's data/distributions")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--steps", type=int, default=250)
    parser.add_argument(
        "--priors", nargs="+", choices=["accurate", "flat"], default=["accurate", "flat"]
    )
    arguments = parser.parse_args(argv)
    cells = cells_of(arguments)
    if not cells:
        parser.error(f"{arguments.folder} has no files named like GC-distrib.dat")
    records, rows = run_cells(cells, arguments), []
    for first in range(0, len(records), len(AGENTS)):
        planner, *others = records[first : first + len(AGENTS)]
        ours = np.array(planner["discounted_return"])
        leads = [with_margin(ours - other["discounted_return"], 3) for other in others]
        milliseconds = 1000 * planner["seconds"] / (planner["runs"] * planner["steps"])
        rows.append([planner["problem"], with_margin(ours), *leads, f"{milliseconds:.2f}"])
    print_table(["Prior", "Planner", *(f"minus {x}" for x in AGENTS[1:]), "ms a decision"], rows)


if __name__ == "__main__":
    main()
