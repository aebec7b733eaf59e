"""Which columns of an A/B test hold the arms, the outcome and the trials.

A column has a role by the user's choice or by a known word. Where two could have it, or none, the
table is refused with the option that settles it.
"""

import re
from dataclasses import replace

from ..errors import InputError
from .arm_words import (
    AVERAGE,
    DEVIATION,
    LIKELY_NAMES,
    NO_COUNT,
    PAID,
    PER_ORDER,
    STANDARD_ERROR,
    is_total,
    kind_of,
    says,
)
from .cells import Table
from .flags import NUMERAL, flag_in, is_blank
from .roles import ARM_ROLES, key, listed, misspelt, option

OUTCOMES, AMOUNTS = ("successes", "failures"), ("amount", "mean")
_ANY_OUTCOME = (
    "Name another outcome with --column successes=NAME, or NAME:VALUE if it holds words, and any "
    "trials with --column trials=NAME. In a log, name the state, action, reward and next_state."
)
_TELLING_ROWS = 1000  # enough to show what a column holds


def with_arm_roles(table: Table) -> Table:
    table = table.with_chosen_roles(ARM_ROLES)
    for role in (x for x in OUTCOMES if len(table.chosen.get(x, ())) > 1):
        raise table.refusal(f"several columns of {role} are arms, and so none is the `name`.")
    if not table.roles.keys() & OUTCOMES and (amounts := _with_amounts(table)):
        table = amounts
    elif table.roles.keys() & {*AMOUNTS, "sd"}:
        raise table.refusal("it is given both an outcome and amounts. Keep one of the two.")
    else:
        table = _with_size(
            table if table.roles.keys() & OUTCOMES else _with(table, *_outcome(table))
        )
    if "name" not in table.roles:
        table = _with(table, "name", _name(table))
    for name in (x for x in table.spare if says(x, "prior|alpha|beta")):
        raise table.refusal(
            f"the column {name!r} may change what the table means. Set a prior with --prior, and "
            f"leave the column out with {option('ignore', name)}."
        )
    return table


def outcome_role(table: Table) -> str:
    return next(role for role in (*OUTCOMES, *AMOUNTS) if role in table.roles)


def has_counts(table: Table) -> bool:
    """Whether a row sums over its visitors. If not, all of them had the same outcome."""
    return len(table.roles.keys() & {*OUTCOMES, *AMOUNTS, "trials"}) > 1


def called(table: Table, *kinds: str) -> list[str]:
    return [name for name in table.spare if kind_of(name) in kinds]


def sample(table: Table, name: str) -> list[str]:
    """The distinct values in a column's first rows, but for blanks and totals."""
    values = table.cells[name].head(_TELLING_ROWS).unique().tolist()
    return [x for x in values if x.isdigit() or not (is_blank(x) or is_total(x))]


def holds_flags(table: Table, name: str) -> bool:
    return None not in map(flag_in, sample(table, name))


def holds_text(table: Table, name: str) -> bool:
    return not all(map(NUMERAL.fullmatch, sample(table, name)))


def _with(table: Table, role: str, name: str) -> Table:
    return replace(table, roles=table.roles | {role: name})


def _only(table: Table, names: list[str], role: str, what: str) -> str:
    names = [name for name in names if key(name) == role] or names
    if len(names) > 1:
        advice = option("failures" if kind_of(names[0]) == "mishap" else role, names[0])
        raise InputError(
            f"Line {table.line}: several columns could be {what}: {listed(names)}. Choose one, as "
            f"with {advice}."
        )
    return names[0]


