"""`from_dynamics`: a problem from a step function and a few shared unknowns."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..model import checks
from ..model.belief import NO_URN
from ..model.checks import Array
from ..model.names import name_of, plain, whole_in
from ..model.problem import Problem, discount_for, with_notes
from .candidates import Candidates
from .event_priors import EventPriors
from .events import EventTable

# A model that never stops growing meets one of these limits within seconds.
MAX_STATES = 100_000
MAX_STEPS = 4_000_000  # calls of `step`
MAX_NAME = 1000  # characters
_MOST_UNUSED = 2**18  # entries for actions that their states do not offer; see `own_actions`
_SHRINKING = (
    "Cap what grows, as min(stock, 100) does, round what is continuous, and leave the time out of "
    "the state: `horizon` keeps it."
)


class Row(NamedTuple):
    """What one action does in one state. States and actions are numbered as they are met."""

    state: int
    action: int
    source: int
    successors: list[int]
    rewards: list[float]


def from_dynamics(
    step: Callable[[Any, Any, Any], tuple[Any, float]],
    start: Any,
    actions: Iterable[Any] | Callable[[Any], Iterable[Any]],
    priors: Mapping[Any, Mapping[Any, float]] | Candidates,
    source: Callable[[Any, Any], Any] | None = None,
    discount: float | None = None,
    horizon: int | None = None,
    hidden: bool = False,
) -> Problem:
    """The problem in which unknown odds draw an event, and a known rule says what follows.

    step: step(state, action, event) gives (next_state, reward). It must not be random.
    start: a number, text or tuple. The states are those that can be reached from it.
    actions: a list, or actions(state) that gives one. A state with none is terminal.
    priors: for each unknown's name, a Dirichlet as {event: concentration}; or `Candidates`.
    source: source(state, action) names the unknown that draws the event, or gives None for a sure
        step, whose event is None. It may be left out if there is one unknown.
    hidden: only the next state and the reward are seen, and not the event.
    """
    discount = discount_for(discount, horizon)
    checked = EventPriors.of(priors)
    model = _Model(step, actions, checked.events, source)
    rows = model.explore(start)
    state_names, state_place = _in_order(model.states.names)
    action_names, action_place = _in_order(model.actions.names)
    if not rows:
        raise InputError(f"The start state {start!r} has no actions. Give it at least one.")
    slots = checked.most_events
    state, position = state_place[[x.state for x in rows]], action_place[[x.action for x in rows]]
    column, own_actions = position, None
    width = len(action_names)
    most = int(np.bincount(state).max())
    if len(state_names) * (width - most) * slots > _MOST_UNUSED and width > 2 * most:
        own_actions, width = _own_actions(state, position, len(state_names), most), most
        column = (own_actions[state] == position[:, None]).argmax(1)
    shape = len(state_names), width, slots
    checks.check_size("The model's states × actions × events", shape)
    successor, rewards = np.full(shape, -1), np.zeros(shape)
    sources = np.full(shape[:2], NO_URN)
    for row, pair in zip(rows, zip(state, column, strict=True), strict=True):
        successor[pair][: len(row.successors)] = state_place[row.successors]
        rewards[pair][: len(row.rewards)], sources[pair] = row.rewards, row.source
    allowed = successor[..., 0] >= 0
    problem = Problem(
        *checked.belief(EventTable(successor, rewards, sources), hidden),
        discount,
        horizon,
        start=model.states.names[0],
        terminal=~allowed.any(1),
        allowed=allowed,
        state_names=state_names,
        action_names=action_names,
        own_actions=own_actions,
    )
    return with_notes(problem, ())


def _own_actions(state: Array, position: Array, states: int, width: int) -> Array:
    """[states, width] each state's actions, filled up with the first that it does not offer."""
    offered: list[list[int]] = [[] for _ in range(states)]
    for here, action in zip(state.tolist(), position.tolist(), strict=True):
        offered[here].append(action)
    return np.array([list(dict.fromkeys([*sorted(x), *range(width)]))[:width] for x in offered])


