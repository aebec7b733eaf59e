"""A finite decision problem together with a belief about its unknown odds."""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
import torch

from ..errors import InputError, exactly, warn
from . import checks, sparse_input
from .belief import AmountBelief, MoveBelief, RowBelief, UnknownRewards, same
from .checks import Array
from .learning import Dynamics, outcomes_of
from .mixture import Mixture
from .names import Names, index_of, label_of, numbered
from .sparse_array import SparseArray
from .sparse_input import Table, as_table

DEFAULT_DISCOUNT = 0.95
MAX_HORIZON, MAX_VISITORS = 10**6, 10**12  # the second is for an experiment
TIMING = ("discount", "horizon", "per_period", "period_cost")
_NEXT_TO_NOTHING = 0.01  # of a value


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """States, actions, and what is known or believed about transitions and rewards.

    transitions: a belief such as `Dirichlet` or `Candidates`, or a known [S, A, S] array.
    rewards: `Beta`, or a known [S, A] or [S, A, S] array of expected rewards, in which −inf
        forbids the action. Each of M candidates may have its own, as [M, S, A, S] or [M, S, A, 1].
    discount: in [0, 1), or 1 with a horizon. By default it is 1 with a horizon, and else 0.95.
    horizon: decisions left; None means no end.
    start: by default the first state.
    terminal: [S] bool. Nothing is earned or learned after entry.
    allowed: [S, A] bool, the actions that each state offers.
    own_actions: [S, A] where states have few actions in common, the place in a longer list of
        `action_names` of the action that each column of a state's arrays stands for.
    per_period, period_cost: of a bandit; see `bandit`.
    guessed_rewards: the rewards, or their prior, are partly a guess, so no plan is certified.
    notes: what a file reader had to assume, in sentences. They play no part in equality.

    Arrays are copied into float64 or bool tensors on the CPU. Treat those as read-only. An
    [S, A, S] array may be a SciPy or PyTorch sparse one, and if it is large it stays sparse.
    """

    transitions: MoveBelief | torch.Tensor | SparseArray
    rewards: UnknownRewards | torch.Tensor | SparseArray
    discount: float
    horizon: int | None
    start: int | str
    terminal: torch.Tensor
    allowed: torch.Tensor
    state_names: tuple[str, ...] | None
    action_names: tuple[str, ...] | None
    own_actions: torch.Tensor | None
    per_period: int
    period_cost: float
    guessed_rewards: bool
    notes: tuple[str, ...]
    _started: "_Start" = field(repr=False)  # so that `replace` can rename states without moving it

    def __init__(
        self,
        transitions: Any,
        rewards: Any,
        discount: float | None = None,
        horizon: int | None = None,
        start: int | str | None = None,
        terminal: Any = None,
        allowed: Any = None,
        *,
        state_names: Any = None,
        action_names: Any = None,
        own_actions: Any = None,
        per_period: int = 1,
        period_cost: float = 0,
        guessed_rewards: bool = False,
        notes: tuple[str, ...] = (),
        _started: "_Start | None" = None,
    ) -> None:
        moves = _as_moves(transitions, rewards)
        possible = outcomes_of(moves).possible
        rewards = _as_rewards(moves, rewards, possible)
        states, actions, _ = possible.shape
        feasible, happens = np.ones((states, actions), bool), _by_candidate(moves, rewards)
        if happens is not None:
            feasible = np.asarray(~checks.infeasible(rewards, happens).any(0))
        elif not isinstance(rewards, UnknownRewards):
            checks.check_rewards_shape(rewards.shape, possible.shape)
            feasible = ~sparse_input.infeasible(rewards, possible)
        if state_names is not None:
            state_names = checks.as_names("state_names", state_names, states)
        terminal, allowed = _masks(terminal, allowed, feasible, state_names)
        used = allowed & ~terminal[:, None]
        if isinstance(moves, MoveBelief):
            transitions = moves.checked(used)
        else:
            transitions = sparse_input.known_moves(moves, used)
        if isinstance(rewards, UnknownRewards):
            rewards = rewards.checked(used)
        elif happens is not None:
            rewards = torch.from_numpy(checks.finite_rewards(rewards, happens, used[None]))
        else:
            rewards = sparse_input.known_rewards(rewards, possible, used)
        is_bandit = states == 1 and isinstance(rewards, UnknownRewards) and bool(used.any())
        per_period, period_cost = _periods(per_period, period_cost, is_bandit)
        if horizon is not None:
            is_experiment = isinstance(rewards, AmountBelief) or (per_period, period_cost) != (1, 0)
            horizon = checks.as_whole(
                "horizon", horizon, 1, MAX_VISITORS if is_experiment else MAX_HORIZON
            )
        if own_actions is not None:
            action_names = checks.as_names("action_names", action_names, np.size(action_names))
            own_actions = _as_own_actions(own_actions, allowed.shape, len(action_names))
        elif action_names is not None:
            action_names = checks.as_names("action_names", action_names, actions)
        if not isinstance(guessed_rewards, bool | np.bool_):
            raise InputError(f"guessed_rewards is {guessed_rewards!r}. Use true or false.")
        first = _start_position(start, _started, state_names, states)
        vars(self).update(
            transitions=transitions,
            rewards=rewards,
            discount=discount_for(discount, horizon),
            horizon=horizon,
            start=label_of(first, state_names),
            terminal=torch.from_numpy(terminal),
            allowed=torch.from_numpy(allowed),
            state_names=state_names,
            action_names=action_names,
            own_actions=own_actions,
            per_period=per_period,
            period_cost=period_cost,
            guessed_rewards=bool(guessed_rewards),
            notes=tuple(notes),
            _started=_Start(label_of(first, state_names), first),
        )

    @property
    def states(self) -> int:
        return self.allowed.shape[0]

    @property
    def actions(self) -> int:
        return self.allowed.shape[1]

    @property
    def is_experiment(self) -> bool:
        """Internal: whether it is a bandit in periods, or on amounts."""
        return isinstance(self.rewards, AmountBelief) or (self.per_period, self.period_cost) != (
            1,
            0,
        )

    @property
    def own_rewards(self) -> Array | None:
        """Internal: [M, S, A, S or 1] the rewards, if each candidate has its own."""
        rewards = self.rewards
        return rewards.numpy() if isinstance(rewards, torch.Tensor) and rewards.ndim == 4 else None

    @property
    def start_position(self) -> int:
        return self._started.position

    @property
    def action_positions(self) -> Array:
        """Internal: [S, A] the position by which users know each column of each state."""
        if self.own_actions is None:
            return np.broadcast_to(np.arange(self.actions), self.allowed.shape)
        return self.own_actions.numpy()

    def action_label(self, state: int, column: int) -> int | str:
        """Internal: what users get for a column of a state."""
        return label_of(self.action_positions[state, column], self.action_names)

    @property
    def dynamics(self) -> Dynamics:
        """Internal: the parts that give an observation its meaning."""
        moves = self.transitions
        return Dynamics(
            moves,
            self.rewards,
            outcomes_of(moves.numpy() if isinstance(moves, torch.Tensor) else moves),
            self.terminal.numpy(),
            self.allowed.numpy(),
            self.state_names,
            self.action_names,
            None if self.own_actions is None else self.action_positions,
        )

    def observe(
        self, state: Any, action: Any, reward: Any, next_state: Any, event: Any = None
    ) -> "Problem":
        """The posterior after one transition, or after arrays of them.

        Only the belief changes: the start and the horizon stay. With shared unknowns, `event` is
        needed where the next state and the reward do not tell which event was drawn.
        """
        dynamics = self.dynamics
        seen = dynamics.read(state, action, reward, next_state, event)
        return self._told(self.with_horizon_left(self.horizon, **dynamics.posteriors(seen)))

    def after(
        self, state: Any, action: Any, reward: Any, next_state: Any, event: Any = None
    ) -> "Problem":
        """The problem that is left after a step: `observe`, move there, and use up a decision.

        Arrays are steps in their order. After the last decision of a horizon, that is 0.
        """
        dynamics = self.dynamics
        seen = dynamics.read(state, action, reward, next_state, event)
        if not len(seen):
            raise InputError("No step was given from a state that goes on. Give at least one.")
        left = None if self.horizon is None else self.horizon - len(seen)
        if left is not None and left < 0:
            raise InputError(
                f"The horizon has {self.horizon:,} decisions left, fewer than the {len(seen):,} "
                "given. Use `observe` for past data, which uses none up."
            )
        start = label_of(seen.next_state[-1], self.state_names)
        return self._told(self.with_horizon_left(left, start=start, **dynamics.posteriors(seen)))

    def with_horizon_left(self, horizon: int | None, **changes: Any) -> "Problem":
        """Internal: unlike `replace`, it allows a horizon of 0."""
        changed = replace(self, horizon=None if horizon is None else max(horizon, 1), **changes)
        notes = (note for note in self.notes if note != self.caution)
        vars(changed).update(horizon=horizon, notes=(*notes, *filter(None, [changed.caution])))
        return changed

    @property
    def caution(self) -> str | None:
        """Internal: see `Belief.caution`."""
        return self.transitions.caution if isinstance(self.transitions, MoveBelief) else None

    def _told(self, posterior: "Problem") -> "Problem":
        if posterior.caution and not self.caution:
            warn(posterior.caution)
        return posterior

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        compared = (x.name for x in fields(self) if x.name not in ("notes", "_started"))
        return all(same(getattr(self, name), getattr(other, name)) for name in compared)

    def __hash__(self) -> int:
        return hash((self.states, self.actions, self.discount, self.horizon, self.start))

    def __repr__(self) -> str:
        moves = "unknown" if isinstance(self.transitions, MoveBelief) else "known"
        rewards = "unknown" if isinstance(self.rewards, UnknownRewards) else "known"
        periods = f", per_period={self.per_period}, period_cost={exactly(self.period_cost)}"
        return (
            f"Problem({self.states} states, {self.actions} actions, {moves} transitions, "
            f"{rewards} rewards, discount={self.discount}, horizon={self.horizon}"
            f"{periods * self.is_experiment})"
        )