def _with_amounts(table: Table) -> Table | None:
    """With the roles of a table of amounts, if it is asked to be one or has no other outcome."""
    numbers = [x for x in table.spare if not says(x, "rate|ratio|pct|%|min|max|median")]
    deviations = [x for x in numbers if says(x, DEVIATION)]
    numbers = [x for x in numbers if not says(x, "err(or)?")]
    means = [x for x in numbers if says(x, AVERAGE) and x not in deviations]
    sums = [x for x in numbers if says(x, PAID) or (deviations and key(x) == "sum")]
    sums = [x for x in sums if x not in (*means, *deviations) and kind_of(x) != "earlier"]
    sizes = [
        x for x in called(table, "trials") or called(table, "count") if not holds_text(table, x)
    ]
    if not table.roles.keys() & {*AMOUNTS, "sd"}:
        outcomes = called(table, "outcome", "negated")
        outcomes += [x for x in called(table, "mishap") if not _has_decimals(table, x)]
        outcomes = [x for x in outcomes if x not in (*sums, *deviations)]
        means = [x for x in means if deviations or says(x, f"{PAID}|arpu|rpv")]
        if outcomes or not (sums or means) or any(_side(x) is not None for x in table.spare):
            return None
    if "count" in table.roles:
        table = replace(
            table, roles={"trials" if x == "count" else x: y for x, y in table.roles.items()}
        )
    if sizes and not table.roles.keys() & {"trials", "visitor"} and not called(table, "visitor"):
        table = _with(table, "trials", _only(table, sizes, "trials", "the visitors"))
    if len(given := table.roles.keys() & AMOUNTS) > 1 or not (given or sums or means):
        raise table.refusal("name either the amounts or their mean, as with --column amount=NAME.")
    if not given:
        table = _with(table, *_paid(table, sums, means))
    if deviations and "sd" not in table.roles and "trials" in table.roles:
        deviations = [x for x in deviations if not says(x, STANDARD_ERROR)] or deviations
        table = _with(table, "sd", _only(table, deviations, "sd", "the standard deviation"))
    return table


def _paid(table: Table, sums: list[str], means: list[str]) -> tuple[str, str]:
    if "trials" not in table.roles:
        return "amount", _only(table, sums or means, "amount", "the amounts")
    for role, names in (("amount", sums), ("mean", means)):
        if of_all := [x for x in names if not says(x, PER_ORDER)]:
            return role, _only(table, of_all, role, "the amounts")
    name = (sums or means)[0]
    raise table.refusal(
        f"{name!r} seems to leave out the visitors who paid nothing. Add a column of the revenue "
        f"in all or, if it does count them, use {option('mean', name)}."
    )


def _has_decimals(table: Table, name: str) -> bool:
    return any(re.search(r"\d\.\d*[1-9]", x) for x in sample(table, name))


def _outcome(table: Table) -> tuple[str, str]:
    flags = {_side(name): name for name in table.spare}
    wanted = called(table, "outcome") or ([flags[True]] if {True, False} <= flags.keys() else [])
    if not called(table, "trials", "count", "negated"):  # then only yes or no can be an outcome
        wanted = [name for name in wanted if holds_flags(table, name)] or wanted
    if wanted:
        return "successes", _only(table, wanted, "successes", "the outcome")
    unknown = [x for x in called(table, "") if key(x) not in (*LIKELY_NAMES, "name", "0")]
    unknown = [x for x in unknown if holds_flags(table, x) or not holds_text(table, x)]
    if unwanted := called(table, "mishap") or called(table, "negated"):
        # Beside bounces, a column with an unknown name may be what the test is about.
        return "failures", _only(table, unwanted + unknown, "failures", "the outcome")
    causes = " ".join(_ways_to_an_outcome(table, unknown))
    raise table.refusal(f"no column is named as an outcome. {causes}")


def _ways_to_an_outcome(table: Table, unknown: list[str]) -> list[str]:
    ways, rates, trials = [], called(table, "rate"), called(table, "trials", "count")
    if rates and not trials:
        return [f"{rates[0]!r} holds rates without counts of visitors. Add those, and successes."]
    amounts = [x for x in unknown if _has_decimals(table, x)]
    for name in (called(table, "amount") + amounts)[:1]:
        ways.append(f"If the amounts in {name!r} are the outcome, use {option('amount', name)}.")
    repeats = [x for x in called(table, "visitor") if not table.cells[x].is_unique]
    # One visitor may have several events, so those are no outcome unless the visitor is named.
    worded = called(table, "", "test") if repeats else called(table, "")
    choices = [f"{x}:{y}" for x in worded for y in sample(table, x) if kind_of(y) == "outcome"]
    counts = [x for x in unknown if x not in amounts and (trials or f"not {x}" in unknown)]
    flags = [x for x in unknown if holds_flags(table, x)]
    choices += [x for x in flags + counts + rates if not says(x, "^not")]
    for name in called(table, "test")[: not choices]:
        ways.append(f"If {name!r} says what each row counts, give each of those a column instead.")
    for choice in choices[:1]:
        once = "".join(f" {option('visitor', name)}" for name in repeats[:1])
        ways.append(
            f"If it is {choice!r}, use {option('successes', choice)}{once}, or "
            f"{option('failures', choice)}{once} if that is not wanted."
            + misspelt(unknown, OUTCOMES)
        )
    if len(flags) > 1 and flags == unknown:
        arms = " ".join(option("successes", name) for name in unknown)
        ways.append(f"If each column is an arm, use {arms}.")
    return [*ways, _ANY_OUTCOME] if not choices else ways


