"""Fits a network's values to λ-returns of its own policy, on runs drawn from the root's belief.

A step's error is the best one-step look-ahead less the value. That is an exact mean over the next
outcome, so targets have little noise. A run explores by a noise on its actions' scores that lasts
some steps, and the trace is cut where that changes the action (Watkins 1989). Some runs stay calm,
or steps that cannot be undone would keep them all from where the policy goes.

A round fits only the newest steps. Older targets lag behind the values, and make them swing.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from ..backends.interface import Backend
from ..model.arrays import HOST, tensor_of
from ..model.budget import Budget
from ..model.checks import Array
from ..model.urns import Hyperstates
from .fitted import Fitted

# The runs take a *window* of steps between two rounds of fitting. A long problem needs a long one,
# or its end would take too many rounds to reach its start. λ is 1 − 1/window.
_WINDOW_SHARE, _WINDOWS = 1 / 12, (16, 64)  # of the effective horizon; the least and the most
_STEPS = 8192  # of all runs in a window, on a laptop
_UPDATES, _PASSES = 32, 2  # in a round; and how often they use each step, on average
_LEAST_ROUNDS = 6  # with fewer, a network is seldom better than none
_NOISE_SIZES, _NOISE_LIFE = (-1.3, 0.3), 10  # powers of ten of the usual range of scores; steps
_CALM = 0.25  # of the runs; their noise starts only at a random step, up to twice their length
_HUBER = 0.05  # of the values' scale: larger errors count linearly
_RATE = 1e-2  # of Adam, which falls to 0 with the budget
_MEMORY, _LEAST_ENERGY = (0.1, 0.01), 1e-8  # how fast its two moments follow the gradient
_UPDATE_COST, _BACKWARD = 9e5, 2  # as in `costs`; and a gradient's cost over that of its values


def least_work(learner: Fitted, backend: Backend) -> float:
    """With less, training is not worth starting."""
    return learner.cost(backend, 1).once + _LEAST_ROUNDS * _round_cost(learner, backend)


def _window(learner: Fitted) -> int:
    return int(np.clip(_WINDOW_SHARE * learner.model.effective_horizon, *_WINDOWS))


def _runs(learner: Fitted, backend: Backend) -> int:
    most = backend.numbers_in(learner.arrays(backend)) // learner.numbers
    return int(np.clip(_STEPS * backend.profile.speed / _window(learner), 1, max(most, 1)))


def _round_cost(learner: Fitted, backend: Backend) -> float:
    cost, runs = learner.cost(backend, window := _window(learner)), _runs(learner, backend)
    updates = _PASSES * runs * window * _BACKWARD * learner.value_cost / backend.profile.speed
    return cost.batch + runs * cost.each + _UPDATES * _UPDATE_COST + updates


@torch.inference_mode(False)
def trained(learner: Fitted, backend: Backend, budget: Budget, key: Array) -> Fitted:
    """After as many rounds as the budget affords, which may be none."""
    network, cost = learner.network, _round_cost(learner, backend)
    once, scale = learner.cost(backend, 1).once, network.of_state.scale
    budget.spend(once)
    weights = tensor_of(learner.weights.astype(np.float32)).to(learner.device)
    runs, optimiser = _Runs(learner, backend, key), _Adam(weights)
    while budget.affords(cost):
        rate = _RATE * budget.left / (budget.left + budget.spent)
        features, rows, targets = runs.window(weights)
        picks = tensor_of(runs.uniforms(_PASSES * runs.length) * len(targets)).long()
        for batch in picks.to(learner.device).view(-1).chunk(_UPDATES):
            with torch.enable_grad():
                own = weights.detach().requires_grad_()
                values = network.values(own, features[batch], rows[batch])
                loss = smooth_l1_loss(values / scale, targets[batch] / scale, beta=_HUBER)
            optimiser.step(torch.autograd.grad(loss, own)[0], rate)
        budget.spend(cost)
    return replace(learner, weights=HOST.put(weights)) if weights.isfinite().all() else learner


class _Adam:
    """Kingma and Ba (2015). PyTorch's own takes over a second to import."""

    def __init__(self, weights: Tensor) -> None:
        self.weights, self.steps = weights, 0
        self.momentum, self.energy = torch.zeros_like(weights), torch.zeros_like(weights)

    def step(self, gradient: Tensor, rate: float) -> None:
        self.steps += 1
        self.momentum.lerp_(gradient, _MEMORY[0])
        self.energy.lerp_(gradient.square(), _MEMORY[1])
        first, second = (1 - (1 - x) ** self.steps for x in _MEMORY)
        size = (self.energy / second).sqrt_().add_(_LEAST_ENERGY)
        self.weights.addcdiv_(self.momentum, size, value=-rate / first)


