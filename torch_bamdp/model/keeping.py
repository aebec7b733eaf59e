"""Results that are worked out once, and kept with what they belong to."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Built = TypeVar("Built")


def once(owner: Any, build: Callable[..., Built], *arguments: Hashable) -> Built:
    """`build(owner, *arguments)`, which is kept with an owner that never changes."""
    built, key = vars(owner).setdefault("_built", {}), (build.__name__, *arguments)
    if key not in built:
        built[key] = build(owner, *arguments)
    return built[key]
