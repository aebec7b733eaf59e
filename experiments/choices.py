"""What the default action loses on random problems, and what the default agent gains on greedy.

The problems are small, so their exact values are known. The plans that are judged get no help from
that: enumeration is switched off for them.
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

MOST_LOSS = 0.02  # of the range
MOST_ERRORS = 4  # by which the agent may trail greedy on one of several hundred problems


def row_of(seed, runs):
    """The range is from the best play if every outcome is the worst, to that if each is best."""
    (kind, problem), looks = dilemma(seed), []
    exact = tb.plan(problem, expansions=10**7, progress=looks.append)
    assert exact.stopped_by == "solved"
    with patch.object(Enumeration, "suits", lambda root: False):
        plan = tb.plan(problem, seed=seed)
    span, values = looks[0].upper - looks[0].lower, exact.action_lower
    ours, greedy = (tb.simulate(problem, x, runs, seed=seed) for x in ("planner", "greedy"))
    lead = (ours.discounted_return - greedy.discounted_return).numpy()
    return {
        "seed": seed,
        "kind": kind,
        "loss": float(values.max() - values[plan.action_position]) / (span or 1),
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
        own = [[x["loss"], x["lead"], x["errors"]] for x in rows if x["kind"] == kind]
        loss, lead, errors = np.array(own).T
        worst = (
            f"{loss.max():.2%}",
            with_margin(100 * lead),
            f"{lead.min():.2%}",
            f"{errors.min():.1f}",
        )
        table.append([kind, len(own), int((loss < 1e-9).sum()), *worst])
    header = "Best actions", "Worst loss", "Mean lead, %", "Worst lead", "In standard errors"
    print_table(["Kind", "Problems", *header], table)
    return int(any(x["loss"] > MOST_LOSS or x["errors"] < -MOST_ERRORS for x in rows))


if __name__ == "__main__":
    sys.exit(main())
