"""The rows of a problem file in which an outcome is a next state."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ..beliefs.beta import Beta
from ..beliefs.dirichlet import Dirichlet
from ..beliefs.normal import Normal
from ..beliefs.storage import belief_from, family_of
from ..errors import InputError
from ..model import checks
from ..model.belief import MoveBelief, RowBelief
from ..model.checks import Array
from ..model.problem import Problem
from ..model.sampling import SMALLEST
from .rows import Labels, Pair, Row, Rows, as_number

_NORMAL = ("mean", "spread", "noise")


class StateRows(Rows):
    keys = ("counts", "chances", "reward", "alpha", "beta", *_NORMAL)

    def __init__(self, rows: list[Row], states: Labels, actions: int, belief: Any) -> None:
        """`belief` names the family that `counts` belong to, if that is not the Dirichlet."""
        used, shape = {key for row in rows for key in row}, (states.count, actions, states.count)
        checks.check_size("states × actions × states", shape)
        if belief is not None and not issubclass(family_of(belief), RowBelief):
            raise InputError("That belief is written with `outcomes`. Leave `belief` out.")
        self.states, self.belief, self.moves = states, belief, np.zeros(shape)
        self.kind = "counts" if "counts" in used or belief else "chances"
        self.unknown = next((x for x in (_NORMAL, ("alpha", "beta")) if used & set(x)), ())
        self.parameters = np.zeros((len(self.unknown), *shape[:2]))
        self.listed = np.zeros(shape[:2], bool)
        by_move = any(isinstance(row.get("reward"), dict) for row in rows)
        self.rewards = np.zeros(shape if by_move else shape[:2])

    def read(self, row: Row, pair: Pair, is_used: bool) -> None:
        self._read_moves(row, self.moves[pair], is_used)
        reward, self.listed[pair] = row.get("reward", 0), is_used or "noise" in row
        if self.unknown:
            others = row.keys() & {"alpha", "beta", *_NORMAL} - {*self.unknown}
            is_missing = is_used and not row.keys() >= {*self.unknown}
            if is_missing or others or ("reward" in row and reward != -np.inf):
                names = " and ".join(f"`{x}`" for x in self.unknown)
                raise InputError(f"Use {names} in all rows, or `reward` in all.")
            least = -checks.MAX_MAGNITUDE if self.unknown is _NORMAL else SMALLEST * is_used
            for name, values in zip(self.unknown, self.parameters, strict=True):
                values[pair] = as_number(name, row.get(name, 0), least)
        elif isinstance(reward, dict):
            self._by_state("reward", reward, self.rewards[pair], -checks.MAX_MAGNITUDE)
        else:
            self.rewards[pair] = as_number("reward", reward)

    def finish(self) -> tuple[Any, Any]:
        rewards: Any = self.rewards
        if self.unknown is _NORMAL:
            mean, spread, noise = self.parameters.reshape(3, -1)
            rewards = Normal(mean, spread, np.where(self.listed.ravel(), noise, 1))
        elif self.unknown:
            rewards = Beta(*self.parameters)
        if self.belief is not None:
            parameters = fields(family_of(self.belief))[0].name
            return belief_from(self.belief, {parameters: self.moves}), rewards
        return Dirichlet(self.moves) if self.kind == "counts" else self.moves, rewards

    def _read_moves(self, row: Row, moves: Array, is_used: bool) -> None:
        kind = self.kind
        if kind == "counts" and "chances" in row:
            raise InputError(
                "Use `counts` in all rows or `chances` in all. A sure move is one count."
            )
        if kind in row:
            self._by_state(kind, row[kind], moves, 0)
        elif len(moves) == 1:
            moves[0] = 1
        if is_used and not moves.any() and self.belief is None:
            raise InputError(f"Give the row `{kind}` for at least one next state.")
        if is_used and kind == "chances" and abs(moves.sum() - 1) > checks.ROW_ROUNDING:
            raise InputError(f"The chances sum to {moves.sum():.6g}. Make them sum to 1.")

    def _by_state(self, name: str, given: Any, into: Array, least: float) -> None:
        if not isinstance(given, dict):
            raise InputError(f"{name} must be a table from next states to numbers.")
        for label, value in given.items():
            into[self.states[label]] = as_number(f"{name}[{label!r}]", value, least)

    @staticmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        moves, rewards, top = problem.transitions, problem.rewards, {}
        if isinstance(moves, RowBelief):
            parts = {"counts": moves.rows}
            if not isinstance(moves, Dirichlet):
                top["belief"] = {"family": moves.family, **dict(list(moves.parts().items())[1:])}
        else:
            assert not isinstance(moves, MoveBelief)
            parts = {"chances": moves.numpy()}
        named: dict[str, Any] = (
            rewards.parts() if isinstance(rewards, Beta | Normal) else {"reward": rewards}
        )
        parts |= {key: np.atleast_2d(tensor.numpy()) for key, tensor in named.items()}

        def entry(value: Array) -> Any:
            if not value.ndim:
                return float(value)
            return {str(states[k]): float(value[k]) for k in np.flatnonzero(value).tolist()}

        said = problem.allowed.numpy().copy()
        said[0, 0] = (
            True  # so that the file shows its kind of moves and rewards, whatever is allowed
        )
        for array in parts.values():
            said |= array.reshape(*said.shape, -1).any(-1)
        pairs = ((state, action) for state, action in np.argwhere(said).tolist())
        return top, {pair: {key: entry(x[pair]) for key, x in parts.items()} for pair in pairs}
