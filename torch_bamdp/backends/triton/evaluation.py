"""The fused Triton kernel: draw MDPs and solve them, one sample in each lane.

A program works through the states of its LANES samples, one [actions, slots, lanes] tile at a time,
and keeps the draws in its own part of a scratch buffer with the lanes on the last axis. Every array
of the model is padded to the tile, A2 × K2. The draws are those of `model.sampling`, and the
bracket is that of `backends.torch.solving`, found by sweeps alone.
"""

import triton
import triton.language as tl

from ...model import sampling, streams
from .. import polynomials

STEP, FIRST, SECOND = (tl.constexpr(x) for x in (streams.STEP, streams.FIRST, streams.SECOND))
CENTRE, TAIL = tl.constexpr(polynomials.ERFINV_CENTRE), tl.constexpr(polynomials.ERFINV_TAIL)
FLOOR = tl.constexpr(max(sampling.FLOOR.values()))


@triton.jit
def derive(key, counter):
    z = key + (counter + 1).to(tl.uint64) * STEP
    z = (z ^ (z >> 30)) * FIRST
    z = (z ^ (z >> 27)) * SECOND
    return z ^ (z >> 31)


@triton.jit
def erfinv(x):
    w = -tl.log((1 - x) * (1 + x))
    central = w < 5
    w = tl.where(central, w - 2.5, tl.sqrt(tl.maximum(w, 5.0)) - 3)
    value = tl.zeros_like(w)
    for k in tl.static_range(9):
        value = value * w + tl.where(central, CENTRE[k], TAIL[k])
    return value * x


@triton.jit
def gamma(shape, key, entry, entries):
    """Sizes and boosts. `shape` and `entry` broadcast against `key`; shape 0 draws nothing."""
    d = tl.where(shape < 1, shape + 1, shape) - 1 / 3
    c = 0.4714045207910317 / tl.sqrt(d)
    size = tl.zeros_like(derive(key, entry).to(tl.float32))
    margin = tl.where(shape > 0, size, size + 1)
    while tl.min(margin) <= 0:
        word = derive(key, entry)
        high = ((word >> 32).to(tl.int32) >> 9).to(tl.float32)
        low = (word & 0x7FFFFFFF).to(tl.float32)
        y = tl.maximum(erfinv((high + 0.5) * 2.384185791015625e-07) * c + 1, 1e-10)
        t = y - 1
        # The hardware's logarithm has too large an error near 1, where 3d magnifies it.
        series = t * t * t * t * (-1 / 4 + t * (1 / 5 + t * (-1 / 6 + t * (1 / 7 - t / 8))))
        excess = tl.where(tl.abs(t) < 0.1, series, tl.log(y) + ((0.5 - t / 3) * t - 1) * t)
        size = tl.where(margin <= 0, y * y * y * d, size)
        fresh = 3 * d * excess - tl.log((low + 0.5) * 4.656612873077393e-10)
        margin = tl.where(margin <= 0, fresh, margin)
        entry += entries
    factor = tl.where(shape < 1, -1 / tl.maximum(shape, 1e-32), 0.0)
    return size, margin * factor


@triton.jit
def relative(boost, top):
    """exp(boost − top). A fused multiply-add would leave a huge boost minus itself far from 0."""
    return tl.exp(tl.where(boost < top, tl.maximum(boost - top, FLOOR), 0.0))


@triton.jit
def solve(
    moves, reward, successor, offered, values, spare, states, discount, tolerance, unit, cap,
    A2: tl.constexpr, K2: tl.constexpr, LANES: tl.constexpr,
):  # fmt: skip
    """Leave in `values` a v with v + below ≤ V* ≤ v + above, and return (below, above)."""
    action, slot, lane = tl.arange(0, A2), tl.arange(0, K2), tl.arange(0, LANES)
    for state in range(states):
        tl.store(values + state * LANES + lane, 0.0)
    size = tl.zeros([LANES], tl.float32)
    below, above, sweeps, going = size, size, 0, 1
    while going > 0:
        tl.debug_barrier()
        low, least = size * 0 + float("inf"), size * 0 + float("inf")
        high, most = -low, -low
        for state in range(states):
            pair = state * A2 + action
            move = pair[:, None] * K2 + slot[None, :]
            wanted = tl.load(offered + pair) > 0
            chance = tl.load(moves + move[:, :, None] * LANES + lane, wanted[:, None, None], 0.0)
            ahead = tl.load(values + tl.load(successor + move)[:, :, None] * LANES + lane)
            worth = tl.load(reward + pair[:, None] * LANES + lane) + discount * tl.sum(
                chance * ahead, 1
            )
            best = tl.max(tl.where(wanted[:, None], worth, -float("inf")), 0)
            tl.store(spare + state * LANES + lane, best)
            residual = best - tl.load(values + state * LANES + lane)
            low, high = tl.minimum(low, residual), tl.maximum(high, residual)
            least, most = tl.minimum(least, best), tl.maximum(most, best)
        noise = (size + 2) * unit
        below, above = (low - noise) / (1 - discount), (high + noise) / (1 - discount)
        sweeps += 1
        moving = high - low > tl.maximum(noise, tolerance * (1 - discount))
        moving = tl.where(sweeps <= cap, moving.to(tl.int32), 0) > 0
        going = tl.max(moving.to(tl.int32))
        size = tl.where(moving, (most - least) / 2, size)
        tl.debug_barrier()
        for state in range(states):
            centred = tl.load(spare + state * LANES + lane) - (most + least) / 2
            tl.store(values + state * LANES + lane, centred, moving)
    return below, above


@triton.jit
def draw_and_solve(
    belief, keys, policy, successor, counted, chance, payoff, bernoulli, allowed,
    moves, reward, above, below, spare, margins,
    states, actions, entries, odds, blocks, discount, tolerance, unit, cap,
    LEARNS_MOVES: tl.constexpr, LEARNS_REWARDS: tl.constexpr, LOWER: tl.constexpr,
    A2: tl.constexpr, K2: tl.constexpr, LANES: tl.constexpr,
):  # fmt: skip
    program = tl.program_id(0).to(tl.int64)
    node = program // blocks
    action, slot, lane = tl.arange(0, A2), tl.arange(0, K2), tl.arange(0, LANES)
    key = tl.load(keys + program * LANES + lane).to(tl.uint64)
    belief += node * entries
    moves += program * states * A2 * K2 * LANES
    reward += program * states * A2 * LANES
    for state in range(states):
        pair = state * A2 + action
        move = (pair[:, None] * K2 + slot[None, :])[:, :, None]
        mean = tl.load(chance + move)
        if LEARNS_MOVES:
            entry = tl.load(counted + move) - 1
            size, boost = gamma(
                tl.load(belief + entry, entry >= 0, 0.0), key[None, None, :], entry, entries
            )
            weight = size * relative(boost, tl.max(boost, 1)[:, None, :])
            drawn = weight / tl.maximum(tl.sum(weight, 1), 1e-37)[:, None, :]
            drawn = tl.where(entry >= 0, drawn, mean)
        else:
            drawn = tl.broadcast_to(mean, [A2, K2, LANES])
        tl.store(moves + move * LANES + lane, drawn)
        if LEARNS_REWARDS:
            first, real = (
                (odds + 2 * (state * actions + action))[:, None],
                action[:, None] < actions,
            )
            ones, one = gamma(tl.load(belief + first, real, 1.0), key[None, :], first, entries)
            zeros, zero = gamma(
                tl.load(belief + first + 1, real, 1.0), key[None, :], first + 1, entries
            )
            ones *= relative(one, tl.maximum(one, zero))
            zeros *= relative(zero, tl.maximum(one, zero))
            paid = tl.load(bernoulli + pair)[:, None] * ones / (ones + zeros)
        else:
            paid = tl.sum(drawn * tl.load(payoff + move), 1)
        tl.store(reward + pair[:, None] * LANES + lane, paid)
    own = program * states * LANES
    margins += program * 3 * LANES + lane
    low, high = solve(
        moves, reward, successor, allowed, above + own, spare + own,
        states, discount, tolerance, unit, cap, A2, K2, LANES,
    )  # fmt: skip
    tl.store(margins, low)
    tl.store(margins + LANES, high)
    if LOWER:
        tl.debug_barrier()
        low, high = solve(
            moves, reward, successor, policy + node * states * A2, below + own, spare + own,
            states, discount, tolerance, unit, cap, A2, K2, LANES,
        )  # fmt: skip
        tl.store(margins + 2 * LANES, low)
