"""The options and the output that the experiments share."""

import argparse
from pathlib import Path


def parser_for(description, name):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a tiny version, to see that it runs")
    parser.add_argument("--output", type=Path, default=Path("results", name), help="folder")
    return parser


def run_cells(cells, arguments):
    """Run a resumable sweep with a progress bar, and write its table."""
    from torch_bamdp.cli.progress import counting
    from torch_bamdp.io.results import write_sweep_table
    from torch_bamdp.simulation.sweep import run_sweep

    with counting("cells") as progress:
        records = run_sweep(cells, arguments.output, arguments.scheduler, progress)
    write_sweep_table(records, arguments.output / "results.csv")
    return records


def sweep_parser(description, name):
    parser = parser_for(description, name)
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    parser.add_argument("--seed", type=int, default=0)
    return parser


def with_margin(values, digits=2):
    """The mean and its 95% interval, as text."""
    import numpy as np

    from torch_bamdp.simulation.result import margin

    return f"{np.mean(values):.{digits}f} ± {margin(np.std(values), len(values)):.{digits}f}"


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
