"""The learner with fitted values: its runs, its training, and the agent that acts on it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from card import SMALL, Card
from oracles import enumerate_values, holds, random_problem, shared_case

import torch_bamdp as tb
from torch_bamdp.agents import learning
from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import OWN_CHOICE, Runs
from torch_bamdp.backends.mean import MeanMDPs
from torch_bamdp.learners.fitted import Fitted
from torch_bamdp.learners.training import least_work, trained
from torch_bamdp.model import streams
from torch_bamdp.model.budget import Budget
from torch_bamdp.model.tabulate import model_of

KEY = streams.root_key(0)
SMALL_PROBLEM = random_problem(2, 3, rough=True, discount=0.9, horizon=4)


def markdown():
    """A price that is cut cannot be raised, so acting on the mean cuts it too soon."""
    prices = [100, 70, 40]
    return tb.from_dynamics(
        lambda state, price, sold: ((state[0] - sold, price), price * sold),
        (20, 100),
        lambda state: [price for price in prices if price <= state[1]] if state[0] else [],
        {price: {1: rank / 2, 0: 2 - rank / 2} for rank, price in enumerate(prices, 1)},
        lambda state, price: price,
        horizon=60,
    )


def untrained(problem, backend="auto", device="cpu"):
    model = model_of(problem)
    backend = choose_backend(model, backend, device)
    return Fitted.untrained(backend, model.at(problem.start_position, KEY), KEY), backend


def value_of(learner, node):
    """Of its policy, by a recursion over all outcomes."""
    model = learner.model
    if not node.steps[0] or model.terminal[node.state[0]]:
        return model.resting[node.state[0]] * model.annuity(node.steps[0])
    advice, (chance, reward) = learner.act(node, {}, None), model.predict(node)
    action = np.where(model.allowed[node.state[0]], advice.scores[0], -np.inf).argmax()
    return reward[0, action] + model.discount * sum(
        odds * value_of(learner, model.step(node[[0]], np.array([action * model.outcomes + k])))
        for k, odds in enumerate(chance[0, action])
        if odds > 0
    )


@pytest.mark.parametrize("horizon", [None, 30])
def test_untrained_it_acts_on_the_mean_mdp(horizon):
    learner = untrained(replace(SMALL_PROBLEM, horizon=horizon))[0]
    model, root = learner.model, learner.root
    wanted = MeanMDPs(model, root).solve(model.discount, horizon)[0, root.state[0]]
    found, allowed = learner.act(root, {}, None).scores[0], model.allowed[root.state[0]]
    np.testing.assert_allclose(found[allowed], wanted[allowed], atol=2e-3)


@pytest.mark.parametrize("size", [0.3, 1e6])
@pytest.mark.parametrize("limit", [np.inf, 1.5])
def test_any_weights_give_runs_with_the_policys_own_value(engine, size, limit):
    learner, backend = untrained(SMALL_PROBLEM, **engine)
    noise = np.random.default_rng(0).normal(0, size, len(learner.weights))
    learner, model = replace(learner, weights=noise), learner.model
    gain = learner.returns(backend, KEY, np.full(1, OWN_CHOICE), Runs(8000, 4, limit)).gain[0]
    found = gain.mean() + model.sure_reward * model.effective_horizon
    assert found == pytest.approx(value_of(learner, learner.root), abs=4 * gain.std() / 89 + 1e-9)
    assert gain.min() >= -limit


def test_weights_that_are_no_numbers_still_give_a_sound_bound(monkeypatch):
    def broken(learner, *_):
        return replace(learner, weights=learner.weights * np.nan)

    monkeypatch.setattr("torch_bamdp.bounds.fitted.trained", broken)
    plan = tb.plan(SMALL_PROBLEM, expansions=5, bounds="fitted", seed=0)
    assert holds(plan, enumerate_values(SMALL_PROBLEM), 1e-7)


def test_training_repeats_whatever_pytorchs_modes_and_leaves_its_generator_alone():
    learner, backend = untrained(shared_case(3, horizon=6)[0])
    work, state = least_work(learner, backend) / 4, torch.get_rng_state()
    plain = trained(learner, backend, Budget(work), KEY).weights
    learner, backend = untrained(shared_case(3, horizon=6)[0])
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            again = trained(learner, backend, Budget(work), KEY).weights
    finally:
        torch.set_default_dtype(torch.float32)
    assert (plain == again).all() and (plain != learner.weights).any()
    assert (state == torch.get_rng_state()).all()


@pytest.mark.parametrize("kind", ["cuda", "mps"])
def test_it_trains_and_runs_on_a_device(kind):
    with Card(kind, SMALL) as card:
        learner, backend = untrained(SMALL_PROBLEM, "torch", kind)
        learner = trained(learner, backend, Budget(least_work(learner, backend) / 5), KEY)
        gain = learner.returns(backend, KEY, np.full(1, OWN_CHOICE), Runs(50, 4)).gain
    assert card.counts["launches"] > 1000 and np.isfinite(gain).all() and learner.weights[-1]


def test_an_agent_with_a_budget_acts_on_a_network_and_its_checkpoint_keeps_it(
    tmp_path, monkeypatch
):
    problem = markdown()
    monkeypatch.setattr(learning, "_MOST_EXPANSIONS", 4)  # for shorter trials
    agent = tb.Agent(problem, expansions=500, seed=0)
    assert agent.act(problem.start) == 100
    agent.save(tmp_path / "agent.npz")
    weights = np.load(tmp_path / "agent.npz", allow_pickle=False)["network"]
    assert weights.any()

    monkeypatch.setattr(learning, "trained", None)
    loaded, actions = tb.Agent.load(tmp_path / "agent.npz"), []
    for _ in range(40):  # nobody buys
        state = (20, actions[-1] if actions else 100)
        actions.append(agent.act(str(state)))
        assert loaded.act(str(state)) == actions[-1]
        for one in (agent, loaded):
            one.observe(str(state), actions[-1], 0, str((20, actions[-1])))
    assert actions[-1] == 40

    learner, backend = untrained(problem)
    runs = KEY, np.full(1, OWN_CHOICE), Runs(2000, 60)
    before, after = (
        x.returns(backend, *runs).gain for x in (learner, replace(learner, weights=weights))
    )
    assert after.mean() > 1.02 * before.mean() and after.std() < before.std() / 2


def test_a_large_flat_prior_is_refused_by_name():
    with pytest.raises(tb.InputError, match="fitted bound needs a prior that lists"):
        tb.plan(tb.domain("maze"), expansions=1, bounds="fitted")
