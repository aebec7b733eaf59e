"""A rough count of work, in nanoseconds of the fused kernels on a two-core laptop.

Budgets are split by these counts and not by a clock, so a counted budget gives the same plan on
every run. They need only be right to a small factor. All the numbers here were fitted to timings.
"""

import math

from ..model.model import Model
from ..model.slots import SlotModel
from .interface import VECTOR, Pricing

NODE_COST = 1000  # of handing one hyper-state to a backend
_CALLS_COST = 1e5  # of the calls of the kernels for one pool


def sample_cost(model: Model) -> float:
    """Drawing and solving one MDP."""
    if not isinstance(model, SlotModel):
        sweeps = model.horizon or 5 + 8 * model.effective_horizon / model.actions
        gammas = model.moves if model.flat and model.flat.belief.has_support else _listed(model)
        return model.moves * (6 + 0.7 * sweeps) + 60 * gammas + 250 * model.allowed.size
    sweep = 0.06 * model.moves + 0.25 * model.allowed.size
    if model.horizon is not None:
        solving = 2.3 * model.horizon * sweep
    else:
        solving = min(8 * model.effective_horizon * sweep, 20 * sweep + 0.06 * model.states**3)
    beyond_cache = 3 if model.draws > 20_000 else 1
    return 60 + (3 * model.draws + solving) * beyond_cache


def _listed(model: Model) -> int:
    """The moves that `Model.rows` lists for the prior."""
    return (
        model.moves
        if isinstance(model, SlotModel) or not model.flat
        else len(model.flat.counts.place)
    )


def sample_group(model: Model) -> int:
    """The samples that a node gets at least. Slots are worked on a whole vector at a time."""
    return VECTOR if isinstance(model, SlotModel) else 4


def run_cost(model: Model, steps: int, sweeps: float) -> float:
    """One run of the optimistic learner, which makes so many sweeps in all."""
    listed, pairs, rows = _listed(model), model.allowed.size, int(model.allowed.sum())
    records = 0 if isinstance(model, SlotModel) else min(steps, pairs * math.log(2 + steps)) / 2
    acting = steps * (35 + (rows * 4 + (listed + records)) / model.states)
    return acting + sweeps * (0.1 * listed + 0.55 * rows + 1.2 * records + 2)


def plain_sweep_cost(model: Model) -> tuple[float, float]:
    """One of those sweeps in NumPy: for the batch, and for each run in it."""
    return 1.4e5, 50 * model.allowed.size + 12 * _listed(model) + model.belief_cost / 2


def pool_cost(model: SlotModel, job: Pricing) -> float:
    """Drawing and solving one pool of the priced bound."""
    if model.horizon is None:
        return _CALLS_COST + job.size * sample_cost(model)
    return _CALLS_COST + job.size * (3 * model.draws + 0.09 * model.horizon * model.moves)


def node_cost(model: SlotModel, job: Pricing) -> float:
    """One node of a search on such a pool."""
    counts, actions = min(model.draws, job.steps / 3), model.allowed.sum() / model.states
    operations = 15 + counts + 1.2 * model.moves / model.states + 3 * actions
    return 150 + 40 * actions + 3 * counts + 0.025 * job.size * operations


def expansion_cost(model: Model) -> float:
    """The search's own bookkeeping for one new row."""
    return 2000 + 300 * model.branches + 8 * len(model.prior) + model.belief_cost


def bandit_cost(model: Model) -> float:
    """One new row of a bandit, with its closed forms."""
    return arms_cost(model.actions)


def arms_cost(arms: int) -> float:
    return 2000 + 3000 * arms
