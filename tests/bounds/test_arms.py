import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import enumerate_values
from scipy import optimize, stats

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.bandits import children as bandits
from torch_bamdp.bandits.best_arm import BestArmIntegral
from torch_bamdp.model.arrays import HOST
from torch_bamdp.model.model import ENDLESS
from torch_bamdp.model.tabulate import model_of

BETAS = st.lists(st.tuples(st.floats(0.2, 300), st.floats(0.2, 300)), min_size=1, max_size=4)


def integral_for(root, backend="auto"):
    return BestArmIntegral(choose_backend(model_of(tb.bandit([1], [1], 0.9)), backend, "cpu"), root)


@given(BETAS)
def test_both_ceilings_lie_above_the_integral_and_the_quadrature_is_close(betas):
    arms, x = np.array(betas)[None], np.linspace(0, 1, 20_001)[1::2]
    quadrature, moments = integral_for(arms[0])(arms), bandits.moment_bound(arms)
    for arm, outcome in np.ndindex(len(betas), 2):
        child = arms[0].copy()
        child[arm, outcome] += 1
        exact = 1 - stats.beta.cdf(x, child[:, :1], child[:, 1:]).prod(0).mean()
        assert exact - 2e-5 <= quadrature[0, arm, outcome] <= exact + 1.5e-3
        assert exact - 2e-5 <= moments[0, arm, outcome]


@pytest.mark.parametrize(
    ("arm", "index"),
    [((1, 1), 0.7029), ((2, 1), 0.8001), ((1, 2), 0.5001), ((2, 2), 0.6346), ((1, 3), 0.3796)],
)
def test_a_deep_look_ahead_breaks_even_at_the_published_gittins_index(engine, arm, index):
    backend = choose_backend(
        model_of(tb.bandit([1], [1], 0.9)), engine["backend"], engine["device"]
    )

    def gain(rest):
        arms, steps = np.array([arm], float), np.array([ENDLESS])
        return bandits.pull_first(backend, arms, np.array([rest]), steps, 100)[0] - 10 * rest

    assert optimize.brentq(gain, 0, 1, xtol=1e-6) == pytest.approx(index, abs=1e-4)


@given(BETAS, st.integers(1, 5), st.integers(1, 6))
def test_look_ahead_never_exceeds_a_childs_value(betas, horizon, depth):
    arms = np.array(betas)[None] / 50 + 0.2
    backend = choose_backend(model_of(tb.bandit(*arms[0].T, 1, 9)), "auto", "cpu")
    lower = bandits.lower_bounds(backend, arms, np.array([horizon]), depth)
    for arm, outcome in np.ndindex(len(betas), 2):
        child = arms[0].copy()
        child[arm, outcome] += 1
        assert (
            lower[0, arm, outcome]
            <= enumerate_values(tb.bandit(*child.T, 1, horizon)).max() + 1e-12
        )


@pytest.mark.parametrize("evidence", [1e-20, 1, 1e4, 1e7, 1e9, 1e30])
def test_the_quadrature_is_never_too_low_by_more_than_it_owns(evidence):
    """The better of two twins has a closed form."""
    for mean in np.random.default_rng(0).uniform(0.05, 0.95, 20):
        alpha, beta = evidence * mean, evidence * (1 - mean)
        integral = integral_for(np.array([[alpha + 1, beta]] * 2))
        found = integral(np.array([[[alpha, beta], [alpha + 1, beta]]]))[0, 0, 0]
        with mpmath.workdps(80):
            a, b = mpmath.mpf(alpha + 1), mpmath.mpf(beta)
            exact = (a + 2 * mpmath.beta(2 * a, 2 * b) / mpmath.beta(a, b) ** 2) / (a + b)
        assert exact - integral.error <= found <= exact + 1e-3 and integral.error < 1e-9


@pytest.mark.parametrize("evidence", [1e6, 1e8, 1e9, 1e12])
def test_an_upper_bound_is_never_below_the_best_mean(evidence):
    for mean in np.random.default_rng(0).uniform(0.3, 0.9, 15):
        means = np.array([mean, mean - 0.002, mean - 0.2])
        problem = tb.bandit(evidence * means, evidence * (1 - means), 0.5)
        for bounds in ("auto", "look-ahead"):
            plan = tb.plan(problem, expansions=1, bounds=bounds)
            assert plan.lower <= 2 * mean <= plan.upper


@pytest.mark.parametrize("beta", [1e-3, 1, 7.3, 16, 1e3, 1e6])
@pytest.mark.parametrize("alpha", [1e-3, 1, 40.5, 1e3, 1e6])
def test_every_beta_of_a_block_keeps_to_the_stated_error(engine, alpha, beta):
    """One arm alone has its own mean as the exact value, on any grid."""
    backend = choose_backend(model_of(tb.bandit([1], [1], 0.9)), *engine.values())
    arms = np.array([[[alpha, beta + k]] for k in range(20)], float)
    integral, xp = BestArmIntegral(backend, arms[0]), backend.search_arrays
    found = HOST.put(integral(xp.put(arms)))
    assert abs(found - bandits.child_means(arms)).max() <= integral.error


@pytest.mark.parametrize(("alpha", "beta"), [(0.01, 0.3), (3, 1), (900, 2), (2, 5000), (3e4, 7e4)])
def test_the_recurrence_gives_the_integrals_that_mpmath_does(alpha, beta):
    integral = integral_for(np.array([[alpha, beta]]))
    averages = integral._averages(HOST, np.array([[alpha, beta]], float))[0, -1]
    running = np.cumsum(averages * np.diff(integral.grid))
    a, b = mpmath.mpf(alpha), mpmath.mpf(beta) + 15
    with mpmath.workdps(40):
        spread = 4 * mpmath.sqrt(a * b / (a + b) ** 3)
        near = np.flatnonzero(abs(integral.grid[1:] - float(a / (a + b))) < spread)
        for cell in near[:: max(len(near) // 4, 1)]:
            x = mpmath.mpf(integral.grid[cell + 1])
            term = x**a * (1 - x) ** b / mpmath.beta(a, b)
            below = term / a * mpmath.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6)
            exact = (x - a / (a + b)) * below + term / (a + b)
            assert abs(running[cell] - exact) <= integral.error / 2
    assert len(near)
