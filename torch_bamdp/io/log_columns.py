"""The columns of a log or of a table of moves. None is skipped that may change what it means."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..model.checks import ROW_ROUNDING, Array
from .arm_words import kind_of, says
from .cells import Table, each
from .flags import flag_in
from .model_table import with_model_role
from .roles import LOG_ROLES, MOVE, key, log_roles, misspelt, option

_OPTIONAL = [role for role in LOG_ROLES if role not in MOVE]
_TELLING = (
    r"pr?|prob(s|a|ability|abilities)?|chance|likelihood|odds|percent(age)?|pct|n|num(ber)?|counts?"
    r"|weights?|freq(uency)?|visits|cnt|times|repeats|wt?|nobs|multiplicity|(non)?terminals?"
    r"|term(inated|ination)?|absorbing|(not)?dones?|end(s|ed)?|(game)?over|finished|final"
    r"|trunc(ated|ation)?|timeouts?|(time)?limit|masks?|discounts?|gamma|allowed|feasible|valid"
    r"|legal|available|size|^0$"
)
# These are about the agent or the clock, not the problem: action_prob, step_count, end_time.
_HARMLESS = re.compile(
    r"(action|policy|behaviou?r|logging|log)(_[a-z]+)?_(p|prob[a-z]*)"
    r"|(step|episode|ep|run|trial|row)s?_(n|num|number|count)|(n|num)_(step|episode)s?|end_(time|date)"
    r"|(is_)?(success|win|won|goal|first|explor[a-z]*|greedy|random)"
)
_ONE_SLIP = 0.85  # difflib's likeness of "don" to "done"; "country" is less like "count"
_TELLING_ROWS = 20_000  # enough to show what a column is
_NEARLY_ALL = 0.9  # of the states and actions; those rows may end inside one


def is_log(table: Table) -> bool:
    """Whether it has most of a log's columns, or its action and another with room for the rest."""
    roles = log_roles(table.spare).keys() & MOVE
    room = sum(kind_of(x) not in ("row", "visitor", "period", "label") for x in table.spare)
    has_room = "action" in roles and len(roles) > 1 and room >= len(MOVE)
    return len(roles) > 2 or has_room or bool(table.chosen.keys() & MOVE)


def with_log_roles(table: Table) -> Table:
    table = table.with_chosen_roles((*LOG_ROLES, "model"))
    found = {role: x for role, x in log_roles(table.spare).items() if role not in table.roles}
    table = replace(table, roles={role: x[0] for role, x in found.items()} | table.roles)
    if lacking := [role for role in MOVE if role not in table.roles]:
        raise table.refusal(
            f"the log lacks {' and '.join(sorted(lacking))}.{misspelt(table.spare, lacking)} Say "
            f"which column is which, as with {option(lacking[0], 'NAME')}."
        )
    ends = [found.get(role, []) for role in ("state", "next_state")]
    if max(map(len, ends)) > 1 and any(key(x[0]) not in MOVE for x in ends if x):
        raise table.refusal(
            "more than one pair of columns could hold the states. Name the pair with "
            "--column state=NAME --column next_state=NAME."
        )
    if "probability" in table.roles:
        table = with_model_role(table)
    elif "model" in table.roles:
        raise table.refusal(
            "`model` is for a table of moves with their probabilities, and this has none. Name "
            f"them with {option('probability', 'NAME')}."
        )
    top = replace(table, cells=table.cells.head(_TELLING_ROWS))
    for name in (x for x in table.spare if not _HARMLESS.fullmatch(key(x))):
        spellings = [x for role in _OPTIONAL if role not in table.roles for x in LOG_ROLES[role]]
        slip, spelled = misspelt([name], spellings, _ONE_SLIP), log_roles([name])
        role = "" if spelled else _role_shown(top, top.cells[name])
        if role or slip or says(name, _TELLING) or spelled.keys() & _OPTIONAL:
            use = option(role or "ROLE", name) + f" ({', '.join(_OPTIONAL)})" * (not role)
            raise table.refusal(
                f"the column {name!r} may change what the table means.{slip} Give it a role with "
                f"{use}, or leave it out with {option('ignore', name)}."
            )
    return table


def _role_shown(table: Table, column: pd.Series) -> str:
    """The role that a column's values show, whatever it is called."""
    if "probability" not in table.roles and _are_chances(table, column):
        return "probability"
    flags = each(column, flag_in, object)
    if "terminated" in table.roles or set(flags[column != ""]) != {True, False}:
        return ""
    marked = flags.astype(bool)
    if "done" not in table.roles:
        return "terminated" * (_are_ends(table, marked) or _are_ends(table, ~marked))
    done = each(table["done"], flag_in)
    is_limit = "truncated" not in table.roles and (done >= marked).all() and (done > marked).any()
    return "truncated" * bool(is_limit)


def _are_chances(table: Table, column: pd.Series) -> bool:
    values = pd.to_numeric(column.str.replace(",", ".").str.rstrip("% "), errors="coerce")
    pairs = values[values > 0].groupby([table["state"], table["action"]])
    fits = ((pairs.sum() / whole - 1).abs() <= ROW_ROUNDING for whole in (1, 100))
    is_split = (values >= 0).all() and pairs.size().max() > 1
    return bool(is_split and any(x.mean() >= _NEARLY_ALL for x in fits))


def _are_ends(table: Table, marked: Array) -> bool:
    """Whether just the marked rows lead where no row goes on, or are followed by a jump."""
    state, following = table["state"], table["next_state"]
    jumps = following.to_numpy()[:-1] != state.to_numpy()[1:]
    by_jump = jumps.any() and not jumps.all() and np.array_equal(jumps, marked[:-1])
    return bool(by_jump or (marked.sum() > 1 and np.array_equal(marked, ~following.isin(state))))
