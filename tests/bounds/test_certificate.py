import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracles import (
    disguised_bandit,
    holds,
    random_problem,
    shared_bandit,
    shared_case,
    sparse_case,
    symmetric_problem,
    two_arm_values,
)

import torch_bamdp as tb
from torch_bamdp.backends import choose_backend
from torch_bamdp.bounds.evidence import Basis
from torch_bamdp.bounds.inequalities import Source, lower_mean, sums_of
from torch_bamdp.bounds.reach import reach_limit
from torch_bamdp.bounds.regrets import GraphRegrets
from torch_bamdp.model import streams
from torch_bamdp.model.budget import Budget
from torch_bamdp.model.options import Options
from torch_bamdp.model.tabulate import model_of
from torch_bamdp.planning.loop import Planner
from torch_bamdp.planning.registry import BOUNDS
from torch_bamdp.search.leaves import SureLeaves
from torch_bamdp.search.loop import Search

COVERAGE = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "coverage.py"))


def tally(name, seeds=40, **options):
    return COVERAGE["tally"](*COVERAGE["cases"]()[name], {"samples": 4} | options, range(seeds))


@pytest.mark.parametrize("name", ["disguised equals", "one action"])
def test_the_check_passes_on_certified_bounds_and_fails_on_raw_estimates(name):
    assert COVERAGE["passes"](tally(name, expansions=20))
    assert not COVERAGE["passes"](tally(name, expansions=20, confidence=None))


@pytest.mark.parametrize(
    "name", ["shared rivals", "shared unknowns", "reward levels", "sparse prior"]
)
@pytest.mark.parametrize("bounds", ["paper", "learner"])
def test_intervals_hold_for_every_family(name, bounds):
    assert tally(name, 8, expansions=30, samples=32, bounds=bounds)["missed"] == 0


def test_the_check_fails_on_a_biased_bound(monkeypatch):
    def biased(honest):
        def lowered(self, *arguments):
            found = honest(self, *arguments)
            assert found.basis is Basis.SAMPLED
            return replace(found, lower=0.9 * found.lower, upper=0.9 * found.upper)

        return lowered

    honest = {bound: bound.refine for bound in BOUNDS if bound.is_sampled}
    for bound, refine in honest.items():  # all alike, so that they do not cross
        monkeypatch.setattr(bound, "refine", biased(refine))
    assert not COVERAGE["passes"](tally("one action", 20, expansions=20, samples=64))


def source(samples, draw):
    return Source(
        choose_backend(model_of(tb.domain("chain")), "torch", "cpu"), Budget(samples), draw, 1
    )


@pytest.mark.parametrize("samples", [16, 30, 64, 1000])
@pytest.mark.parametrize("chance", [0.002, 0.3, 0.99])
def test_the_mean_bound_keeps_its_risk_on_skewed_samples(samples, chance):
    data = np.random.default_rng(0).random((4000, samples + 16)) < chance
    mean, radius, _ = lower_mean(source(samples, lambda part: sums_of(data[:, part] * 1.0)), 1, 0.1)
    assert (mean - radius > chance).mean() <= 0.1
    assert samples < 1000 or radius.mean() < 0.04


@pytest.mark.parametrize(
    "problem",
    [disguised_bandit([size, 2], [size, 1], 0.8) for size in (1, 1e-30, 1e16, 1e30)]
    + [shared_case(3, horizon=8)[0], shared_bandit([1, 2], [3, 1], 0.8), sparse_case(0)[0]]
    + [tb.bandit([1, 1, 1], [1, 1, 1]), tb.domain("chain"), tb.domain("chain", prior="sparse")]
    + [symmetric_problem(seed) for seed in range(4)]
    + [tb.bandit([1e16, 1e30], [3e16, 1e30])]
    + [
        random_problem(1, 2, 2, *unknown)
        for unknown in ((True, True), (False, True), (True, False))
    ],
)
def test_no_policy_reaches_a_node_more_often_than_its_limit(problem):
    model = model_of(problem)
    leaves, root = (
        SureLeaves(choose_backend(model, "torch", "cpu")),
        model.at(0, streams.root_key(0)),
    )
    search = Search(leaves, root, Options(strategy="serial"))
    search.grow(250)
    search.graph.close_loops()
    passes = search.graph.passes()
    for row, limit in enumerate(reach_limit(search.graph, passes)):
        prize = np.zeros(search.graph.reward.shape)
        prize[row] = 1
        assert passes.back_up(prize)[0][0].max() <= limit * (1 + 1e-12)


@pytest.mark.parametrize("budget", [{"tolerance": 0, "expansions": 3000}, {"seconds": 0.5}])
def test_all_looks_together_stay_within_the_risk_and_share_no_stream(monkeypatch, budget):
    risks, keys = [], []
    for bound in (x for x in BOUNDS if x.is_sampled):

        def recorded(self, budget, risk, key, refine=bound.refine):
            risks.append(risk), keys.append(int(key[0]))
            return refine(self, budget, risk, key)

        monkeypatch.setattr(bound, "refine", recorded)
    tb.plan(tb.domain("riverswim"), confidence=0.9, seed=0, **budget)
    assert len(set(keys)) == len(keys) > 2 and 0 < sum(risks) <= 0.1


def test_the_shares_of_all_looks_add_up_to_no_more_than_the_whole():
    problem, shares = tb.domain("chain"), []
    planner = Planner(problem, model_of(problem).at(0, streams.root_key(0)), Options(), Budget())
    for look in range(1000):
        planner.schedule.is_last = look > 5
        shares.append(planner.schedule.share_of_risk(look + 1))
    assert 0.999 < sum(shares) <= 1


def test_the_learner_and_the_graph_both_tighten_the_papers_root_bounds():
    problem = tb.domain("chain", concentration=1)
    lower, upper = tb.leaf_bounds(problem, 50_000)
    assert (lower, upper) == pytest.approx((16.8, 26.5), abs=0.2)
    plan = tb.plan(problem, expansions=10_000, seed=0)
    assert lower + 2 < plan.lower < plan.upper < upper - 0.8


@pytest.mark.parametrize("error", [-1e6, -1.5, math.nan])
def test_crossed_bounds_give_a_warning_the_sure_bounds_and_no_certificate(monkeypatch, error):
    honest = GraphRegrets.refine

    def broken(self, *arguments):
        found = honest(self, *arguments)
        return replace(found, upper=found.upper + np.array([error, 0]))

    monkeypatch.setattr(GraphRegrets, "refine", broken)
    problem = tb.bandit([9, 1], [1, 3], 0.7)
    with pytest.warns(RuntimeWarning, match="nothing is certified") as caught:
        plan = tb.plan(problem, expansions=500, samples=64, max_loss=0, seed=0)
    assert len(caught) == 1 and not plan.certified
    assert holds(plan, two_arm_values([9, 1], [1, 3], 0.7))


def test_estimates_stop_by_the_papers_rule_but_are_never_certified():
    problem = tb.bandit([9, 1], [1, 3], 0.7)
    plan = tb.plan(problem, max_loss=0, samples=64, confidence=None, seed=0)
    assert (plan.stopped_by, plan.loss_bound, plan.certified) == ("max_loss", 0, False)
    assert tb.plan(problem, max_loss=0, confidence=None).certified  # closed forms draw nothing


def test_the_mean_bound_holds_with_a_centre_of_0():
    mean, radius, _ = lower_mean(source(64, lambda part: (np.zeros(()), np.zeros(()))), 1, 0.1)
    assert mean == 0 < radius < 0.1
