"""Choosing among the root actions that a small search has left open.

A few expansions rarely part the best actions, and the order of their sampled lower bounds is then
mostly noise. So they are compared by one policy that learns, played far deeper than the search.
"""

import math
from dataclasses import replace

import numpy as np

from ..backends.costs import rollout_cost
from ..backends.interface import VECTOR, Backend, Rollouts
from ..bounds.bandits import children as bandits
from ..model.checks import Array
from ..model.slot_tables import SlotTables
from ..model.streams import Stream, best_of, named
from ..model.urns import Hyperstates
from ..search.strategies import RESOLUTION

SAME_VALUE = 1e-6  # of the largest value: float32 cannot tell actions apart that are closer
_LEAST_DEPTH, _MOST_DEPTH = 12, 256  # pulls of look-ahead; the cost grows as their square
_OPTIMISM = 0.4  # the learner's bonus, in posterior standard deviations
_CAUTION = 1.0  # standard errors by which an action must beat the greedy one
_TAIL = 0.1  # the discount at which the learner's own estimate stands for the rest


def by_look_ahead(backend: Backend, nodes: Hyperstates, contenders: Array) -> Array:
    """The arm that is best to start on, with the option to retire to the best other mean."""
    tables, arms = backend.tables, nodes.belief.reshape(len(nodes), -1, 2)
    others = bandits.best_other(bandits.means(arms) * tables.allowed)
    depth = min(max(_LEAST_DEPTH, round(math.sqrt(tables.ceiling))), _MOST_DEPTH, tables.steps)
    value = bandits.pull_first(backend, arms, others, nodes.steps, depth)
    return best_of(np.where(contenders, value, -np.inf), nodes.key, RESOLUTION * tables.ceiling)


def by_rollouts(
    backend: Backend, nodes: Hyperstates, contenders: Array, greedy: Array, work: float
) -> Array:
    """The greedy action, unless paired rollouts show that a contender is better."""
    tables = backend.tables
    steps = tables.steps_until(_TAIL)
    samples = VECTOR * int(work / (VECTOR * tables.actions * rollout_cost(tables, steps)))
    if samples < 2 * VECTOR or not isinstance(tables, SlotTables):
        return greedy
    tried = contenders | (np.arange(tables.actions) == greedy[:, None])
    run, action = np.nonzero(tried)
    starts = replace(nodes, key=named(nodes.key, Stream.ROOT_ROLLOUTS))[run]
    returns = backend.roll_out(
        starts, action, Rollouts(samples, steps, _OPTIMISM, math.inf, guesses_rest=True)
    )
    lead = returns - returns[action == greedy[run]][run]
    score = np.full(tried.shape, -np.inf)
    score[run, action] = lead.mean(1) - _CAUTION * lead.std(1) / math.sqrt(samples)
    return np.where(score.max(1) > SAME_VALUE * tables.ceiling, score.argmax(1), greedy)
