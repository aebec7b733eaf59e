"""The explorer: it acts on the mean MDP, with a bonus on each row for what it could still teach.

The bonus is an *optimism* times the standard deviation of the row's outcome, over its evidence
plus 1. It fades as the run nears its end, and where the world turns out less noisy than expected.
A state has a further bonus if its best action has a close rival, and both are in doubt.

Where the deadline matters, values are worked out backward from it. Elsewhere a discount stands in
for it, so that a few sweeps can bring the last decision's values up to date.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backends.interface import learner_warm_up
from ..backends.mean import MeanMDPs
from ..model.arrays import row_max
from ..model.belief import NO_URN, Property
from ..model.checks import Array
from ..model.model import Model, annuity
from ..model.slots import SlotModel
from ..model.urns import Hyperstates
from .one_way import has_one_way_moves, regions_of, useful_deviations

_LEAST_SWEEPS = 8  # after one observation; the values go on from those of the last decision
_ENDGAME = 8  # times those sweeps: with so few steps left, the deadline matters in any problem
_SLOW = 20  # steps; where values settle more slowly, they have not done so well before the endgame
# Of the usual stake in all the steps left: a loss that no lesson is likely to pay back.
_RUIN = 0.1
_REACH = 3  # times the steps in which the prior's values settle: later bonuses change no lead
# Of the largest value: some roundings of float64. More would blur every choice beside one huge
# penalty, since rewards are scaled by their range.
SAME_SCORE = 1e-14
# As in `backends.costs`: of one sweep, and of each row and move in it.
SWEEP_WORK, _ROW_WORK, _MOVE_WORK = 5e4, 15, 4
_SWEEPS_A_BONUS = 4  # working the bonus out costs as much as so many sweeps
# These two were fitted to runs on MDPs drawn from flat priors. Learning pays for the rest of the
# run, so the best schedules explore early.
_USUAL_OPTIMISM, _FADING = 1, 2
_SHARED_OPTIMISM = 0.5  # lower, since much of a shared unknown is learned whatever the agent does
_USUAL_DISAGREEMENT = 0.5  # is added to both sides of the ratio: one flat row's worth
_CHOICE_SHARE = 0.25  # which action is better is learned once, but its bonus is paid at each visit
_SOFTNESS = 0.8  # with it, softplus is close to the mean gain of the better of two normal values


@dataclass(frozen=True)
class Advice:
    values: Array  # [N, S] with the bonuses
    scores: Array  # [N, A] of the actions now; −inf for a forbidden one
    doubts: Array  # [N, A] the posterior standard deviation that each has from its own row
    urns: Array  # [N, A] from which each one's move is drawn


class Explorer:
    """It takes `sweeps` after an observation, or goes back from a deadline, within its `work`."""

    def __init__(self, model: Model, sweeps: int = _LEAST_SWEEPS, work: float = math.inf) -> None:
        self.model = model
        self._most_sweeps = work / (SWEEP_WORK + self.sweep_work)
        self._sweeps = int(max(min(sweeps, self._most_sweeps), _LEAST_SWEEPS))
        endgame = min(_ENDGAME * self._sweeps, self._most_sweeps)
        self._endgame = max(endgame, _ENDGAME * _LEAST_SWEEPS)

    @property
    def usual_optimism(self) -> float:
        """It grows with the steps that there are for each row. Rows with one urn count once."""
        model = self.model
        urns = self._urn[model.allowed & ~model.terminal[:, None]]
        if model.has(Property.INDEPENDENT_ROWS):
            return _USUAL_OPTIMISM * math.log1p(model.effective_horizon / max(len(urns), 1))
        return _SHARED_OPTIMISM * math.log1p(model.effective_horizon / max(len(np.unique(urns)), 1))

    @cached_property
    def sweep_work(self) -> float:
        """For one node."""
        model = self.model
        moves = max(len(model.rows(self._prior).count), model.branches)
        return _ROW_WORK * model.allowed.size + _MOVE_WORK * moves

    def sweeps(self, left: int, is_stale: bool = False) -> int:
        """Of a decision, at most. Stale values are not those of the last one."""
        if not self.minds_deadline(left):
            return max(learner_warm_up(self.model), self._sweeps) if is_stale else self._sweeps
        return int(min(left, max(self._most_sweeps, self._endgame)))

    def minds_deadline(self, left: int) -> bool:
        """Only if the sweeps can be afforded: a nearer deadline would make it sell off stock."""
        if self.model.horizon is None:
            return False
        if left <= self._endgame:
            return True
        return self._rewards_patience and min(left, self._settling) < self._most_sweeps

    def advise(
        self, nodes: Hyperstates, values: Array, optimism: Array, is_stale: bool = False
    ) -> Advice:
        """With an `optimism` [N] for each node, and the `values` [N, S] of its last decision."""
        model, left = self.model, int(nodes.steps[0])
        mdps, is_backward = MeanMDPs(model, nodes), self.minds_deadline(left)
        discount = model.discount if is_backward else min(model.discount, 1 - 1 / left)
        per_deviation = optimism[:, None, None] * self._noise(nodes) / (mdps.evidence + 1)
        reward_deviation, reward_evidence = self._rewards(mdps)
        reward_bonus = optimism[:, None, None] * reward_deviation / reward_evidence
        reward_variance = reward_deviation**2 / reward_evidence
        sweeps = self.sweeps(left, is_stale)
        if is_backward:
            ahead = int(min(sweeps, max(self._endgame, _REACH * self._settling)))
            values, sweeps = _work_back(mdps, discount, sweeps - ahead), ahead
        # Where rows share unknowns, a choice can be learned anywhere, so no route gains by it.
        has_choices = model.has(Property.INDEPENDENT_ROWS)
        for sweep in range(sweeps):
            plain = mdps.action_values(values, discount)
            later = sweeps - 1 - sweep if is_backward else 0  # steps from now to this sweep's
            # The last sweep back from a deadline gives the scores, so it gets a bonus of its own.
            if sweep % _SWEEPS_A_BONUS == 0 or (is_backward and not later):
                # A later step's bonus has faded by then, or it would pay to put a gamble off.
                fading = float(model.annuity(left - later) / model.effective_horizon) ** _FADING
                ruin = self._ruin(left - later)
                deviation = useful_deviations(mdps, values, discount, self._regions, ruin)
                doubts = np.sqrt(deviation**2 / (mdps.evidence + 1) + reward_variance)
                bonus = fading * (per_deviation * deviation + reward_bonus)
                if has_choices:
                    bonus += fading * _CHOICE_SHARE * choice_value(plain + bonus, doubts)[..., None]
            # Bonuses feed on the values that they raise, so no action may pass the best outcome.
            most = 1 + discount * values.max(1)[:, None, None]
            if self._has_one_way_moves:  # then the best state may be out of a row's reach
                most = np.minimum(most, mdps.best_outcomes(values, discount))
            values = row_max(np.minimum(plain + bonus, most))
        here = np.arange(len(nodes)), nodes.state
        # Among the actions that reach the cap, the plain values and the bonuses still decide.
        return Advice(values, (plain + bonus)[here], doubts[here], self._urn[nodes.state])

    @cached_property
    def _prior(self) -> Hyperstates:
        return self.model.at(0, np.zeros(1, np.uint64))

    @cached_property
    def _prior_mean(self) -> MeanMDPs:
        return MeanMDPs(self.model, self._prior)

    @cached_property
    def _settling(self) -> int:
        """The steps in which the prior's values settle, or as many as the run or the work allow."""
        model = self.model
        most = math.ceil(min(model.steps, self._most_sweeps))
        return self._prior_mean.settling_steps(model.discount, model.effective_horizon, most)

    @cached_property
    def _rewards_patience(self) -> bool:
        """A discount in place of the deadline charges for waiting. That misleads where values
        settle slowly, or where a move cannot be undone, like the sale of a seat."""
        return self._settling > _SLOW or self._has_one_way_moves

    @cached_property
    def _has_one_way_moves(self) -> bool:
        return has_one_way_moves(self._prior_mean.links)

    def _ruin(self, left: int) -> float:
        """A shortfall that is as bad as a trap."""
        return _RUIN * self._usual_stake * float(self.model.annuity(left))

    @cached_property
    def _usual_stake(self) -> float:
        """How far a state's best reward usually is from what a step usually earns.

        Both are medians over the states, since a reward that is never earned can stretch a range
        at will.
        """
        model, prior, steps = self.model, self._prior_mean, self._settling
        if model.terminal.all():
            return 0.0
        values, rewards = (
            x[0, ~model.terminal]
            for x in (prior.values(model.discount, steps), row_max(prior.reward))
        )
        return float(np.median(abs(rewards - np.median(values) / annuity(model.discount, steps))))

    @cached_property
    def _regions(self) -> Array:
        model = self.model
        learns = (model.allowed & (self._urn != NO_URN)).any(1) & ~model.terminal
        is_shared = not model.has(Property.INDEPENDENT_ROWS)
        return regions_of(self._prior_mean.links, learns, is_shared)

    def _rewards(self, mdps: MeanMDPs) -> tuple[Array | float, Array | float]:
        """The standard deviation of each Bernoulli reward, and its evidence plus 1."""
        if not len(mdps.odds):
            return 0.0, 1.0
        ones, zeros = mdps.odds.T.reshape(2, *mdps.shape)
        is_drawn = self.model.rules.bernoulli.reshape(mdps.shape[1:])
        return is_drawn * np.sqrt(ones * zeros) / (ones + zeros), ones + zeros + 1

    def _noise(self, nodes: Hyperstates) -> Array | float:
        """[N, S, A] 1 for a row that is untried. For the others, how often two draws from an urn
        have differed, over how often the prior expects that, and at most 1."""
        model, expected = self.model, self._disagreements
        if expected is None:
            return 1.0
        node, entry = nodes.counts.nonzero()
        is_move = entry < len(expected) * model.slots
        node, entry = node[is_move], entry[is_move]
        count = np.asarray(nodes.counts[node, entry]).ravel() if len(node) else np.empty(0)
        urn, size = node * len(expected) + entry // model.slots, len(nodes) * len(expected)
        draws, alike = (
            np.bincount(urn, x, size).reshape(len(nodes), -1) for x in (count, count * (count - 1))
        )
        has_pairs = draws > 1
        differed = has_pairs * (1 - alike / np.where(has_pairs, draws * (draws - 1), 1))
        sums = [_USUAL_DISAGREEMENT + x.sum(1) for x in (differed, has_pairs * expected)]
        ratio = np.minimum(sums[0] / sums[1], 1)
        return np.where(draws[:, self._urn] > 0, ratio[:, None, None], 1)

    @cached_property
    def _urn(self) -> Array:
        """[S, A] of each row's moves."""
        model = self.model
        if not isinstance(model, SlotModel):
            return np.arange(model.allowed.size).reshape(model.allowed.shape)
        return model.move_urns.urn if model.move_urns else np.full(model.allowed.shape, NO_URN)

    @cached_property
    def _disagreements(self) -> Array | None:
        """[urns] the prior chance that two draws differ, as if each urn were a Dirichlet."""
        if (self._urn == NO_URN).all():
            return None
        prior = self._prior_mean
        chance = (1 - prior.repeats[0]).clip(0) * (1 - 1 / (prior.evidence[0] + 1))
        expected, has_urn = np.zeros(self._urn.max() + 1), self._urn != NO_URN
        expected[self._urn[has_urn]] = chance[has_urn]
        return expected