def _with_size(table: Table) -> Table:
    """With the columns that say how many visitors a row holds, unless each row is one."""
    role = outcome_role(table)
    outcome, opposite = table.roles[role], OUTCOMES[role == "successes"]
    others = [x for x in table.spare if _is_opposite(x, outcome)]
    if others and opposite not in table.roles:
        table = _with(table, opposite, _only(table, others, opposite, f"the {opposite}"))
    sizes = called(table, "trials") or called(table, "count") or [*{"0"} & {*table.spare}]
    sizes = [name for name in sizes if kind_of(name) == "trials" or not holds_text(table, name)]
    if has_counts(table):
        checks = [x for x in sizes if key(x) == "trials" or key(outcome) not in (*OUTCOMES, "1")]
        checks = [x for x in checks if kind_of(x) == "trials" and not holds_text(table, x)]
        return _with(table, "trials", checks[0]) if checks and others else table
    if table.roles.keys() & {"count", "visitor"}:
        return table
    is_worded = holds_text(table, outcome) and not any(map(str.isdigit, sample(table, outcome)))
    is_flag = is_worded or holds_flags(table, outcome) or ":" in "".join(table.chosen.get(role, ()))
    is_plural = not is_worded and says(outcome, r"\w*[^s_]s|sum")  # as a count's name is
    has_ids = bool(called(table, "visitor"))
    if not sizes or (has_ids and is_flag and not is_plural and not called(table, "count")):
        return table
    size = _only(table, sizes, "trials", "the trials")
    if not is_flag:
        return _with(table, "trials", size)
    labels = [x for x in table.spare if x != size and kind_of(x) not in ("row", *NO_COUNT)]
    labels += [table.roles[x] for x in table.roles.keys() & {"name"}]
    if not has_ids and is_grouped(table, labels, outcome):
        return _with(table, "count", size)
    has_repeats = table.cells.duplicated(labels or [size]).any()
    is_unsure = has_repeats or is_worded or kind_of(size) != "trials"
    if has_ids or (is_unsure and not is_plural):
        raise table.refusal(
            f"each row may be one visitor, or as many as {size!r} says. For the first, use "
            f"{option('ignore', size)}. For the second, use {option('count', size)} if they all "
            f"had the row's outcome, or {option('trials', size)} if {outcome!r} counts them."
        )
    return _with(table, "trials", size)


def _side(name: str) -> bool | None:
    """Yes or no, for a column of a crosstab. But y and n are more often an outcome and trials."""
    return None if name.isalpha() and len(name) == 1 else flag_in(name)


def _is_opposite(name: str, outcome: str) -> bool:
    if _side(outcome) is not None:
        return _side(name) is (not _side(outcome))
    is_negation = key(name) == f"not_{key(outcome)}" or key(outcome) == f"not_{key(name)}"
    return is_negation or {kind_of(name), kind_of(outcome)} == {"outcome", "negated"}


def is_grouped(table: Table, labels: list[str], outcome: str) -> bool:
    """Whether the rows are as `groupby` leaves them: one for each label and outcome."""
    cells = table.cells.head(_TELLING_ROWS)
    return bool(
        labels and not cells.duplicated([*labels, outcome]).any() and cells.duplicated(labels).any()
    )


def _name(table: Table) -> str:
    plain = [x for x in table.spare if key(x) == "name"]
    worded = sorted(called(table, "name"), key=lambda x: key(x).endswith("_id"))
    worded += [x for word in LIKELY_NAMES for x in table.spare if key(x) == word]
    if known := plain + worded if has_counts(table) else worded + plain:  # a visitor has a name too
        return known[0]
    unknown = called(table, "", "test", "label")
    texts = [x for x in called(table, "") if holds_text(table, x)]
    if has_counts(table):
        tiers = [unknown, texts, called(table, "row"), table.spare]
    else:  # among visitors, any column with few values may be the arms
        rows = min(len(table.cells), _TELLING_ROWS)
        tiers = [unknown, [x for x in unknown if x in texts or 2 * len(sample(table, x)) <= rows]]
    for names in tiers:
        if len(names) == 1 and kind_of(names[0]) not in NO_COUNT:
            if _side(table.roles[outcome_role(table)]) is not None and holds_flags(table, names[0]):
                raise table.refusal(
                    f"the arms may be the rows or the columns. If {names[0]!r} holds the arms, use "
                    f"{option('name', names[0])}. If it is the outcome, call it converted."
                )
            return names[0]
    raise table.refusal("say which column holds the arms' names, with --column name=NAME.")
