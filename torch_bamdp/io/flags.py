"""Cells that say yes or no, and cells that say nothing."""

import re

from ..model.names import whole_in

_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True)
_FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "falso", ""), False)
_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}


def flag_in(cell: str) -> bool | None:
    """True or false, if a cell spells one of them."""
    whole = whole_in(cell)
    return _FLAGS.get(re.sub(r",0+$", "", cell.lower()) if whole is None else str(whole))


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS
