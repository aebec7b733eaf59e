"""What the default action loses on random problems, and what the default agent gains on greedy.

The problems are small, so their exact values are known. The plans that are judged get no help from
that: enumeration is switched off for them. The default search can still reach the end of a small
graph, so each problem is also planned with a search that is far too small for that.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
from common import parser_for, print_table, with_margin
from dilemmas import dilemma
from tqdm import tqdm

import torch_bamdp as tb
from torch_bamdp.bounds.enumeration import Enumeration

SMALL_SEARCH = 10  # expansions
MOST_LOSS = 0.02  # of the range
MOST_ERRORS = 4  # by which the agent may trail greedy on one of several hundred problems


def row_of(seed, runs):
    """The range is from the best play if every outcome is the worst, to that if each is best."""
    (kind, problem), looks = dilemma(seed), []
    exact = tb.plan(problem, expansions=10**7, progress=looks.append)
    assert exact.stopped_by == "solved"
    with patch.object(Enumeration, "suits", lambda root: False):
        plan, small = (tb.plan(problem, expansions=x, seed=seed) for x in (None, SMALL_SEARCH))
    span, values = looks[0].upper - looks[0].lower, exact.action_lower
    ours, greedy = (tb.simulate(problem, x, runs, seed=seed) for x in ("planner", "greedy"))
    lead = (ours.discounted_return - greedy.discounted_return).numpy()
    return {
        "seed": seed,
        "kind": kind,
        "loss": float(values.max() - values[plan.action_position]) / (span or 1),
        "small": float(values.max() - values[small.action_position]) / (span or 1),
        "is_solved": plan.stopped_by == "solved",
        "lead": lead.mean() / (span or 1),
        "errors": lead.mean() / max(lead.std() / runs**0.5, 1e-9),
    }


def main(argv=None):
    parser = parser_for(__doc__, "choices")
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args(argv)
    seeds = range(3, 5) if arguments.quick else range(arguments.problems)
    rows = [row_of(seed, arguments.runs) for seed in tqdm(seeds, disable=None)]
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "choices.json").write_text(json.dumps({"version": 1, "rows": rows}))
    table = []
    for kind in dict.fromkeys(row["kind"] for row in rows):
        own = [row for row in rows if row["kind"] == kind]
        column = {name: np.array([row[name] for row in own]) for name in own[0]}
        losses = [f"{column[name].max():.2%}" for name in ("loss", "small")]
        lead, errors = 100 * column["lead"], column["errors"]
        leads = with_margin(lead), f"{lead[errors.argmin()]:.2f}", f"{errors.min():.1f}"
        table.append([kind, len(own), column["is_solved"].sum(), *losses, *leads])
    losses = "Solved by the search", "Worst loss", f"With {SMALL_SEARCH} expansions"
    leads = "Mean lead, %", "Clearest deficit, %", "In standard errors"
    print_table(["Kind", "Problems", *losses, *leads], table)
    return int(
        any(max(x["loss"], x["small"]) > MOST_LOSS or x["errors"] < -MOST_ERRORS for x in rows)
    )


if __name__ == "__main__":
    sys.exit(main())
