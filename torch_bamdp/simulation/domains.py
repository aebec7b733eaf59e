"""The standard domains of Bayesian RL. All have known rewards, γ = 0.95 and start in state 0."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import unknown
from ..model.beliefs import Dirichlet
from ..model.checks import Array, as_real
from ..model.problem import Problem

_DIRECTIONS = {"up": (-1, 0), "right": (0, 1), "down": (1, 0), "left": (0, -1)}
_MAZE = (
    "S#F.#.G",
    ".#..#..",
    ".......",
    "##...##",
    "......F",
    "F.....#",
)


class World(NamedTuple):
    transitions: Array
    rewards: Array
    action_names: tuple[str, ...] | None = None


def _chain() -> World:
    """Strens (2000)."""
    transitions, rewards = np.zeros((2, 5, 2, 5))
    for state in range(5):
        transitions[state, :, min(state + 1, 4)] = 0.8, 0.2
        transitions[state, :, 0] = 0.2, 0.8
    rewards[:, :, 0], rewards[4, :, 4] = 2, 10
    return World(transitions, rewards, ("forward", "back"))


def _double_loop() -> World:
    """Dearden, Friedman and Russell (1998)."""
    following = [(1, 5), (2, 2), (3, 3), (4, 4), (0, 0), (0, 6), (0, 7), (0, 8), (0, 0)]
    rewards = np.zeros((9, 2))
    rewards[4], rewards[8] = 1, 2
    return World(np.eye(9)[np.array(following)], rewards)


def _walk(plan: tuple[str, ...], slip: float) -> World:
    """Moves on a floor plan. G pays the flags held, or 1 if there are none, and leads to S."""
    cells = [(y, x) for y, line in enumerate(plan) for x, mark in enumerate(line) if mark != "#"]
    flags = [cell for cell in cells if plan[cell[0]][cell[1]] == "F"]
    states = {
        (held, cell): held * len(cells) + number
        for held in range(2 ** len(flags))
        for number, cell in enumerate(cells)
    }
    transitions, rewards = np.zeros((len(states), 4, len(states))), np.zeros((len(states), 4))
    for (held, (y, x)), state in states.items():
        if plan[y][x] == "G":
            transitions[state, :, 0], rewards[state] = 1, held.bit_count() if flags else 1
            continue
        for heading, (dy, dx) in enumerate(_DIRECTIONS.values()):
            cell = (y + dy, x + dx) if (y + dy, x + dx) in cells else (y, x)
            taken = 1 << flags.index(cell) if cell in flags else 0
            for turn, chance in ((0, 1 - 2 * slip), (1, slip), (3, slip)):
                transitions[state, (heading + turn) % 4, states[held | taken, cell]] += chance
    return World(transitions, rewards, tuple(_DIRECTIONS))


def _grid(side: int) -> World:
    return _walk((*["." * side] * (side - 1), "." * (side - 1) + "G"), 0.1)


class Domain(NamedTuple):
    build: Callable[[], World]
    steps: int  # the customary length of a run


DOMAINS = {
    "chain": Domain(_chain, 1000),
    "double-loop": Domain(_double_loop, 1000),
    "grid5": Domain(partial(_grid, 5), 1000),
    "grid10": Domain(partial(_grid, 10), 2000),
    "maze": Domain(partial(_walk, _MAZE, 0.05), 20_000),
}


def domain(name: str, *, concentration: float | None = None, known: bool = False) -> Problem:
    """One of chain, double-loop, grid5, grid10 and maze.

    The prior is Dirichlet(`concentration`) on every row, by default 1/S. With `known`, the problem
    has the domain's true transitions instead, as `simulate` wants for its `truth`.
    """
    if not isinstance(name, str) or name not in DOMAINS:
        raise unknown("domain", name, DOMAINS)
    transitions, rewards, action_names = DOMAINS[name].build()
    each = (
        1 / len(rewards)
        if concentration is None
        else as_real("concentration", concentration, 1e-30)
    )
    prior = transitions if known else Dirichlet(np.full(transitions.shape, each))
    return Problem(prior, rewards, 0.95, action_names=action_names)
