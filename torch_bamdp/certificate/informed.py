"""Upper bounds on two means over the root's MDPs μ, each from how far its samples are below a
limit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..backends.costs import sample_cost, sample_group
from ..backends.interface import Backend, Control, Request, Sums, solver_tolerance
from ..backends.torch.solving import rounding
from ..bounds.paper import BOTH_COST, UPPER_COST, Paper, draw_error
from ..bounds.root import Root
from ..model import streams
from ..model.checks import Array
from .argument import Argument, Trial, Verdict
from .inequalities import LEAST_SAMPLES, Draw, Mean, lower_mean, moments, pilot_size, slack_of


def informed_value(backend: Backend, root: Root, trial: Trial, work: float, risk: float) -> Mean:
    """E V*_μ(s₀). A pilot decides whether the control is worth its wider range."""
    model, each = backend.model, UPPER_COST * sample_cost(backend.model)
    samples, (control, dip) = max(sample_group(model), int(work / each)), root.control
    plain = Request(1, solver_tolerance(model), lower=False, most=root.most)
    key, n = streams.named(trial.key, streams.Stream.ROOT_VALUE), samples - 2 * pilot_size(samples)
    choices = []
    for request, limit in ((plain, root.most), (replace(plain, control=control), root.most + dip)):
        draw = _below(
            backend, root, request, key, limit, lambda x: (x.upper[0], x.upper_squared[0])
        )
        pilot = moments(trial, n, n + pilot_size(samples), each, draw) if n < samples else None
        guess = slack_of(replace(pilot, n=n), pilot, n, root.most, risk) if pilot else limit
        choices.append((float(guess), request.control is not None, limit, draw, pilot))
    _, is_controlled, limit, draw, pilot = min(choices, key=lambda choice: choice[:2])
    drawn = moments(trial, 0, n, each, draw)
    slack = slack_of(drawn, pilot, n, root.most or 1, risk)
    error = draw_error(model) + is_controlled * control_error(backend, control)
    return Mean(limit - drawn.mean, slack + error, drawn.error)


def control_error(backend: Backend, control: Control) -> float:
    """How far rounding can move the control: in the draws, and in each of its action values."""
    unit = rounding(backend.model.slots, float(np.finfo("f4" if backend.single else "f8").eps))
    each = unit * (2 + abs(control.potential).max())
    return draw_error(backend.model) + float(each * control.weight.sum())


class PairedLoss(Paper, Argument):
    """E [V*_μ(s₀) − Q^π_μ(s₀, a)], for the mean MDP's policy π.

    Less a rival's least regret, that bounds what a loses against the rival. It is a difference
    within each sample, so the noise of the root's own value is not in it.
    """

    is_upper, follows_graph, kernels = True, False, ("evaluate",)

    def __init__(self, backend: Backend, root: Root) -> None:
        super().__init__(backend)
        self.root, self._work_each = root, BOTH_COST * sample_cost(self.model)

    @cached_property
    def _least(self) -> float:
        return self.root.least()

    def least_work(self, rows: int) -> float:
        return LEAST_SAMPLES * self._work_each

    def judge(self, trial: Trial) -> Verdict:
        root, actions = self.root, trial.actions
        request = Request(
            1,
            solver_tolerance(self.model),
            False,
            paired=root.policy,
            most=root.most,
            least=self._least,
        )
        most = root.most - self._least
        draw = _below(
            self.backend,
            root,
            request,
            trial.key,
            most,
            lambda x: (x.regret[0, actions], x.regret_squared[0, actions]),
        )
        samples, risk = (
            max(LEAST_SAMPLES, int(trial.work / self._work_each)),
            trial.risk / len(actions),
        )
        mean = lower_mean(trial, samples, self._work_each, draw, most or 1, risk)
        return Verdict(most - mean.value, mean.slack + 2 * draw_error(self.model), mean.error)


def _below(
    backend: Backend,
    root: Root,
    request: Request,
    key: Array,
    limit: float,
    pick: Callable[[Sums], tuple[Array, Array]],
) -> Draw:
    """The sums of limit − X and its square, from those of the X that `pick` takes."""

    def draw(part: slice) -> tuple[Array, Array]:
        n, node = part.stop - part.start, replace(root.node, key=streams.derive(key, part.start))
        total, squares = pick(backend.evaluate(node, replace(request, samples=n)))
        return n * limit - total, n * limit**2 - 2 * limit * total + squares

    return draw
