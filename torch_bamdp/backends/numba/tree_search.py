"""BAMCP's search (Guez, Silver and Dayan 2012): UCT on histories, in MDPs drawn at the root.

A simulation draws from the urns and puts back what it has drawn. That gives the same histories as
drawing each row when it is first needed, at less cost.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.model import Model
from ...model.rows import Rows
from ...model.urns import Hyperstates
from ..packed import lists_of, plain, rules_of
from ..threads import share
from .compiling import inline, kernel, routine
from .histories import outcome, remember, unlisted_weight, work_for
from .lists import NONE, fine_uniform, payoff_of, word_of

_PAID, _BY_CHANCE, _WHICH = 2, 4, 5  # the uniforms of a step's word, beside those of `histories`
_STEP_WORK = 50  # as in `costs`


class Settings(NamedTuple):
    simulations: int
    depth: int  # of each
    worlds: int  # beliefs for each root, which its simulations take in turn
    exploration: float  # UCB's constant, for rewards in [0, 1]
    chance: float  # that a rollout takes any action, and not a greedy one


class Tree(NamedTuple):
    """An *edge* is an action of a node. Each keeps its children in a linked list."""

    visits: Array  # edges
    total: Array  # edges: of the returns
    child: Array  # edges: the newest
    sibling: Array  # nodes
    label: Array  # nodes: the outcome that leads to each
    edges: Array  # steps: the edge of each that is in the tree
    rewards: Array  # steps


def tree_for(model: Model, simulations: int, depth: int) -> Tree:
    """A simulation adds at most one node."""
    nodes = simulations + 1
    visits, child = np.zeros((2, nodes * model.actions), np.int64)
    sibling, label = np.zeros((2, nodes), np.int64)
    by_step = np.zeros(depth, np.int64), np.zeros(depth)
    return Tree(visits, np.zeros(len(visits)), child, sibling, label, *by_step)


@inline
def clear(rules: Any, node: Any, tree: Any) -> None:
    for edge in range(node * rules.actions, (node + 1) * rules.actions):
        tree.visits[edge], tree.total[edge], tree.child[edge] = 0, 0.0, NONE


@inline
def by_ucb(rules: Any, node: Any, state: Any, exploration: Any, word: Any, tree: Any) -> Any:
    """The allowed action with the highest upper confidence bound. Ties are broken at random."""
    first, visits = node * rules.actions, 0
    for action in range(rules.actions):
        visits += tree.visits[first + action]
    log, best, choice, ties = math.log(visits + 1), -np.inf, NONE, 0
    for action in range(rules.actions):
        if rules.allowed[state * rules.actions + action]:
            n, total = tree.visits[first + action], tree.total[first + action]
            score = total / n + exploration * math.sqrt(log / n) if n else np.inf
            ties = 1 if score > best else ties + (score == best)
            if score > best or (score == best and fine_uniform(word, _WHICH + action) * ties < 1):
                best, choice = score, action
    return choice


@inline
def by_habit(rules: Any, state: Any, greedy: Any, chance: Any, word: Any) -> Any:
    """With this chance any allowed action, and otherwise one that `greedy` marks."""
    marks = rules.allowed if fine_uniform(word, _BY_CHANCE) < chance else greedy
    first, count = state * rules.actions, 0
    for action in range(rules.actions):
        count += marks[first + action]
    left = np.int64(fine_uniform(word, _WHICH) * count)
    for action in range(rules.actions):
        left -= marks[first + action]
        if left < 0:
            return action
    return NONE


@inline
def weight_of(rules: Any, rows: Any, row: Any, pair: Any, unlisted: Any, work: Any) -> Any:
    """Of a whole row, with what this simulation has drawn from its urn."""
    extra = rules.concentration[pair] - unlisted
    total = unlisted * rules.states + extra * work.distinct[pair]
    for k in range(rows.start[row], rows.start[row + 1]):
        total += rows.counts[k] + extra
    return total + work.visits[rules.urn_id[pair]] * rules.learns[pair]


@inline
def take_step(rules: Any, rows: Any, row: Any, pair: Any, word: Any, step: Any, work: Any) -> Any:
    """The next state, the reward, and a number that tells this outcome from the row's others."""
    unlisted = unlisted_weight(rules, rows, row, pair, word, work)
    left = fine_uniform(word, 0) * weight_of(rules, rows, row, pair, unlisted, work)
    slot, state = outcome(rules, rows, row, pair, unlisted, left, word, work)
    reward = payoff_of(rules, pair, state) if slot == NONE else rows.payoff[rows.start[row] + slot]
    is_paid = False
    if rules.bernoulli[pair]:
        both = rows.odds[row, 0] + rows.odds[row, 1] + work.visits[pair]
        is_paid = fine_uniform(word, _PAID) * both < rows.odds[row, 0] + work.ones[pair]
        reward = 1.0 if is_paid else 0.0
    if rules.learns[pair]:
        remember(rules, pair, slot, state, step, work)
    work.ones[pair] += is_paid
    work.visits[rules.urn_id[pair]] += 1
    work.path[step] = pair
    return state, reward, 2 * (state if slot == NONE else rules.states + slot) + is_paid


