"""Hidden events under a Dirichlet: exact draws from the posterior, and bounds that hold for it."""

from itertools import product

import numpy as np
import pytest
from mixtures import asking, event_case, shelf
from numpy.random import SeedSequence
from oracles import holds
from scipy.special import gammaln

import torch_bamdp as tb
from torch_bamdp.beliefs.censored import censored_mean, draw_censored

PRIOR = np.array([0.3, 1.0, 0.6, 2.0])


def posterior_moments(seen):
    """[2, K] by a sum over every way in which the events may have fallen."""
    sets = [events for events, count in seen.items() for _ in range(count)]
    after = PRIOR + np.array([np.bincount(x, minlength=len(PRIOR)) for x in product(*sets)])
    weights, total = np.exp(gammaln(after).sum(1)), after[0].sum()
    moments = after / total, after * (after + 1) / (total * (total + 1))
    return weights @ np.array(moments) / weights.sum()


@pytest.mark.parametrize(
    "seen",
    [
        {(1,): 2, (1, 2, 3): 3, (2, 3): 2, (0, 1, 2, 3): 1},
        {(0, 1): 3, (1, 2, 3): 3, (2, 3): 1, (0,): 1},
        {(0, 2): 4, (1, 2): 3, (0, 1): 2},
    ],
)
def test_draws_have_the_posteriors_moments(seen):
    drawn = draw_censored(PRIOR, seen, 100_000, SeedSequence(0))
    for power, exact in enumerate(posterior_moments(seen), 1):
        error = (drawn**power).std(0) / len(drawn) ** 0.5
        assert (abs((drawn**power).mean(0) - exact) < 4 * error).all()
    assert np.array_equal(draw_censored(PRIOR, seen, 7, SeedSequence(0)), drawn[:7])


def test_sales_may_be_cut_off_any_number_of_times_and_under_tiny_priors():
    drawn = draw_censored(
        PRIOR * 1e-20, {(0,): 1e6, (1, 2, 3): 2e6, (2, 3): 1e6}, 50, SeedSequence(0)
    )
    assert drawn[:, 0] == pytest.approx(0.25, abs=0.01) and drawn[:, 1].max() < 1e-6


def test_too_much_data_in_overlapping_sets_is_refused_with_the_way_out():
    prices = list(range(1, 9))
    priors = {"willing": dict.fromkeys(range(9), 0.5)}
    problem = tb.from_dynamics(asking, 0, prices, priors, horizon=3, hidden=True)
    asked = np.repeat(prices, 3000)
    sold = np.arange(len(asked)) % 9 >= asked
    with pytest.raises(tb.InputError, match="as Candidates"):
        tb.plan(problem.observe(0, asked, asked * sold, 0))


@pytest.mark.parametrize("bounds", ["auto", "learner", "priced", "convex"])
@pytest.mark.parametrize(
    ("rule", "past"),
    [("shelf", ()), ("shelf", [(0, 1, 1.7, 0)] * 2), ("asking", [(0, 2, 0, 0), (0, 1, 1, 0)])],
)
def test_the_interval_holds_for_the_stated_prior(rule, past, bounds):
    problem, exact = event_case(rule, 1, past=past)
    plan = tb.plan(problem, bounds=bounds, expansions=3000, seed=0)
    assert holds(plan, exact) and not plan.certain
    assert bounds != "auto" or plan.upper - plan.lower < 0.15 * exact.max()


@pytest.mark.parametrize("options", [{"bounds": "paper"}, {"strategy": "serial"}])
def test_the_search_stays_out(options):
    with pytest.raises(tb.InputError, match="exact predictions"):
        tb.plan(event_case("shelf", 0, horizon=2)[0], **options)


def test_nothing_is_hidden_if_every_event_shows():
    arguments = lambda *x: (0, x[2]), 0, [0], {"x": {1: 1, 2: 1}}
    assert tb.from_dynamics(*arguments, hidden=True) == tb.from_dynamics(*arguments)


def test_the_rounding_of_a_reward_tells_nothing():
    def step(state, action, event):
        return 0, {"a": 0.1 + 0.2, "b": 0.3, "c": 1}[event]

    priors = tb.Candidates({"x": {"a": [0.5, 0], "b": [0, 0.5], "c": [0.5, 0.5]}})
    problem = tb.from_dynamics(step, 0, [0], priors, hidden=True)
    assert problem.observe(0, 0, 0.3, 0) == problem


def test_an_event_cannot_be_told_where_it_is_hidden():
    problem = tb.from_dynamics(shelf, 0, [1], {"x": {1: 1, 2: 1, 0: 1}}, hidden=True)
    with pytest.raises(tb.InputError, match="hides them"):
        problem.observe(0, 1, 1.7, 0, event=2)


def test_nested_sets_have_an_exact_mean():
    seen = {(1,): 2, (1, 2, 3): 3, (2, 3): 2}
    assert censored_mean(PRIOR, seen) == pytest.approx(posterior_moments(seen)[0])


def test_learning_is_set_against_the_policy_of_the_true_mean():
    """On the mean, the risky way pays 0.25. It really pays 11/24, since one success tells much."""

    def step(state, action, event):
        if state == "last":
            return "end", float(event == 2)
        return ("end", 0.255) if action == "safe" else ("last" if event == 2 else "end", 0)

    actions = {"first": ["safe", "risky"], "last": ["risky"], "end": []}.get
    priors = {"x": {0: 0.05, 1: 0.05, 2: 0.1}}
    plan = tb.plan(tb.from_dynamics(step, "first", actions, priors, horizon=2, hidden=True), seed=0)
    assert 0.1 < plan.learning_value[0] <= 11 / 24 - 0.255 <= plan.learning_value[1]


def test_rewards_that_differ_little_beside_their_size_stay_apart():
    priors = tb.Candidates({"x": {0: [0.1, 0.3], 1: [0.9, 0.7]}})
    problem = tb.from_dynamics(
        lambda _, a, x: (0, 1e9 + (a == x) / 2), 0, [0, 1], priors, None, 1, 1, True
    )
    assert tb.plan(problem).action_lower.sub(1e9).tolist() == pytest.approx([0.1, 0.4], abs=1e-4)
