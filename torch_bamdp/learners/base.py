"""The interface of a learner, and its runs on the belief in plain batched form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import torch

from ..backends.costs import plain_sweep_cost
from ..backends.devices import slices
from ..backends.interface import OWN_CHOICE, SAME_SCORE, Backend, Returns, Runs
from ..backends.mean import MeanMDPs
from ..backends.torch.draws import DeviceModel
from ..model import streams
from ..model.arrays import HOST, Arrays, arrays_of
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

    # Its values are those of the next beliefs, so they hold what an outcome teaches.
    follows_belief: ClassVar[bool] = False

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
        xp = arrays_of(among)
        scores = xp.where(among, xp.nan_to_num(advice.scores), -np.inf)
        least = xp.row_max(scores) - SAME_SCORE * self.model.effective_horizon
        return xp.pick(scores >= least[:, None], xp.uniform(key, 0))

    def ahead(self, advice: Advice, action: Array, following: Array) -> Array:
        """[N, outcomes] its values after each outcome of the actions, which lead to `following`."""
        return np.take_along_axis(advice.values, following, 1)

    def arrays(self, backend: Backend) -> Arrays:
        """Where the nodes of its runs are to live."""
        return HOST

    @property
    def numbers(self) -> int:
        """About how many it takes to act in one run."""
        remembered = sum(x.size for x in self.memory(1).values())
        return _SWEEPS_A_STEP * (self.model.numbers + self.model.moves + remembered)

    def prepare(self, backend: Backend, steps: int) -> None:  # noqa: B027
        """Load the kernel of its runs, if it has one, so that a time budget is not spent on it."""

    def cost(self, backend: Backend, steps: int) -> Cost:
        batch, each = plain_sweep_cost(self.model)
        return Cost(0, _SWEEPS_A_STEP * steps * batch, _SWEEPS_A_STEP * steps * each)

    def returns(self, backend: Backend, key: Array, first: Array, runs: Runs) -> Returns:
        """See `Runs`. A learner that has a kernel leaves them to the `backend`."""
        xp, results = self.arrays(backend), []
        keys = streams.derive(key, np.arange(runs.samples))
        for part in slices(runs.samples, backend.numbers_in(xp) // (self.numbers * len(first))):
            own = keys[part]
            nodes = self.root[np.zeros(len(first) * len(own), int)]
            nodes = replace(nodes, key=np.tile(own, len(first))).moved(xp)
            truths = None if self.model.is_exact else xp.put(_truths(self, own))
            found = _run(self, nodes, xp.put(first.repeat(len(own))), runs, truths)
            results.append(HOST.put(found).reshape(3, len(first), -1))
        return Returns(*np.concatenate(results, 2))


def _truths(learner: Learner, keys: Array) -> torch.Tensor:
    """[n, S, A, K] the moves of an MDP from the root's belief, for each key."""
    on_device = DeviceModel(learner.model.slotted, torch.device("cpu"), torch.float64)
    own = on_device.sample_keys(streams.named(keys, streams.Stream.WORLD), slice(0, 1)).T
    return on_device.draw(on_device.beliefs(learner.root.belief), own).moves.permute(3, 0, 1, 2)


def _run(
    learner: Learner, nodes: Hyperstates, first: Array, runs: Runs, truths: Array | None
) -> Array:
    """[3, N] the fields of `Returns`, for copies of the learner's root with keys of their own.

    Outcomes are drawn from the evolving belief, or if its predictions are not exact, from `truths`.
    The runs take those in turn.
    """
    model, xp, key = learner.model, nodes.arrays, nodes.key
    memory, sure, live = learner.memory(len(nodes)), model.sure_reward, xp.arange(len(nodes))
    left, draws = min(runs.steps, int(learner.root.steps[0])), _Draws(learner, nodes)
    gain, dip, earned = results = xp.full((3, len(nodes)), 0)
    ties = xp.named(key, streams.Stream.TIES)
    for step in range(left):
        weight, is_over = model.discount**step, xp.look_up(model.terminal, nodes.state)
        rest = (xp.look_up(model.resting, nodes.state) - sure) * annuity(
            model.discount, left - step
        )
        gain[live] += rest * is_over * weight
        earned[live] += rest * is_over * weight
        going = xp.nonzero(~is_over & (gain[live] + runs.limit >= weight * sure))
        if not len(going):
            break
        live, nodes, each = live[going], nodes[going], xp.arange(len(going))
        advice, allowed = learner.act(nodes, memory, live), xp.look_up(model.allowed, nodes.state)
        action = learner.choose(advice, allowed, xp.derive(ties[live], step))
        action = xp.where((first[live] == OWN_CHOICE) | (step > 0), action, first[live])

        if truths is None:
            chance = model.predict(nodes)[0][each, action]
        else:
            chance = truths[live % len(truths), nodes.state, action]
        outcome, lesson = draws.next(live, nodes.state * model.actions + action, chance)
        lesson *= annuity(model.discount, left - step - 1) / (step + 1 + model.urn_count)
        paid, following = model.outcomes_of(nodes, action)

        ahead = xp.nan_to_num(learner.ahead(advice, action, following))
        ahead = ahead - xp.row_max(xp.where(chance > 0, ahead, -np.inf))[:, None]
        worth = paid + model.discount * ahead.clip(-model.effective_horizon, 0)
        surprise = worth - xp.row_dot(chance, worth)[:, None]
        most = weight * xp.row_max(surprise * (chance > 0)).clip(0, None)
        room, factor = gain[live] - weight * sure, 1 + lesson * (not learner.follows_belief)
        dip[live] = xp.maximum(dip[live], 2 * factor * most - room)
        factor = xp.minimum(factor, (room + runs.limit) / xp.maximum(2 * most, 1e-300))
        gain[live] = room + weight * (paid[each, outcome] - factor * surprise[each, outcome])
        earned[live] += weight * (paid[each, outcome] - sure)
        nodes = model.step(nodes, action * model.outcomes + outcome)
    return results


class _Draws:
    """The outcomes of some runs. Each reads the word of its urn and of that urn's visit."""

    def __init__(self, learner: Learner, nodes: Hyperstates) -> None:
        model, xp = learner.model, nodes.arrays
        ids = np.unique(model.rules.urn_id[model.allowed.ravel()])
        evidence = MeanMDPs(model, learner.root).least_evidence.ravel()[ids]
        tables = ids, ids.searchsorted(model.rules.urn_id), evidence
        self.ids, self.urn, self.evidence = map(xp.put, tables)
        self.visits, self.key, self.pays = (
            xp.full((len(nodes), len(ids)), 0, int),
            nodes.key,
            model.pays,
        )

    def next(self, runs: Array, pair: Array, chance: Array) -> tuple[Array, Array]:
        """The outcomes, and their urns' visits over their evidence, each with this visit."""
        xp, urn = arrays_of(runs), self.urn[pair]
        visits, by_slot = self.visits[runs, urn], chance.reshape(len(runs), -1, self.pays)
        word = xp.derive(self.key[runs], (visits << 32) + self.ids[urn])
        slot = xp.pick(xp.row_sum(by_slot), xp.uniform(word, 0))
        pay = xp.pick(by_slot[xp.arange(len(runs)), slot], xp.uniform(word, 2))
        self.visits[runs, urn] = visits + 1
        return slot * self.pays + pay, (visits + 1) / (self.evidence[urn] + visits + 1)
