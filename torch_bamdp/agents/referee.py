"""Choosing among the root actions that a small search has left open.

A few expansions rarely part the best actions, and the order of their sampled lower bounds is then
mostly noise. A referee compares them by one policy that learns, played far deeper than the search.
"""

import math
from dataclasses import replace

import numpy as np

from ..bounds import arms as bandits
from ..bounds.costs import rollout_cost
from ..bounds.kernels.base import Backend, Rollouts
from ..model.checks import Array
from ..model.streams import best_of, derive
from ..model.tables import Hyperstates
from ..search.certificate.learner import rollout_steps

_OPTIMISM = 0.4
_CAUTION = 1.0  # standard errors by which an action must beat the greedy one
_TAIL = 0.1  # the discount at which the learner's own estimate stands for the rest


def by_look_ahead(backend: Backend, nodes: Hyperstates, contenders: Array) -> Array:
    """The arm that is best to start on, with the option to retire to the best other mean."""
    tables, arms = backend.tables, nodes.belief.reshape(len(nodes), -1, 2)
    others = bandits.best_other(bandits.means(arms) * tables.allowed)
    depth = min(max(12, round(math.sqrt(tables.ceiling))), 256, tables.steps)
    value = bandits.pull_first(backend, arms, others, nodes.steps, depth)
    return best_of(np.where(contenders, value, -np.inf), nodes.key, 1e-13 * tables.ceiling)


def by_rollouts(
    backend: Backend, nodes: Hyperstates, contenders: Array, greedy: Array, work: float
) -> Array:
    """The greedy action, unless paired rollouts show that a contender is better."""
    tables = backend.tables
    steps = rollout_steps(tables, _TAIL)
    samples = 16 * int(work / (16 * tables.actions * rollout_cost(tables, steps)))
    if samples < 32:
        return greedy
    tried = contenders | (np.arange(tables.actions) == greedy[:, None])
    run, action = np.nonzero(tried)
    starts = replace(nodes, key=derive(nodes.key, -3))[run]
    returns = backend.roll_out(starts, action, Rollouts(samples, steps, _OPTIMISM, steady=True))
    lead = returns - returns[action == greedy[run]][run]
    score = np.full(tried.shape, -np.inf)
    score[run, action] = lead.mean(1) - _CAUTION * lead.std(1) / math.sqrt(samples)
    return np.where(score.max(1) > 1e-6 * tables.ceiling, score.argmax(1), greedy)
