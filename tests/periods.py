"""Exact values of experiments in periods, by plain recursion and by quadrature."""

from functools import cache
from itertools import product

import numpy as np
from scipy import stats

import torch_bamdp as tb


def splits(visitors, arms):
    return [x for x in product(range(visitors + 1), repeat=arms) if sum(x) == visitors]


def annuity(discount, steps):
    return sum(discount**t for t in range(steps))


def by_arm(going, means, stopping):
    """Each arm's value: the best of the splits that use it, and of stopping if it is a leader."""
    return np.array(
        [
            max([y for x, y in going.items() if x[k]] + [stopping] * bool(mean == max(means)))
            for k, mean in enumerate(means)
        ]
    )


def beta_values(alpha, beta, horizon, per_period, cost=0, discount=1):
    """The value of each first split, and of stopping at once."""
    chances = cache(lambda n, a, b: stats.betabinom.pmf(range(n + 1), n, a, b))

    def stopping(arms, left):
        return annuity(discount, left) * max(a / (a + b) for a, b in arms)

    def going(arms, left):
        size, values = min(per_period, left), {}
        for split in splits(size, len(arms)):
            mean = sum(n * a / (a + b) for n, (a, b) in zip(split, arms, strict=True)) / size
            values[split] = annuity(discount, size) * mean - cost
            for wins in product(*(range(n + 1) for n in split)) if left > size else ():
                parts = list(zip(arms, split, wins, strict=True))
                chance = np.prod([chances(n, *arm)[k] for arm, n, k in parts])
                after = tuple((a + k, b + n - k) for (a, b), n, k in parts)
                values[split] += discount**size * chance * best(after, left - size)
        return values

    @cache
    def best(arms, left):
        return max(stopping(arms, left), *going(arms, left).values())

    arms = tuple(zip(alpha, beta, strict=True))
    return going(arms, horizon), stopping(arms, horizon)


def beta_case(alpha, beta, horizon, per_period, cost=0, discount=1):
    problem = tb.bandit(alpha, beta, discount, horizon, per_period=per_period, period_cost=cost)
    going, stopping = beta_values(alpha, beta, horizon, per_period, cost, discount)
    return problem, by_arm(going, np.divide(alpha, np.add(alpha, beta)), stopping), going


def normal_case(mean, spread, noise, horizon, per_period, cost=0):
    """Two arms. Only the difference of their means matters, and it is kept on a fine grid."""
    scale = np.hypot(*spread)
    leads = mean[0] - mean[1] + scale * np.linspace(-9, 9, 1201)
    points, weights = np.linspace(-6, 6, 241), stats.norm.pdf(np.linspace(-6, 6, 241))

    def variance(seen):
        return sum(
            s**2 * noise**2 / (noise**2 + n * s**2) for s, n in zip(spread, seen, strict=True)
        )

    def going(seen):
        """Beyond what the second arm would pay."""
        size, values = min(per_period, horizon - sum(seen)), {}
        for split in splits(size, 2):
            after = seen[0] + split[0], seen[1] + split[1]
            step = np.sqrt(variance(seen) - variance(after))
            later = np.interp(leads[:, None] + step * points, leads, best(after))
            values[split] = split[0] * leads - cost + later @ weights / weights.sum()
        return values

    @cache
    def best(seen):
        stopping = (horizon - sum(seen)) * leads.clip(0)
        return np.max([stopping, *(going(seen).values() if sum(seen) < horizon else ())], 0)

    values = {x: horizon * mean[1] + y[len(leads) // 2] for x, y in going((0, 0)).items()}
    problem = tb.normal_bandit(
        mean, spread, noise, 1, horizon, per_period=per_period, period_cost=cost
    )
    return problem, by_arm(values, mean, horizon * max(mean)), values
