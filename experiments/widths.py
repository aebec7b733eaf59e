"""The width of the 95% interval against time, for each bound and each strategy."""

import json

from common import parser_for, print_table
from tqdm import tqdm

import torch_bamdp as tb
from torch_bamdp.io.sources import problem_from
from torch_bamdp.plots.figures import write_figure
from torch_bamdp.plots.style import dress, legend, new_figure
from torch_bamdp.search.strategies import STRATEGIES


def main(argv=None):
    parser = parser_for(__doc__, "widths")
    parser.add_argument("source", nargs="?", default="chain", help="a domain or a file")
    parser.add_argument("--concentration", type=float)
    parser.add_argument("--seconds", type=float, default=8)
    arguments = parser.parse_args(argv)
    problem, bandit = problem_from(vars(arguments)), tb.bandit([1, 1], [1, 1], 0.99)
    panels = {
        "Bounds, with gap": (problem, "bounds", ["auto", "paper", "learner", "priced"]),
        "Strategies, with the paper's bounds": (problem, "strategy", list(STRATEGIES)),
        "Bounds on two uniform arms, γ = 0.99": (bandit, "bounds", ["look-ahead", "paper"]),
    }
    figure, rows = new_figure(13, 4), []
    with tqdm(total=sum(len(x[2]) for x in panels.values()), disable=None) as bar:
        for axes, (title, (subject, option, values)) in zip(
            figure.subplots(1, 3), panels.items(), strict=True
        ):
            lines = {}
            for value in values:
                options = {"bounds": "paper", option: value}
                plan = tb.plan(
                    subject,
                    seconds=0.05 if arguments.quick else arguments.seconds,
                    seed=0,
                    **options,
                )
                widths = [(look.seconds, look.upper - look.lower) for look in plan.history]
                (lines[value],) = axes.loglog(*zip(*widths, strict=True), "o-", markersize=3)
                rows.append([title, value, round(plan.lower, 3), round(plan.upper, 3)])
                bar.update()
            dress(axes, title, "seconds", "upper − lower")
            legend(axes, lines)
    arguments.output.mkdir(parents=True, exist_ok=True)
    write_figure(figure, arguments.output / "widths.png")
    (arguments.output / "widths.json").write_text(json.dumps({"version": 1, "rows": rows}))
    print_table(["Panel", "Setting", "Lower", "Upper"], rows)


if __name__ == "__main__":
    main()
