"""Runs of the optimistic learner. See `interface.Runs` and `interface.MeanPolicy`.

Each run of a vector steps on by itself until a solve is due. Then all of them solve together, so
the lanes stay full though the runs are at different steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.streams import Stream, counter_of
from ..interface import OWN_CHOICE, SAME_SCORE, TIE_BREAK
from .beliefs import draw, reset
from .compiling import inline, kernel, routine
from .layout import vectors
from .lists import NONE, uniform, word_of
from .sweeps import solve

_TIES = counter_of(Stream.TIES)
_RUN = np.dtype(
    [(name, np.int64) for name in ("first", "state", "step", "solved", "urns", "is_over")]
    + [(name, np.float64) for name in ("weight", "gain", "dip", "earned")]
    + [("key", np.uint64)]
)


class Work(NamedTuple):
    """Arrays have one column for each run."""

    runs: Array  # of `_RUN`. `solved` is the step of the last solve, and `urns` counts those drawn
    drawn: Array  # steps: those urns
    last: Array  # pairs: the step at which each urn was last drawn
    solved_evidence: Array  # pairs: that of the last solve, for the urns drawn since
    scores: Array  # [3, A] of one run, with the mean and the best worth of each action
    kept: Array  # the values of some steps, end to end
    values: Array
    fresh: Array
    sums: Array  # pairs
    squares: Array
    bonus: Array  # one row
    sweeps: Array
    is_far: Array
    is_ready: Array  # one flag


def work_for(rules: Any, policy: Any, lanes: int) -> Work:
    pairs, width = len(rules.urn_id), rules.states + 2
    by_run = np.zeros(lanes, _RUN), *(np.zeros((x, lanes), int) for x in (policy.steps, pairs))
    sizes = len(policy.values), width, width, pairs, pairs, 1, 1, 1
    rows = [vectors(size, np.float64, lanes) for size in sizes]
    return Work._make(
        [*by_run, np.zeros((pairs, lanes)), np.zeros((3, rules.actions)), *rows, np.zeros(1, bool)]
    )


@inline
def _score(
    rules: Any, rows: Any, pair: Any, base: Any, bonus: Any, lane: Any, beliefs: Any, kept: Any
) -> Any:
    """A row's score, and its mean and best worth, by the values that begin at `base`."""
    urn, start, discount = np.uint64(rules.urn_id[pair]), rows.start[pair], rules.discount
    offset, total, square, best = rows.start[urn] - start, 0.0, 0.0, 0.0
    if rules.concentration[pair]:
        centre = rules.mean_payoff[pair] + discount * kept[base + rules.states, lane]
        spread = kept[base + rules.states + 1, lane] * rules.states * discount * discount
        square, best = beliefs.unlisted[urn, lane] * spread, rules.best_payoff[pair] - centre
    else:
        centre = rows.payoff[start] + discount * kept[base + rows.successor[start], lane]
    for k in range(start, rows.start[pair + np.uint64(1)]):
        ahead = kept[np.uint64(base + rows.successor[np.uint64(k)]), lane]
        worth = rows.payoff[np.uint64(k)] + discount * ahead - centre
        weighted = beliefs.weight[np.uint64(k + offset), lane] * worth
        total, square, best = total + weighted, square + weighted * worth, max(best, worth)
    record = beliefs.head[urn, lane]
    while record != NONE:
        ahead = kept[base + beliefs.state[record, lane], lane]
        worth = beliefs.payoff[record, lane] + discount * ahead - centre
        weighted, record = beliefs.extra[record, lane] * worth, beliefs.older[record, lane]
        total, square = total + weighted, square + weighted * worth
    mean = total * beliefs.share[urn, lane]
    hope = math.sqrt(max(square * beliefs.share[urn, lane] - mean * mean, 0))
    hope = hope * beliefs.novelty[urn, lane] + beliefs.reward_bonus[urn, lane]
    mean, best = centre + mean + beliefs.reward[urn, lane], centre + best + rules.bernoulli[pair]
    hoped = mean + bonus * hope
    return min(hoped, best) + TIE_BREAK * hoped, mean, best


@inline
def _choose(rules: Any, policy: Any, run: Any, scores: Any) -> Any:
    """The action with the highest score, as `streams.best_of` picks it."""
    top, ties, action = -np.inf, 0, NONE
    for k in range(rules.actions):
        top = max(top, scores[0, k])
    least = top - SAME_SCORE * policy.effective_horizon
    for k in range(rules.actions):
        if rules.allowed[run.state * rules.actions + k] and not scores[0, k] < least:
            ties, action = ties + 1, k
    if ties > 1:
        rank = np.int64(uniform(word_of(word_of(run.key, _TIES), run.step), 0) * ties)
        for k in range(rules.actions):
            if rules.allowed[run.state * rules.actions + k] and not scores[0, k] < least:
                rank, action = rank - 1, k if rank == 0 else action
    return action


