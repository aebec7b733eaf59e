"""Which columns of an A/B test hold the arms, the outcomes and the trials.

A column that the user names, or that is called by its role, is taken first. Otherwise the words in
the header decide, and then the first rows. Where two columns could be the outcome or the trials,
nothing is guessed.
"""

import re
from functools import cached_property

from ..errors import InputError
from ..model.names import number_in, whole_in
from .flags import flag_in, is_blank
from .roles import KNOWN, Columns, ignored_in, key, listed, misspelt, roles_in, strip
from .totals import is_called_total

COUNTS = ("successes", "failures", "trials")
PERIOD = "period"  # the role of a column of days
OF_ARM = " of "  # joins a role to an arm's name, where each arm has columns of its own

_OUTCOME = re.compile(
    r"conver(sions?|ted|ts?)|click(s|ed)?|success(es)?|purchase[sd]?|orders|sign_?ups?|signed_up"
    r"|outcome|reward|responded|responses?|retained|subscribed|bought"
)
_TRIALS = re.compile(
    r"visitors|users|impressions|trials|sessions|(page_?)?views|visits|recipients|participants"
    r"|exposures|pulls|sent|sample_size|^n$|^total$"
)
_NO_COUNT = re.compile(
    r"rate|ratio|pct|percent(age)?|%|ctr|cost|per|value|revenue|avg|mean|time|at"
)
_PERIOD = re.compile(r"date|day|week|month|hour|time|timestamp|datetime|period|ds|dt")
_ID = re.compile(r"(user|visitor|customer|session)_?(id)?|id|uid|uuid|index|row|round|unnamed:|^$")
# Where several are present, the first wins.
_ARM_NAMES = (
    *("variant_name", "variant_id", "variation", "variation_name", "arm_id", "group", "test_group"),
    *("ab_group", "experiment_group", "group_name", "version", "treatment", "bucket", "condition"),
    *("creative", "headline", "ad", "ad_id", "item_id", "campaign", "campaign_name", "experiment"),
)
_CONTROLS = {"control", "baseline", "original"}  # beside one of these, `treatment` is an arm itself
_MOVES, _LOG_COLUMNS = {"state", "next_state"}, 4
_TELLING_ROWS = 20  # so many counts of only 0 and 1 may be visitors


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
        return is_header and not is_data and bool(self._outcomes or self._repeated_flags)

    @property
    def _is_log(self) -> bool:
        others = [k for k in self.free if not self._is_label(k)]
        has_room = {"action", "reward"} <= self.found.keys() and len(others) >= _LOG_COLUMNS
        return bool(_MOVES & self.found.keys()) or has_room

    @property
    def _repeated_flags(self) -> list[int]:
        return self._flags if len(self.rows) > 1 else []

    def places(self) -> dict[str, int]:
        """The position of each role's column."""
        places = {role: k for role, k in self.found.items() if role in COUNTS}
        if not places and (by_arm := self._pairs() or self._one_an_arm()):
            return by_arm | self._period(by_arm)
        if "successes" not in places:
            places["successes"] = self._outcome()
        if len(places) == 1 and (trials := self._trials(places["successes"])) is not None:
            places["trials"] = trials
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

    def _says(self, place: int, words: re.Pattern[str]) -> re.Match[str] | None:
        return re.search(rf"(?<![a-z])({words.pattern})(?![a-z])", self.keys[place])

    def _counts(self, words: re.Pattern[str]) -> list[int]:
        return [k for k in self.free if self._says(k, words) and not self._says(k, _NO_COUNT)]

    def _is_label(self, place: int) -> bool:
        """Whether it only says which visitor or which day a row is."""
        return bool(_ID.fullmatch(self.keys[place]) or self._says(place, _PERIOD)) or (
            self.keys[place].endswith("_id") or self.keys[place].startswith("unnamed")
        )

    @cached_property
    def _outcomes(self) -> list[int]:
        return [k for k in self._counts(_OUTCOME) if not self.keys[k].endswith("_id")]

    @cached_property
    def _flags(self) -> list[int]:
        return [k for k in self.free if self._is_flag(k) and not _ID.fullmatch(self.keys[k])]

    @cached_property
    def _called_names(self) -> list[int]:
        places = [k for name in _ARM_NAMES for k in self.free if self.keys[k] == name]
        return places if "name" not in self.found else [self.found["name"], *places]

    def _pairs(self) -> dict[str, int]:
        """Columns such as visitors_A, conversions_A, visitors_B, conversions_B."""
        sides = []
        for places, words in ((self._outcomes, _OUTCOME), (self._counts(_TRIALS), _TRIALS)):
            text = re.compile(words.pattern, re.IGNORECASE)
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
        arms = [k for k in self.usable if self._is_flag(k) and not _ID.fullmatch(self.keys[k])]
        has_names = bool(self._called_names) and not _CONTROLS & set(self.keys)
        has_others = any(k not in arms and not self._is_label(k) for k in self.usable)
        has_outcome = any(_OUTCOME.fullmatch(self.keys[k]) for k in arms)
        if len(arms) < 2 or has_names or has_others or has_outcome or "name" in self.named:
            return {}
        places = {"successes" + OF_ARM + strip(self.cells[k]): k for k in arms}
        if len(places) < len(arms):
            raise InputError(f"Line {self.line}: two arms have the same name. Rename one.")
        return places

    def _outcome(self) -> int:
        flags = [k for k in self._flags if k not in self._called_names[:1]]
        if is_counted := bool({"trials", "failures"} & self.found.keys()):
            flags = []
        worded = [k for k in self._outcomes if is_counted or self._counts(_TRIALS) or k in flags]
        if not (candidates := worded or flags or self._outcomes):
            raise self._lacking("successes", "the outcomes")
        may_be_arms = candidates is flags and not self._called_names
        hint = " If each is an arm, leave out the rest with --column ignore=NAME." * may_be_arms
        return self._only(candidates, "successes", "the outcome", hint)

    def _trials(self, outcome: int) -> int | None:
        """None if each row is one visitor."""
        candidates = [k for k in self._counts(_TRIALS) if k != outcome and k not in self._outcomes]
        if self.rows and not self._is_flag(outcome):
            if not candidates:
                raise self._lacking("trials", "the trials, or add a column of failures")
            return self._only(candidates, "trials", "the trials")
        has_words = any(value.isalpha() for value in self._values(outcome))
        has_visitors = any(name and _ID.fullmatch(name) for name in self.keys)
        if has_words or has_visitors or (not candidates and len(self.rows) != 1):
            return None
        if not candidates:
            raise self._lacking("trials", "the trials, or add a column of failures")
        trials = self._only(candidates, "trials", "the trials")
        if len(self.rows) >= _TELLING_ROWS and not any(map(_PERIOD.fullmatch, self.keys)):
            name = strip(self.cells[trials])
            raise InputError(
                f"Line {self.line}: each row may be one visitor, or as many as {name!r} says. "
                f"Use --column ignore={name} for the first, or --column trials={name}."
            )
        return trials

    def _name(self, places: dict[str, int]) -> int:
        called = [k for k in self._called_names if k not in places.values()]
        if len(places) == 1 and "name" not in self.named:  # there, `name` may be the visitor's
            called.sort(key=lambda k: self.keys[k] == "name")
        spare = [k for k in self.free if k not in places.values()]
        if "successes" not in self.found:
            spare = [k for k in spare if not self._says(k, _NO_COUNT)]
        spare = [k for k in spare if self.keys[k]] or spare[:1]
        unlabelled = [k for k in spare if not self._is_label(k)]
        texts = [k for k in unlabelled if any(map(str.isalpha, "".join(self._values(k))))]
        for candidates in (called[:1], spare, unlabelled, texts):
            if len(candidates) == 1:
                return candidates[0]
        raise self._lacking("name", "the arms' names")

    def _period(self, places: dict[str, int]) -> dict[str, int]:
        days = [
            k for k in self.free if _PERIOD.fullmatch(self.keys[k]) and k not in places.values()
        ]
        has_counts = any(role.startswith(("trials", "failures")) for role in places)
        return {PERIOD: days[0]} if days and has_counts else {}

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
