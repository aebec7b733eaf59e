"""The figure of Dimitrakakis (2008): regret on Bernoulli bandits against expansions a decision."""

from common import print_table, run_cells, sweep_parser, with_margin

import torch_bamdp as tb
from torch_bamdp.simulation.sweep import Cell

PAPER = {"batch_size": 1, "merge": False}
STRATEGIES = {
    # Oldest first builds the same tree in batches as one leaf at a time, and far sooner.
    "serial": {"merge": False},
    "random": PAPER,
    "lower-bound": PAPER,
    "thompson": PAPER,
    "upper-bound": PAPER,
    "gap": {"merge": False, "bounds": "paper"},
}
BASELINES = ("ucb1", "optimistic-greedy", "thompson", "planner")


def cells_of(quick, seed):
    cells = []
    for discount, runs in ((0.999, 1000), (0.9999, 200)):
        for arms in (2, 4):
            problem = tb.bandit([1] * arms, [1] * arms, discount)
            name = f"{arms} arms, γ = {discount}"
            size = (4, 5) if quick else (runs, round(2 / (1 - discount)))
            cells += [Cell(name, problem, agent, *size, seed) for agent in BASELINES]
            for strategy, options in STRATEGIES.items():
                for expansions in (1, 4) if quick else (1, 4, 16):
                    # One expansion is the root's, which leaves a strategy nothing to choose.
                    if expansions > 1 or strategy == "serial":
                        budget = {"strategy": strategy, "expansions": expansions, **options}
                        cells.append(Cell(name, problem, "planner", *size, seed, options=budget))
    return cells


def main(argv=None):
    from torch_bamdp.plots.figures import write_figure
    from torch_bamdp.plots.sweeps import sweep_figure

    arguments = sweep_parser(__doc__, "paper").parse_args(argv)
    records = run_cells(cells_of(arguments.quick, arguments.seed), arguments)
    table, curves = {}, []
    for record in records:
        strategy, expansions = (record["options"].get(x) for x in ("strategy", "expansions"))
        label = f"{strategy}, {expansions}" if strategy else record["agent"]
        row = table.setdefault("any strategy, 1" if expansions == 1 else label, {})
        row[record["problem"]] = with_margin(record["regret"], 1)
        for name in STRATEGIES if expansions == 1 else [strategy]:
            options = {"strategy": name, "expansions": expansions} if name else {}
            curves.append(record | {"options": options})
    write_figure(sweep_figure(curves, "regret"), arguments.output / "paper.png")
    panels = list(dict.fromkeys(record["problem"] for record in records))
    print_table(["Agent, expansions", *panels], [[k, *row.values()] for k, row in table.items()])


if __name__ == "__main__":
    main()
