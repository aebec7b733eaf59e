"""`load` and `save`: problems in files of every kind that we read."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from ..beliefs import storage
from ..errors import InputError, unknown
from ..model import archive
from ..model.checks import as_array, as_real, as_whole
from ..model.problem import (
    DEFAULT_DISCOUNT,
    TIMING,
    Problem,
    check_problem,
    with_notes,
    with_timing,
)
from . import bbrl, problem_file
from .documents import Document
from .reading import REWARD_MODELS, Reading
from .roles import as_columns
from .text import MAX_TEXT_BYTES, contents, decode

ARCHIVE_FORMAT, ARCHIVE_VERSION = "torch-bamdp problem", 3
_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_PACKED = (b"PK\x03\x04", b"PAR1")  # how a workbook and a Parquet file begin
_FEW_TO_COME = (
    f"The default discount of {DEFAULT_DISCOUNT} plans for only about "
    f"{1 / (1 - DEFAULT_DISCOUNT):.0f} more trials. For 100,000, use --horizon 100000 or "
    "--discount 0.99999 (in Python, horizon=100_000 or discount=0.99999)."
)


def load(
    path: Any,
    discount: float | None = None,
    *,
    horizon: int | None = None,
    per_period: int | None = None,
    period_cost: float | None = None,
    prior: Any = None,
    concentration: float | None = None,
    encoding: str | None = None,
    columns: dict[str, Any] | None = None,
    rewards: str = "auto",
    levels: int | None = None,
) -> Problem:
    """Read a table of arms or of moves, a log, a problem file, `.npz` arrays or a BBRL prior.

    path: a file's name, or else an open file or a pandas DataFrame or Series.
    discount, horizon: override the file's. With no discount in either, it is 1 if there is a
        horizon, and else 0.95.
    per_period, period_cost: as for `bandit`; they override the file's too.
    prior: (alpha, beta) that a table's or a log's rewards are added to; by default (1, 1).
    concentration: of the Dirichlet prior that a log's moves are added to; by default 1/S.
    encoding: of a text file that is neither UTF-8, UTF-16 nor Windows-1252.
    columns: which column of a table plays which role, as {"state": "room"}; "ignore" names those
        to leave out, and {"only": "test:cart"} keeps the rows whose test is cart.
    rewards: whether a log's rewards are "known" or "learned"; "auto" goes by what the log shows.
    levels: the most amounts that a log's random rewards are grouped into; by default 8.

    The problem's `notes` say what was assumed or skipped.
    """
    if _is_frame(path):
        name = Path(type(path).__name__)
    elif hasattr(path, "read"):
        name = Path(str(getattr(path, "name", "the open file")))
    else:
        name = path = archive.as_path(path)
    if concentration is not None:
        concentration = as_real("concentration", concentration, 1e-30, 1e30)
    if isinstance(prior, str):
        raise InputError(
            f"prior is {prior!r}, which is for domains. A table takes two numbers, and a problem "
            "file takes `belief`."
        )
    if prior is not None:
        prior = as_array("prior", prior)
        if prior.shape != (2,) or (prior <= 0).any():
            raise InputError(f"prior is {prior.tolist()}. Give two positive numbers: alpha, beta.")
        prior = float(prior[0]), float(prior[1])
    if not isinstance(rewards, str) or rewards not in REWARD_MODELS:
        raise unknown("model of rewards", rewards, REWARD_MODELS)
    if levels is not None:
        levels = as_whole("levels", levels, 2)
    named = {} if columns is None else as_columns(columns)
    timing = dict(zip(TIMING, (discount, horizon, per_period, period_cost), strict=True))
    timing = {name: value for name, value in timing.items() if value is not None}
    with archive.reading(name):
        reading = Reading(prior, concentration, rewards, levels, named)
        problem, notes = _read(path, name.suffix.lower(), reading, encoding, timing)
    is_table = any(
        getattr(problem.rewards, x, None) is not None for x in ("counted_from", "visitors")
    )
    if is_table and discount is None and horizon is None:
        notes = [*notes, _FEW_TO_COME]
    return with_notes(problem, notes)


def save(problem: Problem, path: Any) -> None:
    """Write a problem or posterior as `.toml`, `.json` or `.npz`, so that it loads back equal."""
    if not isinstance(problem, Problem) and isinstance(path, Problem):
        raise InputError("The arguments are swapped. Call save(problem, path).")
    check_problem("problem", problem)
    suffix = archive.as_path(path).suffix.lower()
    if suffix == ".npz":
        settings, arrays = storage.take_apart(problem)
        header = {
            "format": ARCHIVE_FORMAT,
            "version": ARCHIVE_VERSION,
            **settings,
        }
        return archive.write_archive(path, header, arrays)
    if suffix not in (".toml", ".json"):
        raise InputError(
            f"Cannot tell a format from {str(path)!r}. End it in .toml, .json or .npz."
        )
    import tomli_w

    content = problem_file.as_content(problem)
    text = (
        tomli_w.dumps(content)
        if suffix == ".toml"
        else json.dumps(content, indent=1, ensure_ascii=False)
    )
    data = text.encode()
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(
            "As text this problem is over 256 MiB, too large to load. Save it as .npz."
        )
    with archive.atomically(path) as file:
        file.write(data)


def _is_frame(source: Any) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a frame has imported it
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def _text_of(source: Any, encoding: str | None) -> tuple[str, list[str]]:
    if _is_frame(source):
        from .frames import frame_text

        return decode(frame_text(source), None)
    data = contents(source)
    if isinstance(data, bytes) and data.startswith(_PACKED):
        from .frames import packed_text

        text, notes = packed_text(data)
        return decode(text, None)[0], notes
    return decode(data, encoding)


def _read(
    source: Any, suffix: str, reading: Reading, encoding: str | None, timing: dict[str, Any]
) -> tuple[Problem, list[str]]:
    if suffix in _SPREADSHEETS:
        raise InputError("Such a spreadsheet is not read. Save it as .xlsx or CSV.")
    notes: list[str] = []
    if suffix == ".npz":
        if not isinstance(source, Path):
            raise InputError("An archive is not read from an open file. Give its path.")
        problem = _read_archive(source, timing)
    else:
        text, notes = _text_of(source, encoding)
        head = text[:4096].lstrip()
        if not head:
            raise InputError("It is empty. Check that it was saved.")
        if re.match(r"<(!doctype|html|head|body|table|\?xml)", head, re.IGNORECASE):
            raise InputError("It is a web page or XML, and no table. Download the data as CSV.")
        if suffix == ".json" or (head[0] == "{" and suffix not in (".csv", ".tsv")):
            problem = problem_file.read_problem(Document(text, "JSON"), timing)
        elif suffix == ".toml" or re.search(r"^version *= *\d", head, re.MULTILINE):
            problem = problem_file.read_problem(Document(text, "TOML"), timing)
        elif head.startswith("Serializable") or bbrl.MARKER.search(head):
            problem = with_timing(bbrl.read_bbrl(text), timing)
        else:
            from .tables import read_tabular  # only a table pays for importing pandas

            try:
                problem, more = read_tabular(text, reading)
            except InputError as error:  # the cause may be the sheet or encoding that was taken
                raise InputError(" ".join([str(error), *notes])) from None
            return with_timing(problem, timing), notes + more
    if reading != Reading():
        raise InputError(
            "It holds its own prior. `prior`, `concentration`, `rewards`, `levels` and `columns` "
            "are for tables and logs."
        )
    return problem, notes


def _read_archive(path: Path, timing: dict[str, Any]) -> Problem:
    header, arrays = archive.read_archive(path)
    if header.pop("format", ARCHIVE_FORMAT) != ARCHIVE_FORMAT:
        raise InputError("It is no problem archive. For an agent's checkpoint, use Agent.load.")
    # Arrays that a user saved with numpy.savez have no header, and hold their settings as arrays.
    header |= {x: arrays.pop(x).tolist() for x in ("version", *storage.SETTINGS) if x in arrays}
    archive.check_version(header.pop("version", 1), ARCHIVE_VERSION)
    return storage.put_together(header | arrays | timing)
