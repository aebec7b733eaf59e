import numpy as np
import pytest
import scipy.sparse
import torch
from oracles import random_problem

import torch_bamdp as tb

ROWS, PAID = np.full((3, 2, 3), 1 / 3), np.zeros((3, 2))


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": ROWS.swapaxes(0, 1)}, r"\[A, S, S\]"),
        ({"transitions": ROWS[0]}, r"\[S, A, S\]"),
        ({"transitions": ROWS[None]}, r"one \[S, A, S\]"),
        ({"transitions": changed(ROWS, (1, 0), 0.3)}, r"state 1, action 0\) sums to 0.9"),
        ({"transitions": changed(ROWS, (1, 0), [-1, 1, 1])}, r"transitions\[1, 0, 0\] is -1"),
        ({"transitions": [[[1.0]], [[0.5, 0.5]]]}, "rows of one length"),
        ({"transitions": scipy.sparse.eye(4, 3)}, "is sparse, with the shape"),
        ({"transitions": tb.Dirichlet(changed(ROWS, (2, 1), 0))}, r"concentration\[2, 1\] is 0"),
        ({"transitions": np.broadcast_to(0.0, (20_000, 4, 20_000))}, "11.9 GiB"),
        ({"rewards": changed(PAID, (2, 1), np.nan)}, r"rewards\[2, 1\] is nan"),
        ({"rewards": PAID.T}, r"\[A, S\]"),
        ({"rewards": "high"}, "real numbers"),
        ({"rewards": PAID + 1j}, "real numbers"),
        ({"rewards": tb.Beta(PAID, PAID + 1)}, r"alpha\[0, 0\] is 0"),
        ({"discount": 1}, "no horizon"),
        ({"discount": -0.1}, "discount is -0.1"),
        ({"discount": float("nan")}, "discount is nan"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"start": 3}, "from 0 to 2"),
        ({"terminal": [2]}, r"terminal has shape \[1\]"),
        ({"allowed": [[1, 1], [0, 0], [1, 0]]}, "State 1 has no allowed action"),
        ({"state_names": ["a", "b", "a"]}, "'a' 2 times"),
    ],
)
def test_bad_input_is_located(change, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Problem(**{"transitions": ROWS, "rewards": PAID, "discount": 0.9} | change)


def test_a_negative_concentration_is_located():
    with pytest.raises(ValueError, match=r"concentration\[0, 1, 2\] is -1"):
        tb.Dirichlet(changed(ROWS, (0, 1, 2), -1))


def test_long_float32_rows_pass_and_are_renormalised():
    rows = torch.rand(1000, 1, 1000, generator=torch.Generator().manual_seed(0))
    problem = tb.Problem(rows / rows.sum(-1, keepdim=True), np.ones((1000, 1)), 0.999)
    assert (problem.transitions.sum(-1) - 1).abs().max() < 1e-14


def test_arrays_are_copied_whatever_their_kind():
    counts = np.ones((3, 2, 3))
    problem = tb.Problem(tb.Dirichlet(counts), PAID)
    for same in (counts.astype(int).tolist(), torch.ones(3, 2, 3, dtype=torch.bfloat16)):
        assert tb.Problem(tb.Dirichlet(same), PAID) == problem
    counts[:] = 5
    assert problem.transitions.concentration.max() == 1


def test_observing_counts_every_repeat_and_leaves_the_prior():
    prior = random_problem(0)
    posterior = prior.observe([0, 0, 1], [1, 1, 0], [1, 0, 1], [1, 1, 0])
    moves = posterior.transitions.concentration - prior.transitions.concentration
    np.testing.assert_allclose(moves, [[[0, 0], [0, 2]], [[1, 0], [0, 0]]])
    np.testing.assert_allclose(posterior.rewards.alpha - prior.rewards.alpha, [[0, 1], [1, 0]])
    np.testing.assert_allclose(posterior.rewards.beta - prior.rewards.beta, [[0, 1], [0, 0]])
    assert prior == random_problem(0) != posterior


def test_names_can_stand_for_numbers():
    problem = tb.bandit([1, 1], [1, 1], names=["old", "new"])
    assert problem.observe(0, ["new", "new"], 1, 0) == problem.observe(0, 1, [1, 1], 0)


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        ((0, 0, 1, 2), "no chance"),
        ((1, 1, 1, 0), "not allowed"),
        ((0, 0, 0.5, 0), "0 or 1"),
        ((-1, 0, 1, 0), "from 0 to 2"),
        (([0, 0], [0, 0, 0], 1, 0), "one length"),
    ],
)
def test_an_impossible_observation_is_refused(observation, message):
    moves, odds = tb.Dirichlet(changed(ROWS, (0, 0, 2), 0)), tb.Beta(PAID + 1, PAID + 1)
    problem = tb.Problem(moves, odds, allowed=[[1, 1], [1, 0], [1, 1]])
    with pytest.raises(tb.InputError, match=message):
        problem.observe(*observation)


def test_nothing_is_learned_in_a_terminal_state():
    problem = tb.Problem(tb.Dirichlet(ROWS), PAID, terminal=[0, 0, 1])
    assert problem.observe(2, 0, 0, 2) == problem


@pytest.mark.parametrize("odd", [np.nan, -np.inf])
def test_what_is_written_on_a_forbidden_or_terminal_row_counts_for_nothing(odd):
    masks = {"allowed": [[1, 1], [1, 0], [1, 1]], "terminal": [0, 0, 1]}

    def problems(value):
        rows, paid = (changed(changed(x, (1, 1), value), 2, value) for x in (ROWS, PAID + 1))
        return [
            tb.Problem(rows, paid, **masks),
            tb.Problem(tb.Dirichlet(rows), rows, **masks),
            tb.Problem(rows, tb.Beta(paid, paid), **masks),
        ]

    assert problems(odd) == problems(0)
    with pytest.raises(tb.InputError, match=r"concentration\[0, 1, 2\] is"):
        tb.Problem(tb.Dirichlet(changed(ROWS, (0, 1, 2), odd)), PAID)
    with pytest.raises(tb.InputError, match=r"beta\[0, 1\] is"):
        tb.bandit([1, 1], [1, odd])


def test_a_reward_of_minus_infinity_forbids_the_action_if_its_move_can_happen():
    moves = tb.Dirichlet(changed(ROWS, (0, 0, 2), 0))
    rewards = changed(changed(ROWS, (0, 0, 2), -np.inf), (1, 1, 0), -np.inf)
    assert tb.Problem(moves, rewards).allowed.tolist() == [[1, 1], [1, 0], [1, 1]]
    with pytest.raises(tb.InputError, match=r"State 1 has no allowed action, since .* −inf"):
        tb.Problem(moves, changed(PAID, 1, -np.inf))
