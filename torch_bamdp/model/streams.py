"""Counter-based random streams.

A 64-bit key names a stream, and `derive(key, n)` is its n-th word: SplitMix64 (Steele, Lea and
Flood 2014). A word serves as random bits or as the key of a further stream. Nothing has state, so
a draw does not depend on batches, threads, devices or backends, and no global generator is touched.

Words 0, 1, 2, … of a key serve its one plain purpose, such as the samples of a hyper-state. Every
other use of the same key goes through `named`, and so reads other words. The guarantee rests on
these streams being apart.
"""

import secrets
from enum import Enum, auto
from typing import Any

import numpy as np

from .checks import Array, as_whole

STEP = 0x9E3779B97F4A7C15
FIRST = 0xBF58476D1CE4E5B9
SECOND = 0x94D049BB133111EB
_STEP, _LAST_SHIFT = np.uint64(STEP), np.uint64(31)
_ROUNDS = ((np.uint64(30), np.uint64(FIRST)), (np.uint64(27), np.uint64(SECOND)))


class Stream(Enum):
    """Every other use that a key can have. Their numbers stay, so that seeds keep their meaning."""

    WORLD = auto()  # the one MDP that a simulated run, or a Thompson step, draws from its belief
    CHILDREN = auto()  # the keys of a hyper-state's children
    EXPANSION_ORDER = auto()  # the priorities of the `random` strategy
    ROUND_DRAWS = auto()  # the MDPs that the `thompson` strategy draws in each round
    TIES = auto()  # the choice among equal actions
    CERTIFICATE = auto()  # all looks of one plan
    TUNING = auto()  # samples that shape a bound, and so must not judge it
    ROOT_VALUE = auto()  # the MDPs of the root's informed value, beside those of the regrets
    LEAF_CHOICE = auto()  # the leaf that one sample of the graph's policy ends in
    FAMILY = 11  # what a family of beliefs draws beside its gammas
    NODE_HASH = auto()  # the words that hash a hyper-state
    ROW_HASH = auto()  # those that hash a row of a problem
    PIECES = auto()  # the pieces of a drawn row's flat part, beside its gammas
    INDEX_POLICY = auto()  # the runs that bound a bandit with a horizon from below
    TRIALS = auto()  # the runs from the prior by which an agent chooses its learner
    TREE_SEARCH = auto()  # the simulations of one BAMCP decision
    SAMPLE_PATHS = auto()  # the draws that a pool's player is shown, beside the pool's own gammas
    TRAINING = auto()  # the first weights of a network, and the runs that it is fitted on
    YARDSTICKS = auto()  # the MDPs that say what learning and information are worth


def as_seed(seed: Any) -> int:
    """A checked seed; None takes one from the operating system."""
    return secrets.randbits(63) if seed is None else as_whole("seed", seed, 0, 2**64 - 1)


def root_key(seed: int) -> Array:
    """[1] the key of a seed."""
    return derive(np.array([seed], np.uint64), 0)


def derive(key: Array, counter: Any) -> Array:
    """Word `counter` of the streams `key`, with broadcasting."""
    if isinstance(counter, int):
        z = key + np.uint64((counter + 1) * STEP % 2**64)
    else:
        z = key + (np.atleast_1d(counter).astype(np.uint64) * _STEP + _STEP)
    for shift, factor in _ROUNDS:
        z ^= z >> shift
        z *= factor
    z ^= z >> _LAST_SHIFT
    return z


def counter_of(stream: Stream) -> int:
    """The word that names a stream. Plain uses count up from 0, and word −1 is the bare key."""
    return -1 - stream.value


def named(key: Array, stream: Stream) -> Array:
    """The key of one of the other uses of `key`."""
    # Stored sweeps drew their worlds from the complement. New cells pair with theirs only so.
    return ~key if stream is Stream.WORLD else derive(key, counter_of(stream))


def uniform(key: Array, counter: Any) -> Array:
    """Uniform draws on [0, 1)."""
    return (derive(key, counter) >> np.uint64(11)).view(np.int64) * 2.0**-53


def pick(weights: Array, draws: Array) -> Array:
    """One index along the last axis for each uniform draw, in proportion to `weights`."""
    running = weights.cumsum(-1)
    return (running > draws[..., None] * running[..., -1:]).argmax(-1)


def best_of(scores: Array, key: Array, tolerance: Array | float = 0.0) -> Array:
    """[N] the highest of each row of `scores`; those within `tolerance` of it share evenly."""
    return pick(scores >= scores.max(-1, keepdims=True) - tolerance, uniform(key, 0))


def fingerprint(values: Array, role: Any) -> Array:
    """[..., 2] two words for each number in its role, such as its column. Sums of them hash
    rows."""
    bits = (np.asarray(values, np.float64) + 0.0).view(np.uint64)[..., None]
    keys = derive(named(np.zeros(1, np.uint64), Stream.ROW_HASH), np.arange(2))
    return derive(derive(keys, np.asarray(role)[..., None]) ^ derive(bits, 0), 0)
