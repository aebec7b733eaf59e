"""The interface of a learner, and its runs on the belief in plain batched form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..backends.costs import plain_sweep_cost
from ..backends.devices import slices
from ..backends.interface import OWN_CHOICE, SAME_SCORE, Backend, Returns, Runs
from ..backends.mean import MeanMDPs
from ..backends.profile import HOST_NUMBERS
from ..model import streams
from ..model.checks import Array
from ..model.model import Model, annuity
from ..model.urns import Hyperstates

Memory = dict[str, Array]  # finite numbers, with one row for each run. A checkpoint keeps them

_SWEEPS_A_STEP = 8  # that cost as much as one step of plain runs


class Advice(NamedTuple):
    scores: Array  # [N, A] it takes the allowed action with the highest, and breaks ties at random
    values: Array  # [N, S] a guess at each next state's value, up to a constant; zeros will do


class Cost(NamedTuple):
    """Of some runs, as a `Budget` counts work."""

    once: float  # before the first of them
    batch: float  # for each call of `returns`
    each: float

    def of(self, runs: float) -> float:
        """So many runs in one call."""
        return self.once + self.batch + runs * self.each


@dataclass(frozen=True, eq=False)
class Learner(ABC):
    """Any way to act that sees only its own past gives a sound lower bound, however poor it is."""

    model: Model
    root: Hyperstates  # one node, from which its runs start

    @classmethod
    def candidates(cls, model: Model, root: Hyperstates, work: float) -> Sequence["Learner"]:
        """Its variants for trials to choose among, with the most promising first.

        One decision of any may cost about so much `work`. All have the same shapes of memory.
        """
        return [cls(model, root)]

    def cheaper(self) -> "Learner":
        """What to run in its place if a budget cannot afford it."""
        return self

    def memory(self, runs: int) -> Memory:
        """Of runs that have not begun."""
        return {}

    @abstractmethod
    def act(self, nodes: Hyperstates, memory: Memory, runs: Array) -> Advice:
        """For nodes with the same steps left. It may change their rows `runs` of the memory."""

    def choose(self, advice: Advice, among: Array, key: Array) -> Array:
        """[N] the best of the actions that `among` [N, A] marks."""
        scores = np.where(among, np.nan_to_num(advice.scores), -np.inf)
        return streams.best_of(scores, key, SAME_SCORE * self.model.effective_horizon)

    def prepare(self, backend: Backend, steps: int) -> None:  # noqa: B027
        """Load the kernel of its runs, if it has one, so that a time budget is not spent on it."""

    def cost(self, backend: Backend, steps: int) -> Cost:
        batch, each = plain_sweep_cost(self.model)
        return Cost(0, _SWEEPS_A_STEP * steps * batch, _SWEEPS_A_STEP * steps * each)

    def returns(self, backend: Backend, key: Array, first: Array, runs: Runs) -> Returns:
        """See `Runs`. A learner that has a kernel leaves them to the `backend`."""
        model, results = self.model, []
        keys = np.tile(streams.derive(key, np.arange(runs.samples)), len(first))
        numbers = model.numbers + model.moves + sum(x.size for x in self.memory(1).values())
        for part in slices(len(keys), HOST_NUMBERS // (_SWEEPS_A_STEP * numbers)):
            nodes = replace(self.root[np.zeros(len(keys[part]), int)], key=keys[part])
            results.append(_run(self, nodes, first.repeat(runs.samples)[part], runs))
        return Returns(*np.concatenate(results, 1).reshape(3, len(first), runs.samples))


def _run(learner: Learner, nodes: Hyperstates, first: Array, runs: Runs) -> Array:
    """[3, N] the fields of `Returns`, for copies of one root with keys of their own."""
    model, key, live = learner.model, nodes.key, np.arange(len(nodes))
    memory, sure, left = (
        learner.memory(len(nodes)),
        model.sure_reward,
        min(runs.steps, int(nodes.steps[0])),
    )
    evidence = MeanMDPs(model, nodes[:1]).least_evidence.ravel()
    visits = np.zeros((len(nodes), model.allowed.size), np.int64)
    gain, dip, earned = results = np.zeros((3, len(nodes)))
    ties = streams.named(key, streams.Stream.TIES)
    for step in range(left):
        weight, is_over = model.discount**step, model.terminal[nodes.state]
        rest = (model.resting[nodes.state] - sure) * annuity(model.discount, left - step)
        gain[live] += is_over * weight * rest
        earned[live] += is_over * weight * rest
        going = np.flatnonzero(~is_over & (gain[live] + runs.limit >= weight * sure))
        if not len(going):
            break
        live, nodes, each = live[going], nodes[going], np.arange(len(going))
        advice = learner.act(nodes, memory, live)
        action = learner.choose(
            advice, model.allowed[nodes.state], streams.derive(ties[live], step)
        )
        action = np.where((first[live] == OWN_CHOICE) | (step > 0), action, first[live])

        urn = model.rules.urn_id[nodes.state * model.actions + action]
        word = streams.derive(key[live], (visits[live, urn] << 32) + urn)
        chance = model.predict(nodes)[0][each, action]
        by_slot = chance.reshape(len(live), -1, model.pays)
        slot = streams.pick(by_slot.sum(2), streams.uniform(word, 0))
        outcome = slot * model.pays + streams.pick(by_slot[each, slot], streams.uniform(word, 2))
        paid, following = model.outcomes_of(nodes.state, action)

        values = np.nan_to_num(advice.values - advice.values.max(1, keepdims=True))
        ahead = np.take_along_axis(values.clip(-model.effective_horizon, 0), following, 1)
        worth = paid + model.discount * ahead
        surprise = worth - (chance * worth).sum(1, keepdims=True)
        most = weight * surprise.max(1, where=chance > 0, initial=0)
        share = (visits[live, urn] + 1) / (step + 1 + model.urn_count)
        draws = share * annuity(model.discount, left - step - 1)
        lesson = draws / (evidence[urn] + visits[live, urn] + 1)
        room = gain[live] - weight * sure
        dip[live] = np.maximum(dip[live], 2 * (1 + lesson) * most - room)
        factor = np.minimum(1 + lesson, (room + runs.limit) / np.maximum(2 * most, 1e-300))
        gain[live] = room + weight * (paid - factor[:, None] * surprise)[each, outcome]
        earned[live] += weight * (paid[each, outcome] - sure)

        visits[live, urn] += 1
        nodes = model.step(nodes, action * model.outcomes + outcome)
    return results
