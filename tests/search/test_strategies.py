"""The paper's algorithm, against a plain one-leaf-at-a-time version of it."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import random_problem
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.bandits.leaves import bandit_leaves
from torch_bamdp.model import streams
from torch_bamdp.model.tabulate import model_of
from torch_bamdp.planning.options import as_options
from torch_bamdp.search.frontier import Heap
from torch_bamdp.search.loop import Search
from torch_bamdp.search.sampled import sampled_leaves

ALPHA, BETA, DISCOUNT = [2, 3], [2, 2], 0.9


def search(strategy, trees=1, problem=None, rows=0, engine=None, **options):
    model = model_of(problem or tb.bandit(ALPHA, BETA, DISCOUNT))
    options = as_options(
        {"strategy": strategy, "batch_size": 1, "merge": False} | options | (engine or {})
    )
    roots = model.at(0, streams.derive(streams.root_key(0), np.arange(trees)))
    backend = choose_backend(model, options.backend, options.device)
    if model.is_bandit and options.samples is None:
        return Search(bandit_leaves(backend, roots, options, bool(rows)), roots, options, rows)
    return Search(sampled_leaves(backend, options, bool(rows)), roots, options, rows)


def paths(graph):
    """Each row's branches from its root. Branch 2a is a success of arm a, and 2a + 1 a failure."""
    found = []
    for edge in graph.edge.tolist():
        parent, branch = divmod(edge, graph.model.branches)
        found.append(() if edge < 0 else (*found[parent], branch))
    return found


def arms_after(path):
    return np.array([ALPHA, BETA], float).T + np.bincount(path, minlength=4).reshape(2, 2)


def lower_bound(path):
    arms = arms_after(path)
    return (arms[:, 0] / arms.sum(1)).max() / (1 - DISCOUNT)


def expand_tree(utility, expansions):
    order, leaves = [()], [(branch,) for branch in range(4)]
    while len(order) < expansions:
        scores = [DISCOUNT ** len(leaf) * utility(leaf, len(order)) for leaf in leaves]
        order.append(leaves.pop(int(np.argmax(scores))))
        leaves += [(*order[-1], branch) for branch in range(4)]
    return order


@pytest.mark.parametrize("batch_size", [1, None])
def test_serial_expands_the_oldest_leaf(engine, batch_size):
    run = search("serial", engine=engine, batch_size=batch_size)
    run.grow(8)
    assert paths(run.graph) == [(), (0,), (1,), (2,), (3,), (0, 0), (0, 1), (0, 2)]


def test_lower_bound_expands_the_best_discounted_lower_bound(engine):
    run = search("lower-bound", engine=engine)
    run.grow(7)
    assert paths(run.graph)[:4] == [(), (2,), (2, 2), (2, 2, 2)]
    assert paths(run.graph) == expand_tree(lambda leaf, _: lower_bound(leaf), 7)


@pytest.mark.parametrize("strategy", ["thompson", "upper-bound"])
def test_sampling_strategies_draw_once_a_round_and_forget_or_average(engine, strategy):
    run, drawn = search(strategy, engine=engine), {}
    draw = run.leaves.draw

    def overheard(nodes, wanted):
        values = draw(nodes, wanted)
        for row, path in enumerate(paths(run.graph)):
            for branch in range(4):
                drawn.setdefault((*path, branch), {})[run.graph.rows] = float(values[row, branch])
        return values

    def utility(leaf, size):
        if strategy == "thompson":
            return drawn[leaf][size]
        return max(
            np.mean([x for when, x in drawn[leaf].items() if when <= size]), lower_bound(leaf)
        )

    run.leaves.draw = overheard
    run.grow(12)
    assert len(set(drawn[(0,)].values())) == 11
    assert paths(run.graph) == expand_tree(utility, 12)


def test_random_gives_every_leaf_old_or_new_the_same_chance():
    run = search("random", trees=7000, rows=3)
    run.grow(3)
    third = [path for path, k in zip(paths(run.graph), run.graph.ordinal, strict=True) if k == 2]
    counts = Counter(third)
    expected = [750 if len(path) == 1 else 250 for path in counts]
    assert len(counts) == 20
    assert stats.chisquare(list(counts.values()), expected).pvalue > 1e-3


@pytest.mark.parametrize("strategy", ["serial", "random", "lower-bound", "thompson", "upper-bound"])
def test_both_frontiers_grow_the_same_tree_whatever_its_neighbours(strategy):
    problem = random_problem(0, discount=0.8)
    alone, crowd = (search(strategy, n, problem, rows, samples=4) for n, rows in ((1, 0), (5, 9)))
    alone.grow(9)
    crowd.grow(9)
    first = [path for path, t in zip(paths(crowd.graph), crowd.graph.tree, strict=True) if t == 0]
    assert paths(alone.graph) == first


def test_merging_keeps_one_node_for_each_hyper_state():
    problem = tb.bandit([1, 1], [1, 2], 1, 5)
    merged, tree = (
        tb.plan(problem, expansions=1400, strategy="serial", merge=x) for x in (True, False)
    )
    assert (merged.expansions, merged.nodes) == (70, 126)  # counts of four kinds: C(8, 4), C(9, 4)
    assert (tree.expansions, tree.nodes) == (341, 1365)
    assert merged.lower == pytest.approx(tree.lower, abs=1e-12)


@given(st.integers(0, 99), st.integers(1, 900))
def test_the_heap_yields_leaves_in_sorted_order(seed, size):
    priority = np.random.default_rng(seed).integers(0, 50, (400, 4)).astype(float)
    heap = Heap(search("serial").graph)
    for rows in np.array_split(np.arange(400), 3):
        heap.push(rows[0], priority[rows])
    popped = np.concatenate([heap.pop(np.array([size]))[0] for _ in range(3)])
    assert popped.tolist() == np.argsort(-priority.ravel(), kind="stable")[: 3 * size].tolist()


def test_uct_favours_the_better_arm_but_comes_back_to_the_other():
    run = search("uct", problem=tb.bandit([3, 2], [2, 3], DISCOUNT))
    run.grow(300)
    first = Counter(path[0] // 2 for path in paths(run.graph)[1:])
    assert first[0] > 2 * first[1] > 4
    assert run.strategy._expanded_below()[0].tolist() == [first[0], first[1]]
