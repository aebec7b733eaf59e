"""The rows of a problem file whose numbers are lists, with an entry for each candidate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..beliefs.candidates import Candidates
from ..errors import InputError
from ..model import checks
from ..model.checks import Array
from ..model.mixture import Mixture
from ..model.problem import Problem
from .rows import Labels, Pair, Row, Rows, as_number

CANDIDATE_KEYS = ("candidates", "weights", "log_weights")


class Listed(NamedTuple):
    """What the top of a file says about its candidates."""

    labels: Labels
    weights: Any
    log_weights: Any

    @classmethod
    def of(cls, content: dict[str, Any]) -> "Listed | None":
        if "candidates" in content:
            weights = map(content.get, CANDIDATE_KEYS[1:])
            return cls(Labels("candidate", content["candidates"]), *weights)
        for key in content.keys() & CANDIDATE_KEYS:
            raise InputError(
                f"`{key}` is for `candidates`. List their names, or give their number."
            )
        return None

    def each(self, name: str, value: Any, least: float) -> list[float]:
        """[M] from a list, or from one number for all."""
        values = value if isinstance(value, list) else [value] * self.labels.count
        if len(values) != self.labels.count:
            raise InputError(
                f"{name} has {len(values):,} numbers for {self.labels.count:,} candidates. Give "
                "one for each, or a single number for all."
            )
        names = self.labels.names or range(len(values))
        pairs = zip(names, values, strict=True)
        return [as_number(f"{name} of candidate {k!r}", x, least) for k, x in pairs]

    def belief(self, models: Any) -> Candidates:
        names = self.labels.names
        return Candidates(models, self.weights, log_weights=self.log_weights, names=names)

    @staticmethod
    def write(belief: Mixture) -> Row:
        top: Row = {"candidates": list(belief.names) if belief.names else len(belief.log_weights)}
        return top | (
            {"log_weights": belief.log_weights.tolist()} if belief.log_weights.any() else {}
        )


class CandidateRows(Rows):
    keys = ("chances", "reward")

    def __init__(self, rows: list[Row], states: Labels, actions: int, listed: Listed) -> None:
        shape = listed.labels.count, states.count, actions, states.count
        checks.check_size("candidates × states × actions × states", shape, "Use fewer.")
        self.states, self.listed, self.moves = states, listed, np.zeros(shape)
        rewards = [row.get("reward") for row in rows]
        by_move = [x for reward in rewards if isinstance(reward, dict) for x in reward.values()]
        self.is_by_move = any(isinstance(x, dict) for x in rewards)
        self.is_by_candidate = any(isinstance(x, list) for x in (*rewards, *by_move))
        self.rewards = np.zeros((*shape[:3], shape[3] if self.is_by_move else 1))

    def read(self, row: Row, pair: Pair, is_used: bool) -> None:
        if is_used and "chances" not in row and self.states.count > 1:
            raise InputError("Give the row `chances` for at least one next state.")
        if "chances" in row:
            self._by_state("chances", row["chances"], self.moves[:, *pair], 0)
        elif self.states.count == 1:
            self.moves[:, *pair] = 1
        if isinstance(reward := row.get("reward", 0), dict):
            self._by_state("reward", reward, self.rewards[:, *pair], -checks.MAX_MAGNITUDE)
        else:
            self.rewards[:, *pair].T[:] = self.listed.each("reward", reward, -checks.MAX_MAGNITUDE)

    def _by_state(self, name: str, given: Any, into: Array, least: float) -> None:
        if not isinstance(given, dict):
            raise InputError(f"{name} must be a table from next states to lists of numbers.")
        for label, value in given.items():
            into[:, self.states[label]] = self.listed.each(f"{name}[{label!r}]", value, least)

    def finish(self) -> tuple[Any, Any]:
        shared = self.rewards[0] if self.is_by_move else self.rewards[0, ..., 0]
        return self.listed.belief(self.moves), self.rewards if self.is_by_candidate else shared

    @staticmethod
    def write(problem: Problem, states: Sequence[Any]) -> tuple[Row, dict[Pair, Row]]:
        belief = problem.transitions
        assert isinstance(belief, Candidates)
        if not hasattr(problem.rewards, "numpy"):
            raise InputError(
                "Candidates with Beta rewards have no form as text. Save them as .npz."
            )
        moves, rewards = np.moveaxis(belief.models.numpy(), 0, -1), problem.rewards.numpy()
        is_by_move = rewards.ndim > 2 and rewards.shape[-1] == problem.states
        if problem.own_rewards is not None:
            rewards = np.moveaxis(rewards if is_by_move else rewards[..., 0], 0, -1)

        def by_state(table: Array) -> Row:
            listed = np.flatnonzero(table.reshape(len(table), -1).any(1)).tolist() or [0]
            return {str(states[k]): table[k].tolist() for k in listed}

        rows = dict[Pair, Row]()
        for pair in np.ndindex(moves.shape[:2]):
            if problem.allowed[pair] or moves[pair].any() or rewards[pair].any():
                reward = by_state(rewards[pair]) if is_by_move else rewards[pair].tolist()
                rows[pair[0], pair[1]] = {"chances": by_state(moves[pair]), "reward": reward}
        return Listed.write(belief), rows
