"""The bandit kernels: one arm, one bandit or one child in each thread."""

import warp as wp

from .draws import ONE, ZERO, derive, large_gamma, relative
from .launching import kernel
from .layout import Doubles, Longs, Table


@kernel
def look_ahead(
    first_thread: int, arms: Table, discount: wp.float64, work: Table, out: Doubles
) -> None:
    """See `Backend.look_ahead`. Row j of `work` has seen j successes."""
    thread = first_thread + wp.tid()
    arm, layer, depth = arms[:, thread], work[:, thread], work.shape[0] - 1
    alpha = arm[0]
    both = arm[0] + arm[1]
    retirement = arm[2]
    steps = arm[3]
    tail = arm[4]
    for ones in range(depth + 1):
        layer[ones] = ((alpha + wp.float64(ones)) / (both + wp.float64(depth)) - retirement) * tail
    for pulls in range(depth - 1, -1, -1):
        share, failure = ONE / (both + wp.float64(pulls)), wp.max(layer[0], ZERO)
        for ones in range(pulls + 1):
            mean, success = (alpha + wp.float64(ones)) * share, wp.max(layer[ones + 1], ZERO)
            gain = mean - retirement + (failure + mean * (success - failure)) * discount
            layer[ones] = wp.where(steps > wp.float64(pulls), gain, ZERO)
            failure = success
    out[thread] = layer[0]


@kernel
def integrate_best(
    first_thread: int,
    table: Table,
    rows: wp.array3d[wp.int64],
    means: Table,
    widths: Doubles,
    work: Table,
    out: wp.array3d[wp.float64],
) -> None:
    """See `Backend.integrate_best`. It adds to `out`, and `work` has a row for each arm."""
    node = first_thread + wp.tid()
    arms, before = means.shape[1], work[:, node]
    for cell in range(widths.shape[0]):
        product = widths[cell]
        for arm in range(arms):
            one = table[int(rows[node, arm, 0]), cell]
            zero = table[int(rows[node, arm, 1]), cell]
            before[arm] = product
            product *= zero + (one - zero) * means[node, arm]
        product = wp.float64(1)
        for arm in range(arms - 1, -1, -1):
            one = table[int(rows[node, arm, 0]), cell]
            zero = table[int(rows[node, arm, 1]), cell]
            out[node, arm, 0] = out[node, arm, 0] + one * before[arm] * product
            out[node, arm, 1] = out[node, arm, 1] + zero * before[arm] * product
            product *= zero + (one - zero) * means[node, arm]


@kernel
def draw_best_arms(first_thread: int, arms: Table, keys: Longs, floor: float, out: Table) -> None:
    """See `Backend.draw_best_arms`."""
    thread, entries = first_thread + wp.tid(), arms.shape[1]
    node, child = thread // entries, thread % entries
    key, best = derive(wp.uint64(keys[node]), child), float(0)
    for entry in range(0, entries, 2):
        alpha = float(arms[node, entry]) + float(child == entry)
        beta = float(arms[node, entry + 1]) + float(child == entry + 1)
        ones, one_boost = large_gamma(alpha, key, entry, entries)
        zeros, zero_boost = large_gamma(beta, key, entry + 1, entries)
        top = wp.max(one_boost, zero_boost)
        ones *= relative(one_boost, top, floor)
        best = wp.max(best, ones / (ones + zeros * relative(zero_boost, top, floor)))
    out[node, child] = wp.float64(best)
