"""TOML and JSON documents: parsing with located errors, and checks on their keys."""

import json
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from ..errors import InputError, unknown

MAX_NESTING = 32
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+')


class Document:
    def __init__(self, text: str, syntax: str) -> None:
        self.text = text
        _check_nesting(text)
        try:
            self.content = (
                json.loads(text, object_pairs_hook=self._without_repeats)
                if syntax == "JSON"
                else tomllib.loads(text)
            )
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"It is not valid {syntax}: {str(error)[:200]}. Mend it there."
            ) from None

    def lines_of(self, key: str) -> list[int]:
        """The lines on which `key` is set."""
        pattern = rf"""(?<![\w-]){re.escape(key)}["']?[ \t]*[:=\]]"""
        lines, line, last = [], 1, 0
        for match in re.finditer(pattern, self.text):
            line += self.text.count("\n", last, match.start())
            last = match.start()
            lines.append(line)
        return lines

    def at(self, key: str, error: object, last: bool = False) -> InputError:
        lines = self.lines_of(key)
        return InputError(f"Line {lines[-last]}: {error}" if lines else str(error))

    def section(self, what: str, value: Any, keys: Iterable[str]) -> dict[str, Any]:
        """`value`, if it is a table with none but these keys."""
        if not isinstance(value, dict):
            raise InputError(f"{what} must be a table of keys and values, not {str(value)[:40]!r}.")
        for key in value:
            if key not in keys:
                raise self.at(key, unknown("key", key, keys))
        return value

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise self.at(key, f"the key {key!r} is set twice in one object. Keep one.", True)
            table[key] = value
        return table


def _check_nesting(text: str) -> None:
    bare, depth = _STRING_OR_COMMENT.sub("s", text), 0
    too_deep = bool(re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}", bare))
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if too_deep := too_deep or depth > MAX_NESTING:
            break
    if too_deep:
        raise InputError(f"It nests more than {MAX_NESTING} levels deep, which is the limit.")
