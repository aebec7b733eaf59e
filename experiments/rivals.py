"""The agents that the planner is compared with, and the table that compares them."""

import numpy as np
from common import print_table, with_margin

from torch_bamdp.agents.bamcp import UCB_CONSTANT
from torch_bamdp.errors import roughly
from torch_bamdp.model.tabulate import model_of

BONUSES = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # BEB's choices, in ranges of the rewards
RIVALS = ("greedy", "thompson", "beb", "bamcp")


def add_rival_options(parser, simulations):
    parser.add_argument("--rivals", nargs="+", choices=RIVALS, default=RIVALS)
    parser.add_argument(
        "--simulations", type=int, default=simulations, help="of BAMCP, for each decision"
    )


def rivals_for(problem, arguments):
    """Pairs of an agent and its options."""
    scale, search = model_of(problem).scale, {"simulations": arguments.simulations}
    settings = {"beb": [{"bonus": round(x * scale, 9)} for x in BONUSES], "bamcp": [search]}
    if scale != 1:  # BAMCP's constant suits rewards of about 1, so it is tried in their range too
        settings["bamcp"].append({**search, "exploration": UCB_CONSTANT * scale})
    return [(x, options) for x in arguments.rivals for options in settings.get(x, [{}])]


def milliseconds(record):
    return 1000 * record["seconds"] / (record["runs"] * record["steps"])


def best_records(records, measure):
    """For each problem and agent, its best setting. That is chosen on these very runs, which
    favours the rivals."""
    best = {}
    for record in records:
        best.setdefault(record["problem"], {}).setdefault(record["agent"], []).append(record)
    return {
        problem: {x: max(own, key=lambda one: np.mean(one[measure])) for x, own in agents.items()}
        for problem, agents in best.items()
    }


def print_comparison(records, rivals, measure, digits):
    """The planner's mean and its paired lead on each rival; then the time of a decision."""
    leads, times = [], []
    for problem, best in best_records(records, measure).items():
        ours = np.array(best["planner"][measure])
        cells = {x: with_margin(ours - best[x][measure], digits) for x in rivals}
        if "beb" in cells:
            cells["beb"] += f" (β = {best['beb']['options']['bonus']:g})"
        if "bamcp" in cells:
            constant = best["bamcp"]["options"].get("exploration", UCB_CONSTANT)
            cells["bamcp"] += f" (c = {constant:g})"
        leads.append([problem, len(ours), with_margin(ours, digits), *cells.values()])
        times.append([problem, *(roughly(milliseconds(best[x])) for x in ("planner", *rivals))])
    print_table(["Problem", "Runs", "Planner", *(f"minus {x}" for x in rivals)], leads)
    print()
    print_table(["ms a decision", "planner", *rivals], times)