class _Runs:
    """Runs that explore. One that ends starts again, and with a discount it may end at any step."""

    def __init__(self, learner: Fitted, backend: Backend, key: Array) -> None:
        self.learner, self.draws = learner, 0
        self.count, self.length = _runs(learner, backend), _window(learner)
        xp = self.xp = learner.arrays(backend)
        self.key = xp.put_keys(key)
        self.nodes = self.roots = learner.root[np.zeros(self.count, int)].moved(xp)
        self.size, self.noise = xp.full(self.count, 0), xp.full((self.count, 1), 0)
        self.is_new, self.calm = xp.full(self.count, True, bool), xp.full(self.count, 0)
        # Each starts again once at a random step, which spreads them over the times.
        self.restart = self.uniforms(1)[:, 0] * self._duration

    @cached_property
    def _duration(self) -> float:
        return float(self.learner.model.annuity(self.learner.root.steps)[0])

    def uniforms(self, each: int) -> Array:
        """[runs, each] fresh ones."""
        self.draws += 1
        stream = self.xp.derive(self.key, self.draws)
        return self.xp.uniform(stream, self.xp.arange(self.count * each)).reshape(self.count, each)

    def window(self, weights: Tensor) -> list[Tensor]:
        """The network's inputs at some further steps, and the targets for its values there."""
        steps = [self._step(weights) for _ in range(self.length)]
        columns = zip(*steps, strict=True)
        features, rows, best, trace = (torch.cat(x).to(weights.device) for x in columns)
        values = self.learner.network.values(weights, features, rows)
        errors, trace = (best - values).view(self.length, -1), trace.view(self.length, -1)
        for step in reversed(range(self.length - 1)):
            errors[step].addcmul_(trace[step], errors[step + 1])
        return [features, rows, values + errors.view(-1)]

    def _step(self, weights: Tensor) -> tuple[Tensor, ...]:
        learner, model, xp, nodes = self.learner, self.learner.model, self.xp, self.nodes
        advice, chance = learner.look_ahead(nodes, weights)
        allowed, each = xp.look_up(model.allowed, nodes.state), xp.arange(self.count)
        scores, (luck, fate) = xp.where(allowed, advice.scores, -np.inf), self.uniforms(2).T
        best, worst = xp.row_max(scores), -xp.row_max(xp.where(allowed, -scores, -np.inf))
        action = (scores + (best - worst).mean() * self._next_noise()).argmax(1)
        outcome = xp.pick(chance[each, action], luck)
        inputs = learner.network.inputs(nodes)
        nodes = model.step(nodes[each], action * model.outcomes + outcome)
        self.restart -= 1
        self.is_new = xp.look_up(model.terminal, nodes.state) | (nodes.steps == 0)
        self.is_new |= (fate >= model.discount) | ((self.restart < 0) & (self.restart >= -1))
        self.nodes = _mixed(self.is_new, self.roots, nodes)
        # A run goes on with the chance γ, which is the trace's own discount.
        trace = (1 - 1 / self.length) * xp.floats(~self.is_new & (scores[each, action] == best))
        return *inputs, tensor_of(best).float(), tensor_of(trace).float()

    def _next_noise(self) -> Array:
        xp, draws = self.xp, self.uniforms(self.learner.model.actions + 3)
        low, high = _NOISE_SIZES
        size = 10 ** (low + (high - low) * draws[:, 0])
        self.size = xp.where(self.is_new, size, self.size)
        is_due = self.is_new | (draws[:, 1] * _NOISE_LIFE < 1)
        self.noise = xp.where(is_due[:, None], 2 * draws[:, 3:] - 1, self.noise)
        self.calm = xp.where(
            self.is_new, 2 * self._duration * (1 - draws[:, 2] / _CALM), self.calm - 1
        )
        return (self.size * (self.calm <= 0))[:, None] * self.noise


def _mixed(mask: Array, one: Hyperstates, other: Hyperstates) -> Hyperstates:
    xp = one.arrays
    return replace(
        other,
        counts=xp.where(mask[:, None], one.counts, other.counts),
        state=xp.where(mask, one.state, other.state),
        steps=xp.where(mask, one.steps, other.steps),
    )
