"""MDPs drawn from a flat prior with counts. They may be large, so a thread has one row of one MDP.

The draws are those of `backends.numba.flat`. Tables [rows, MDPs] have a node's samples side by
side, and the moves of all rows lie end to end in one list.
"""

import warp as wp

from ...model.streams import Stream, counter_of
from ...model.tabulate import REMAINDER
from .draws import ONE, ZERO, derive, fine_uniform, log_gamma
from .launching import kernel
from .layout import Doubles, Ints, Lists, Places, Rules, Table
from .lists import has_support, payoff_of, support_size
from .teams import bare

_PIECES, _REMAINDER = counter_of(Stream.PIECES), wp.float64(REMAINDER)


@wp.func
def normalise(chance: Doubles, first: int, stop: int, key: wp.uint64) -> None:
    """Turn the concentrations in some places into a Dirichlet draw."""
    top, total = wp.float64(-wp.inf), wp.float64(0)
    for k in range(first, stop):
        chance[k] = log_gamma(chance[k], derive(key, k - first)) if stop > first + 1 else ZERO
        top = wp.max(top, chance[k])
    for k in range(first, stop):
        chance[k] = wp.exp(chance[k] - top)
        total += chance[k]
    for k in range(first, stop):
        chance[k] = chance[k] / total


@wp.func
def fill_support(
    rules: Rules, first: int, listed: int, stop: int, key: wp.uint64, successor: Ints
) -> None:
    """Add other states at random to those from `first` to `listed`, up to `stop`."""
    end, attempt = int(listed), int(1)
    while end < stop:
        state, is_new = int(fine_uniform(key, attempt) * wp.float64(rules.states)), bool(True)
        for k in range(first, end):
            is_new = is_new and successor[k] != state
        successor[end] = state
        end += int(is_new)
        attempt += 1


@wp.func
def break_stick(
    rules: Rules,
    whole: wp.float64,
    first: int,
    stop: int,
    key: wp.uint64,
    successor: Ints,
    chance: Doubles,
) -> tuple[int, wp.float64]:
    """Break the chance at `first` into pieces. Returns where they stop, and the remainder."""
    left = chance[first]
    end = int(first)
    for piece in range(stop - first):
        successor[end] = int(fine_uniform(key, 2 * piece) * wp.float64(rules.states))
        chance[end] = left
        end += 1
        if left < _REMAINDER or end == stop:
            break
        left *= wp.pow(fine_uniform(key, 2 * piece + 1), ONE / whole)
        chance[end - 1] = chance[end - 1] - left
    return end, left


@kernel
def measure_rows(
    first_thread: int, rules: Rules, rows: Lists, pieces: int, keys: Places, room: Places
) -> None:
    """Fill `room` [pairs, MDPs] with the most moves of each row. `keys` is [nodes, samples]."""
    thread = first_thread + wp.tid()
    pair, mdp = thread // room.shape[1], thread % room.shape[1]
    node = mdp // keys.shape[1]
    row = node * room.shape[0] + pair
    size = rows.start[row + 1] - rows.start[row] + wp.where(rows.unlisted[row] > ZERO, pieces, 0)
    if has_support(rules, rows, pair):
        own = derive(wp.uint64(keys[node, mdp % keys.shape[1]]), pair)
        size = support_size(rules, rows, row, fine_uniform(derive(own, _PIECES), 0))
    room[pair, mdp] = wp.int64(size)


@kernel
def draw_rows(
    first_thread: int,
    rules: Rules,
    rows: Lists,
    keys: Places,
    starts: Places,
    stops: Places,
    successor: Ints,
    chance: Doubles,
    rewards: Table,
    remainders: Table,
) -> None:
    """Each row may use its places from `starts` to `stops`, and moves its stop to where it ends."""
    thread = first_thread + wp.tid()
    pair, mdp, pairs = thread // starts.shape[1], thread % starts.shape[1], starts.shape[0]
    node = mdp // keys.shape[1]
    row, key = node * pairs + pair, wp.uint64(keys[node, mdp % keys.shape[1]])
    first, stop, own = int(starts[pair, mdp]), int(stops[pair, mdp]), derive(key, pair)
    source, whole = rows.start[row] - first, rows.unlisted[row] * wp.float64(rules.states)
    listed, remainder = rows.start[row + 1] - source, wp.float64(0)
    for k in range(first, listed):
        successor[k] = rows.successor[source + k]
        chance[k] = rows.counts[source + k]
    if has_support(rules, rows, pair):
        fill_support(rules, first, listed, stop, derive(own, _PIECES), successor)
        for k in range(first, stop):
            chance[k] = rules.concentration[pair] + (chance[k] if k < listed else ZERO)
        normalise(chance, first, stop, own)
    elif whole > ZERO:
        chance[listed] = whole
        normalise(chance, first, listed + 1, own)
        pieces = derive(own, _PIECES)
        stop, remainder = break_stick(rules, whole, listed, stop, pieces, successor, chance)
    else:
        normalise(chance, first, listed, own)

    reward = wp.float64(0)
    for k in range(first, stop):
        paid = rows.payoff[source + k] if k < listed else payoff_of(rules, pair, successor[k])
        reward += chance[k] * paid
    if rules.bernoulli[pair]:
        odds = derive(key, pairs + pair)
        ones = log_gamma(rows.odds[row, 0], derive(odds, 0))
        reward = ONE / (ONE + wp.exp(log_gamma(rows.odds[row, 1], derive(odds, 1)) - ones))
    stops[pair, mdp] = wp.int64(stop)
    rewards[pair, mdp] = wp.where(rules.allowed[pair], reward, wp.float64(-wp.inf))
    remainders[pair, mdp] = remainder


@kernel
def back_up_rows(
    first_thread: int,
    discount: wp.float64,
    starts: Places,
    stops: Places,
    successor: Ints,
    chance: Doubles,
    rewards: Table,
    values: Table,
    out: Table,
) -> None:
    """Fill `out` [rows, MDPs] with action values. `values` is contiguous."""
    thread = first_thread + wp.tid()
    row, mdp, ahead = thread // out.shape[1], thread % out.shape[1], wp.float64(0)
    chances, following, worth = bare(chance, 0), bare(successor, 0), bare(values[0], mdp)
    for k in range(int(starts[row, mdp]), int(stops[row, mdp])):
        ahead += chances[k] * worth[following[k] * values.shape[1]]
    out[row, mdp] = rewards[row, mdp] + discount * ahead