class _Start(NamedTuple):
    label: int | str
    position: int


def _start_position(start: Any, earlier: _Start | None, names: Names, states: int) -> int:
    """A start that `replace` carries over stays at its position, whatever the names become."""
    if earlier is None or type(start) is not type(earlier.label) or start != earlier.label:
        return 0 if start is None else index_of("start", start, names, states)
    if isinstance(start, str) and start in (names or ()):
        return index_of("start", start, names, states)
    position = checks.as_whole("start", earlier.position, 0, states - 1)
    if names and isinstance(start, int) and numbered(names).get(start, position) != position:
        raise InputError(
            f"The start was {start}, which now names another state. Say which you mean, with "
            f"start={names[position]!r} or start='{start}'."
        )
    return position


def _periods(per_period: Any, period_cost: Any, is_bandit: bool) -> tuple[int, float]:
    periods = (
        checks.as_whole("per_period", per_period, 1, MAX_VISITORS),
        checks.as_real("period_cost", period_cost, 0),
    )
    if periods != (1, 0) and not is_bandit:
        raise InputError(
            "per_period and period_cost are for a bandit, which has one state and unknown rewards. "
            "Leave them out."
        )
    return periods


def discount_for(discount: Any, horizon: int | None, usual: float = DEFAULT_DISCOUNT) -> float:
    """A horizon with no discount counts all its steps alike."""
    if discount is None:
        return usual if horizon is None else 1.0
    return checks.as_discount(discount, horizon)


