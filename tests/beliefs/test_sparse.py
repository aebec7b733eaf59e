import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from oracles import holds, sparse_case, sparse_chances

import torch_bamdp as tb
from torch_bamdp.beliefs.sparse import Sparse
from torch_bamdp.model import sampling

BELIEF = Sparse.flat(2, 1, None)


def predicted(counts):
    weights = BELIEF.predict(torch.tensor([counts], dtype=torch.float64))[0]
    return (weights / weights.sum()).tolist()


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2, 40, 5000]), min_size=1, max_size=40))
def test_predictions_follow_the_formula(counts):
    assert predicted(counts) == pytest.approx(sparse_chances(counts), rel=1e-8)


def test_on_grid5_one_observation_leaves_the_unseen_states_their_published_share():
    assert sum(predicted([1] + [0] * 24)[1:]) == pytest.approx(0.115, abs=5e-4)


@pytest.mark.parametrize("counts", [[0] * 5, [1, 0, 0, 0, 0], [3, 0, 1, 0, 0, 0, 0], [2, 1, 9]])
def test_draws_agree_with_one_prediction_and_with_two_in_a_row(counts):
    keys = sampling.derive(torch.tensor([[7]]), torch.arange(100_000))
    noise = sampling.Noise(keys, 0, len(counts), torch.float64)
    drawn = BELIEF.draw(torch.tensor(counts).double()[None, :, None], noise)[0, :, 0].numpy()
    first = np.array(sparse_chances(counts))
    second = np.array(
        [sparse_chances((counts + x).tolist()) for x in np.eye(len(counts), dtype=int)]
    )
    assert drawn.mean(1) == pytest.approx(first, abs=0.005)
    assert drawn @ drawn.T / drawn.shape[1] == pytest.approx(first[:, None] * second, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_small_problems_equal_the_enumeration(seed):
    problem, exact = sparse_case(seed, horizon=4)
    plan = tb.plan(problem)
    assert holds(plan, exact) and plan.upper - plan.lower < 1e-9


def test_the_priced_bound_agrees_with_the_others():
    problem = sparse_case(0, 0.5, 1)[0]
    endless = tb.Problem(problem.transitions, problem.rewards, 0.5)
    plans = [
        tb.plan(endless, expansions=100, samples=16, bounds=x, seed=0) for x in ("priced", "paper")
    ]
    assert plans[1].lower < plans[0].upper < plans[1].upper + 1
