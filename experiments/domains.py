"""Total reward on the standard domains, from the default prior, over their customary runs.

The planner is told the length of the run. Its rivals plan with a discount.
"""

from dataclasses import replace

from common import run_cells, sweep_parser
from rivals import add_rival_options, print_comparison, rivals_for

import torch_bamdp as tb
from torch_bamdp.domains.standard import DOMAINS
from torch_bamdp.simulation.sweep import Cell

# The agents differ little on the grids, whose numbers come from the spread of paired differences
# on another seed. A run of the maze has 20,000 steps.
RUNS = {"grid5": 400, "grid10": 300, "maze": 10}
USUAL_RUNS = 200
PUBLISHED_DISCOUNT = 0.95  # with which the rivals' authors ran them on these domains


def cells_of(arguments):
    cells = []
    for name in arguments.domains or (["chain", "riverswim"] if arguments.quick else DOMAINS):
        runs, steps = arguments.runs or RUNS.get(name, USUAL_RUNS), DOMAINS[name].steps
        runs, steps = (2, 2) if arguments.quick else (runs, steps)
        prior = replace(tb.domain(name), discount=arguments.discount)
        truth = tb.domain(name, known=True)
        told, setting = (
            replace(prior, discount=1, horizon=steps),
            (runs, steps, arguments.seed, truth),
        )
        cells.append(Cell(name, told, "planner", *setting))
        for agent, options in rivals_for(prior, arguments):
            cells.append(Cell(name, prior, agent, *setting, options))
    return cells


def main(argv=None):
    parser = sweep_parser(__doc__, "domains")
    parser.add_argument("--runs", type=int, help="default: 10 to 400, by the domain")
    parser.add_argument("--domains", nargs="+", choices=DOMAINS)
    parser.add_argument("--discount", type=float, default=PUBLISHED_DISCOUNT, help="of the rivals")
    add_rival_options(parser, simulations=100)
    arguments = parser.parse_args(argv)
    print_comparison(run_cells(cells_of(arguments), arguments), arguments.rivals, "total_reward", 1)


if __name__ == "__main__":
    main()
