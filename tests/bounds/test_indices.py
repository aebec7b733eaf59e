"""The parts of a bandit's bounds, each against an oracle of its own."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import enumerate_values, one_arm_value, two_arm_values
from scipy import integrate, optimize, stats

import torch_bamdp as tb
from torch_bamdp.bandits import betas, induction, rates
from torch_bamdp.bandits.best_rate import BestRate
from torch_bamdp.bandits.charges import Charges
from torch_bamdp.bandits.curves import Curves
from torch_bamdp.bandits.index_policy import IndexPolicy
from torch_bamdp.bandits.indices import indices
from torch_bamdp.bandits.time_grid import Timing
from torch_bamdp.model.budget import UNLIMITED

SEEDS = st.integers(0, 10**6)
RANGES = st.sampled_from([(-8, 9), (-1, 2), (1, 4)])  # of the powers of ten that counts have


def some_arms(seed, count, powers):
    return 10.0 ** np.random.default_rng(seed).uniform(*powers, (count, 2))


@given(SEEDS)
def test_a_height_keeps_its_stated_error(seed):
    a, b = arm = some_arms(seed, 1, (-8, 9))[0]
    level = np.clip(betas.mean_of(arm) + (seed % 7 - 3) * betas.spread_of(arm), 1e-9, 1 - 1e-9)
    with mpmath.workdps(60):
        x = mpmath.mpf(float(level))
        exact = float(x**a * (1 - x) ** b / mpmath.beta(mpmath.mpf(a), mpmath.mpf(b)))
    assert betas.height(a, b, level) == pytest.approx(exact, rel=betas.rounding_at(a + b), abs=0)


@given(
    SEEDS, RANGES, st.sampled_from([(0.5, None), (0.9, None), (0.97, None), (1, 300), (0.99, 7)])
)
def test_a_curve_lies_between_its_bounds_at_every_grain(seed, powers, timing):
    arms, (discount, steps) = some_arms(seed, 2, powers), timing
    curves = Curves(arms, Timing.of(discount, steps))
    steps = steps or math.ceil(math.log(1e-15, discount))
    arm = np.arange(2).repeat(3)
    spreads = np.random.default_rng(seed).normal(1, 2, 6) * betas.spread_of(arms)[arm]
    level = (curves.mean[arm] + spreads).clip(1e-12, 1 - 1e-12)
    exact = [one_arm_value(*arms[k], x, discount, steps) for k, x in zip(arm, level, strict=True)]
    exact = np.array(exact) / curves.timing.effective_horizon
    for mesh in (1 / 2, 1 / 4, 1 / 32):
        curves.refine(arm, level, mesh)
        assert (curves.lower.at(arm, level) <= exact + 1e-13).all()
        assert (curves.upper.at(arm, level) >= exact - 1e-13).all()
    gap = curves.upper.at(arm, level) - curves.lower.at(arm, level)
    assert (gap <= 0.02 * betas.spread_of(arms)[arm] + 1e-8).all()


@given(SEEDS, st.sampled_from([(0.9, None), (0.99, None), (1, 2), (1, 45), (0.98, 300)]))
def test_an_index_for_acting_is_close_to_the_true_one(seed, timing):
    (arm,), timing = some_arms(seed, 1, (0, 2)), Timing.of(*timing)
    steps, mean = int(min(timing.steps, 1500)), betas.mean_of(arm)
    exact = optimize.brentq(
        lambda x: one_arm_value(*arm, x, timing.discount, steps) - x * timing.annuity(steps),
        mean,
        1,
    )
    found = 1 / (1 + math.exp(-indices(arm, timing)))
    assert found - mean == pytest.approx(exact - mean, rel=0.08)


@given(SEEDS, st.integers(1, 3), RANGES, st.sampled_from([0, 0.7, 1]), st.integers(1, 5))
def test_induction_equals_the_enumeration(seed, count, powers, discount, steps):
    arms, timing = some_arms(seed, count, powers), Timing(discount, steps)
    exact = enumerate_values(tb.bandit(*arms.T, discount, steps))
    assert abs(induction.action_values(arms, timing) - exact).max() <= 1e-13


@given(SEEDS, RANGES, st.sampled_from([0.9, 0.99, 1]), st.integers(1, 50), st.booleans())
def test_no_policy_earns_more_than_the_charges(seed, powers, discount, steps, alike):
    arms = some_arms(seed, 2 - alike, powers)
    exact = two_arm_values(*np.resize(arms, (2, 2)).T, discount, steps).max()
    charges = Charges(arms, np.full(len(arms), 1 + alike), Timing(discount, steps))
    for _ in range(3):
        charges.narrow()
        assert charges.upper >= exact * (1 - 1e-12)


def test_the_charges_come_close():
    charges = Charges(np.ones((1, 2)), np.array([2]), Timing(1, 200))
    for _ in range(5):
        charges.narrow()
    assert 131.094081013 < charges.upper < 131.6


@given(SEEDS)
def test_the_best_rate_agrees_with_quadrature(seed):
    arms, copies = some_arms(seed, 3, (0.3, 2.5)), np.array([1, 3, 1])
    laws, found = stats.beta(*arms.T), BestRate(arms, copies)
    x = np.linspace(0, 1, 40_001)[1:-1, None]
    below = (laws.cdf(x) ** copies).prod(1)
    mean = 1 - integrate.trapezoid([0, *below, 1], dx=x[0, 0])
    assert found.lower - 1e-7 <= mean <= found.upper + 1e-7 <= found.lower + 1e-4
    chances = (laws.pdf(x) / laws.cdf(x).clip(1e-300) * below[:, None]).sum(0) * x[0, 0]
    assert rates.chances_best(arms, copies) == pytest.approx(chances, abs=1e-4)


@given(SEEDS, st.integers(1, 5))
def test_the_chances_of_being_best_add_up_at_any_counts(seed, count):
    arms = some_arms(seed, count, (-8, 9))
    found, means = BestRate(arms, np.ones(count, int)), betas.mean_of(arms)
    assert rates.chances_best(arms, np.ones(count, int)).sum() == pytest.approx(1)
    assert means.max() <= found.upper and found.lower <= min(means.sum(), 1)


@pytest.mark.parametrize("tabled", [True, False])
def test_the_index_policys_regret_is_just_above_the_least_there_can_be(tabled, monkeypatch):
    monkeypatch.setattr("torch_bamdp.bandits.index_policy._LONGEST_TABLED", 60 * tabled)
    policy = IndexPolicy(np.ones((2, 2)), Timing(1, 60), UNLIMITED)
    regrets = policy.regrets(np.random.default_rng(0), 40_000, UNLIMITED)
    least, noise = 60 * 2 / 3 - 38.562343246635564, 3 * stats.sem(regrets)
    assert least - noise < regrets.mean() < least + 0.03 + noise
