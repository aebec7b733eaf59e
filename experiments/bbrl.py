"""BBRL's protocol: MDPs from the accurate prior, for agents that start from it or a flat one."""

from pathlib import Path

import numpy as np
from common import run_cells, sweep_parser
from rivals import add_rival_options, best_records, milliseconds, print_comparison, rivals_for

import torch_bamdp as tb
from torch_bamdp.plots.figures import write_figure
from torch_bamdp.plots.style import dress, legend, new_figure
from torch_bamdp.simulation.result import margin
from torch_bamdp.simulation.sweep import Cell

MEASURE = "discounted_return"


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
            for agent, options in [("planner", {}), *rivals_for(prior, arguments)]:
                cells.append(
                    Cell(f"{name}, {kind}", prior, agent, *size, arguments.seed, truth, options)
                )
    return cells


def figure_of(records):
    """Return against the time of a decision, with BEB at its best bonus."""
    panels = best_records(records, MEASURE)
    columns = -(-len(panels) // 2)
    figure, entries = new_figure(4 * columns + 1.5, 6.5), {}
    for number, (problem, best) in enumerate(panels.items()):
        axes = figure.add_subplot(2, columns, 1 + number // 2 + number % 2 * columns)
        for agent, record in best.items():
            mean, half = np.mean(record[MEASURE]), margin(np.std(record[MEASURE]), record["runs"])
            entries[agent] = axes.errorbar(milliseconds(record), mean, half, fmt="o", capsize=3)
        axes.set_xscale("log")
        dress(axes, problem, "ms a decision", "discounted return, ± 95%")
    legend(figure, entries, loc="outside right upper")
    return figure


def main(argv=None):
    parser = sweep_parser(__doc__, "bbrl")
    parser.add_argument("folder", type=Path, help="BBRL's data/distributions")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--steps", type=int, default=250)
    parser.add_argument(
        "--priors", nargs="+", choices=["accurate", "flat"], default=["accurate", "flat"]
    )
    add_rival_options(parser, simulations=500)
    arguments = parser.parse_args(argv)
    cells = cells_of(arguments)
    if not cells:
        parser.error(f"{arguments.folder} has no files named like GC-distrib.dat")
    records = run_cells(cells, arguments)
    write_figure(figure_of(records), arguments.output / "bbrl.png")
    print_comparison(records, arguments.rivals, MEASURE, 3)


if __name__ == "__main__":
    main()
