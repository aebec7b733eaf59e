"""Choosing an agent's policies by trial runs from the prior. They never see a true MDP."""

import math
from dataclasses import replace

import numpy as np

from ..backends.costs import rollout_cost
from ..backends.interface import OWN_CHOICE, Backend, Rollouts
from ..bounds.learner import OPTIMISMS
from ..model import streams
from ..model.checks import Array
from ..model.urns import Hyperstates
from .explorer import SWEEP_WORK, Explorer

_FACTORS = np.array([1, 0, 0.25, 0.5, 2])  # of the usual optimism, which comes first
_TAIL = 0.05  # a trial ends where the discount has fallen to this
_LEAST_RUNS, _MOST_RUNS = 32, 2**14  # of each candidate
_CAUTION = 2  # standard errors by which a candidate must beat the usual one
_STEP_WORK = 3e5  # as in `backends.costs`: of one step of all runs, beside its sweeps
_COSTED_STEPS = 32  # of a run, evenly spaced, from which the work of all is estimated


def explorer_candidates(explorer: Explorer) -> Array:
    return explorer.usual_optimism * _FACTORS


def explorer_optimism(explorer: Explorer, root: Hyperstates, work: float, most_runs: int) -> float:
    """The usual one if too few runs of the whole length can be afforded."""
    model, candidates = explorer.model, explorer_candidates(explorer)
    steps = model.steps_until(_TAIL)
    lefts = np.linspace(model.steps, model.steps - steps + 1, _COSTED_STEPS)
    sweeps = np.mean([explorer.sweeps(int(left)) for left in lefts])
    each = sweeps * explorer.sweep_work * len(candidates)
    runs = min(int((work / steps - _STEP_WORK - sweeps * SWEEP_WORK) / each), most_runs, _MOST_RUNS)
    if runs < _LEAST_RUNS:
        return explorer.usual_optimism
    key = np.tile(streams.derive(root.key, np.arange(runs)), len(candidates))
    nodes = model.at(int(root.state[0]), key)
    returns = _explore(explorer, nodes, candidates.repeat(runs), steps)
    return float(candidates[_best(returns.reshape(len(candidates), runs))])


def rollout_optimism(backend: Backend, root: Hyperstates, work: float) -> float:
    """For the learner of `Rollouts`."""
    steps = backend.model.steps_until(_TAIL)
    runs = min(int(work / (len(OPTIMISMS) * rollout_cost(backend.model, steps))), _MOST_RUNS)
    if runs < _LEAST_RUNS:
        return OPTIMISMS[0]
    trials = (Rollouts(runs, steps, optimism, math.inf) for optimism in OPTIMISMS)
    first = np.full(1, OWN_CHOICE)
    return OPTIMISMS[_best(np.concatenate([backend.roll_out(root, first, x) for x in trials]))]


def _best(returns: Array) -> int:
    """Of the candidates with these paired returns [candidates, runs]; by choice, the first."""
    lead = returns - returns[0]
    return int((lead.mean(1) - _CAUTION * lead.std(1) / math.sqrt(lead.shape[1])).argmax())


def _explore(explorer: Explorer, nodes: Hyperstates, optimism: Array, steps: int) -> Array:
    """[N] returns of runs that draw from their beliefs. Runs with one key share their noise."""
    model, key, every = explorer.model, nodes.key, np.arange(len(nodes))
    values, returns = np.zeros((len(nodes), model.states)), np.zeros(len(nodes))
    visits = np.zeros((len(nodes), model.allowed.size), np.int64)
    for step in range(steps):
        advice = explorer.advise(nodes, values, optimism, is_stale=not step)
        values, action = advice.values, advice.scores.argmax(1)
        chance, reward = (x[every, action] for x in model.predict(nodes))
        returns += model.discount**step * reward
        urn_id = model.rules.urn_id[nodes.state * model.actions + action]
        outcome = streams.pick(chance, streams.uniform(key, (visits[every, urn_id] << 32) + urn_id))
        visits[every, urn_id] += 1
        nodes = replace(model.step(nodes, action * model.outcomes + outcome), key=key)
    return returns
