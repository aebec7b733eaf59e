"""A log of transitions: state, action, reward, next_state, and perhaps done."""

import re
import unicodedata

import numpy as np

from ..errors import InputError
from ..model.beliefs import Beta, Dirichlet
from ..model.checks import Array, check_size
from ..model.problem import Problem
from .numbers import read_numbers
from .rewards import first_conflict, reward_table
from .table import Column, Table

_WHOLE = re.compile(r"(0|-?[1-9]\d{0,17})([.,]0{1,2})?")
_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True)
_FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "falso", ""), False)


def read_log(
    table: Table, prior: tuple[float, float], concentration: float | None
) -> tuple[Problem, list[str]]:
    state_names, (state, following) = _labels(table.columns["state"], table.columns["next_state"])
    action_names, (action,) = _labels(table.columns["action"])
    (reward,) = read_numbers(table, ["reward"], counts=False)
    done = _flags(table.columns["done"]) if "done" in table.columns else np.zeros(len(state), bool)
    notes = _lookalikes(state_names) + _lookalikes(action_names)
    terminal = np.zeros(len(state_names), bool)
    terminal[following[done]] = True
    terminal[state] = terminal[following[~done]] = False
    if (astray := done & ~terminal[following]).any():
        end = "(end)"
        while end in state_names:
            end += "'"
        notes.append(
            f"{astray.sum()} done rows, the first on line {table.lines[astray.argmax()]}, end in "
            f"states where other rows go on. They lead to an added terminal state, {end}; clear "
            "`done` where it only marks a time limit."
        )
        following = np.where(astray, len(state_names), following)
        state_names, terminal = [*state_names, end], np.append(terminal, True)
    shape = states, actions, _ = len(state_names), len(action_names), len(state_names)
    check_size("The log's states × actions × states", shape)
    each = concentration or 1 / states
    move = np.ravel_multi_index((state, action, following), shape)
    counts = np.bincount(move, minlength=states * actions * states).reshape(shape)
    notes.append(
        f"Moves were counted on top of a Dirichlet({each:.4g}) prior over all {states} states."
    )

    if np.isin(reward, (0, 1)).all():
        ones = np.bincount(state * actions + action, reward, states * actions).reshape(shape[:2])
        rewards: Beta | Array = Beta(prior[0] + ones, prior[1] + counts.sum(2) - ones)
        notes.append(
            f"Rewards are 0 or 1, so each state and action has a "
            f"Beta({prior[0]:g}, {prior[1]:g}) prior on its chance of 1."
        )
    else:
        if conflict := first_conflict(move, reward, counts.size):
            lines, values = table.lines[list(conflict)], reward[list(conflict)]
            raise InputError(
                f"Line {lines[1]}: the reward is {values[1]:g}, but the same move paid "
                f"{values[0]:g} on line {lines[0]}. Random rewards can only be modelled if all are "
                "0 or 1. Recode them so, or write each move's mean reward."
            )
        rewards, cause = reward_table((state, action, following), reward, states, actions)
        notes.append(
            f"Rewards are taken as known and fixed by {cause}; where the log shows none, they are "
            f"its lowest, {reward.min():g}."
        )
    start, why = (state[0], "begins") if done[-1] else (following[-1], "ends")
    notes.append(f"The start state is {state_names[start]}, where the log {why}.")
    problem = Problem(
        Dirichlet(counts + each), rewards, start=int(start), terminal=terminal,
        state_names=state_names, action_names=action_names,
    )  # fmt: skip
    return problem, notes


def _labels(*columns: Column) -> tuple[list[str], list[Array]]:
    """The names in some columns, sorted (whole numbers by value), and the columns as indices."""
    values = [column.names() for column in columns]
    is_numeric = all(_WHOLE.fullmatch(name) for names in values for name in names)
    if is_numeric:
        values = [[re.split("[.,]", name)[0] for name in names] for names in values]
    labels = sorted({name for names in values for name in names}, key=int if is_numeric else str)
    index = {name: k for k, name in enumerate(labels)}
    return labels, [
        np.array([index[name] for name in names])[column.codes]
        for names, column in zip(values, columns, strict=True)
    ]


def _lookalikes(names: list[str]) -> list[str]:
    """A note on the first two names that differ only in case, width or a final point."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            return [f"{twin!r} and {name!r} were kept apart; if they are one, spell them alike."]
    return []


def _flags(column: Column) -> Array:
    flags = [_FLAGS.get(re.sub(r"[.,]0+$", "", value.lower())) for value in column.values]
    if None in flags:
        raise column.fault(flags.index(None), "Write true or false, or 1 or 0.")
    return np.array(flags)[column.codes]
