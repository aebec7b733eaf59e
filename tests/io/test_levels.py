"""Logs whose moves pay many amounts, and problem files with outcomes."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import torch_bamdp as tb

HEAD = "state,action,reward,next_state\n"
BETS = HEAD + "calm,bet,-2,wild\nwild,pass,-1,calm\ncalm,bet,5,wild\ncalm,pass,-1,calm\n"
SEATS = (Path(__file__).parents[2] / "examples" / "seats.toml").read_text()


def mean_rewards(problem):
    counts = problem.transitions.concentration
    return ((counts * problem.rewards).sum(-1) / counts.sum(-1)).numpy()


def test_a_move_with_two_amounts_is_learned_and_one_with_a_fixed_amount_is_not(write):
    problem = tb.load(write(BETS))
    assert set(problem.rewards[:, 0].flatten().tolist()) == {-2, 5}
    assert mean_rewards(problem) == pytest.approx(np.array([[1.5, -1]] * 2))
    assert "-2 or 5" in " ".join(problem.notes)
    assert mean_rewards(problem.observe("calm", "bet", 5, "wild"))[0, 0] == pytest.approx(2.375)
    assert -1 in tb.load(write(BETS), rewards="learned").rewards[0, 0]


@given(st.integers(0, 999), st.integers(2, 12))
def test_levels_keep_the_mean_of_every_move(write, seed, levels):
    paid = np.random.default_rng(seed).lognormal(0, 2, (2, 40))
    rows = "".join(f"s,{arm},{x},s\n" for arm in (0, 1) for x in paid[arm])
    problem = tb.load(write(HEAD + rows), levels=levels, concentration=1e-12)
    assert problem.rewards.shape[-1] == levels and f"into {levels} levels" in " ".join(
        problem.notes
    )
    assert mean_rewards(problem)[0] == pytest.approx(paid.mean(1), rel=1e-6)
    agent, between = tb.Agent(problem), paid.mean()
    agent.observe(0, 0, between, 0)
    for posterior in (agent.problem, problem.observe(0, 0, between, 0)):
        assert mean_rewards(posterior)[0, 0] == pytest.approx((paid[0].sum() + between) / 41)


def test_a_goals_fixed_reward_is_paid_only_at_the_goal(write):
    rows = "b,go,100,g,1\n" * 2 + "b,x,1,a,0\na,x,1,b,0\na,x,2,b,0\n"
    assert tb.plan(tb.load(write(f"{HEAD.strip()},done\n{rows}")), "b", 200).upper < 110


def test_a_reward_beyond_the_levels_is_the_nearest_with_a_warning(write):
    problem = tb.load(write(BETS))
    with pytest.warns(UserWarning, match="beyond the levels"):
        assert problem.observe(0, "bet", 9, 1) == problem.observe(0, "bet", 5, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('source = "low"', 'source = "lwo"', "Line 15: Unknown prior 'lwo'"),
        ('source = "low"\n', "", "Say with `source`"),
        (', leaves = { next = "two" }', "", "what follows the event 'leaves'"),
        ("leaves = { next", "goes = { next", "Unknown event of 'low' 'goes'"),
        ('next = "one"', 'next = "three"', "Unknown state 'three'"),
        ("reward = 60", "pays = 60", "Unknown key of an outcome"),
        ('source = "low"', "counts = { two = 1 }", "`counts` does not fit"),
        ('source = "low"', "reward = 1", "not both"),
    ],
)
def test_a_faulty_row_of_events_gets_its_cause(write, old, new, message):
    with pytest.raises(tb.InputError, match=message):
        tb.load(write(SEATS.replace(old, new, 1), "seats.toml"))
