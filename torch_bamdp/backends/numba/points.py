"""Sweeps over the belief points of `backends.points`."""

from typing import Any

from ..points import empty, longer
from .compiling import inline, kernel


@inline
def _edge_bounds(points: Any, edges: Any, k: Any) -> Any:
    target, share = edges.target[k], edges.share[k]
    lower = max(edges.floor[k], share * points.lower[target] - edges.excess[k])
    return lower, min(edges.cap[k], share * points.upper[target] + edges.rest[k])


@kernel
def back_up(points: Any, moves: Any, edges: Any, discount: Any) -> None:
    """Every point once, the newest first. No bound is ever loosened."""
    for point in range(len(points.cell) - 1, -1, -1):
        lower = upper = points.lower[point]  # actions that were left out are worth no more
        for move in range(points.first[point], points.last[point]):
            low = high = 0.0
            for k in range(moves.first[move], moves.last[move]):
                below, above = _edge_bounds(points, edges, k)
                low, high = low + below, high + above
            moves.lower[move] = max(moves.lower[move], moves.floor[move] + discount * low)
            moves.upper[move] = min(moves.upper[move], moves.cap[move] + discount * high)
            lower, upper = max(lower, moves.lower[move]), max(upper, moves.upper[move])
        points.lower[point], points.upper[point] = lower, min(upper, points.upper[point])


@kernel
def spread(points: Any, moves: Any, edges: Any, discount: Any, sharpness: Any) -> None:
    """Pass the flow and the stake on from the root, and score each edge. What reaches an earlier
    point waits there for the next sweep."""
    points.flow[0] += 1
    points.stake[0] = points.upper[0] - points.lower[0]
    for point in range(len(points.cell)):
        flow, top, total = points.flow[point], points.upper[point], 0.0
        stake = min(points.stake[point], top - points.lower[point])
        points.flow[point] = points.stake[point] = 0
        for move in range(points.first[point], points.last[point]):
            left = min(stake - top + moves.upper[move], stake)
            total += (left / stake) ** sharpness if left > 0 else 0
        for move in range(points.first[point], points.last[point]):
            left = min(stake - top + moves.upper[move], stake)
            own = discount * flow * (left / stake) ** sharpness / total if left > 0 < total else 0
            for k in range(moves.first[move], moves.last[move]):
                edges.flow[k] = edges.score[k] = own
                if own > 0:
                    below, above = _edge_bounds(points, edges, k)
                    target, share = edges.target[k], edges.share[k]
                    passed = min(
                        share * (points.upper[target] - points.lower[target]), above - below
                    )
                    edges.score[k] *= min(above - below - passed, left)
                    if share > 0:
                        points.flow[target] += own * share
                        points.stake[target] = max(points.stake[target], left / (discount * share))


def prepare() -> None:
    points, moves, edges = empty()
    points = longer(points, [0], 0, 0, 0, 0, 0, 0)
    back_up(points, moves, edges, 0.0)
    spread(points, moves, edges, 0.0, 1)