@routine
def simulate(rules: Any, rows: Any, start: Any, job: Any, key: Any, tree: Any, work: Any) -> Any:
    """One simulation from node 0 of a tree with `size` nodes. Returns its new size."""
    base, state, depth, greedy, size = start
    exploration, chance = job
    node, inside = 0, 0  # the steps in the tree
    for step in range(depth):
        word, edge = word_of(key, step), NONE
        if node == NONE:
            action = by_habit(rules, state, greedy, chance, word)
        else:
            action = by_ucb(rules, node, state, exploration, word, tree)
            edge = tree.edges[step] = node * rules.actions + action
            inside = step + 1
        pair = state * rules.actions + action
        state, tree.rewards[step], label = take_step(
            rules, rows, base + pair, pair, word, step, work
        )
        if edge != NONE:
            node = tree.child[edge]
            while node != NONE and tree.label[node] != label:
                node = tree.sibling[node]
            if node == NONE and tree.visits[edge]:  # an action's first visit adds no node
                node, size = size, size + 1
                tree.sibling[node], tree.label[node], tree.child[edge] = (
                    tree.child[edge],
                    label,
                    node,
                )
                clear(rules, node, tree)
    earned = 0.0
    for step in range(depth - 1, -1, -1):
        earned, pair = tree.rewards[step] + rules.discount * earned, work.path[step]
        if step < inside:
            tree.visits[tree.edges[step]] += 1
            tree.total[tree.edges[step]] += earned
        urn_id = rules.urn_id[pair]
        work.head[urn_id], work.visits[urn_id], work.ones[pair], work.distinct[pair] = NONE, 0, 0, 0
    return size


@kernel
def search(
    rules: Any, rows: Any, roots: Any, job: Any, scratch: Any, out: Any, begin: Any, end: Any
) -> None:
    """Fill rows `begin` to `end` of `out`."""
    states, keys, greedy = roots
    simulations, depth, worlds, exploration, chance = job
    tree, work = scratch
    for root in range(begin, end):
        size = 1
        clear(rules, 0, tree)
        for k in range(simulations):
            base = (root * worlds + k % worlds) * len(rules.urn_id)
            start, key = (base, states[root], depth, greedy[root], size), word_of(keys[root], k)
            size = simulate(rules, rows, start, (exploration, chance), key, tree, work)
        for action in range(rules.actions):
            visits = tree.visits[action]
            out[root, action] = tree.total[action] / visits if visits else -np.inf


def mean_returns(
    model: Model, rows: Rows, roots: Hyperstates, greedy: Array, settings: Settings
) -> Array:
    """[N, A] of the simulations that began with each action; −inf if none did.

    `greedy` [N, S, A] marks the actions that the rollouts favour.
    """
    rules, lists, out = rules_of(model), lists_of(rows), np.empty((len(roots), model.actions))
    starts = plain(roots.state), plain(roots.key), plain(greedy.reshape(len(roots), -1))
    simulations, depth = settings.simulations, settings.depth
    scratch: dict[int, Any] = defaultdict(
        lambda: (tree_for(model, simulations, depth), work_for(model, depth))
    )

    def run(thread: int, begin: int, end: int) -> None:
        search(rules, lists, starts, tuple(settings), scratch[thread], out, begin, end)

    share(len(roots), _STEP_WORK * depth * simulations, run)
    return out
