"""Every family works everywhere that a problem does."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from mixtures import array_case, event_case
from oracles import levels_case, shared_case, sparse_case
from runs import PLAIN, returns_of

import torch_bamdp as tb
from torch_bamdp.agents.registry import AGENTS
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import Request
from torch_bamdp.beliefs import FAMILIES
from torch_bamdp.cli.main import main
from torch_bamdp.model.names import index_of
from torch_bamdp.model.tabulate import model_of, slot_model_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
SINCE_VERSION_2 = {"shared": shared_case, "levels": levels_case, "sparse": sparse_case}
CASES = SINCE_VERSION_2 | {
    "candidates": array_case,
    "event-candidates": partial(event_case, "asking", count=3),
    "hidden": partial(event_case, "asking"),
}


def problem_of(family):
    return replace(CASES[family](3, horizon=1)[0], discount=0.6, horizon=None)


@pytest.fixture(params=CASES)
def problem(request):
    return problem_of(request.param)


def step_of(problem, action=None):
    """An observation that can happen in the start state."""
    model = slot_model_of(problem)
    action = problem.action_label(problem.start, 0) if action is None else action
    move = problem.start, index_of("action", action, problem.action_names, problem.actions), 0
    return problem.start, action, model.reward[move], int(model.successor[move])


def test_every_family_has_a_case():
    assert FAMILIES.keys() == {"dirichlet", *CASES}


@pytest.mark.parametrize("suffix", [".toml", ".json", ".npz"])
def test_a_posterior_is_saved_whole(problem, suffix, tmp_path):
    posterior = problem.observe(*step_of(problem))
    tb.save(posterior, tmp_path / f"problem{suffix}")
    assert tb.load(tmp_path / f"problem{suffix}") == posterior != problem


@pytest.mark.parametrize(
    ("family", "version"), [*((x, 2) for x in SINCE_VERSION_2), *((x, 3) for x in CASES)]
)
def test_the_stored_files_open(family, version):
    problem = problem_of(family)
    for suffix in (".toml", ".npz"):
        assert tb.load(FIXTURES / f"{family}-v{version}{suffix}") == problem
    agent = tb.Agent.load(FIXTURES / f"{family}-agent-v{version}.npz")
    assert agent.problem == problem.observe(*step_of(problem))


def test_stored_guesses_own_actions_and_numbered_starts_open():
    for suffix in (".toml", ".npz"):
        guessed = tb.load(FIXTURES / f"guessed-v3{suffix}")
        assert (guessed.guessed_rewards, guessed.start, guessed.start_position) == (True, 1, 0)
    plan = tb.plan(tb.load(FIXTURES / "own-actions-v3.npz"))
    assert (plan.action_name, plan.lower) == ("tram", pytest.approx(2 + 3))


def test_an_agent_learns_as_the_problem_does_and_resumes(problem, tmp_path):
    agent = tb.Agent(problem, seed=0)
    seen = step_of(problem, agent.act(problem.start))
    agent.observe(*seen)
    agent.save(tmp_path / "agent.npz")
    resumed = tb.Agent.load(tmp_path / "agent.npz")
    assert resumed.problem == agent.problem == problem.observe(*seen)
    assert resumed.act(problem.start) == agent.act(problem.start)


@pytest.mark.parametrize("agent", [name for name in AGENTS if name not in ("ucb1", "gittins")])
def test_no_agent_earns_more_than_the_optimum_and_the_planner_comes_close(problem, agent):
    short, options = replace(problem, horizon=3), {"simulations": 50} if agent == "bamcp" else {}
    mean, margin = tb.simulate(short, agent, runs=500, **options).interval("discounted_return")
    best = tb.plan(short).upper
    assert mean - 2 * margin < best and (agent != "planner" or best < mean + 2 * margin)


def test_ucb1_plays_any_problem_with_one_state():
    priors = {"good": {5: 9e9, -1: 1e9}, "bad": {5: 1e9, -1: 9e9}}
    problem = tb.from_dynamics(
        lambda s, a, paid: (s, paid), 0, list(priors), priors, lambda s, a: a
    )
    assert 4.8 < tb.simulate(problem, "ucb1", 20, 500).interval("regret")[0] < 100


@pytest.mark.parametrize("family", ["shared", "levels"])
def test_fused_kernels_draw_and_run_as_tensor_operations_do(family, engine):
    model = model_of(problem_of(family))
    nodes = model.at(0, np.arange(2, dtype=np.uint64))
    ours, plain = (choose_backend(model, x, engine["device"]) for x in (engine["backend"], "torch"))
    assert (type(ours) is type(plain)) == (engine["backend"] == "torch")
    sums = [x.evaluate(nodes, Request(16, 1e-4, children=True)) for x in (ours, plain)]
    for name in ("upper", "lower", "regret", "weight", "child_upper"):
        assert getattr(sums[0], name) == pytest.approx(getattr(sums[1], name), abs=0.01)
    found, wanted = (returns_of(problem_of(family), x, 32, 10)[1] for x in (engine, PLAIN))
    assert np.median(np.abs(found - wanted)) < 1e-9


def test_the_command_plans_draws_and_sweeps(problem, tmp_path, capsys):
    tb.save(problem, path := tmp_path / "problem.toml")
    assert main(["plan", str(path), "--expansions", "50", "--plot", str(tmp_path / "a.png")]) == 0
    sweep = 'version = 1\nruns = 3\nsteps = 3\nproblems = ["problem.toml"]\nagents = ["beb"]'
    (tmp_path / "sweep.toml").write_text(sweep)
    assert main(["sweep", str(tmp_path / "sweep.toml")]) == 0
    assert "Bayes-optimal value" in capsys.readouterr().out and (tmp_path / "a.png").exists()