def _work_back(mdps: MeanMDPs, discount: float, steps: int) -> Array:
    """[N, S] the values with so many steps left, but for a constant.

    Once a sweep adds the same to all values, no later one changes a lead.
    """
    values, settled = np.zeros(mdps.shape[:2]), SAME_SCORE * annuity(discount, steps)
    for _ in range(steps):
        following = row_max(mdps.action_values(values, discount))
        is_moving = np.ptp(following - values, axis=1) >= settled
        if not is_moving.any():
            break
        values[is_moving] = following[is_moving]  # so that no run's values hang on the others
    return values


def choice_value(scores: Array, doubts: Array) -> Array:
    """[...] about what it would gain to learn whether a rival beats the best action.

    `scores` and their standard deviations `doubts` are [..., A]. Only the doubt that both actions
    have counts, since a sure action often just leads back to the doubtful one.
    """
    best = scores.argmax(-1)[..., None]
    lead = np.take_along_axis(scores, best, -1) - scores
    np.put_along_axis(lead, best, np.inf, -1)
    scale = _SOFTNESS * np.minimum(doubts, np.take_along_axis(doubts, best, -1))
    distance = np.divide(lead, scale, out=np.full(lead.shape, np.inf), where=scale > 0)
    return row_max(scale * np.log1p(np.exp(-distance)))
