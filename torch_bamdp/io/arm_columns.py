"""Which columns of an A/B test hold the arms, the outcomes and the trials.

A column that the user names, or that is called by its role, is taken first. Otherwise the words in
the header decide, and then the first rows. Where two columns could be the outcome or the trials,
nothing is guessed.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property

from ..errors import InputError
from ..model.names import number_in, whole_in
from . import arm_words as words
from .arm_words import is_label, is_plain_label, says
from .flags import flag_in, is_blank
from .roles import KNOWN, Columns, ignored_in, key, listed, misspelt, roles_in, strip
from .totals import is_called_total, sounds_like_an_arm

COUNTS = ("successes", "failures", "trials")
PERIOD = "period"  # the role of a column of days
ALIKE = "count"  # that of a column that says how many visitors a row stands for
OF_ARM = " of "  # joins a role to an arm's name, where each arm has columns of its own

_LOG_COLUMNS = 4
_TELLING_ROWS = 20  # so many counts of only 0 and 1 may be visitors


@dataclass(frozen=True)
class Layout:
    """The positions of a table's columns."""

    places: dict[str, int]  # by role
    labels: list[int] = field(default_factory=list)  # others that may tell an arm's rows apart
    groups: list[int] = field(default_factory=list)  # others in which an arm's rows must agree