class _Numbering:
    """A user's states or actions, numbered in the order in which they are met."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.values: list[Any] = []
        self.names: list[str] = []
        self._numbers: dict[Hashable, int] = {}
        self._by_name: dict[str, Any] = {}

    def number(self, value: Any) -> int:
        try:
            return self._numbers[value]
        except KeyError:
            return self._add(plain(value))
        except TypeError:
            raise InputError(
                f"The {self.what} {str(value)[:60]} is or holds a list, array or dict. Use a "
                "number, text or tuple."
            ) from None

    def _add(self, value: Any) -> int:
        name = name_of(value)
        if value is None or value != value:
            raise InputError(
                f"A {self.what} is {value!r}. Use a number, text or tuple; to end the problem, go "
                "to a state that has no actions."
            )
        if name in self._by_name:
            raise InputError(
                f"The {self.what}s {self._by_name[name]!r} and {value!r} are both called {name}. "
                "Make them equal, or tell them apart."
            )
        if len(self.values) == MAX_STATES or len(name) > MAX_NAME:
            raise InputError(
                f"The model is still growing at {len(self.values):,} {self.what}s, which is the "
                f"limit; the newest is {name[:60]}. {_SHRINKING}"
            )
        self._numbers[value], self._by_name[name] = len(self.values), value
        self.values.append(value)
        self.names.append(name)
        return len(self.values) - 1


class _Model:
    """The user's functions, called with every error turned into one that says where it arose."""

    def __init__(
        self, step: Any, actions: Any, priors: dict[Any, dict[Any, Any]], source: Any
    ) -> None:
        if not callable(step) or not (source is None or callable(source)):
            raise InputError("`step` and `source` must be functions. See help(from_dynamics).")
        if source is None and len(priors) > 1:
            raise InputError(
                f"There are {len(priors)} unknowns, so `source` must say which one draws the event "
                "of each state and action."
            )
        self.step, self.priors = step, priors
        self.source = source or (lambda state, action: next(iter(priors), None))
        is_rule = callable(actions) and not isinstance(actions, Iterable)  # an Enum is both
        self.offered = actions if is_rule else _constant(_listed("actions", actions))
        self.states, self.actions = _Numbering("state"), _Numbering("action")
        self._steps = 0
        self._urns = {name: urn for urn, name in enumerate(priors)}

    def explore(self, start: Any) -> list[Row]:
        rows = list[Row]()
        self.states.number(start)
        for number, state in enumerate(self.states.values):  # the list grows as it is read
            offered = _listed(f"actions({state!r})", _call("actions", self._offered_in, state))
            tried = [self._row(number, x) for x in dict.fromkeys(map(self.actions.number, offered))]
            if tried and not any(tried):
                raise InputError(
                    f"Every action of the state {state!r} can pay −inf, which forbids it. Leave it "
                    "one action, or none if the problem ends there."
                )
            rows += filter(None, tried)
        return rows

    def _offered_in(self, state: Any) -> Any:
        offered = self.offered(state)
        return list(islice(offered, MAX_STATES + 1)) if isinstance(offered, Iterator) else offered

    def _row(self, state_number: int, action_number: int) -> Row | None:
        state, action = self.states.values[state_number], self.actions.values[action_number]
        name = _call("source", self.source, state, action)
        if name is not None and (not isinstance(name, Hashable) or name not in self.priors):
            error = unknown(
                "prior",
                name,
                (x if isinstance(x, str) else f"{x!r} (not text)" for x in self.priors),
            )
            raise InputError(
                f"source({state!r}, {action!r}) gave a name that priors lacks. {error}"
            )
        events = [None] if name is None else self.priors[name]
        self._steps += len(events)
        if self._steps > MAX_STEPS:
            states, actions = (len(x.values) for x in (self.states, self.actions))
            raise InputError(
                f"The model needs more than {MAX_STEPS:,} calls of step, which is the limit. So "
                f"far it has {states:,} states and {actions:,} actions, and up to "
                f"{max(map(len, self.priors.values()), default=1):,} events. {_SHRINKING}"
            )
        results = [self._result(state, action, event) for event in events]
        rewards = [reward for _, reward in results]
        if -math.inf in rewards:  # the action is forbidden, so where it leads counts for nothing
            return None
        successors = [self.states.number(following) for following, _ in results]
        return Row(state_number, action_number, self._urns.get(name, NO_URN), successors, rewards)

    def _result(self, state: Any, action: Any, event: Any) -> tuple[Any, float]:
        result = _call("step", self.step, state, action, event)
        reward = result[1] if isinstance(result, tuple | list) and len(result) == 2 else None
        if type(reward) not in (int, float):
            reward = checks.scalar(plain(reward))
        size: Any = abs(reward) if isinstance(reward, Real) else math.nan
        if reward is None or not (size <= checks.MAX_MAGNITUDE or reward == -math.inf):
            raise InputError(
                f"step({state!r}, {action!r}, {event!r}) gave {str(result)[:80]}. It must give "
                "(next_state, reward), with a finite number as the reward."
            )
        return result[0], float(reward)


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(
            f"{name}({', '.join(map(repr, arguments))}) raised {type(error).__name__}: {error}. It "
            "is called for every state that can be reached, so make it handle this case."
        ) from error


def _constant(actions: list[Any]) -> Callable[[Any], list[Any]]:
    return lambda state: actions


def _listed(name: str, actions: Any) -> list[Any]:
    if isinstance(actions, str) or not isinstance(actions, Iterable):
        raise InputError(
            f"{name} is {actions!r}. Give a list of actions, or [] where none is left."
        )
    listed = list(islice(actions, MAX_STATES + 1))
    if len(listed) > MAX_STATES:
        raise InputError(
            f"{name} gives more than {MAX_STATES:,} actions, which is the limit. Offer fewer."
        )
    # A set has no order of its own that would be the same in every run.
    return sorted(listed, key=name_of) if isinstance(actions, set | frozenset) else listed


def _in_order(names: list[str]) -> tuple[list[str], Array]:
    """Whole numbers by value, then the other names as they came; and where each name went."""
    wholes = list(map(whole_in, names))
    order = sorted(range(len(names)), key=lambda k: (wholes[k] is None, wholes[k] or 0))
    return [names[k] for k in order], np.argsort(order)
