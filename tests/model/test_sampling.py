"""The tensor sampler and the fused one pass the same tests against SciPy."""

import numba
import numpy as np
import pytest
import torch
from scipy import special, stats

import torch_bamdp as tb
from torch_bamdp.backends.numba import draws, layout, urns
from torch_bamdp.backends.numba.vectors import LANES, load, store
from torch_bamdp.backends.packed import packed_of
from torch_bamdp.bounds.known import exact_place
from torch_bamdp.model import sampling, streams
from torch_bamdp.model.tabulate import model_of

SHAPES = [1e-8, 1e-4, 0.04, 0.124, 0.125, 0.5, 0.999, 1, 2.5, 100, 1e4, 1e6]


@numba.njit
def fused_gammas(shape, keys, work, out):
    store(work.d, 0, shape)
    urns.set_shapes(work)
    entry = np.zeros(1, np.int32)
    for row in range(len(keys)):
        store(work.key, 0, load(keys, row))
        urns.draw_gammas(entry, 1, 0, 1, work)
        if shape >= sampling.SMALL_SHAPE:
            store(out[0], row, load(work.size, 0))
        store(out[1], row, load(work.boost, 0))


@numba.njit
def fused_functions(x, out):
    for row in range(len(x[0])):
        store(out[0], row, draws.log(load(x[0], row)))
        store(out[1], row, draws.exp(load(x[1], row)))
        store(out[2], row, draws.erfinv(load(x[2], row)))


def log_gammas(options, shape, count):
    keys = streams.derive(streams.root_key(1), np.arange(count))
    if options["backend"] == "numba":
        model = packed_of(model_of(tb.bandit([1], [1])), np.float32)
        work, out = layout.work_for(model, False), np.ones((2, count // LANES, LANES), np.float32)
        fused_gammas(float(shape), keys.reshape(-1, LANES), work, out)
    else:
        shapes = torch.full((1, 1, 1), shape, dtype=torch.float32, device=options["device"])
        drawn = sampling.gammas(shapes, sampling.as_keys(keys, shapes.device)[None])
        out = torch.stack(drawn).cpu().numpy()
    size, boost = out.reshape(2, -1).astype(float)
    return np.log(size) + boost


@pytest.mark.parametrize("shape", SHAPES)
def test_gammas_follow_their_distribution(engine, shape):
    assert stats.kstest(log_gammas(engine, shape, 2**16), stats.loggamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("shape", [1e-8, 0.01, 0.12, 0.3, 1, 30, 1e6])
def test_both_tails_have_their_weight(engine, shape):
    drawn, law = log_gammas(engine, shape, 2**22), stats.loggamma(shape)
    for tail in (1e-3, 1e-4, 1e-5):
        for count in ((drawn < law.ppf(tail)).sum(), (drawn > law.isf(tail)).sum()):
            assert stats.binomtest(count, len(drawn), tail).pvalue > 1e-4


@pytest.mark.parametrize("shape", [1e-30, 1e-8, 1e-7, 1.6e-7, 3e-7, 4.8e-7, 1e-6, 1e-4, 0.01, 0.12])
def test_the_mean_over_all_lots_of_a_small_shape_keeps_its_stated_error(shape):
    words = (torch.arange(2**23) << 41)[None] + 2**31 - 1  # the second uniform is as good as 1
    log, margin = sampling._attempt_small(torch.tensor([[shape]]), words)
    accepted = margin.double().exp()
    mean = (log.double().exp() * accepted).sum() / accepted.sum()
    assert abs(mean - shape) < sampling.SMALL_SHAPE_ERROR


def test_small_shapes_count_by_their_share_of_a_row():
    counts = np.random.default_rng(0).uniform(1e-8, 2e-8, (6, 2, 6))
    counts[..., 0] = 11
    assert model_of(tb.Problem(tb.Dirichlet(counts), counts, 0.9)).small_shapes == pytest.approx(
        0.5
    )
    assert model_of(tb.Problem(tb.Dirichlet(counts + 1), counts, 0.9)).small_shapes == 0


@pytest.mark.parametrize("shape", [0.01, 0.12, 0.3, 3])
def test_the_two_samplers_draw_the_same_numbers(shape):
    fused, plain = (
        log_gammas({"backend": x, "device": "cpu"}, shape, 2**16) for x in ("numba", "torch")
    )
    assert np.isclose(fused, plain, rtol=1e-4, atol=1e-4).mean() > 0.9999


def test_fast_functions_keep_their_stated_errors():
    count = 2**18
    positive = np.append(np.geomspace(1e-37, 1e37, count // 2), np.linspace(0.5, 2, count // 2))
    inside = np.linspace(-1 + 2.0**-23, 1 - 2.0**-23, count)
    x = np.array([positive, np.linspace(-60, 0, count), inside], np.float32).reshape(3, -1, LANES)
    out = np.empty_like(x)
    fused_functions(x, out)
    for k, (exact, error) in enumerate([(np.log, 2e-7), (np.exp, 2e-7), (special.erfinv, 5e-7)]):
        np.testing.assert_allclose(out[k], exact(x[k].astype(float)), rtol=error)


def draw_rows(concentration):
    size = len(concentration)
    problem = tb.Problem(tb.Dirichlet(np.tile(concentration, (size, 1, 1))), np.zeros((size, 1)))
    on_device = exact_place(model_of(problem))
    keys = on_device.sample_keys(streams.root_key(0), slice(0, 20_000))
    return on_device.draw(on_device.beliefs(on_device.model.prior[None]), keys).moves[:, 0].numpy()


def test_a_tiny_dirichlet_puts_all_weight_on_one_entry_in_proportion():
    rows = draw_rows([1e-8, 2e-8, 3e-8, 4e-8])[0]
    assert rows.max(0).mean() > 0.9999
    assert stats.chisquare(np.bincount(rows.argmax(0)), [2000, 4000, 6000, 8000]).pvalue > 1e-3


def test_dirichlet_rows_have_beta_marginals_and_are_independent():
    rows = draw_rows([0.3, 2, 4.9, 0.12])
    for slot, alpha in enumerate([0.3, 2, 4.9, 0.12]):
        assert stats.kstest(rows[0, slot], stats.beta(alpha, 7.32 - alpha).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(rows[0, 1], rows[1, 1])[0, 1]) < 0.025


def test_streams_are_splitmix64_everywhere(device):
    key, first_words = np.zeros(1, np.uint64), [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
    assert streams.derive(key, np.arange(2)).tolist() == first_words
    counter = np.array([0, 2**32, 2**40 + 1])
    words = sampling.derive(sampling.as_keys(key, device), torch.from_numpy(counter).to(device))
    assert words.cpu().numpy().view(np.uint64).tolist() == streams.derive(key, counter).tolist()
    assert len(words.unique()) == 3
