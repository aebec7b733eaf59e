"""Seeded problems of several kinds, in which acting on the mean can go wrong. All are small enough
to solve exactly."""

import numpy as np

import torch_bamdp as tb

GAMBLES = "left", "right"


def _coin(rng, mean=None):
    mean, evidence = mean or rng.uniform(0.15, 0.85), rng.choice([0.5, 1, 2, 5, 20])
    return {1: mean * evidence, 0: (1 - mean) * evidence}


def trap(rng):
    """Two gambles pay more than the safe step, but may lead to a state that pays little."""
    prizes, escape = rng.uniform(1.2, 3, 2), rng.choice([0, 1])

    def step(is_trapped, action, falls):
        if action in ("wait", "safe"):
            return (is_trapped if falls is None else falls), 1 - 0.9 * is_trapped
        return falls, prizes[GAMBLES.index(action)] * (1 - falls)

    priors = {x: _coin(rng, rng.uniform(0.05, 0.4)) for x in GAMBLES} | {"wait": {1: 8, 0: 2}}
    return tb.from_dynamics(
        step,
        0,
        lambda is_trapped: ["wait"] if is_trapped else ["safe", *GAMBLES],
        priors if escape else {x: priors[x] for x in GAMBLES},
        lambda _, action: None if action == "safe" or (action == "wait" and not escape) else action,
        horizon=int(rng.integers(8, 17)),
    )


def _selling(rng, may_rise):
    prices = sorted(rng.choice(np.arange(40, 200, 10), 3, replace=False).tolist(), reverse=True)
    means = np.sort(rng.uniform(0.1, 0.9, 3))
    return tb.from_dynamics(
        lambda state, price, sold: (
            (state[0] - sold, prices[0] if may_rise else price),
            price * sold,
        ),
        (int(rng.integers(3, 9)), prices[0]),
        lambda state: [price for price in prices if price <= state[1]] if state[0] else [],
        {price: _coin(rng, mean) for price, mean in zip(prices, means, strict=True)},
        lambda _, price: price,
        horizon=int(rng.integers(8, 19)),
    )


def deadline(rng):
    """A stock is sold at three prices before the buyers run out."""
    return _selling(rng, may_rise=True)


def markdown(rng):
    """The same, but a price that has been cut cannot be raised."""
    return _selling(rng, may_rise=False)


def shared(rng):
    """Random moves and rewards, drawn from two or three unknowns that the rows share."""
    states, urns = int(rng.integers(3, 6)), int(rng.integers(2, 4))
    source, following = (
        rng.integers(urns, size=(states, 3)),
        rng.integers(states, size=(states, 3, 2)),
    )
    rewards = rng.integers(10, size=(states, 3, 2))
    return tb.from_dynamics(
        lambda *step: (int(following[step]), int(rewards[step])),
        0,
        range(3),
        {urn: _coin(rng) for urn in range(urns)},
        lambda *row: int(source[row]),
        discount=rng.choice([1, 0.9]),
        horizon=int(rng.integers(8, 15)),
    )


def commitment(rng):
    """One may test a venture at a cost, or take it or a sure wage for good."""
    wage, cost = rng.uniform(0.3, 0.7), rng.uniform(0, 0.6)

    def step(state, action, event):
        if action == "test":
            return state, event - cost
        return action, wage if action == "wage" else event

    return tb.from_dynamics(
        step,
        "open",
        lambda state: ["test", "venture", "wage"] if state == "open" else [state],
        {"venture": _coin(rng)},
        lambda _, action: None if action == "wage" else "venture",
        horizon=int(rng.integers(8, 41)),
    )


KINDS = trap, deadline, markdown, shared, commitment


def dilemma(seed):
    kind = KINDS[seed % len(KINDS)]
    return kind.__name__, kind(np.random.default_rng(seed))
