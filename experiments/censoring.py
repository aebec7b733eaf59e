"""What a shop loses by acting on the mean, or by taking its sales for its demand."""

import numpy as np
from common import parser_for, print_table, with_margin

import torch_bamdp as tb

PERIODS, ROOM = 20, 12
PRIORS = {"demand": dict.fromkeys(range(ROOM + 1), 0.15)}


def step(held, order, demand):
    """Stock does not keep."""
    return 0, 10 * min(order, demand) - 6 * order


def shop(hidden):
    return tb.from_dynamics(step, 0, range(ROOM + 1), PRIORS, horizon=PERIODS, hidden=hidden)


class SalesForDemand:
    """It counts each period's sales as its demand. Were that right, it would be optimal."""

    def __init__(self, problem):
        self.counts = np.array(list(PRIORS["demand"].values()))
        self.profits = np.array(
            [[step(0, x, y)[1] for y in range(ROOM + 1)] for x in range(ROOM + 1)]
        )

    def act(self, state):
        return int((self.profits @ self.counts).argmax())

    def observe(self, state, order, reward, next_state):
        self.counts[round((reward + 6 * order) / 10)] += 1


def main(argv=None):
    parser = parser_for(__doc__, "censoring")
    parser.add_argument("--runs", type=int, default=4000)
    arguments = parser.parse_args(argv)
    problem, runs = shop(hidden=True), 4 if arguments.quick else arguments.runs
    agents = {"planner": "planner", "on the mean": "greedy", "sales for demand": SalesForDemand}
    totals = {x: tb.simulate(problem, y, runs).total_reward.numpy() for x, y in agents.items()}

    rows = [
        [name, with_margin(x), with_margin(totals["planner"] - x)] for name, x in totals.items()
    ]
    print_table(["Agent", "Total profit", "The planner's paired lead"], rows)


if __name__ == "__main__":
    main()
