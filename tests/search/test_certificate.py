import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from oracles import disguised_bandit, random_problem

import torch_bamdp as tb
from torch_bamdp.bounds.kernels import choose_backend
from torch_bamdp.model import streams
from torch_bamdp.model.tables import tables_of
from torch_bamdp.search.backup import Layers
from torch_bamdp.search.certificate import judge
from torch_bamdp.search.certificate.base import Trial, Verdict, lower_mean, sums_of
from torch_bamdp.search.certificate.paper_upper import PaperUpper, reach_limit
from torch_bamdp.search.loop import Search
from torch_bamdp.search.options import as_options

COVERAGE = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "coverage.py"))


def tally(name, seeds=40, **options):
    return COVERAGE["tally"](*COVERAGE["cases"]()[name], {"samples": 4} | options, range(seeds))


@pytest.mark.parametrize("name", ["disguised twins", "one action"])
def test_the_check_passes_on_certified_bounds_and_fails_on_raw_estimates(name):
    assert COVERAGE["passes"](tally(name, expansions=20))
    assert not COVERAGE["passes"](tally(name, expansions=20, confidence=None))


def test_the_check_fails_on_a_biased_bound(monkeypatch):
    honest = PaperUpper.judge

    def biased(self, trial):
        verdict = honest(self, trial)
        return Verdict(verdict.estimate * 0.9, verdict.slack)

    monkeypatch.setattr(PaperUpper, "judge", biased)
    assert not COVERAGE["passes"](tally("one action", 20, expansions=20, samples=64))


@pytest.mark.parametrize("samples", [2, 30, 64, 1000])
@pytest.mark.parametrize("chance", [0.002, 0.3, 0.99])
def test_the_mean_bound_keeps_its_risk_on_skewed_samples(samples, chance):
    data = np.random.default_rng(0).random((4000, samples)) < chance
    trial = Trial(None, 0, 0, None, math.inf)
    mean, slack = lower_mean(trial, samples, 1, lambda part: sums_of(data[:, part] * 1.0), 1, 0.1)
    assert (mean - slack > chance).mean() <= 0.1
    assert samples < 1000 or slack.mean() < 0.04


@pytest.mark.parametrize(
    "problem",
    [disguised_bandit([1, 2], [1, 1], 0.8)]
    + [
        random_problem(1, 2, 2, *unknown)
        for unknown in ((True, True), (False, True), (True, False))
    ],
)
def test_no_policy_reaches_a_node_more_often_than_its_limit(problem):
    tables = tables_of(problem)
    options, root = as_options({"strategy": "serial"}), tables.at(0, streams.root_key(0))
    search = Search(choose_backend(tables, "auto", "cpu"), root, options)
    search.grow(250)
    search.graph.close_loops()
    layers = Layers(search.graph)
    for row, limit in enumerate(reach_limit(layers)):
        prize = np.zeros(search.graph.reward.shape)
        prize[row] = 1
        assert layers.back_up(prize)[0].max() <= limit * (1 + 1e-12)


def test_all_looks_together_stay_within_the_risk_and_share_no_stream(monkeypatch):
    trials = []

    def recorded(*fields):
        trials.append(Trial(*fields))
        return trials[-1]

    monkeypatch.setattr(judge, "Trial", recorded)
    tb.plan(tb.domain("chain"), tolerance=0, expansions=3000, confidence=0.9, seed=0)
    assert len({int(trial.key[0]) for trial in trials}) == len(trials) > 10
    assert 0.08 < sum(trial.risk for trial in trials) <= 0.1


def test_the_learner_and_the_graph_both_tighten_the_papers_root_bounds():
    problem = tb.domain("chain", concentration=1)
    lower, upper = tb.leaf_bounds(problem, 50_000)
    assert (lower, upper) == pytest.approx((16.8, 26.5), abs=0.2)
    plan = tb.plan(problem, expansions=10_000, seed=0)
    assert lower + 2 < plan.lower < plan.upper < upper - 0.8
