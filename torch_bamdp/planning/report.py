"""A plan in words and tables, for a terminal or a notebook."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from html import escape
from typing import Any

from ..model.names import text_of
from ..model.options import USUAL_CONFIDENCE
from ..model.text import counted, printable, table
from .answer import Answer

MOST_ROWS = 20
_LEAST_WIDTH = 1e-8  # of a credible interval, for the digits of a rate
_WIDE_LOSS = 0.1  # of the value
_STILL_CLOSING = 0.8  # the last look left at most this much of the width before it
_ENDINGS = {
    "expansions": "its budget of expansions was spent",
    "seconds": "its time was up",
    "tolerance": "the interval was narrow enough",
    "max_loss": "the loss bound was small enough",
    "solved": "the problem was solved",
    "memory": "it reached its memory limit, which --memory sets, or memory ran out",
    "limit": "the goal was not met within the default limit; --seconds sets another",
    "interrupt": "it was interrupted",
}

Rows = list[list[Any]]


@dataclass(frozen=True)
class Report:
    plan: Answer

    def text(self) -> str:
        return "\n\n".join([*map(table, self._tables()), "\n".join(self._sentences())])

    def html(self) -> str:
        """The class keeps a notebook from reading names as mathematics."""

        def row(cells: list[Any], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(printable(x))}</{tag}>' for x in cells)}</tr>"

        tables = (
            f"<table>{row(header, 'th')}{''.join(row(x, 'td') for x in rows)}</table>"
            for header, *rows in self._tables()
        )
        parts = *tables, *(f"<p>{escape(x)}</p>" for x in self._sentences())
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def decision(self) -> str:
        plan, name = self.plan, printable(self.plan.action_name)
        if plan.stop:
            return f"Stop the experiment, and give all the rest to {name}"
        if (size := int(plan.split.sum())) > 1:
            if (most := int(plan.split.max())) == size:
                return f"Give all of the next {size:,} visitors to {name}"
            return f"Split the next {size:,} visitors as shown, with {most:,} for {name}"
        state = printable(text_of(plan.state, plan.state_names))
        return f"{f'In state {state}, take' if plan._has_states else 'Take'} action {name}"

    def between(self, low: float, high: float) -> str:
        ends = (low, ROUND_FLOOR, high - low), (high, ROUND_CEILING, high - low)
        return "between {} and {}".format(*(self.number(*end) for end in ends))

    def number(self, value: float, rounding: str = ROUND_HALF_EVEN, width: float = 0) -> str:
        """A printed bound is rounded away from the value, so that it still holds."""
        plan = self.plan
        size = max(abs(plan.lower), abs(plan.upper)) or 1
        step = max(min(max(plan.upper - plan.lower, width) / 20, size / 1000), size * 1e-7)
        unit = Decimal(1).scaleb(math.floor(math.log10(step)))
        rounded = Decimal(value).quantize(unit, rounding, Context(prec=999))
        return f"{rounded + 0:{'f' if 1e-6 < size < 1e12 else 'g'}}"

    @property
    def in_periods(self) -> bool:
        return self.plan.stop or int(self.plan.split.sum()) > 1

    def _tables(self) -> list[Rows]:
        arms = [self._arms()] if self.plan.arms else []
        return arms if self.in_periods else [*arms, self._actions()]

    def _actions(self) -> Rows:
        plan = self.plan
        lower, upper = plan.action_lower.tolist(), plan.action_upper.tolist()
        estimate, rows = (
            plan.action_estimate.tolist(),
            [["action", "lower", "upper", "estimate", ""]],
        )
        offered = [action for action, bound in enumerate(lower) if bound > -math.inf]
        offered.sort(key=lambda action: (action != plan.action_position, -estimate[action]))
        for k in offered[:MOST_ROWS]:
            bounds = self.number(lower[k], ROUND_FLOOR), self.number(upper[k], ROUND_CEILING)
            name = plan.action_names[k] if plan.action_names else str(k)
            rows.append(
                [name, *bounds, self.number(estimate[k]), "<- best" * (k == plan.action_position)]
            )
        return rows

    def _arms(self) -> Rows:
        plan, first = self.plan, self.plan.arms[0]
        shown, is_rate = plan.arms[: self._arms_shown], first.alpha is not None
        widths = [arm.rate_upper - arm.rate_lower for arm in shown]
        size = 1 if is_rate else max(abs(arm.rate) for arm in shown) or 1
        narrowest = max(min(filter(None, widths), default=size), _LEAST_WIDTH * size)
        digits = max(2 - math.floor(math.log10(narrowest * (100 if is_rate else 1))), int(is_rate))
        counts = ["successes", "trials"] if is_rate else ["trials"]
        counts = counts if first.trials is not None else ["alpha", "beta"] * is_rate
        interval = f"{_percent(plan.confidence or USUAL_CONFIDENCE)} credible interval"
        last = ["next period", "share"] if self.in_periods else ["index"]
        rows = [["arm", *counts, "rate" if is_rate else "mean", interval, "chance best", *last]]
        for arm in shown:
            rate, low, high, index = (
                f"{x:,.{digits}{'%' if is_rate else 'f'}}"
                for x in (arm.rate, arm.rate_lower, arm.rate_upper, arm.index)
            )
            visitors = plan.visitors_of(arm)
            last = (
                [f"{visitors:,}", f"{visitors / int(plan.split.sum()):.1%}"]
                if self.in_periods
                else [index]
            )
            numbers = [f"{getattr(arm, name):,.12g}" for name in counts]
            rows.append(
                [arm.name, *numbers, rate, f"{low} to {high}", f"{arm.chance_best:.1%}", *last]
            )
        return rows

    @property
    def _arms_shown(self) -> int:
        """All that get visitors, at least."""
        return max(MOST_ROWS, int(self.plan.split.count_nonzero()))

    def _sentences(self) -> list[str]:
        plan, rival = self.plan, "split" if self.in_periods else "action"
        trust = "by estimates that carry no guarantee"
        if plan.certain:
            trust = "for certain"
        elif plan.confidence is not None:
            trust = f"with {_percent(plan.confidence)} confidence"
        trust += ", if the guessed rewards are right" * plan._is_guess
        most = self.number(plan.loss_bound, ROUND_CEILING)
        loss = f"it loses at most {most} against the best {rival}"
        answer = (
            f"{self.decision()}: {trust}, the Bayes-optimal value lies "
            f"{self.between(plan.lower, plan.upper)}, and "
            f"{f'no {rival} is better' if plan.certified else loss}.{self._advice()}"
        )
        hidden = int(plan.action_lower.isfinite().sum()) - self._arms_shown
        more = [f"{hidden:,} more are not shown; --json lists them all."] * (hidden > 0)
        return [*more, answer, *self._worth(), self._effort()]

    def _worth(self) -> list[str]:
        plan = self.plan
        if plan.is_known or plan.stopped_by == "running":
            return []
        doing, rival = "Learning on", "than keeping to the best policy for today's means"
        if plan.arms:
            leader = max(plan.arms, key=lambda arm: arm.rate)
            unit = "successes " * (leader.alpha is not None)
            rival = f"{unit}than taking today's leader, {printable(leader.name)}, for good"
        if plan.period_cost:
            doing = "Going on, after its costs,"
        return [
            f"{doing} is worth {self.between(*plan.learning_value)} more {rival}.",
            f"Being told the truth now would add {self.between(*plan.information_value)}.",
        ]

    def _effort(self) -> str:
        plan, expansions = self.plan, counted(self.plan.expansions, "expansion")
        has_searched = plan.nodes > 1 or plan.expansions <= 1
        work = (
            f"The search made {expansions}"
            if has_searched
            else f"The planner did the work of {expansions}"
        )
        ending = (
            f"stopped because {_ENDINGS[plan.stopped_by]}"
            if plan.stopped_by in _ENDINGS
            else "goes on"
        )
        return f"{work} in {plan.seconds:.1f} s and {ending}."

    def _advice(self) -> str:
        """What to make of a loss bound that is too wide to mean much."""
        plan = self.plan
        if plan.loss_bound <= _WIDE_LOSS * max(abs(plan.lower), abs(plan.upper)):
            return ""
        before, now = (look.upper - look.lower for look in (plan.history[-2:] * 2)[:2])
        remedy = (
            "The interval was still closing, so a larger budget, such as more --seconds, "
            "would help."
        )
        if len(plan.history) > 2 and now > _STILL_CLOSING * before:
            remedy = "More time would help only slowly."
            remedy += (
                " More data, a prior that rules out impossible moves, or unknowns that states "
                "share would help most."
            ) * plan._has_states
        return (
            " That loss bound is too wide to mean much, so the choice rests on the estimates. "
            + remedy
        )


def _percent(share: float) -> str:
    return f"{Decimal(repr(share)).scaleb(2):f}%"