def with_timing(problem: Problem, timing: dict[str, Any]) -> Problem:
    """A problem that has stated no discount, with the `TIMING` that the user gives."""
    given: dict[str, Any] = {"discount": None} | timing if "horizon" in timing else timing
    return replace(problem, **given) if timing else problem


def with_notes(problem: Problem, notes: Iterable[str]) -> Problem:
    """The problem with these notes, and those that its belief and its discount call for."""
    notes, horizon, discount = tuple(notes), problem.horizon, problem.discount
    if problem.caution and problem.caution not in notes:
        notes += (problem.caution,)
    if horizon and horizon > 1 and discount ** (horizon / 2) < _NEXT_TO_NOTHING:
        felt = math.ceil(math.log(_NEXT_TO_NOTHING, discount)) if discount else 1
        notes += (
            f"At discount {exactly(discount)}, only the first {felt:,} of the horizon's "
            f"{horizon:,} steps matter: the rest count for under {_NEXT_TO_NOTHING:.0%}. To count "
            "all steps alike, use --discount 1 (in Python, discount=1).",
        )
    if (size := problem.per_period) > 1 and (
        size > (horizon or size) or discount**size < _NEXT_TO_NOTHING
    ):
        advice = (
            f"Nothing after the first period of {size:,} counts, so no test can pay. The horizon "
            "and the discount go by visitors, not by periods: give all who are to come as the "
            "horizon."
        )
        notes += (advice,) * (advice not in notes)
    noted = copy(problem)
    vars(noted)["notes"] = notes
    return noted