class ArmColumns:
    """`rows` are the first below the header `cells`."""

    def __init__(
        self, cells: list[str], rows: list[list[str]], columns: Columns, line: int
    ) -> None:
        self.cells, self.line, self.named = cells, line, columns
        self.rows = [row for row in rows if not any(map(is_called_total, row))]
        self.keys, ignored = [key(cell) for cell in cells], ignored_in(columns)
        self.found = {role: places[0] for role, places in roles_in(cells, columns).items()}
        taken = {self.found.get(role) for role in ("name", *COUNTS)}
        self.usable = [k for k, name in enumerate(self.keys) if name not in ignored]
        self.free = [k for k in self.usable if k not in taken]

    @property
    def is_likely(self) -> bool:
        """Whether the cells are the header of an A/B test, though none is called `successes`."""
        filled = [k for k, name in enumerate(self.keys) if name]
        if len(filled) < 2 or self._is_log:
            return False
        is_header = all(len(row) > filled[-1] for row in self.rows[:1]) and not any(
            number_in(strip(self.cells[k])) is not None for k in filled
        )
        is_data = any(strip(self.cells[k]) in self._values(k) for k in self._flags)
        has_outcome = bool(self._outcomes or self._repeated_flags) or "failures" in self.named
        return is_header and not is_data and has_outcome

    @property
    def _is_log(self) -> bool:
        others = [k for k in self.free if not is_label(self.keys[k])]
        has_room = {"action", "reward"} <= self.found.keys() and len(others) >= _LOG_COLUMNS
        has_arms = bool(self._called_names and self._outcomes) and "action" not in self.found
        return "next_state" in self.found or has_room or ("state" in self.found and not has_arms)

    @property
    def _repeated_flags(self) -> list[int]:
        return self._flags if len(self.rows) > 1 else []

    def layout(self) -> Layout:
        places = self._places()
        if ALIKE in self.named and ALIKE not in places:
            raise InputError(f"Only rows of 0 or 1 have a `{ALIKE}`. Name it as `trials` instead.")
        spare = [k for k, name in enumerate(self.keys) if name and k not in places.values()]
        labels = [k for k in spare if not words.REMARK.fullmatch(self.keys[k])]
        groups = [k for k in spare if k in self.usable and words.TEST.fullmatch(self.keys[k])]
        if _has_trials(places):
            groups += [k for k in spare if k in self.usable and words.STEP.fullmatch(self.keys[k])]
        if "name" in places and "name" not in self.named:
            likely = [k for k in self._called_names if self.keys[k] in words.LIKELY_NAMES]
            groups += [k for k in likely if k in spare and places["name"] in likely]
        return Layout(places, labels if _has_trials(places) else [], groups)

    def _places(self) -> dict[str, int]:
        places = {role: k for role, k in self.found.items() if role in COUNTS}
        if not places and (by_arm := self._pairs() or self._one_an_arm()):
            return by_arm | self._period(by_arm)
        if "successes" not in places and not ("failures" in self.named and not self._outcomes):
            outcome = self._outcome()
            places["failures" if outcome in self._failures else "successes"] = outcome
        if len(places) == 1:
            places |= self._beside(*places.values())
        places["name"] = self._name(places)
        return places | self._period(places)

    def _values(self, place: int) -> list[str]:
        cells = (strip(row[place]) for row in self.rows if place < len(row))
        return [cell for cell in cells if not is_blank(cell)]

    def _is_flag(self, place: int) -> bool:
        """A few cells that are no counts either do not matter; their own lines are refused."""
        values = self._values(place)
        others = [value for value in values if flag_in(value) is None]
        is_mostly = len(values) > 2 * len(others) and values[0] not in others
        return is_mostly and all(whole_in(value) is None for value in others)

    def _counts(self, pattern: re.Pattern[str]) -> list[int]:
        said = [k for k in self.free if says(self.keys[k], pattern)]
        return [k for k in said if not says(self.keys[k], words.NO_COUNT)]

    @cached_property
    def _failures(self) -> list[int]:
        return sorted({*self._counts(words.NEGATION), *self._counts(words.MISHAP)})

    @cached_property
    def _outcomes(self) -> list[int]:
        said = [k for k in self._counts(words.OUTCOME) if not self.keys[k].endswith("_id")]
        said = [k for k in said if not says(self.keys[k], words.EARLIER)]
        return [k for k in said if k not in self._failures] or self._failures

    @cached_property
    def _flags(self) -> list[int]:
        return [k for k in self.free if self._is_flag(k) and not is_plain_label(self.keys[k])]

    @cached_property
    def _called_names(self) -> list[int]:
        sure = [k for k in self.free if says(self.keys[k], words.SURE_NAME)]
        # Columns such as variant_clicks, or arm_1 and arm_2, hold an arm's own numbers.
        counts = {*self._outcomes, *self._counts(words.TRIALS)}
        sure = [k for k in sure if k not in counts and not says(self.keys[k], words.NO_COUNT)]
        if len(sure) > 1 and all(map(self._is_flag, sure)):
            sure = []
        places = sorted(sure, key=lambda k: self.keys[k].endswith("_id"))
        places += [k for name in words.LIKELY_NAMES for k in self.free if self.keys[k] == name]
        return places if "name" not in self.found else [self.found["name"], *places]

    def _pairs(self) -> dict[str, int]:
        """Columns such as visitors_A, conversions_A, visitors_B, conversions_B."""
        sides = []
        trials = self._counts(words.TRIALS)
        for places, pattern in ((self._outcomes, words.OUTCOME), (trials, words.TRIALS)):
            text = re.compile(pattern.pattern, re.IGNORECASE)
            arms = {text.sub("", strip(self.cells[k]), 1).strip(" _-.:()"): k for k in places}
            sides.append(arms)
        if len(sides[0]) < 2 or sides[0].keys() != sides[1].keys() or self._called_names:
            return {}
        return {
            role + OF_ARM + arm: side[arm]
            for arm in sides[0]
            for role, side in zip(("successes", "trials"), sides, strict=True)
        }

    def _one_an_arm(self) -> dict[str, int]:
        """Every column is an arm's outcomes, but for those that label the row."""
        columns = [k for k in self.usable if not is_plain_label(self.keys[k])]
        columns = [k for k in columns if self._is_flag(k) or not is_label(self.keys[k])]
        keys = [self.keys[k] for k in columns]
        is_usual = [sounds_like_an_arm(keys, k) or x == "test" for k, x in enumerate(keys)]
        are_arms = [
            self._is_flag(k) or (usual and not self._values(k))
            for k, usual in zip(columns, is_usual, strict=True)
        ]
        has_names = bool(self._called_names) and not words.CONTROLS & set(keys)
        has_outcome = len({says(x, words.OUTCOME) for x in keys}) > 1
        has_outcome |= any(map(words.OUTCOME.fullmatch, keys))
        # What is known of a visitor is seldom an outcome for every arm.
        has_visitors = any(map(words.VISITOR.fullmatch, self.keys)) and not all(is_usual)
        if len(columns) < 2 or not all(are_arms) or has_names or has_outcome or has_visitors:
            return {}
        places = {"successes" + OF_ARM + strip(self.cells[k]): k for k in columns}
        if len(places) < len(columns):
            raise InputError(f"Line {self.line}: two arms have the same name. Rename one.")
        return {} if "name" in self.named else places

    def _outcome(self) -> int:
        flags = [k for k in self._flags if k not in self._called_names[:1]]
        if is_counted := bool({"trials", "failures"} & self.found.keys()):
            flags = []
        is_counted |= bool(self._counts(words.TRIALS) or self._failures)
        worded = [k for k in self._outcomes if is_counted or k in flags]
        if wanted := [k for k in worded if k not in self._failures]:
            return self._only(wanted, "successes", "the outcome")
        if not (guesses := worded or flags or self._outcomes):
            raise self._lacking("successes", "the outcomes")
        # Nothing is called a success, so any column that is left over may be the one.
        known = {*self._called_names, *self._counts(words.TRIALS)}
        others = [k for k in self.free if k not in known and self._may_be_outcome(k)]
        candidates = sorted({*guesses, *self._outcomes, *others})
        may_be_arms = candidates == flags and not self._called_names
        hint = " If each is an arm, leave out the rest with --column ignore=NAME." * may_be_arms
        return self._only(candidates, "successes", "the outcome", hint)

    def _may_be_outcome(self, place: int) -> bool:
        name, values = self.keys[place], self._values(place)
        if says(name, words.OUTCOME) or any(words.OUTCOME.fullmatch(key(x)) for x in values):
            return True
        is_number = bool(values) and all(number_in(value) is not None for value in values)
        return is_number and not is_label(name) and not says(name, words.SHARE)

    def _beside(self, outcome: int) -> dict[str, int]:
        """The column that says how many visitors each row holds. With none, a row is one."""
        trials = [k for k in self._counts(words.TRIALS) if k not in (outcome, *self._outcomes)]
        is_flag = not self.rows or self._is_flag(outcome)
        if is_flag and (alike := self._alike(outcome, trials)) is not None:
            return {ALIKE: alike}
        if is_flag and self._is_by_visitor(outcome, trials):
            return {}
        if trials:
            return {"trials": self._only(trials, "trials", "the trials")}
        if failures := [k for k in self._counts(words.NEGATION) if k != outcome]:
            return {"failures": self._only(failures, "failures", "the failures")}
        raise self._lacking("trials", "the trials, or add a column of failures")

    def _alike(self, outcome: int, trials: list[int]) -> int | None:
        """A table of frequencies has one row for each arm and outcome, or each of their parts."""
        if ALIKE in self.named:
            return self.found[ALIKE]
        counts = [k for k in self.free if words.FREQUENCY.fullmatch(self.keys[k])] or trials
        if len(counts) != 1 or any(map(words.VISITOR.fullmatch, self.keys)):
            return None
        others = [k for k in self.usable if k not in (outcome, *counts)]
        parts = [tuple(row[k] for k in others if k < len(row)) for row in self.rows]
        outcomes = [tuple(row[outcome : outcome + 1]) for row in self.rows]
        is_grouped = len(set(parts)) < len(set(zip(parts, outcomes, strict=True))) == len(parts)
        return counts[0] if is_grouped else None

    def _is_by_visitor(self, outcome: int, trials: list[int]) -> bool:
        """For outcomes that are all 0 or 1 so far."""
        has_ids = any(name and words.ROW.fullmatch(name) for name in self.keys)
        is_plural = self.keys[outcome].endswith("s") and not self.keys[outcome].endswith("ss")
        if any(map(str.isalpha, self._values(outcome))) or (has_ids and not (is_plural and trials)):
            return True
        if not trials:
            return len(self.rows) != 1
        has_days = any(map(words.PERIOD.fullmatch, self.keys))
        if has_ids or (len(self.rows) >= _TELLING_ROWS and not has_days):
            name = strip(self.cells[self._only(trials, "trials", "the trials")])
            raise InputError(
                f"Line {self.line}: each row may be one visitor, or as many as {name!r} says. "
                f"Use --column ignore={name} for the first, or --column trials={name}."
            )
        return False

    def _name(self, places: dict[str, int]) -> int:
        is_by_visitor = not _has_trials(places)
        called = [k for k in self._called_names if k not in places.values()]
        if is_by_visitor and "name" not in self.named:  # there, `name` may be the visitor's
            called.sort(key=lambda k: self.keys[k] == "name")
        spare = [k for k in self.free if k not in places.values()]
        if "successes" not in self.found:
            spare = [k for k in spare if not says(self.keys[k], words.NO_COUNT)]
        spare = [k for k in spare if self.keys[k]] or spare[:1]
        spare = [k for k in spare if not words.REMARK.fullmatch(self.keys[k])] or spare
        unlabelled = [k for k in spare if not is_label(self.keys[k])]
        texts = [k for k in unlabelled if any(map(str.isalpha, "".join(self._values(k))))]
        tiers = [unlabelled, texts]
        if is_by_visitor:  # there, any column with few values may be the arms
            others = [k for k in spare if not is_plain_label(self.keys[k])]
            few = [k for k in others if 2 * len(set(self._values(k))) <= len(self.rows)]
            tiers = [sorted({*texts, *(k for k in few if not says(self.keys[k], words.PERIOD))})]
        for candidates in (called[:1], spare, *tiers):
            if len(candidates) == 1:
                return candidates[0]
        raise self._lacking("name", "the arms' names")

    def _period(self, places: dict[str, int]) -> dict[str, int]:
        spare = [k for k in self.free if k not in places.values()]
        days = [k for k in spare if words.PERIOD.fullmatch(self.keys[k])]
        return {PERIOD: days[0]} if days and _has_trials(places) else {}

    def _only(self, candidates: list[int], role: str, what: str, hint: str = "") -> int:
        if len(candidates) > 1:
            names = [self.cells[k] for k in candidates]
            first = strip(names[0])
            raise InputError(
                f"Line {self.line}: several columns could be {what}: {listed(names)}. Choose one, "
                f'as with --column "{role}={first}" (in Python, columns={{{role!r}: {first!r}}}).'
                + hint
            )
        return candidates[0]

    def _lacking(self, role: str, what: str) -> InputError:
        unknown = [
            cell for cell, name in zip(self.cells, self.keys, strict=True) if name not in KNOWN
        ]
        return InputError(
            f"Line {self.line}: use --column {role}=NAME to say which column holds {what}. The "
            f"columns are: {listed(self.cells)}.{misspelt(unknown, [role, 'failures'])}"
        )


def _has_trials(places: dict[str, int]) -> bool:
    """Whether rows hold counts, and not the outcomes of visitors."""
    return len({role.split(OF_ARM)[0] for role in places} & set(COUNTS)) > 1
