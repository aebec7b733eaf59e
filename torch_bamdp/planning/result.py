"""What `plan` returns."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from ..bounds.known import Decision
from ..model.arrays import HOST
from ..model.checks import Array
from ..model.model import Model
from ..model.names import label_of
from ..model.options import Options
from ..model.problem import Problem
from ..search.backup import Backup
from .answer import Answer, Branch, Look
from .report import Report

_TOP_DEPTH, _TOP_WIDTH = 3, 8  # as much of the graph as a picture can show
_UNFAVOURED = 0.1  # the weight there of an action that is not the best of its node


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Answer):
    """The best next action, and how good that is known to be. `print` shows its report."""

    def __str__(self) -> str:
        return Report(self).text()

    def _repr_html_(self) -> str:
        return Report(self).html()


def plan_of(
    problem: Problem,
    state: int,
    options: Options,
    decision: Decision,
    history: tuple[Look, ...],
    nodes: int,
) -> Plan:
    positions = problem.action_positions[state]

    def by_position(values: Array, rest: float = -np.inf) -> torch.Tensor:
        whole = np.full(len(problem.action_names or positions), rest)
        whole[positions] = values
        return torch.from_numpy(whole)

    split = (
        np.arange(len(positions)) == decision.action if decision.split is None else decision.split
    )

    return Plan(
        action=problem.action_label(state, decision.action),
        action_position=int(positions[decision.action]),
        lower=history[-1].lower,
        upper=history[-1].upper,
        action_lower=by_position(decision.lower),
        action_upper=by_position(decision.upper),
        loss_bound=decision.loss,
        certified=decision.loss == 0,
        expansions=history[-1].expansions,
        nodes=nodes,
        seconds=history[-1].seconds,
        stopped_by="running",
        state=label_of(state, problem.state_names),
        confidence=options.confidence,
        state_names=problem.state_names,
        action_names=problem.action_names,
        history=history,
        top=(),
        action_estimate=by_position(decision.estimate),
        split=by_position(split, 0),
        stop=bool(decision.stop),
        period_cost=problem.period_cost,
        _has_states=problem.states > 1,
        _is_guess=problem.guessed_rewards,
    )


def qualified(plan: Plan, problem: Problem) -> Plan:
    """What rests on a guess about the rewards is not proved."""
    if not problem.guessed_rewards:
        return plan
    return replace(plan, certain=False, certified=False)


def top_of(backup: Backup, problem: Problem) -> tuple[Branch, ...]:
    """The likeliest expanded branches of the first layers; all root actions count as likely."""
    graph = backup.graph
    model, top, layer = graph.model, [], {0: 1.0}
    for _ in range(_TOP_DEPTH):
        found, rows = [], graph.xp.put(np.array(list(layer), int))
        columns = graph.state, graph.target, graph.probability, backup.lower
        lines = zip(layer.items(), *(HOST.put(column[rows]) for column in columns), strict=True)
        for (row, reach), state, target, probability, lower in lines:
            best = lower.argmax()
            for branch in np.flatnonzero(target >= 0).tolist():
                action, outcome = divmod(branch, model.outcomes)
                child, chance = int(target[branch]), float(probability[branch])
                favoured = row == 0 or action == best
                reward = _reward_seen(model, state, action, outcome)
                following = label_of(model.next_state[state, branch], problem.state_names)
                step = Branch(
                    row, child, problem.action_label(state, action), reward, following, chance
                )
                found.append((reach * chance * (1 if favoured else _UNFAVOURED), step))
        found = sorted(found, key=lambda pair: -pair[0])[:_TOP_WIDTH]
        layer = {step.node: reach for reach, step in reversed(found)}
        top += [step for _, step in found]
    return tuple(top)


def _reward_seen(model: Model, state: int, action: int, outcome: int) -> float | None:
    if model.pays == 2:
        return 1 - outcome % 2
    if not model.is_listed:
        return None
    slots = model.slotted
    successors = slots.successor[state, action, : slots.count[state, action]]
    is_ambiguous = (successors == successors[outcome]).sum() > 1
    return float(slots.reward[state, action, outcome]) if is_ambiguous else None
