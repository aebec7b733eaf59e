"""Whether an agent that believes one problem can live in the MDPs of another."""

import numpy as np

from ..errors import InputError
from ..model.belief import NO_URN, MoveBelief, RewardBelief, RowBelief
from ..model.checks import SAME_NUMBER, Array
from ..model.names import Names
from ..model.observations import Observations
from ..model.problem import Problem, check_problem
from ..model.slot_tables import SlotTables
from ..model.tabulate import slot_tables_of


def check_truth(problem: Problem, truth: Problem) -> None:
    check_problem("truth", truth)
    belief = problem.transitions
    has_outcomes = isinstance(belief, MoveBelief) and not isinstance(belief, RowBelief)
    if has_outcomes:  # first, since another order would upset the other checks
        _check_names("state", problem.state_names, truth.state_names)
        _check_names("action", problem.action_names, truth.action_names)
    used, offered = ((x.allowed & ~x.terminal[:, None]).numpy() for x in (problem, truth))
    if not np.array_equal(used, offered):
        raise InputError(
            f"truth is {truth!r}. Give it the states, actions, allowed actions and terminal states "
            f"of the problem, {problem!r}."
        )
    tables = slot_tables_of(truth)
    unforeseen = np.setdiff1d(_moves(tables), _moves(slot_tables_of(problem)))
    for state, action, following in zip(
        *np.unravel_index(unforeseen[:1], _shape(tables)), strict=True
    ):
        raise InputError(
            f"In truth, action {action} can lead from state {state} to {following}, which the "
            "problem calls impossible. Give that move a positive concentration."
        )
    is_chance = 0 <= tables.shift <= 1 + SAME_NUMBER - tables.scale
    if isinstance(problem.rewards, RewardBelief) and not is_chance:
        raise InputError(
            "The problem's rewards are Bernoulli, so the known rewards of truth are their chances. "
            "Keep them between 0 and 1."
        )
    if has_outcomes:
        _check_outcomes(problem, truth, used)


def events_of(problem: Problem, truth: Problem) -> Array | None:
    """[S, A, K] the name of the event in each slot of `truth`, if both problems name events."""
    moves, tables = truth.transitions, slot_tables_of(truth)
    if not (problem.dynamics.events and truth.dynamics.events and isinstance(moves, MoveBelief)):
        return None
    names = np.full((len(moves.parameters) + 1, moves.parameters.shape[1]), None)
    for urn, row in enumerate(names[:NO_URN]):
        events = moves.event_names(urn) or ()
        row[: len(events)] = events
    return names[moves.outcomes.urn[..., None], tables.colour]


def _shape(tables: SlotTables) -> tuple[int, int, int]:
    return tables.states, tables.actions, tables.states


def _moves(tables: SlotTables) -> Array:
    """A number for each state, action and next state that can happen."""
    state, action, _ = np.nonzero(tables.possible)
    return np.ravel_multi_index((state, action, tables.successor[tables.possible]), _shape(tables))


def _check_names(what: str, ours: Names, theirs: Names) -> None:
    if not (ours and theirs) or ours == theirs:
        return
    if odd := sorted(set(ours) ^ set(theirs)):
        raise InputError(
            f"Only {'the problem' if odd[0] in ours else 'truth'} has the {what} {odd[0]!r}. "
            f"Give both the same {what}s. With from_dynamics, that takes the same step function, "
            "actions and events, and a positive concentration for every event."
        )
    our, their = next(pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1])
    raise InputError(
        f"truth has the {what} {their!r} where the problem has {our!r}. Give both their {what}s "
        "in the same order. With from_dynamics, it follows the order of the actions and events."
    )


def _check_outcomes(problem: Problem, truth: Problem, used: Array) -> None:
    """An outcome is more than a next state here, so try all that can happen before any run."""
    tables, events = slot_tables_of(truth), events_of(problem, truth)
    move = np.nonzero(tables.possible & used[..., None])
    rewards = [tables.reward[move]]
    if tables.reward_urns:
        rewards = [np.full(len(move[0]), paid) for paid in (0.0, 1.0)]
    event, names = (
        None if events is None else events[move],
        (problem.state_names, problem.action_names),
    )
    for reward in rewards:
        seen = Observations(move[0], move[1], reward, tables.successor[move], event, *names)
        try:
            problem.dynamics.identify(seen)
        except InputError as error:
            raise InputError(
                f"The agent could not learn from all that can happen in truth. {error} To fix the "
                "odds of events, build truth as the problem was built, with concentrations of 1e12 "
                "times the chances, plus 1."
            ) from None
