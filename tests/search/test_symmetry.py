import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import enumerate_values, holds, symmetric_problem, two_arm_values

import torch_bamdp as tb


@pytest.mark.parametrize("flaw", [None, "count", "reward", "mask", "terminal"])
@given(st.integers(0, 10**6))
def test_problems_that_are_symmetric_or_nearly_so_equal_the_enumeration(flaw, seed):
    problem = symmetric_problem(seed, flaw, horizon=3 + (seed % 3 == 2))
    plan, exact = tb.plan(problem, seed=0), enumerate_values(problem)
    assert holds(plan, exact) and plan.upper - plan.lower < 1e-9
    assert exact[plan.action] > exact.max() - 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_deeper_graphs_with_twins_equal_the_enumeration_in_fewer_nodes(seed):
    problem = symmetric_problem(seed, states=4)
    plan, tree = (
        tb.plan(problem),
        tb.plan(problem, 0, 10**6, strategy="serial", merge=False, samples=1),
    )
    assert holds(plan, enumerate_values(problem)) and plan.upper - plan.lower < 1e-9
    assert 10 * plan.expansions < tree.expansions


def test_two_identical_arms_certify_and_either_may_be_chosen():
    plans = [tb.plan(tb.bandit([1, 1], [1, 1], 0.6), max_loss=0, seed=seed) for seed in range(8)]
    assert all(x.certified and holds(x, two_arm_values([1, 1], [1, 1], 0.6), 1e-7) for x in plans)
    assert {plan.action for plan in plans} == {0, 1}


def test_actions_that_only_rounding_makes_alike_are_no_twins():
    problem = tb.Problem(tb.Dirichlet(np.ones((2, 3, 2))), [[1, 2, -1e30]] * 2, 0.5)
    plan = tb.plan(problem, expansions=20, seed=0)
    assert plan.action == 1 or not plan.certified
