import numpy as np
import pytest

import torch_bamdp as tb


def test_riverswim_has_its_published_moves():
    river = tb.domain("riverswim", known=True)
    assert river.transitions[:, 0].argmax(1).tolist() == [0, 0, 1, 2, 3, 4]
    right = river.transitions[[0, 2, 5], 1].tolist()
    assert right == [[0.4, 0.6, 0, 0, 0, 0], [0, 0.05, 0.6, 0.35, 0, 0], [0, 0, 0, 0, 0.4, 0.6]]
    assert river.rewards.nonzero().tolist() == [[0, 0], [5, 1]] and river.rewards.sum() == 1.005


@pytest.mark.parametrize(("name", "unknowns"), [("chain-tied", 1), ("chain-semi-tied", 2)])
def test_a_tied_chain_that_knows_its_slips_is_the_chain(name, unknowns):
    problem = tb.domain(name, concentration=1e-9)
    assert len(problem.transitions.priors) == unknowns
    events = np.tile(["slip", "hold", "hold", "hold", "hold"], 100_000)
    for action in ("forward", "back"):
        stays = (events == "slip") == (action == "forward")
        problem = problem.observe(0, action, 2 * stays, 1 - stays)
    value = tb.plan(tb.domain(name, known=True)).lower
    assert tb.leaf_bounds(problem) == pytest.approx((value, value), abs=0.02)


def test_the_sparse_prior_is_chosen_by_name():
    assert tb.domain("grid5", prior="sparse").transitions.alpha == 0.2
    for name, prior in (("grid5", "spares"), ("chain-tied", "sparse")):
        with pytest.raises(tb.InputError, match="sparse"):
            tb.domain(name, prior=prior)
