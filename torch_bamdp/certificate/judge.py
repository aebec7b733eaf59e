"""The looks at a growing graph: which arguments to try, with how much work and how much risk.

The lower and the upper side divide a look's work so that their slacks add up to the least. On each
side the argument that promises the best bound leads, and the others get a tenth as much, unless
they still have something to try. One whose estimate trails by more than noise is dropped, unless a
larger graph can help it. One that the look cannot afford waits for a larger look, but a side runs
something unless time forbids it. While much of the loss bound is noise, the paired loss is a third
side.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..backends.costs import SECONDS_A_UNIT, sample_group
from ..backends.interface import Backend
from ..bounds.interface import RootBound
from ..bounds.learner import Learner
from ..bounds.priced import Priced
from ..bounds.root import Root
from ..errors import OutOfTime
from ..model import streams
from ..model.checks import Array
from ..search.backup import Backup
from .argument import CHUNK_WORK, Argument, Trial, Verdict
from .graph_policy import GraphPolicy
from .inequalities import shares_for
from .informed import PairedLoss
from .one_mean import OneMean
from .regrets import GraphRegrets

ROOT_BOUNDS: dict[str, type[RootBound]] = {kind.name: kind for kind in (Learner, Priced)}

_TRAILING = 0.1  # the weight of an argument that trails, beside the leader's 1
_NOISE = 2  # standard errors
_MOSTLY_NOISE = 0.25  # of the loss bound
_HOPELESS = 4  # times a look's time; an upper bound that needs more would only overrun it
_GRACE = 1.3  # times its share of the time, after which an argument is stopped
# A tiny part of a look is all overhead, so one look may raise a measured cost by no more than this.
_MOST_SLOWDOWN = 4


@dataclass(eq=False)
class Record:
    """An argument, and what its last look has shown about it."""

    argument: Argument
    seconds_per_work: float
    verdict: Verdict | None = None
    value: float = math.nan  # its estimate of the root's value, signed so that lower is better
    slack: float = math.nan
    noise: float = math.nan
    work: float = 0.0

    def all_work(self, work: float, seconds: float) -> float:
        """What it could do with the whole of a look."""
        return max(min(work, seconds / self.seconds_per_work), 1)

    def least_share(self, rows: int, work: float, seconds: float) -> float:
        return self.argument.least_work(rows) / self.all_work(work, seconds)

    def promise(self, work: float) -> float:
        """The bound that it would give with this much work."""
        return self.value + self.slack * math.sqrt(self.work / work) if self.verdict else math.inf


class Judge:
    """Keeps the tightest bounds that any look has given. All hold together at the confidence."""

    def __init__(
        self, backend: Backend, arguments: list[Argument], confidence: float, key: Array
    ) -> None:
        self.risk, self.key, self.looks = 1 - confidence, key, 0
        actions, self._chunk = backend.model.actions, CHUNK_WORK / backend.profile.slowness
        self.lower, self.upper = np.full(actions, -np.inf), np.full(actions, np.inf)
        # E V*_μ(s₀) less an action's value is at least its `regret` and at most its `shortfall`.
        self.regret, self.shortfall = np.zeros(actions), np.full(actions, np.inf)
        records = [Record(x, SECONDS_A_UNIT * backend.profile.slowness) for x in arguments]
        self._paired = [x for x in records if isinstance(x.argument, PairedLoss)]
        self._sides = [
            [x for x in records if x.argument.is_upper == y and x not in self._paired]
            for y in (False, True)
        ]
        self._chunk_seconds = backend.profile.chunk_seconds
        self._spent_last, self._group = False, 2 * sample_group(backend.model)
        backend.prepare(*(kernel for argument in arguments for kernel in argument.kernels))

    @property
    def best_lower(self) -> Verdict | None:
        """The last verdict of the argument whose policy is, beyond noise, the best."""
        tried = [x for x in self._sides[0] if x.verdict]
        return min(tried, key=lambda x: x.value + x.noise).verdict if tried else None

    def look(self, backup: Backup, work: float, until: float, last: bool, deadline: float) -> None:
        """Spend `work` on fresh samples, or the time `until` then if that is less.

        Look j risks 1/(j(j + 1)) of one half of the risk; the first look that is announced as the
        last gets the other half.
        """
        self.looks += 1
        share = 1 / (self.looks * (self.looks + 1))
        if last and not self._spent_last:
            share, self._spent_last = share + 1, True
        parts = self._divide(backup.graph.rows, work, until - time.perf_counter())
        for number, (record, part) in enumerate(parts):
            started = time.perf_counter()
            seconds = (until - started) * part / sum(later for _, later in parts[number:])
            key = streams.derive(streams.derive(self.key, self.looks), number)
            own = max(min(part * work, seconds / record.seconds_per_work), 1)
            stop = (
                deadline if number == len(parts) - 1 else min(started + _GRACE * seconds, deadline)
            )
            timed = self._chunk_seconds / record.seconds_per_work
            chunk = self._chunk if until == math.inf else timed
            risk = self.risk * share / (2 * len(parts))
            trial = Trial(backup, own, risk, key, stop, chunk, self._group)
            try:
                self._accept(record, record.argument.judge(trial), trial)
            except OutOfTime:
                trial.spent = 0
            rate = (time.perf_counter() - started) / max(trial.spent, 1)
            record.seconds_per_work = min(rate, _MOST_SLOWDOWN * record.seconds_per_work)

    def _accept(self, record: Record, verdict: Verdict, trial: Trial) -> None:
        actions, best = trial.actions, verdict.estimate.argmax()
        if not record.argument.is_upper:
            best = (verdict.estimate - verdict.slack).argmax()
        if record in self._paired:
            best = verdict.estimate.argmin()
            self.shortfall[actions] = np.minimum(
                self.shortfall[actions], verdict.estimate + verdict.slack
            )
        elif record.argument.is_upper:
            self.upper[actions] = np.minimum(self.upper[actions], verdict.estimate + verdict.slack)
        else:
            self.lower[actions] = np.maximum(self.lower[actions], verdict.estimate - verdict.slack)
        if verdict.regret is not None:
            self.regret[actions] = np.maximum(self.regret[actions], verdict.regret)
        record.value = verdict.estimate[best] * (1 if record.argument.is_upper else -1)
        record.noise = _NOISE * verdict.error[best]
        record.verdict, record.slack, record.work = verdict, verdict.slack[best], trial.work

    def _divide(self, rows: int, work: float, seconds: float) -> list[tuple[Record, float]]:
        """The arguments that run, and the share of each. The one that gains from any extra is
        last."""
        lower, upper = self._sides
        sides = [side for side in (lower, self._paired * self._is_loss_noisy(), upper) if side]
        leaders = [
            min(side, key=lambda x: x.value + x.slack if x.verdict else math.inf) for side in sides
        ]
        shares, seconds = np.full(len(sides), 1 / len(sides)), max(seconds, 0)
        if all(x.verdict for x in leaders):
            # What an argument needs before it can say anything does not narrow its slack.
            least = np.array(
                [min(x.least_share(rows, work, seconds), 1 / len(sides)) for x in leaders]
            )
            shares = least + (1 - least.sum()) * shares_for(
                *np.array([(x.slack, x.work) for x in leaders]).T
            )
        parts = [
            part
            for side, share in zip(sides, shares, strict=True)
            for part in _divide_side(side, share, rows, work, seconds)
        ]
        return [(record, share / sum(x for _, x in parts)) for record, share in parts]

    def _is_loss_noisy(self) -> bool:
        """Whether the paired loss is worth its samples: it removes noise, but has a gap of its
        own."""
        best = self.lower.argmax()
        rivals = np.delete(np.where(self.lower > -np.inf, self.upper, -np.inf), best)
        loss = rivals.max(initial=-np.inf) - self.lower[best] if self.lower[best] > -np.inf else 0
        slacks = (min((x.slack for x in side if x.verdict), default=0) for side in self._sides)
        is_hopeless = any(x.value - self.regret.max() > loss for x in self._paired)
        return bool(0 < _MOSTLY_NOISE * loss < sum(slacks)) and not is_hopeless


def _divide_side(
    side: list[Record], share: float, rows: int, work: float, seconds: float
) -> list[tuple[Record, float]]:
    """The arguments of one side that run, and the share of the whole look that each wants."""

    def weight(record: Record) -> float:
        promise, *rivals = (x.promise(share * x.all_work(work, seconds)) for x in (record, *side))
        return 1 if promise <= min(rivals) or record.argument.has_untried else _TRAILING

    def is_wanted(record: Record) -> bool:
        argument = record.argument
        is_beaten = any(record.value - record.noise > x.value + x.noise for x in side)
        can_win = argument.follows_graph or argument.has_untried or not is_beaten
        return can_win and (
            record.least_share(rows, work, seconds) <= share / 2
            or (argument.follows_graph and argument.is_upper)
        )

    running = list(filter(is_wanted, side)) or [
        min(side, key=lambda x: x.least_share(rows, work, seconds))
    ]
    if running[0].argument.is_upper and running[0].least_share(rows, math.inf, seconds) > _HOPELESS:
        return []
    whole = sum(map(weight, running))
    return [
        (x, max(share * weight(x) / whole, min(x.least_share(rows, work, seconds), 1 / 2)))
        for x in running
    ]


def arguments_for(
    backend: Backend, root: Root, named: Collection[str] | None, draws: bool
) -> list[Argument]:
    """A root bound that is `named` replaces the paper's on its side. None asks for all that apply.

    Unless MDPs can be drawn, which `draws` says, only the learner is left.
    """
    kinds = [kind for name, kind in ROOT_BOUNDS.items() if named is None or name in named]
    if named is None:
        kinds = [
            kind for kind in kinds if not kind.need(backend.model) and (draws or not kind.is_upper)
        ]
    bounds = [kind(backend, root) for kind in kinds]
    arguments: list[Argument] = [OneMean(bound) for bound in bounds]
    if draws:
        replaced = {bound.is_upper for bound in bounds if named}
        arguments += [] if False in replaced else [GraphPolicy(backend)]
        arguments += [] if True in replaced else [GraphRegrets(backend, root)]
        arguments += [] if replaced else [PairedLoss(backend, root)]
    return arguments
