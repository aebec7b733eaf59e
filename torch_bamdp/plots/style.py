"""What the pictures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's text is never markup
MAIN, ACCENT, QUIET = "#1f6fb2", "#d9611c", "#8a8a8a"


def label(name: object, most: int = 28) -> str:
    text = "".join(x if x.isprintable() else " " for x in str(name))
    end = most // 3  # names often differ only there
    return text if len(text) <= most else f"{text[: most - end - 1]}…{text[-end:]}"


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def dress(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, **LITERAL)
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def legend(
    owner: Axes | Figure, entries: dict[str, Any] | list[tuple[str, Any]], **place: Any
) -> None:
    """A legend whose labels are set afterwards, so that none is hidden or read as mathematics."""
    pairs = list(entries.items()) if isinstance(entries, dict) else entries
    box = owner.legend(
        [x for _, x in pairs], ["x"] * len(pairs), frameon=False, fontsize=9, **place
    )
    for text, (name, _) in zip(box.get_texts(), pairs, strict=True):
        text.set(text=label(name, 60), **LITERAL)


def chance_text(chance: float) -> str:
    """Rounding never makes it sure or impossible."""
    if 0 < chance < 1 and (text := f"{chance:.0%}") in ("0%", "100%"):
        return "under 1%" if text == "0%" else "over 99%"
    return f"{chance:.0%}"
