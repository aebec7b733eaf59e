"""The problem that a command line or a sweep file asks for: a domain, a file, or a bandit."""

import sys
from pathlib import Path
from typing import Any

from ..beliefs.beta import bandit
from ..domains.standard import DOMAINS, domain
from ..errors import InputError, unknown
from ..model.problem import TIMING, Problem, with_notes, with_timing
from .files import load

SOURCE_KEYS = (
    "source",
    "alpha",
    "beta",
    *TIMING,
    "prior",
    "concentration",
    "encoding",
    "columns",
    "rewards",
    "levels",
)


def problem_from(settings: dict[str, Any], folder: Path = Path()) -> Problem:
    """`settings` holds some of `SOURCE_KEYS`; a file's name is relative to `folder`."""
    given = {key: settings[key] for key in SOURCE_KEYS if settings.get(key) is not None}
    source, alpha, beta = (given.pop(key, None) for key in SOURCE_KEYS[:3])
    if (source is None) == (alpha is None and beta is None) or (alpha is None) != (beta is None):
        raise InputError(
            "Give either a source (a domain's name or a file), or both alpha and beta."
        )
    if source is not None and str(source) not in DOMAINS:
        return load(_file(source, folder), **given)
    timing: dict[str, Any] = {key: given.pop(key) for key in TIMING if key in given}
    if source is None:
        problem = bandit(alpha, beta, **timing)
    else:
        problem = domain(
            source, **{x: given.pop(x) for x in ("concentration", "prior") if x in given}
        )
        problem = with_notes(with_timing(problem, timing), problem.notes)
    for key in given:
        raise InputError(f"`{key}` does not apply to {source or 'alpha and beta'}. Leave it out.")
    return problem


def truth_from(source: Any, folder: Path = Path()) -> Problem | None:
    """A domain's name stands for its true transitions."""
    if source is None:
        return None
    return domain(source, known=True) if str(source) in DOMAINS else load(_file(source, folder))


def _file(source: Any, folder: Path) -> Any:
    if source == "-":
        return sys.stdin.buffer
    name = Path(str(source)).expanduser()
    if not name.suffix and len(name.parts) < 2 and not (folder / name).is_file():
        raise unknown("domain or file", source, DOMAINS)
    return folder / name
