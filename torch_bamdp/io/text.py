"""Bytes to text, as editors and spreadsheets save them."""

import codecs

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text with plain line ends, and a note if the encoding had to be guessed."""
    encoding, notes = encoding or _marked(data), []
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}. Use a name such as utf-8 or cp1250.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"It is not valid {encoding} ({error}). Save it as UTF-8.") from None
        readable = data.decode("utf-8", "ignore")
        lost = len(data) - len(readable.encode())
        if len(readable.encode()) - len(readable) > lost:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line} is not UTF-8, though other text is. Retype it, or set `encoding`."
            ) from None
        # Code pages agree on digits and separators, so a wrong guess can only misspell a name.
        windows = "".join(bytes([x]).decode("cp1252", "ignore") or chr(x) for x in range(256))
        text = data.decode("latin-1").translate(windows)
        notes.append("The file is not UTF-8 and was read as Windows-1252; `encoding` changes that.")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("It is not text. Save it as CSV, TOML, JSON or .npz.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), notes


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None
