"""Our BAMCP in the settings in which its authors' program was run, with its default options."""

import numpy as np
from common import print_table, run_cells, sweep_parser, with_margin
from rivals import milliseconds

import torch_bamdp as tb
from torch_bamdp.errors import roughly
from torch_bamdp.simulation.sweep import Cell

PRIORS = {"double-loop": "dirichlet", "grid5": "sparse"}
RUNS, STEPS = 20, 1000


def row_of(record):
    totals, time = record["total_reward"], roughly(milliseconds(record))
    spread = ", ".join(f"{x:g}" for x in np.quantile(totals, [0, 0.5, 1]))
    return [record["problem"], record["runs"], with_margin(totals, 1), spread, time]


def main(argv=None):
    arguments = sweep_parser(__doc__, "bamcp").parse_args(argv)
    size, cells = (2, 2) if arguments.quick else (RUNS, STEPS), []
    for name, prior in PRIORS.items():
        problem, truth = tb.domain(name, prior=prior), tb.domain(name, known=True)
        cells.append(Cell(f"{name}, {prior}", problem, "bamcp", *size, arguments.seed, truth))
    rows = [row_of(record) for record in run_cells(cells, arguments)]
    header = ["Domain, prior", "Runs", "Total reward", "Lowest, median, highest", "ms a decision"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
