"""A rough count of work, in nanoseconds of the fused kernels on a two-core laptop.

Budgets are split by these counts and not by a clock, so a counted budget gives the same plan on
every run. They need only be right to a small factor. All the numbers here were fitted to timings.
"""

from ..model.tables import Tables

SECONDS_A_UNIT = 2e-9  # a cautious guess, for time budgets, until something has been timed
NODE_COST = 1000  # of handing one hyper-state to a backend


def sample_cost(tables: Tables) -> float:
    """Drawing and solving one MDP."""
    sweep = 0.06 * tables.moves + 0.25 * tables.count.size
    if tables.horizon is not None:
        solving = 2.3 * tables.horizon * sweep
    else:
        solving = min(8 * tables.ceiling * sweep, 20 * sweep + 0.06 * tables.states**3)
    beyond_cache = 3 if tables.moves > 20_000 else 1
    return 60 + (3 * tables.draws + solving) * beyond_cache


def rollout_cost(tables: Tables, steps: int) -> float:
    """One rollout of the learner."""
    return steps * (8 + 1.5 * tables.slots + 0.15 * tables.moves + 0.5 * tables.count.size)


def tape_cost(tables: Tables, visits: int, steps: int) -> float:
    """One sample of the priced bound, with `steps` steps of the search for prices."""
    return tables.count.size * visits * (60 + 12 * tables.slots + steps)


def expansion_cost(tables: Tables) -> float:
    """The search's own bookkeeping for one new row."""
    return 2000 + 300 * tables.branches


def bandit_cost(tables: Tables) -> float:
    """One new row of a bandit, with its closed forms."""
    return 2000 + 3000 * tables.actions
