"""Whether an agent that believes one problem can live in the MDPs of another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.belief import NO_URN, MoveBelief, RewardBelief
from ..model.checks import SAME_NUMBER, Array
from ..model.names import Names, label_of
from ..model.observations import Observations
from ..model.problem import Problem, check_problem
from ..model.tabulate import slot_model_of


class Matching(NamedTuple):
    """Where the problem's states and actions stand in the truth."""

    states: Array
    actions: Array  # [S, A] the column there; −1 for one that is not in use
    own_states: Array  # and where the truth's states stand in the problem


def match_truth(problem: Problem, truth: Problem) -> Matching:
    """By names where both have them. It raises unless the problem allows all that truth can do."""
    check_problem("truth", truth)
    if truth.is_experiment:
        raise InputError(
            "truth is in periods or has Normal arms, and the problem is not. Match them."
        )
    matching, model = _matching(problem, truth), slot_model_of(truth)
    state, action = np.nonzero(matching.actions >= 0)
    row, slot = np.nonzero(model.possible[matching.states[state], matching.actions[state, action]])
    state, action = state[row], action[row]
    move = matching.states[state], matching.actions[state, action], slot
    following, events = matching.own_states[model.successor[move]], events_of(problem, truth)
    event, naming = None if events is None else events[move], problem.dynamics.naming
    steps = Observations(state, action, model.reward[move], following, event, *naming)
    _check_moves(problem, steps)
    is_chance = 0 <= model.shift <= 1 + SAME_NUMBER - model.scale
    if isinstance(problem.rewards, RewardBelief) and not is_chance:
        raise InputError(
            "The problem's rewards are Bernoulli, so the known rewards of truth are their chances. "
            "Keep them between 0 and 1."
        )
    belief = problem.transitions
    if isinstance(belief, MoveBelief) and not belief.is_by_state:
        _check_outcomes(problem, steps, bool(model.reward_urns))
    return matching


def matched_arms(problem: Problem, truth: Problem) -> Array:
    """[A] where the arms of an experiment stand in the truth."""
    check_problem("truth", truth)
    return _matching(problem, truth).actions[0]


def _matching(problem: Problem, truth: Problem) -> Matching:
    positions = problem.action_positions
    states = _matched("state", problem.state_names, truth.state_names, problem.states)
    actions = _matched("action", problem.action_names, truth.action_names, positions.max() + 1)
    used, offered = ((x.allowed & ~x.terminal[:, None]).numpy() for x in (problem, truth))
    columns = np.full(used.shape, -1)
    if len(used) == len(offered) and np.array_equal(used.sum(1), offered[states].sum(1)):
        state = states[np.nonzero(used)[0]]
        columns[used] = truth.dynamics.columns_of(state, actions[positions[used]])
        if (columns[used] >= 0).all():
            return Matching(states, columns, states.argsort())
    raise InputError(
        f"truth is {truth!r}. Give it the states, actions, allowed actions and terminal states of "
        f"the problem, {problem!r}."
    )


def _check_moves(problem: Problem, steps: Observations) -> None:
    model, names = slot_model_of(problem), problem.state_names
    shape, (state, action, _) = (*model.allowed.shape, model.states), np.nonzero(model.possible)
    foreseen = np.ravel_multi_index((state, action, model.successor[model.possible]), shape)
    happening = np.ravel_multi_index((steps.state, steps.action, steps.next_state), shape)
    for k in np.flatnonzero(~np.isin(happening, foreseen))[:1]:
        raise InputError(
            f"In truth, action {problem.action_label(steps.state[k], steps.action[k])} can lead "
            f"from state {label_of(steps.state[k], names)} to "
            f"{label_of(steps.next_state[k], names)}, which the problem calls impossible. Give "
            "that move a positive concentration."
        )


def events_of(problem: Problem, truth: Problem) -> Array | None:
    """[S, A, K] the name of the event in each slot of `truth`, if both problems name events."""
    moves, model = truth.transitions, slot_model_of(truth)
    if not (problem.dynamics.events and truth.dynamics.events and isinstance(moves, MoveBelief)):
        return None
    names = np.full((len(moves.parameters) + 1, moves.parameters.shape[1]), None)
    for urn, row in enumerate(names[:NO_URN]):
        events = moves.event_names(urn) or ()
        row[: len(events)] = events
    return names[moves.outcomes.urn[..., None], model.category]


def _matched(what: str, ours: Names, theirs: Names, count: int) -> Array:
    if not (ours and theirs):
        return np.arange(count)
    for odd in sorted(set(ours) ^ set(theirs))[:1]:
        raise InputError(
            f"Only {'the problem' if odd in ours else 'truth'} has the {what} {odd!r}. Give both "
            f"the same {what}s. With from_dynamics, that takes the same step function, actions and "
            "events, and a positive concentration for every event."
        )
    places = {name: place for place, name in enumerate(theirs)}
    return np.array([places[name] for name in ours])


def _check_outcomes(problem: Problem, steps: Observations, pays_at_random: bool) -> None:
    """An outcome is more than a next state here, so try all that can happen before any run."""
    rewards = [np.full(len(steps), x) for x in (0.0, 1.0)] if pays_at_random else [steps.reward]
    for seen in (replace(steps, reward=reward) for reward in rewards):
        try:
            problem.dynamics.identify(seen)
        except InputError as error:
            raise InputError(
                f"The agent could not learn from all that can happen in truth. {error} To fix the "
                "odds of events, build truth as the problem was built, with concentrations of 1e12 "
                "times the chances, plus 1."
            ) from None
