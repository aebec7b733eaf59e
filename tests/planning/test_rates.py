"""Credible intervals and the chance of being best, at extreme counts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import torch_bamdp as tb
from torch_bamdp.bandits import rates


def arms_of(alpha, beta):
    return sorted(tb.plan(tb.bandit(alpha, beta), expansions=1).arms, key=lambda arm: arm.action)


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-12, 1e-28])
def test_tiny_counts_give_the_closed_form(scale):
    """Under Beta(1, b), −log(1 − rate) is exponential with the rate b; and so on."""
    small, ones = scale * np.array([1.0, 9.0]), np.ones(2)
    for arms, first in ((np.stack([ones, small], 1), 0.9), (np.stack([small, ones], 1), 0.1)):
        assert rates.chances_best(arms, ones) == pytest.approx([first, 1 - first], abs=1e-4)


@pytest.mark.parametrize("trials", [1e8, 3e9, 1e12, 1e18])
def test_huge_counts_give_the_normal_limit(trials):
    spread = math.sqrt(0.21 / trials)
    ones = trials * np.array([0.3 + spread, 0.3])
    first = arms_of(ones, trials - ones)[0]
    assert first.chance_best == pytest.approx(stats.norm.cdf(math.sqrt(0.5)), abs=3e-4)
    assert first.rate_upper - first.rate_lower == pytest.approx(2 * 1.959964 * spread, rel=1e-4)


def test_a_few_successes_in_very_many_trials_give_the_gamma_limit():
    first = arms_of([3, 1], [1e15, 1e15])[0]
    wanted = stats.gamma(3).ppf([0.025, 0.975]) / 1e15
    assert [first.rate_lower, first.rate_upper] == pytest.approx(wanted, rel=1e-6, abs=0)
    assert first.chance_best == pytest.approx(1 - 0.5**3, abs=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_at_any_counts_the_chances_add_up_and_the_interval_is_in_order(seed, count):
    arms = 10 ** np.random.default_rng(seed).uniform(-30, 30, (count, 2))
    copies = np.arange(1, count + 1)
    assert rates.chances_best(arms, copies) @ copies == pytest.approx(1, abs=1e-9)
    assert (np.diff(rates.quantiles(arms, [0.025, 0.5, 0.975])) >= 0).all()
