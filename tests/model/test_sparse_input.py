"""SciPy and PyTorch sparse arrays, and problems too large to store in full."""

import numpy as np
import pytest
import torch
from oracles import random_problem
from scipy import sparse

import torch_bamdp as tb
from torch_bamdp.model import sparse_input

FORMS = {
    "torch": lambda x: torch.tensor(x).to_sparse(),
    "stacked": lambda x: sparse.csr_matrix(x.reshape(-1, len(x))),
    "by action": lambda x: [sparse.csc_array(x[:, a]) for a in range(x.shape[1])],
}
STATES = 20_000


@pytest.mark.parametrize("stays_sparse", [False, True])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("unknown", [False, True])
def test_every_form_gives_the_dense_problem(form, unknown, stays_sparse, monkeypatch, tmp_path):
    dense = random_problem(1, 4, 2, unknown, False, rough=True, discount=0.8, horizon=3)
    if stays_sparse:
        monkeypatch.setattr(sparse_input, "DENSE_ENTRIES", 0)
    moves = form((dense.transitions.concentration if unknown else dense.transitions).numpy())
    parts = tb.Dirichlet(moves) if unknown else moves, form(dense.rewards.numpy())
    problem = tb.Problem(*parts, 0.8, 3, 0, dense.terminal, dense.allowed)
    assert problem == dense and tb.plan(problem).upper == pytest.approx(tb.plan(dense).upper)
    seen = (
        0,
        *np.argwhere(
            problem.dynamics.outcomes.possible[0, [[0], [1]], range(4)]
            * dense.allowed[0, :, None].numpy()
        )[0],
    )
    posterior = problem.observe(seen[0], seen[1], 0, seen[2])
    for suffix in (".npz", ".toml"):
        tb.save(posterior, tmp_path / f"problem{suffix}")
        assert tb.load(tmp_path / f"problem{suffix}") == dense.observe(seen[0], seen[1], 0, seen[2])


def ring():
    """Action 0 goes on round a ring, and action 1 stays."""
    states = np.arange(STATES)
    return [sparse.coo_array((np.ones(STATES), (states, (states + x) % STATES))) for x in (1, 0)]


def test_a_large_known_problem_is_solved():
    rewards = np.zeros((STATES, 2))
    rewards[3, 1] = 1
    assert tb.plan(tb.Problem(ring(), rewards, 0.5)).lower == pytest.approx(0.25)
    with pytest.raises(tb.InputError, match=r"state 0, action 0\) sums to 2"):
        tb.Problem([2 * x for x in ring()], rewards)


def test_a_large_log_loads_plans_acts_and_is_saved(write, tmp_path):
    rows = (f"{s},on,0,{s + 1}\n{s},stay,{2 * (s == 3)},{s}\n" for s in range(STATES))
    problem = tb.load(
        write("state,action,reward,next_state\n" + "".join(rows)), 0.5, concentration=1e-9
    )
    plan = tb.plan(problem, 0, seed=0)
    assert plan.action_name == "on" and 0.4 < plan.lower <= 0.5 <= plan.upper
    agent = tb.Agent(problem, agent="greedy")
    agent.observe(0, "on", 0, 7)
    agent.save(tmp_path / "agent.npz")
    tb.save(agent.problem, tmp_path / "problem.npz")
    resumed = tb.Agent.load(tmp_path / "agent.npz")
    assert (
        resumed.problem
        == tb.load(tmp_path / "problem.npz")
        == problem.observe(0, "on", 0, 7)
        != problem
    )
    assert resumed.act(3) == 1