def check_problem(name: str, value: Any) -> None:
    if not isinstance(value, Problem):
        raise InputError(
            f"{name} is a {type(value).__name__}. Build it with Problem, from_dynamics, bandit, "
            "domain or load."
        )
    if value.horizon == 0:
        raise InputError(
            f"{name} has used up its horizon. To go on, give it another with dataclasses.replace."
        )


def _as_moves(transitions: Any, rewards: Any) -> MoveBelief | Table:
    if isinstance(transitions, UnknownRewards) or isinstance(rewards, MoveBelief):
        raise InputError("Use Dirichlet for unknown transitions and Beta for unknown rewards.")
    if isinstance(transitions, MoveBelief):
        shape = transitions.stored.shape if isinstance(transitions, RowBelief) else None
    else:
        transitions = as_table("transitions", transitions)
        shape = transitions.shape
        checks.check_layout("transitions", shape)
    if shape and len(shape) != 3:
        raise InputError(f"transitions has shape {list(shape)}. Use one [S, A, S] array.")
    return transitions


def _as_rewards(transitions: Any, rewards: Any, possible: Any) -> UnknownRewards | Table:
    """Where an outcome is more than a next state, each outcome has a known reward of its own."""
    if not isinstance(rewards, UnknownRewards):
        rewards = as_table("rewards", rewards, possible.shape[:2])
    if not isinstance(transitions, MoveBelief) or transitions.is_by_state:
        return rewards
    if isinstance(rewards, UnknownRewards | SparseArray):
        raise InputError(f"The outcomes of {transitions!r} have known rewards. Give an array.")
    checks.check_rewards_shape(rewards.shape, possible.shape)
    return np.where(possible, rewards.reshape(*possible.shape[:2], -1), 0.0)


def _by_candidate(moves: Any, rewards: Any) -> Array | None:
    """[M, S, A, S or 1] marks the rewards that can be earned, if each candidate has its own."""
    if not isinstance(moves, Mixture) or not isinstance(rewards, np.ndarray):
        return None
    one = moves.outcomes.possible.shape
    shapes = [(len(moves.chances), *one[:2], last) for last in (one[2], 1)]
    if rewards.shape in (one, one[:2]):
        return None
    if rewards.shape not in shapes:
        raise InputError(
            f"rewards has shape {list(rewards.shape)}. Use {list(one[:2])} or {list(one)} for all "
            f"candidates alike, or else {list(shapes[0])} or {list(shapes[1])}."
        )
    is_by_move = rewards.shape == shapes[0]
    return moves.chances.reshape(shapes[0]) > 0 if is_by_move else np.ones(shapes[1], bool)


def _as_own_actions(value: Any, shape: tuple[int, ...], names: int) -> torch.Tensor:
    places = checks.as_indices("own_actions", value, names)
    if places.shape != shape or (np.diff(np.sort(places)) == 0).any():
        raise InputError(f"own_actions must be {list(shape)}, with no action twice in a state.")
    return torch.from_numpy(places)


def _masks(terminal: Any, allowed: Any, feasible: Array, names: Names) -> tuple[Array, Array]:
    ends, offered = np.zeros(len(feasible), bool), np.ones_like(feasible)
    if terminal is not None:
        ends = checks.as_mask("terminal", terminal, ends.shape, "[S]")
    if allowed is not None:
        offered = checks.as_mask("allowed", allowed, offered.shape, "[S, A]")
    offered &= feasible | ends[:, None]
    stuck = ~offered.any(1) & ~ends
    if stuck.any():
        why = "" if feasible[stuck.argmax()].all() else ", since a reward of −inf forbids one"
        state = repr(names[stuck.argmax()]) if names else stuck.argmax()
        raise InputError(
            f"State {state} has no allowed action{why}. Allow one, or mark the state terminal."
        )
    return ends, offered
