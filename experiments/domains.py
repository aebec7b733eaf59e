"""Total reward on the standard domains, from the default prior, over their customary runs."""

from common import print_table, run_cells, sweep_parser, with_margin

import torch_bamdp as tb
from torch_bamdp.domains.standard import DOMAINS
from torch_bamdp.simulation.sweep import Cell

AGENTS = ("planner", "greedy", "thompson", "beb")


def cells_of(arguments):
    cells = []
    for name in arguments.domains:
        size = (2, 2) if arguments.quick else (arguments.runs, DOMAINS[name].steps)
        prior, truth = tb.domain(name), tb.domain(name, known=True)
        cells += [Cell(name, prior, agent, *size, arguments.seed, truth) for agent in AGENTS]
    return cells


def main(argv=None):
    parser = sweep_parser(__doc__, "domains")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument(
        "--domains", nargs="+", choices=DOMAINS, default=["chain", "double-loop", "grid5"]
    )
    arguments = parser.parse_args(argv)
    rows = {}
    for record in run_cells(cells_of(arguments), arguments):
        rows.setdefault(record["problem"], []).append(with_margin(record["total_reward"], 1))
    print_table(["Domain", *AGENTS], [[name, *row] for name, row in rows.items()])


if __name__ == "__main__":
    main()
