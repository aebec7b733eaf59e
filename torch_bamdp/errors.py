"""The package's errors, and the wording that the messages about bad input share."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType

_LONGEST_MESSAGE = 300  # characters; a compiler can print pages


class InputError(ValueError):
    """Input that cannot be used. The message says where the fault is and how to mend it."""


class NoRoom(InputError):
    """A device lacks the memory for even the smallest piece of some work."""


class OutOfTime(Exception):
    """Internal: a deadline came before some work had anything to report."""


def unknown(kind: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    names = list(choices)
    close = get_close_matches(str(given).lower(), names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
    return InputError(f"Unknown {kind} {given!r}.{guess} Choose from: {listed}.")


def exactly(value: float) -> str:
    """A number in the fewest digits that tell it from every other, so 0.9999999 is never "1"."""
    return repr(float(value)).removesuffix(".0")


def roughly(value: float, digits: int = 2) -> str:
    """A number to so many significant digits, with 240 written out and not as 2.4e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def describe(error: Exception) -> str:
    """In one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:_LONGEST_MESSAGE]}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    level, frame, package = 1, sys._getframe(), str(Path(__file__).parent)
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str, feature: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{feature} needs the {extra!r} extra ({error}). "
            f'In a clone of torch_bamdp, run: pip install ".[{extra}]"'
        ) from error
