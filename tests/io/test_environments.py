import gymnasium
import numpy as np
import pytest

import torch_bamdp as tb


@pytest.mark.parametrize(
    ("name", "value"), [("FrozenLake-v1", 0.068891), ("CliffWalking-v1", -7.458134)]
)
def test_known_environments_have_their_reference_values(name, value):
    plan = tb.plan(tb.from_gymnasium(gymnasium.make(name, max_episode_steps=3), 0.9))
    assert (plan.lower, plan.upper) == pytest.approx((value, value), abs=1e-6)


def test_taxi_agrees_with_value_iteration():
    env = gymnasium.make(next(name for name in gymnasium.registry if name.startswith("Taxi")))
    table = np.array([[env.unwrapped.P[s][a][0] for a in range(6)] for s in range(500)])
    values, following = np.zeros(500), table[..., 1].astype(int)
    for _ in range(300):
        values = (table[..., 2] + 0.9 * (1 - table[..., 3]) * values[following]).max(1)
    problem = tb.from_gymnasium(env, 0.9)
    for state in np.flatnonzero(env.unwrapped.initial_state_distrib)[::15]:
        plan = tb.plan(problem, state)
        assert (plan.lower, plan.upper) == pytest.approx([values[state]] * 2, abs=1e-7)


def test_unknown_moves_keep_the_rewards_and_terminal_states():
    problem = tb.from_gymnasium("FrozenLake-v1", concentration=0.1)
    assert (problem.transitions.concentration == 0.1).all()
    assert np.flatnonzero(problem.terminal).tolist() == [5, 7, 11, 12, 15]
    assert problem.rewards[0, 0].tolist() == [0] * 15 + [1]


def sometimes_ending():
    env = gymnasium.make("FrozenLake-v1")
    env.unwrapped.P[0][0] = [(1.0, 1, 0, True)]
    return env


def unlisted():
    env = gymnasium.make("FrozenLake-v1")
    del env.unwrapped.P
    return env


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "CartPole-v1", "observation_space is Box"),
        (lambda: "Nowhere-v0", "cannot make"),
        (
            lambda: gymnasium.wrappers.TransformReward(gymnasium.make("FrozenLake-v1"), abs),
            "TransformReward",
        ),
        (sometimes_ending, "State 1 ends some episodes"),
        (unlisted, "no table P"),
    ],
)
def test_what_cannot_be_modelled_is_refused_with_the_reason(make, message):
    with pytest.raises(tb.InputError, match=message):
        tb.from_gymnasium(make())


class Counting(gymnasium.Wrapper):
    """Passes everything on, unless it is told to add a bonus at the goal."""

    def __init__(self, env, bonus=0):
        super().__init__(env)
        self.bonus, self.steps = bonus, []

    def step(self, action):
        self.steps.append(action)
        state, reward, *rest = self.env.step(action)
        return state, reward + self.bonus * (state == 15), *rest


@pytest.mark.parametrize(
    ("name", "wrap"),
    [
        ("RepeatAction", lambda env: gymnasium.wrappers.RepeatAction(env, 2)),
        ("MaxAndSkip", lambda env: gymnasium.wrappers.MaxAndSkipObservation(env, 2)),
        ("StickyAction", lambda env: gymnasium.wrappers.StickyAction(env, 1e-9)),
        ("Counting", lambda env: Counting(env, bonus=1)),
    ],
)
def test_a_wrapper_that_changes_a_step_is_refused_at_any_depth(name, wrap):
    env = gymnasium.wrappers.TimeLimit(wrap(gymnasium.make("FrozenLake-v1")), 9)
    with pytest.raises(tb.InputError, match=name):
        tb.from_gymnasium(env)


def test_wrappers_that_only_watch_are_accepted_and_left_untouched():
    own = Counting(gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make("FrozenLake-v1")))
    assert tb.from_gymnasium(own) == tb.from_gymnasium("FrozenLake-v1") and not own.steps


def test_a_monitor_that_holds_an_open_file_is_accepted_and_writes_nothing(tmp_path):
    class Monitor(gymnasium.Wrapper):
        def step(self, action):
            print(action, file=self.log)
            return self.env.step(action)

    monitor = Monitor(gymnasium.make("FrozenLake-v1"))
    with open(tmp_path / "log", "w") as monitor.log:
        assert tb.from_gymnasium(monitor) == tb.from_gymnasium("FrozenLake-v1")
    assert not (tmp_path / "log").read_text()
