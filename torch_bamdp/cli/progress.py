"""Progress bars, shown on a terminal only."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..planning.result import Plan


@contextmanager
def counting(unit: str) -> Iterator[Callable[[int, int], None]]:
    with tqdm(unit=f" {unit}", disable=None, leave=False) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report


@contextmanager
def closing() -> Iterator[Callable[[Plan], None]]:
    """The bar is the part of the first interval that has been closed."""
    layout = "{desc} |{bar}| {percentage:.0f}% closed, {elapsed}"
    with tqdm(desc="starting", total=1, bar_format=layout, disable=None, leave=False) as bar:

        def report(plan: Plan) -> None:
            first = plan.history[0].upper - plan.history[0].lower
            bar.n = max(0, 1 - (plan.upper - plan.lower) / first) if first else 1
            bar.set_description_str(
                f"[{plan.lower:.5g}, {plan.upper:.5g}] after {plan.expansions:,} expansions"
            )

        yield report