@routine
def _advance(rules: Any, rows: Any, policy: Any, lane: Any, beliefs: Any, work: Any) -> None:
    """Step one run on until it is over, or a solve is due."""
    run, width, scores = work.runs[lane], rules.states + 2, work.scores
    run.solved, is_near, is_due = run.step, policy.left - run.step <= policy.depth, False
    while True:
        step, room = run.step, run.gain - run.weight * policy.sure_reward
        if step < policy.steps and rules.terminal[run.state]:
            rest = run.weight * (policy.resting - policy.sure_reward) * policy.annuity[step]
            run.gain += rest
            run.earned += rest
        run.is_over = step == policy.steps or rules.terminal[run.state] or room < -policy.limit
        if run.is_over or is_due or step - run.solved >= policy.lifetime[run.solved]:
            return
        base = min((step - run.solved) * width, len(work.kept) - width) if is_near else 0
        for k in range(rules.actions):
            pair, scores[0, k] = np.uint64(run.state * rules.actions + k), -np.inf
            if rules.allowed[pair]:
                scores[0, k], scores[1, k], scores[2, k] = _score(
                    rules, rows, pair, base, policy.bonus[step], lane, beliefs, work.kept
                )
        is_own = step > 0 or run.first == OWN_CHOICE
        action = _choose(rules, policy, run, scores) if is_own else run.first
        urn = rules.urn_id[run.state * rules.actions + action]
        visits, evidence = beliefs.visits[urn, lane], beliefs.evidence[urn, lane]
        if not visits:
            work.drawn[run.urns, lane], run.urns = urn, run.urns + 1
        if not visits or work.last[urn, lane] < run.solved:
            work.solved_evidence[urn, lane] = evidence
        word, work.last[urn, lane] = word_of(run.key, (visits << 32) + urn), step
        run.state, paid = draw(rules, rows, run.state * rules.actions + action, word, lane, beliefs)
        is_due = beliefs.evidence[urn, lane] > policy.growth * work.solved_evidence[urn, lane]

        surprise = paid + rules.discount * work.kept[base + run.state, lane] - scores[1, action]
        most = 2 * run.weight * max(scores[2, action] - scores[1, action], 0)
        draws = policy.annuity[step + 1] * (visits + 1) / (step + 1 + policy.urn_count)
        factor = 1 + draws / (evidence + 1)
        run.dip = max(run.dip, factor * most - room)
        if factor * most > room + policy.limit:
            factor = (room + policy.limit) / most
        run.gain = room + run.weight * (paid - factor * surprise)
        run.earned += run.weight * (paid - policy.sure_reward)
        run.step, run.weight = step + 1, run.weight * rules.discount


@kernel
def run_all(
    rules: Any, rows: Any, policy: Any, starts: Any, scratch: Any, out: Any, begin: Any, end: Any
) -> None:
    """Fill the vectors `begin` to `end` of `out` [3, starts × samples]."""
    (state, key, first, samples), (beliefs, work) = starts, scratch
    lanes = len(work.runs)
    for vector in range(begin, end):
        for lane in range(np.uint64(lanes)):
            run, item = work.runs[lane], vector * lanes + int(np.int64(lane))
            for k in range(run.urns if work.is_ready[0] else len(rules.urn_id)):
                reset(rules, rows, work.drawn[k, lane] if work.is_ready[0] else k, lane, beliefs)
            if policy.growth < np.inf or not work.is_ready[0]:
                for k in range(len(policy.values)):
                    work.kept[k, lane] = policy.values[k]
            run.is_over = item >= out.shape[1]
            run.first = OWN_CHOICE if run.is_over else first[item // samples]
            run.key, run.state, run.weight = word_of(key, item % samples), state, 1.0
            run.step = run.urns = run.gain = run.dip = run.earned = beliefs.records[0, lane] = 0
        work.is_ready[0] = is_going = True
        while is_going:
            is_going = False
            for lane in range(np.uint64(lanes)):
                if not work.runs[lane].is_over:
                    _advance(rules, rows, policy, lane, beliefs, work)
                    is_going = is_going or not work.runs[lane].is_over
            if is_going:
                solve(rules, rows, policy, beliefs, work)
        for item in range(vector * lanes, min((vector + 1) * lanes, out.shape[1])):
            run = work.runs[item % lanes]
            out[0, item], out[1, item], out[2, item] = run.gain, run.dip, run.earned
