"""What the lower bound certifies is what the agent does, and its runs have the right mean."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import enumerate_values, levels_case, random_problem, shared_case
from runs import PLAIN, advice_of, returns_of

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import Runs
from torch_bamdp.learners import trials
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model.budget import Budget
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of

NUMBA = {"backend": "numba", "device": "cpu"}
KINDS = [(True, True), (True, False), (False, True)]


@pytest.mark.parametrize("limit", [np.inf, 9, 0.5])
@pytest.mark.parametrize(("moves", "rewards"), KINDS)
def test_runs_with_one_action_average_to_its_exact_value(engine, moves, rewards, limit):
    problem = random_problem(7, 2, 2, moves, rewards, discount=0.9, horizon=5, allowed=[[0, 1]] * 2)
    values, gain = returns_of(problem, engine, 20_000, limit=limit)
    exact, error = enumerate_values(problem)[1], 4 * values.std() / 141 + 1e-9
    assert values.mean() == pytest.approx(exact, abs=error) and gain.min() >= -limit


@pytest.mark.parametrize(
    "problem",
    [random_problem(seed, 4, 3, *KINDS[seed], rough=True, horizon=40) for seed in range(3)]
    + [*(replace(x(3)[0], horizon=30) for x in (shared_case, levels_case)), tb.domain("chain")],
)
@pytest.mark.parametrize(
    "settings", [{}, {"optimism": 0, "depth": 40}, {"growth": np.inf, "limit": 1.0}]
)
def test_the_kernel_makes_the_same_runs_as_the_agents_own_code(problem, settings):
    found, wanted = (returns_of(problem, x, 20, 40, **settings)[1] for x in (NUMBA, PLAIN))
    assert found == pytest.approx(wanted, abs=1e-7) and np.ptp(wanted) > 0


@pytest.mark.parametrize("prior", ["dirichlet", "sparse"])
def test_on_a_flat_prior_they_earn_the_same(prior):
    problem = replace(
        tb.domain("grid10" if prior == "dirichlet" else "double-loop", prior=prior),
        discount=1,
        horizon=15,
    )
    found, wanted = (returns_of(problem, x, n)[0] for x, n in ((NUMBA, 4000), (PLAIN, 400)))
    assert not model_of(problem).is_listed
    assert found.mean() == pytest.approx(wanted.mean(), abs=4 * found.std() / 20)


def test_the_runs_earn_what_the_agent_earns_in_drawn_worlds():
    problem = replace(shared_case(3)[0], horizon=25)
    mean, margin = tb.simulate(problem, runs=3000, seed=0).interval("total_reward")
    lower = tb.plan(problem, expansions=2000, bounds="learner", seed=0).lower
    assert mean - 3 * margin < lower < mean + 2 * margin


def test_the_control_variate_takes_most_of_the_noise_away():
    """The rate is uniform, so the total of 200 coins has a standard deviation of 58."""
    coins = tb.from_dynamics(lambda *x: (0, x[2]), 0, ["toss"], {"coin": {0: 1, 1: 1}}, horizon=200)
    assert returns_of(coins, NUMBA, 1000)[0].std() < 20


def test_a_run_that_reaches_its_limit_settles_for_the_sure_reward(engine):
    """Three steps of work at −1 lead to 10 a step. Resting pays 0 anywhere."""
    problem = tb.from_dynamics(
        lambda done, action, _: (
            (done, 0) if action == "rest" else (min(done + 1, 3), 10 if done == 3 else -1)
        ),
        0,
        ["rest", "work"],
        {"weather": {0: 1, 1: 1}},
        horizon=8,
    )
    free, held = (returns_of(problem, engine, 1, limit=x / 11)[0][0] for x in (4.1, 3.9))
    assert (free, held) == pytest.approx((47, -3))


def test_the_learner_learns(engine):
    values = returns_of(tb.bandit([1, 1], [1, 1], 0.9), engine, 2000, 70)[0]
    assert values.mean() == pytest.approx(6.07, abs=0.1)  # 5 without learning; at most 6.0964


@pytest.mark.parametrize("optimism", [0.5, 1.0, 1e30])
def test_its_own_values_stay_within_what_can_be_earned(optimism):
    model = model_of(tb.Problem(tb.Dirichlet([[[0.07, 0.03]], [[0, 1]]]), [[1], [0]], 0.98))
    root = model.at(0, root_key(0))
    assert 1 <= np.ptp(advice_of(Optimistic(model, root, optimism, depth=999), root).values) <= 50


def test_trials_correct_an_optimism_that_is_too_high_and_keep_one_that_is_as_good():
    model = model_of(random_problem(3, 3, 3, discount=0.9))
    root, backend = model.at(0, root_key(0)), choose_backend(model, "numba", "cpu")

    def winner(*optimisms):
        learners = [Optimistic(model, root, x) for x in optimisms]
        tried = trials.try_out(backend, learners, Runs(1000, 40), root.key, Budget())
        return trials.best_of_trials(tried).learner.optimism

    assert winner(40, 0.5) == 0.5 and winner(0.5, 0.5001, 40) == 0.5
