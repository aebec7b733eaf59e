"""The true moves and rewards of the standard domains."""

from typing import NamedTuple

import numpy as np

from ..model.checks import Array

CHAIN_STATES, CHAIN_ACTIONS = 5, ("forward", "back")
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


def chain_step(state: int, action: str, event: str) -> tuple[int, float]:
    """In a "slip" the other action's effect happens."""
    if (action == "back") != (event == "slip"):
        return 0, 2
    return min(state + 1, CHAIN_STATES - 1), 10 * (state == CHAIN_STATES - 1)


def chain() -> World:
    """Strens (2000)."""
    transitions, rewards = np.zeros((2, CHAIN_STATES, 2, CHAIN_STATES))
    for state, action in np.ndindex(CHAIN_STATES, 2):
        for event, chance in {"slip": 0.2, "hold": 0.8}.items():
            following, _ = chain_step(state, CHAIN_ACTIONS[action], event)
            transitions[state, action, following] = chance
    rewards[:, :, 0], rewards[-1, :, -1] = 2, 10
    return World(transitions, rewards, CHAIN_ACTIONS)


def double_loop() -> World:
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


def grid(side: int) -> World:
    return _walk((*["." * side] * (side - 1), "." * (side - 1) + "G"), 0.1)


def maze() -> World:
    """Dearden, Friedman and Russell (1998)."""
    return _walk(_MAZE, 0.05)


def riverswim() -> World:
    """Osband, Russo and Van Roy (2013). Swimming right is hard, and pays only at the far end."""
    transitions, rewards = np.zeros((6, 2, 6)), np.zeros((6, 2))
    for state in range(6):
        transitions[state, 0, max(state - 1, 0)] = 1
    for state in range(1, 5):
        transitions[state, 1, state - 1 : state + 2] = 0.05, 0.6, 0.35
    transitions[0, 1, :2] = transitions[5, 1, 4:] = 0.4, 0.6
    rewards[0, 0], rewards[5, 1] = 0.005, 1
    return World(transitions, rewards, ("left", "right"))
