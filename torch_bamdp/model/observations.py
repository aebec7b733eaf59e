"""What was seen on some steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, exactly
from .checks import Array
from .names import Names


@dataclass(frozen=True)
class Observations:
    """n steps. Each array has one entry for each."""

    state: Array
    action: Array
    reward: Array
    next_state: Array
    event: Array | None = None  # names, with None where the event was not told
    state_names: Names = None  # for messages
    action_names: Names = None

    def __len__(self) -> int:
        return len(self.state)

    def __getitem__(self, index: Any) -> "Observations":
        columns = (x[index] for x in (self.state, self.action, self.reward, self.next_state))
        state, action, reward, next_state = columns
        event = None if self.event is None else self.event[index]
        return Observations(
            state, action, reward, next_state, event, self.state_names, self.action_names
        )

    def describe(self, k: int) -> str:
        state, next_state = (_name(x[k], self.state_names) for x in (self.state, self.next_state))
        return (
            f"Observation {k} (state {state}, action {_name(self.action[k], self.action_names)}, "
            f"reward {exactly(self.reward[k])}, next state {next_state})"
        )

    def refuse(self, impossible: Array, reason: str) -> None:
        """Raise for the first step that is marked."""
        if np.any(impossible):
            raise InputError(
                f"{self.describe(int(impossible.argmax()))} is impossible: {reason}. Correct it, "
                "or widen the prior."
            )


def _name(index: int, names: Names) -> str:
    return repr(names[index]) if names else str(index)
