"""Exact draws from a Dirichlet's posterior, where each observation was only of a set of events.

With p = g / Σ g, the posterior of independent gamma variables g is in proportion to

    Π_k g_k^(α_k − 1) exp(−g_k)  ×  Π_B (Σ_{k in B} g_k)^(n_B).

If any two sets are nested or apart, as with sales that a stock cuts off, that is a Dirichlet tree.
Otherwise it is drawn by rejection.
"""

import numpy as np
from numpy.random import Generator, SeedSequence, default_rng

from ..errors import InputError
from ..model.checks import Array

_BLOCK, _LEAST_ACCEPTED = 2048, 1e-4  # proposals at a time, and the share of them that must be
_FITTING_STEPS = 200


def draw_censored(
    prior: Array, seen: dict[tuple[int, ...], float], n: int, seed: SeedSequence
) -> Array:
    """[n, K] after each set of events was `seen` so often. More draws begin with the same ones."""
    shapes, member, counts, is_nested = _sets(prior, seen)
    if not is_nested:
        return _shares(_by_rejection(shapes, member, counts, n, seed))
    logs = _log_gammas(np.append(shapes, counts), n, *map(default_rng, seed.spawn(2)))
    return _shares(_as_tree(logs, member))


def censored_mean(prior: Array, seen: dict[tuple[int, ...], float]) -> Array | None:
    """[K] if the sets are nested. A chance is then a product of independent shares, and the mean of
    each is that of its gammas' means."""
    shapes, member, counts, is_nested = _sets(prior, seen)
    return _shares(_as_tree(np.log([[*shapes, *counts]]), member))[0] if is_nested else None


def _sets(prior: Array, seen: dict[tuple[int, ...], float]) -> tuple[Array, Array, Array, bool]:
    """The prior with the single events added; the larger sets [B, K] by size, and their counts."""
    sets = sorted((x for x in seen if len(x) < len(prior)), key=len)
    member = np.array([np.isin(np.arange(len(prior)), x) for x in sets], float)
    member, counts = member.reshape(len(sets), len(prior)), np.array([seen[x] for x in sets])
    shared, sizes = member @ member.T, member.sum(1)
    shapes = prior + counts[sizes == 1] @ member[sizes == 1]
    is_nested = ((shared == 0) | (shared == np.minimum.outer(sizes, sizes))).all()
    return shapes, member[sizes > 1], counts[sizes > 1], bool(is_nested)


def _as_tree(logs: Array, member: Array) -> Array:
    """From a gamma for each event and then for each set's count. A set's total is independent of
    the shares within it, so its count only adds to the total."""
    logs, added = np.split(logs, [member.shape[1]], 1)
    for inside, more in zip(member > 0, added.T, strict=True):  # the smallest first
        total = np.logaddexp.reduce(logs[:, inside], 1, keepdims=True)
        logs[:, inside] = logs[:, inside] - total + np.logaddexp(total, more[:, None])
    return logs


def _by_rejection(shapes: Array, member: Array, counts: Array, n: int, seed: SeedSequence) -> Array:
    """For any x > 0, t^n ≤ x^n exp(n (t/x − 1)). That leaves independent gammas with lower rates.

    The x of each set is its total at the means that expectation–maximisation finds.
    """
    means = shapes + counts @ (member / member.sum(1, keepdims=True))
    for _ in range(_FITTING_STEPS):
        means = shapes + means * (counts / (member @ means) @ member)
    totals = member @ means
    # Larger totals give an envelope too, and keep the rates positive where the fit is unfinished.
    totals *= max((counts / totals @ member + shapes / means).max(), 1)
    rates = 1 - counts / totals @ member
    rng, kept, tried = default_rng(seed), [np.empty((0, len(shapes)))], 0
    while (accepted := sum(map(len, kept))) < n:
        if _LEAST_ACCEPTED * tried > 10 + 2 * accepted or not (rates > 0).all():
            raise InputError(
                "Hidden events were observed in sets that overlap, and so often beside the prior's "
                "concentrations that the posterior cannot be drawn from exactly. Raise those, or "
                "fit the data with a sampler of your own and give its draws as Candidates."
            )
        logs = _log_gammas(shapes, _BLOCK, rng, rng) - np.log(rates)
        ratios = (np.exp(logs) @ member.T / totals).clip(np.finfo(float).tiny)
        kept.append(logs[rng.exponential(size=_BLOCK) > (ratios - 1 - np.log(ratios)) @ counts])
        tried += _BLOCK
    return np.concatenate(kept)[:n]


def _log_gammas(shapes: Array, n: int, sizes: Generator, boosts: Generator) -> Array:
    """[n, K] In logarithms, a tiny shape does not underflow."""
    size = n, len(shapes)
    return np.log(sizes.gamma(shapes + 1, size=size)) - boosts.exponential(size=size) / shapes


def _shares(logs: Array) -> Array:
    weights = np.exp(logs - logs.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)
