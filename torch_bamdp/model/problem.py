"""A finite decision problem together with a belief about its unknown odds."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch

from ..errors import InputError, exactly
from . import checks
from .beliefs import Beta, Dirichlet
from .checks import Array
from .names import index_of, indices_of, position

DEFAULT_DISCOUNT = 0.95
MAX_HORIZON = 10**6
_NEXT_TO_NOTHING = 0.01  # of a value


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """States, actions, and what is known or believed about transitions and rewards.

    transitions: `Dirichlet`, or a known [S, A, S] array.
    rewards: `Beta`, or a known [S, A] or [S, A, S] array of expected rewards, in which −inf
        forbids the action.
    discount: in [0, 1); 1 is allowed with a horizon.
    horizon: decisions left; None means no end.
    terminal: [S] bool. Nothing is earned or learned after entry.
    allowed: [S, A] bool, the actions that each state offers.
    notes: what a file reader had to assume, in sentences. They play no part in equality.

    Arrays are copied into float64 or bool tensors on the CPU. Treat those as read-only.
    """

    transitions: Dirichlet | torch.Tensor
    rewards: Beta | torch.Tensor
    discount: float
    horizon: int | None
    start: int
    terminal: torch.Tensor
    allowed: torch.Tensor
    state_names: tuple[str, ...] | None
    action_names: tuple[str, ...] | None
    notes: tuple[str, ...]

    def __init__(
        self,
        transitions: Any,
        rewards: Any,
        discount: float = DEFAULT_DISCOUNT,
        horizon: int | None = None,
        start: int | str = 0,
        terminal: Any = None,
        allowed: Any = None,
        *,
        state_names: Any = None,
        action_names: Any = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        if isinstance(transitions, Beta) or isinstance(rewards, Dirichlet):
            raise InputError("Use Dirichlet for unknown transitions and Beta for unknown rewards.")
        if isinstance(transitions, Dirichlet):
            rows = transitions.concentration.numpy()
        else:
            rows = checks.as_array("transitions", transitions, finite=False)
        checks.check_layout("transitions", rows.shape)
        if rows.ndim != 3:
            raise InputError(f"transitions has shape {list(rows.shape)}. Use one [S, A, S] array.")
        states, actions, _ = rows.shape
        feasible = np.ones((states, actions), bool)
        if not isinstance(rewards, Beta):
            rewards = checks.as_array("rewards", rewards, finite=False)
            checks.check_rewards_shape(rewards.shape, states, actions)
            feasible = ~checks.infeasible(rewards, rows)
        terminal, allowed = _masks(terminal, allowed, feasible)
        used = allowed & ~terminal[:, None]
        if isinstance(transitions, Dirichlet):
            transitions = _unknown_moves(transitions, used)
        else:
            rows = checks.finite_where("transitions", rows, used)
            transitions = torch.from_numpy(checks.normalise_rows(rows, used))
        if horizon is not None:
            horizon = checks.as_whole("horizon", horizon, 1, MAX_HORIZON)
        state_names = checks.as_names("state_names", state_names, states)
        vars(self).update(
            transitions=transitions,
            rewards=_rewards(rewards, rows, used),
            discount=checks.as_discount(discount, horizon),
            horizon=horizon,
            start=position(index_of("start", start, state_names, states), state_names),
            terminal=torch.from_numpy(terminal),
            allowed=torch.from_numpy(allowed),
            state_names=state_names,
            action_names=checks.as_names("action_names", action_names, actions),
            notes=tuple(notes),
        )

    @property
    def states(self) -> int:
        return self.allowed.shape[0]

    @property
    def actions(self) -> int:
        return self.allowed.shape[1]

    def observe(self, state: Any, action: Any, reward: Any, next_state: Any) -> "Problem":
        """The posterior after one transition, or after arrays of them.

        Only the belief changes: the start and the horizon stay. A known reward is an expectation,
        so the reward that was seen is not compared with it.
        """
        s, a, r, following = learnable(self, state, action, reward, next_state)
        transitions, rewards = self.transitions, self.rewards
        if isinstance(transitions, Dirichlet):
            concentration = transitions.concentration.numpy().copy()
            np.add.at(concentration, (s, a, following), 1)
            transitions = Dirichlet(concentration)
        if isinstance(rewards, Beta):
            alpha, beta = rewards.alpha.numpy().copy(), rewards.beta.numpy().copy()
            np.add.at(alpha, (s, a), r)
            np.add.at(beta, (s, a), 1 - r)
            rewards = Beta(alpha, beta)
        return replace(self, transitions=transitions, rewards=rewards)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        compared = (field.name for field in fields(self) if field.name != "notes")
        return all(_same(getattr(self, name), getattr(other, name)) for name in compared)

    def __hash__(self) -> int:
        return hash((self.states, self.actions, self.discount, self.horizon, self.start))

    def __repr__(self) -> str:
        moves = "unknown" if isinstance(self.transitions, Dirichlet) else "known"
        rewards = "unknown" if isinstance(self.rewards, Beta) else "known"
        return (
            f"Problem({self.states} states, {self.actions} actions, {moves} transitions, "
            f"{rewards} rewards, discount={self.discount}, horizon={self.horizon})"
        )


def bandit(
    alpha: Any, beta: Any, discount: float = 0.9, horizon: int | None = None, *, names: Any = None
) -> Problem:
    """A Bernoulli bandit whose arm k has the belief Beta(alpha[k], beta[k])."""
    arms = Beta(alpha, beta)
    if arms.alpha.ndim != 1 or not len(arms.alpha):
        raise InputError(
            f"alpha has shape {list(arms.alpha.shape)}. Give a flat list with one number an arm."
        )
    rewards = Beta(arms.alpha[None], arms.beta[None])
    stay = np.ones((1, len(arms.alpha), 1))
    return with_notes(Problem(stay, rewards, discount, horizon, action_names=names), ())


def with_notes(problem: Problem, notes: Iterable[str]) -> Problem:
    """The problem with these notes, and one more if its discount wastes most of its horizon."""
    notes, horizon, discount = tuple(notes), problem.horizon, problem.discount
    if horizon and horizon > 1 and discount ** (horizon / 2) < _NEXT_TO_NOTHING:
        felt = math.ceil(math.log(_NEXT_TO_NOTHING, discount)) if discount else 1
        notes += (
            f"At discount {exactly(discount)}, only the first {felt:,} of the horizon's "
            f"{horizon:,} steps matter: the rest count for under {_NEXT_TO_NOTHING:.0%}. To count "
            "all steps alike, use --discount 1 (in Python, discount=1).",
        )
    noted = copy(problem)
    vars(noted)["notes"] = notes
    return noted


def check_problem(name: str, value: Any) -> None:
    if not isinstance(value, Problem):
        raise InputError(
            f"{name} is a {type(value).__name__}. Build it with Problem, bandit, domain or load."
        )


def transition_rows(problem: Problem) -> Array:
    """[S, A, S] concentrations, or probabilities where the transitions are known."""
    rows = problem.transitions
    return (rows.concentration if isinstance(rows, Dirichlet) else rows).numpy()


def learnable(
    problem: Problem, state: Any, action: Any, reward: Any, next_state: Any
) -> tuple[Array, Array, Array, Array]:
    """Checked observations as flat arrays, without those made in terminal states."""
    columns = (
        indices_of("state", state, problem.state_names, problem.states),
        indices_of("action", action, problem.action_names, problem.actions),
        checks.as_array("reward", reward),
        indices_of("next_state", next_state, problem.state_names, problem.states),
    )
    try:
        s, a, r, following = (column.ravel() for column in np.broadcast_arrays(*columns))
    except ValueError:
        shapes = [list(column.shape) for column in columns]
        raise InputError(
            f"state, action, reward and next_state have shapes {shapes}. Give them one length."
        ) from None
    live = ~problem.terminal.numpy()[s]
    faults = {
        "that action is not allowed there": ~problem.allowed.numpy()[s, a],
        "the problem gives that move no chance": transition_rows(problem)[s, a, following] == 0,
        "a Beta reward is 0 or 1": (r != 0) & (r != 1) & isinstance(problem.rewards, Beta),
    }
    for reason, wrong in faults.items():
        if (wrong & live).any():
            k = (wrong & live).argmax()
            raise InputError(
                f"Observation {k} (state {s[k]}, action {a[k]}, reward {exactly(r[k])}, next state "
                f"{following[k]}) is impossible: {reason}. Correct it, or widen the prior."
            )
    return s[live], a[live], r[live], following[live]


def _masks(terminal: Any, allowed: Any, feasible: Array) -> tuple[Array, Array]:
    ends, offered = np.zeros(len(feasible), bool), np.ones_like(feasible)
    if terminal is not None:
        ends = checks.as_mask("terminal", terminal, ends.shape, "[S]")
    if allowed is not None:
        offered = checks.as_mask("allowed", allowed, offered.shape, "[S, A]")
    offered &= feasible | ends[:, None]
    stuck = ~offered.any(1) & ~ends
    if stuck.any():
        why = "" if feasible[stuck.argmax()].all() else ", since a reward of −inf forbids one"
        raise InputError(
            f"State {stuck.argmax()} has no allowed action{why}. Allow one, or mark the state "
            "terminal."
        )
    return ends, offered


def _unknown_moves(moves: Dirichlet, used: Array) -> Dirichlet:
    given = moves.concentration.numpy()
    rows = checks.finite_where("concentration", given, used)
    totals = rows.sum(-1)
    advice = "Give a next state a positive concentration, or forbid the action."
    checks.refuse("The sum of concentration", totals, used & (totals == 0), advice)
    return moves if rows is given else Dirichlet(rows)


def _rewards(rewards: Beta | Array, rows: Array, used: Array) -> Beta | torch.Tensor:
    if not isinstance(rewards, Beta):
        return torch.from_numpy(checks.finite_rewards(rewards, rows, used))
    if rewards.alpha.shape != used.shape:
        raise InputError(
            f"alpha and beta have shape {list(rewards.alpha.shape)}. "
            f"Use [S, A] = {list(used.shape)}."
        )
    parts = {name: checks.finite_where(name, x.numpy(), used) for name, x in vars(rewards).items()}
    for name, counts in parts.items():
        checks.refuse(name, counts, used & (counts == 0), "A Beta needs positive parameters.")
    return Beta(**parts)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, int):
        return a == b
    if type(a) is not type(b):
        return False
    if isinstance(a, Dirichlet | Beta):
        return all(map(torch.equal, vars(a).values(), vars(b).values()))
    return torch.equal(a, b) if isinstance(a, torch.Tensor) else a == b
