"""Whether the wrappers around a Gymnasium environment leave its listed moves as they are."""

from copy import copy, deepcopy
from typing import Any

from ..errors import InputError

# Gymnasium's own wrappers that only watch, check or cut episodes short. All its others change
# something, some of them only now and then, so that no trial could be trusted to show it.
_WATCHERS = {
    "Autoreset",
    "HumanRendering",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
}


def check_wrappers(env: Any, gymnasium: Any) -> None:
    layer = env
    while isinstance(layer, gymnasium.Wrapper):
        if not _is_harmless(layer, gymnasium):
            raise InputError(
                f"The wrapper {type(layer).__name__} may change what env.unwrapped.P describes. "
                "Pass the environment without it; if it changes nothing, pass env.unwrapped."
            )
        layer = layer.env


def _is_harmless(layer: Any, gymnasium: Any) -> bool:
    stepper = next(kind for kind in type(layer).__mro__ if "step" in vars(kind))
    if stepper is gymnasium.Wrapper:
        return True
    if stepper.__module__.startswith("gymnasium."):
        return stepper.__name__ in _WATCHERS
    try:
        return _passes_every_move_on(layer, gymnasium)
    except Exception:  # a user's wrapper can fail in any way on a trial, and then nothing is known
        return False


def _passes_every_move_on(layer: Any, gymnasium: Any) -> bool:
    """Play every listed move through a copy of a user's wrapper, and see it come out unchanged."""
    inner = gymnasium.Wrapper(deepcopy(layer.unwrapped))
    trial = copy(layer)
    vars(trial).update(
        {x: _copy_of(part, {id(layer.env): inner}) for x, part in vars(layer).items()}
    )
    asked: list[Any] = []
    answer: list[Any] = []

    def step(action: Any) -> tuple[Any, ...]:
        asked.append(action)
        return *answer, False, {"prob": 1.0}

    inner.step = step
    moves = layer.unwrapped.P
    trial.reset(seed=0)
    for state in range(layer.observation_space.n):
        for action in range(layer.action_space.n):
            for _, following, reward, done in moves[state][action]:
                asked[:], answer[:] = [], (following, reward, done)
                if list(trial.step(action)[:3]) != answer or asked != [action]:
                    return False
                if done:
                    trial.reset()
    return True


def _copy_of(part: Any, replaced: dict[int, Any]) -> Any:
    """What cannot be copied, such as a monitor's open file, gets a stand-in that does nothing."""
    from unittest.mock import MagicMock

    try:
        return deepcopy(part, replaced)
    except TypeError:
        return MagicMock()
