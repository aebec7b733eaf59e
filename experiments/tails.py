"""How far the Normal model misleads on amounts that are mostly zero, with a long tail."""

import numpy as np
import pandas as pd
from common import parser_for, print_table

import torch_bamdp as tb

BUYING, SKEW = 0.03, 1.2  # the chance of an order, and the deviation of its size's logarithm
TRUE_MEAN = BUYING * np.exp(SKEW**2 / 2)


def read(rng, visitors):
    """Two arms that are really the same."""
    amounts = (rng.random(2 * visitors) < BUYING) * rng.lognormal(0, SKEW, 2 * visitors)
    return tb.load(pd.DataFrame({"arm": np.repeat(["a", "b"], visitors), "revenue": amounts}))


def row(visitors, tables):
    rng = np.random.default_rng(0)
    problems = [read(rng, visitors) for _ in range(tables)]
    errors = np.ravel([(x.rewards.mean - TRUE_MEAN) / x.rewards.spread for x in problems])
    noted = np.mean(["large amounts" in " ".join(x.notes) for x in problems])
    shares = np.mean(errors < -1.96), np.mean(errors > 1.96), noted
    return [f"{visitors:,}", f"{BUYING * visitors:,.0f}", *(f"{x:.1%}" for x in shares)]


def main(argv=None):
    arguments = parser_for(__doc__, "tails").parse_args(argv)
    sizes, tables = ((500, 1000), 2) if arguments.quick else ((500, 2000, 10_000), 300)
    header = "Visitors an arm", "Orders", "Interval too low", "Too high", "Tables with a note"
    print_table(header, [row(visitors, tables) for visitors in sizes])


if __name__ == "__main__":
    main()
