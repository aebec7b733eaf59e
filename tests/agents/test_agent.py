import gc
import json
import os
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import enumerate_values, random_problem

import torch_bamdp as tb
from torch_bamdp.agents import learning, lockstep_search
from torch_bamdp.agents.registry import AGENTS

FIXTURE = Path(__file__).parents[1] / "fixtures" / "agent-v1.npz"


def live(agent, steps, state=0, seed=0, states=2):
    """Feed the agent outcomes that ignore its beliefs. Returns its actions and last state."""
    rng, actions = np.random.default_rng(seed), []
    for _ in range(steps):
        actions.append(agent.act(state))
        following = int(rng.integers(states))
        agent.observe(state, actions[-1], rng.integers(2), following)
        state = following
    return actions, state


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("states", [1, 2])
def test_a_loaded_agent_goes_on_as_the_unbroken_one(tmp_path, name, states):
    if name in ("ucb1", "gittins") and states > 1:
        with pytest.raises(tb.InputError, match="for bandits"):
            tb.Agent(random_problem(0), agent=name)
        return
    unbroken, state = tb.Agent(random_problem(0, states, 3, discount=0.8), agent=name), 0
    for seed in range(4):
        unbroken.save(tmp_path / "agent")
        loaded = tb.Agent.load(tmp_path / "agent")
        went_on = live(loaded, 5, state, seed, states)
        assert live(unbroken, 5, state, seed, states) == went_on
        assert loaded.problem == unbroken.problem
        state = went_on[1]


def test_a_loaded_agent_repeats_no_trial_unless_its_choice_is_damaged(tmp_path, monkeypatch):
    chosen, choose, path = [], learning.Learning._hold_trials, tmp_path / "agent.npz"

    def note(self):
        chosen.append((winner := choose(self)).optimism)
        return winner

    monkeypatch.setattr(learning.Learning, "_hold_trials", note)
    tb.Agent(random_problem(0, 2, 3, discount=0.8), seed=0).save(path)
    for _ in range(3):
        live(agent := tb.Agent.load(path), 1)
        agent.save(path)
    assert len(chosen) == 1
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {"learner": np.array([1e300])})
    tb.Agent.load(path).act(0)
    assert chosen == [chosen[0]] * 2


def test_its_belief_is_the_problems_posterior():
    problem, seen = random_problem(0), ([0, 1, 1], [1, 0, 0], [1, 0, 1], [1, 1, 1])
    agent = tb.Agent(problem)
    agent.observe(*seen)
    with pytest.raises(tb.InputError):
        agent.observe([0, 0], 0, [1, 7], 0)
    assert agent.problem == problem.observe(*seen)


def test_with_enough_search_it_acts_optimally_to_the_end_of_a_horizon(engine):
    agent, state = (
        tb.Agent(
            random_problem(5, discount=1, horizon=3), confidence=0.95, tolerance=1e-9, **engine
        ),
        0,
    )
    for step in range(3):
        exact = enumerate_values(
            tb.Problem(agent.problem.transitions, agent.problem.rewards, 1, 3 - step, state)
        )
        (action,), state = live(agent, 1, state, step)
        assert action == exact.argmax()
    with pytest.raises(tb.InputError, match="All 3 decisions"):
        agent.act(state)


def test_it_explores_where_greedy_would_not(engine):
    problem = tb.bandit([1, 11], [1, 9], 0.9)
    assert (tb.Agent(problem, **engine).act(0), tb.Agent(problem, agent="greedy").act(0)) == (0, 1)


def test_a_settled_action_is_reused_only_after_the_foreseen_step(monkeypatch):
    searches, search = [], lockstep_search.Search
    monkeypatch.setattr(lockstep_search, "Search", lambda *x: searches.append(1) or search(*x))
    agent = tb.Agent(tb.bandit([90, 10], [10, 90], 0.9), bounds="look-ahead")
    agent.observe(0, agent.act(0), 1, 0)
    assert (agent.act(0), len(searches)) == (0, 1)
    agent.observe(0, 0, 1, 0)
    agent.observe(0, agent.act(0), 1, 0)
    agent.observe(0, 1, np.ones(2000), 0)
    assert (agent.act(0), len(searches)) == (1, 3)


def test_memory_stays_flat():
    agent = tb.Agent(random_problem(0, discount=0.5), expansions=2)
    live(agent, 20)
    tracemalloc.start()
    sizes = []
    for steps in (30, 150):
        live(agent, steps)
        gc.collect()
        sys._clear_type_cache()  # the interpreter keeps a bounded number of attribute names
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 15_000


def test_the_version_1_checkpoint_opens_whole(device):
    """It was saved with device="cuda" written into it, which need not exist here."""
    prior = tb.bandit([1, 2], [1, 3], 0.9, names=["old", "new"])
    posterior = prior.observe(0, [0, 1, 1, 1], [0, 1, 1, 1], 0)
    for agent in (tb.Agent.load(FIXTURE), tb.Agent.load(FIXTURE, device=device, backend="torch")):
        assert agent.problem == posterior
        assert agent.act(0) == 1


def test_a_newer_or_foreign_file_is_named(tmp_path):
    with np.load(FIXTURE, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"version": 4}
    np.savez(
        tmp_path / "new.npz",
        **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)},
    )
    np.savez(tmp_path / "odd.npz", **arrays | {"belief": -arrays["belief"]})
    tb.save(tb.domain("chain"), tmp_path / "chain.npz")
    faults = {
        "new": "Upgrade",
        "odd": "does not fit",
        "chain": "no agent",
        "absent": "Cannot read",
    }
    for name, message in faults.items():
        with pytest.raises(tb.InputError, match=message):
            tb.Agent.load(tmp_path / f"{name}.npz")


@given(st.integers(0, FIXTURE.stat().st_size - 1))
def test_a_truncated_checkpoint_is_refused(tmp_path, length):
    (tmp_path / "cut").write_bytes(FIXTURE.read_bytes()[:length])
    with pytest.raises(tb.InputError, match="damaged"):
        tb.Agent.load(tmp_path / "cut")


def test_a_failed_save_leaves_the_old_checkpoint(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "agent").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(tb.InputError, match="No space"):
        tb.Agent.load(FIXTURE).save(tmp_path / "agent")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_threads_that_share_an_agent_get_the_answers_of_one():
    agent, states = tb.Agent(tb.domain("chain"), seed=0), [0, 1, 2, 3, 4] * 8
    alone = [agent.act(state) for state in states]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(agent.act, states)) == alone
        list(pool.map(lambda state: agent.observe(state, 0, 0, 0), states))
    assert agent.problem == tb.domain("chain").observe(states, 0, 0, 0)
