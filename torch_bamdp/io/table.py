"""Delimited text as people save it: finds the header and the separator, and keeps line numbers."""

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.checks import Array

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_SPELLINGS = {
    "name": ("name", "arm", "arm_name", "variant"),
    "successes": ("successes", "success"),
    "failures": ("failures", "failure"),
    "trials": ("trials",),
    "state": ("state",),
    "action": ("action",),
    "reward": ("reward",),
    "next_state": ("next_state", "nextstate"),
    "done": ("done", "terminated"),
}
_COLUMNS = {spelling: column for column, names in _SPELLINGS.items() for spelling in names}
KINDS = {  # the columns that mark a kind of table, and all that it reads
    "log": ({"state", "action", "reward", "next_state"}, {"done"}),
    "arms": ({"successes"}, {"name", "failures", "trials"}),
}


@dataclass
class Column:
    """Cell k holds `values[codes[k]]`, so text is worked on once for each distinct value."""

    name: str
    values: list[str]
    codes: Array
    lines: Array

    def fault(self, value: int, advice: str) -> InputError:
        line, text = self.lines[(self.codes == value).argmax()], self.values[value]
        return InputError(
            f"Line {line}: {self.name} is {repr(text[:60]) if text else 'empty'}. {advice}"
        )

    def names(self) -> list[str]:
        if "" in self.values:
            raise self.fault(self.values.index(""), "Fill it in, or remove the row.")
        return self.values


@dataclass
class Table:
    kind: str
    separator: str
    columns: dict[str, Column]
    lines: Array
    notes: list[str] = field(default_factory=list)


def read_table(text: str) -> Table:
    stream = io.StringIO(text)
    top = list(islice(stream, _HEADER_WITHIN))
    start, separator, header, kind = _find_header(top)
    places = _places(header, kind, start + 1)
    notes = []
    if any(line.strip(_SEPARATORS + ' \n"') for line in top[:start]):
        notes.append(f"The header is on line {start + 1}; the text above it was skipped.")
    if extra := [x.strip() for k, x in enumerate(header) if x.strip() and k not in places.values()]:
        notes.append(f"These columns were not used: {', '.join(extra)}.")
    stream.seek(sum(map(len, top[: start + 1])))
    lines = array("q")
    readers: list[tuple[int, dict[str, int], Any]] = [(k, {}, array("i")) for k in places.values()]
    for line, row in _rows(stream, separator, start + 1, header):
        lines.append(line)
        for place, seen, codes in readers:
            codes.append(seen.setdefault(row[place], len(seen)))
    if not lines:
        raise InputError(f"There are no rows below the header on line {start + 1}. Add some.")
    numbers = np.asarray(lines)
    columns = {
        name: _column(name, list(seen), np.asarray(codes), numbers)
        for name, (_, seen, codes) in zip(places, readers, strict=True)
    }
    return Table(kind, separator, columns, numbers, notes)


def _column(name: str, values: list[str], codes: Array, lines: Array) -> Column:
    seen: dict[str, int] = {}
    tidy = [seen.setdefault(unicodedata.normalize("NFC", _strip(x)), len(seen)) for x in values]
    return Column(name, list(seen), np.array(tidy, np.int32)[codes], lines)


def _strip(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b").strip()


def _key(cell: str) -> str:
    return re.sub(r"[\s._-]+", "_", _strip(cell).lower().lstrip("# ")).strip("_")


def _reader(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_header(lines: list[str]) -> tuple[int, str, list[str], str]:
    most, fault = 0, "No header was found."
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            cells: list[str] = next(_reader([line[:100_000]], separator), [])
            found = {_COLUMNS.get(_key(cell)) for cell in cells}
            for kind, (needed, optional) in KINDS.items():
                if needed <= found and len(cells) > 1:
                    return number, separator, cells, kind
                if (score := len(found & (needed | optional))) > most:
                    lacking = " and ".join(sorted(needed - found)) or "other columns"
                    most, fault = score, f"Line {number + 1} lacks {lacking}.{_misspelt(cells)}"
    raise InputError(
        f"{fault} A table of arms needs the columns name, successes, and failures or trials. "
        "A log needs state, action, reward and next_state."
    )


def _misspelt(header: list[str], wanted: Any = _SPELLINGS, cutoff: float = 0.7) -> str:
    for cell in header:
        close = get_close_matches(_key(cell), list(wanted), 1, cutoff)
        if close and _key(cell) not in _COLUMNS:
            return f" Should {cell.strip()!r} be {close[0]!r}?"
    return ""


def _places(header: list[str], kind: str, line: int) -> dict[str, int]:
    """Where each column that this kind of table reads is."""
    wanted = KINDS[kind][0] | KINDS[kind][1]
    places: dict[str, int] = {}
    for column in sorted(wanted):
        for spelling in _SPELLINGS[column]:
            found = [k for k, cell in enumerate(header) if _key(cell) == spelling]
            if len(found) > 1:
                raise InputError(f"Line {line}: the column {spelling!r} appears twice. Keep one.")
            if found:
                places.setdefault(column, found[0])
    missing = wanted - places.keys()
    if missing == {"done"} and (guess := _misspelt(header, missing, 0.75)):
        raise InputError(f"Line {line}:{guess} If not, give that column another name.")
    if missing >= {"failures", "trials"}:
        raise InputError(
            f"Line {line}: add a column of failures or of trials.{_misspelt(header, missing)}"
        )
    if "name" in missing:
        others = [k for k in range(len(header)) if k not in places.values()]
        others = [k for k in others if header[k].strip()] or others[:1]
        if len(others) != 1:
            raise InputError(
                f"Line {line}: call the column with the arms' names 'name'."
                f"{_misspelt(header, missing)}"
            )
        places["name"] = others[0]
    return places


def _rows(
    stream: Any, separator: str, above: int, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, padded to the header's width, with their first line's number."""
    reader, width, line = _reader(stream, separator), len(header), above + 1
    try:
        for row in reader:
            text = "".join(row)
            if text.strip() and row != header:
                if len(row) > width and "".join(row[width:]).strip():
                    raise InputError(
                        f"Line {line} has {len(row)} cells and the header {width}. Put quotes "
                        f"around any name or number that holds {separator!r}."
                    )
                if "\n" in text and any(x.count(separator) >= width - 1 for x in row if "\n" in x):
                    raise InputError(f"Line {line}: a quote swallows the rows after it. Close it.")
                yield line, row if len(row) >= width else row + [""] * (width - len(row))
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line}: {error}. Look for a quote that is not closed.") from None
