"""The learner for candidates. It looks one step ahead to α-vectors, which passes improve.

A pass draws runs from the root, and then backs up their beliefs from the last step to the first
(Pineau, Gordon and Thrun 2003; Spaan and Vlassis 2005).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.random import Generator, default_rng

from ..backends.candidates import CALL_COST, SolvedCandidates
from ..backends.interface import Backend
from ..backends.torch.draws import DeviceModel
from ..model import streams
from ..model.arrays import HOST
from ..model.budget import Budget
from ..model.checks import Array
from ..model.memory import lack_of_memory
from ..model.mixture_model import MixtureModel
from ..model.model import Model
from ..model.urns import Hyperstates
from .base import Advice, Cost, Learner, Memory
from .vectors import AlphaVectors, promising

_FIRST_RUNS, _PASSES = 16, 8  # of a pass; and how many a budget is meant for, once they have grown
_TAIL, _DEEPEST = 0.02, 200  # with no horizon, runs end at this discount or after so many steps
_IDLE, _LEAST_GAIN = 3, 1e-9  # passes; and of the largest value
_DETOURS = 2  # steps of a run, on average, that take any promising action
_VECTORS = 4  # times the square root of a pass's runs: the most that a cell keeps
_STEP_CALLS = 60  # of one step of the runs


class _Layer(NamedTuple):
    """The distinct beliefs that the runs of a pass hold at one step."""

    cells: Array
    beliefs: Array
    runs: Array  # that hold each


@dataclass
class _Pace:
    runs: int = _FIRST_RUNS  # of the last pass
    work: float = 0.0  # that it took


@dataclass(frozen=True, eq=False)
class PointBased(Learner):
    """Before any pass, it improves on the mean MDP's policy by one step."""

    model: MixtureModel
    vectors: AlphaVectors
    looks_ahead: bool = True  # or else it takes the best vector's own action, which costs far less
    _pace: _Pace = field(default_factory=_Pace)

    @staticmethod
    def need(model: Model, root: Hyperstates, memory: float) -> str | None:
        """What the problem lacks, if anything, for it to work in so many bytes."""
        if not isinstance(model, MixtureModel) or model.reward_urns:
            return "Candidates with no Beta rewards, or events that a hidden Dirichlet really hides"
        return lack_of_memory(2 * SolvedCandidates.size(model, root), memory)

    @classmethod
    def start(cls, backend: Backend, root: Hyperstates, memory: float, budget: Budget) -> Self:
        model = backend.model
        assert isinstance(model, MixtureModel)
        host = DeviceModel(model, torch.device("cpu"), torch.float64)
        mean = host.mean(host.beliefs(root.belief))
        solved = SolvedCandidates(model, root, backend.search_arrays, mean, budget)
        memory -= solved.size(model, root)
        return cls(model, root, AlphaVectors(solved, 2 / 3 * memory))

    @property
    def pass_work(self) -> float:
        """About that of the least pass."""
        return self._pace.work * math.sqrt(_FIRST_RUNS / self._pace.runs)

    def action_values(self) -> Array:
        """[A] at most the root's, if the candidates are the belief itself."""
        cells, beliefs = self._points(self.root)
        return self.vectors.look_ahead(cells, beliefs, self.model.allowed[self.root.state]).values[
            0
        ]

    def act(self, nodes: Hyperstates, memory: Memory, runs: Array) -> Advice:
        vectors, solved, (cells, beliefs) = self.vectors, self.vectors.solved, self._points(nodes)
        if self.looks_ahead:
            scores = vectors.look_ahead(
                cells, beliefs, vectors.open_actions(cells, beliefs)[1]
            ).values
        else:
            scores = np.eye(self.model.actions)[
                vectors.best(cells, lambda x: solved.take(beliefs, x))[2]
            ]
        solved.work = 0.0  # `cost` counts it
        return Advice(scores, np.zeros((len(nodes), self.model.states)))

    @property
    def numbers(self) -> int:
        model = self.model
        return 2 * (model.numbers + model.branches) + model.successor.size * (not model.is_exact)

    def cost(self, backend: Backend, steps: int) -> Cost:
        """Unless it `looks_ahead`."""
        calls = _STEP_CALLS * CALL_COST * (4 + min(self.model.states, _STEP_CALLS) / 8)
        return Cost(0, steps * calls, steps * self.model.belief_cost / 2)

    def improve(self, budget: Budget, key: Array) -> None:
        """By as many passes as the budget affords. Their runs double until some passes fill it.

        It ends sooner if the last few passes have gained nothing.
        """
        pace, solved, rng = self._pace, self.vectors.solved, default_rng(key)
        most = self.vectors.memory / (2 * 8 * solved.count * (self._depth + 4 * self.model.slots))
        wanted, levels = budget.left / _PASSES, list[float]()
        while True:
            growth = min(2, max(wanted, budget.spent / _PASSES) / pace.work) if pace.work else 1
            runs, before = max(int(min(growth * pace.runs, most)), _FIRST_RUNS), budget.spent
            if not self._pass(runs, rng, budget):
                return
            pace.runs, pace.work = runs, budget.spent - before
            levels.append(float(self.action_values().max()))
            gain = levels[-1] - levels[-_IDLE - 1] if len(levels) > _IDLE else math.inf
            if (
                not budget.affords(pace.work)
                or abs(gain) <= _LEAST_GAIN * self.model.effective_horizon
            ):
                return

    def _pass(self, runs: int, rng: Generator, budget: Budget) -> bool:
        """Whether there was time for all of it."""
        vectors, layers = self.vectors, self._runs(runs, rng, budget)
        cells = len(np.unique(np.concatenate([x.cells for x in layers])))
        most = min(int(_VECTORS * math.sqrt(runs)), vectors.room(cells))
        while layers and not budget.is_late:
            vectors.back_up(*layers.pop(), most)
            vectors.solved.charge(budget)
        vectors.prune(most)
        vectors.solved.charge(budget)
        return not layers

    def _runs(self, runs: int, rng: Generator, budget: Budget) -> list[_Layer]:
        """Each draws its outcomes from one candidate."""
        solved, model, (cells, beliefs) = self.vectors.solved, self.model, self._points(self.root)
        truth, at = rng.choice(solved.count, runs, p=solved.weights), np.zeros(runs, int)
        layers = [_Layer(cells, beliefs, np.bincount(at))]
        while len(layers) < self._depth and not budget.is_late:
            action = self._actions(layers[-1], at, rng)
            places = solved.place[cells[at] % model.states, action]
            slot = streams.pick(solved.chances[places, truth[:, None]], rng.random(len(at)))
            following = solved.following(cells[at], action, slot)
            goes_on = solved.goes_on(following) & (rng.random(len(at)) ** 2 < model.discount)
            if not len(live := np.flatnonzero(goes_on)):
                break
            branch = at * model.branches + action * model.slots + slot
            first, kind = np.unique(branch[live], return_index=True, return_inverse=True)[1:]
            first = live[first]
            joint = solved.joint(beliefs, at[first], places[first, slot[first]])
            joint /= joint.sum(1)[:, None]
            kept, same = solved.distinct(following[first], joint)
            cells, beliefs = following[first[kept]], solved.take(joint, kept)
            truth, at = truth[live], same[kind]
            layers.append(_Layer(cells, beliefs, np.bincount(at)))
            solved.work += _STEP_CALLS * (CALL_COST + len(at) * (1 + model.slots / 4))
            solved.charge(budget)
        return layers

    def _actions(self, layer: _Layer, at: Array, rng: Generator) -> Array:
        """For runs that hold the beliefs `at` those positions.

        Half of them take the action that looks best from above, since poor vectors would keep them
        from where a good policy goes.
        """
        vectors, solved, (cells, beliefs, _) = self.vectors, self.vectors.solved, layer
        values, _, actions = vectors.best(cells, lambda x: solved.take(beliefs, x))
        informed = solved.informed_actions(cells, lambda x: solved.take(beliefs, x))
        action = np.where(rng.random(len(at)) < 1 / 2, actions[at], informed.argmax(1)[at])
        chance = _DETOURS / (_DETOURS + min(self._depth, self.model.effective_horizon))
        strays = np.flatnonzero(rng.random(len(at)) < chance)
        among = promising(informed, values)[at[strays]]
        action[strays] = streams.pick(among, rng.random(len(strays)))
        return action

    @property
    def _depth(self) -> int:
        depth = min(self.model.steps_until(_TAIL), int(self.root.steps[0]))
        return depth if self.model.horizon else min(depth, _DEEPEST)

    def _points(self, nodes: Hyperstates) -> tuple[Array, Array]:
        """Their cells, and their weights where the tables are."""
        solved = self.vectors.solved
        cells = solved.cell(HOST.put(nodes.state), HOST.put(nodes.steps))
        return cells, solved.xp.put(self.model.weights(nodes))
