"""Files that are written whole, and versioned `.npz` archives of arrays. Nothing is pickled."""

import json
import math
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .checks import MAX_ENTRIES, Array, check_size

_MAX_HEADER = 2**24  # bytes


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not Path(path).name:
        raise InputError(f"The path is {path!r}. Give the name of a file.")
    return Path(path).expanduser()


@contextmanager
def atomically(path: Any) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    path = as_path(path)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and has room."
        ) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any error about its contents."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def check_version(found: Any, supported: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or found % 1 or found < 1:
        raise InputError(f"The format version is {found!r}. Set `version` to {supported}.")
    if found > supported:
        raise InputError(
            f"The format version is {found}, newer than the {supported} that this release reads. "
            "Upgrade torch_bamdp."
        )


def write_archive(path: Any, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomically(path) as file:
        np.savez_compressed(file, header=text, **arrays)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """The JSON header, empty if there is none, and the arrays."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                if len(names) > 32 or sum(x.file_size for x in archive.filelist) > 24 * MAX_ENTRIES:
                    raise InputError(
                        "It unpacks to more than 32 arrays or 3 GiB, which is the limit."
                    )
                arrays = {name.removesuffix(".npy"): _member(archive, name) for name in names}
            text = arrays.pop("header", np.frombuffer(b"{}", np.uint8))
            header = json.loads(text.tobytes()[:_MAX_HEADER])
            return {**header}, arrays
        except InputError:
            raise
        except (
            zipfile.BadZipFile, zlib.error, TokenError, EOFError, OSError, RuntimeError,
            SyntaxError, TypeError, ValueError,
        ) as error:  # fmt: skip
            raise InputError(
                f"It is damaged, or is no .npz archive ({str(error)[:80]}). Restore it from a copy."
            ) from error


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    """One array, once its own header has shown that it is safe to allocate."""
    formats = np.lib.format
    with archive.open(name) as member:
        old = formats.read_magic(member) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
            member
        )
        check_size(name, shape)
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled objects. Save plain arrays of numbers or text.")
        if math.prod(shape) * dtype.itemsize + member.tell() != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not as long as it claims")
    with archive.open(name) as member:
        return formats.read_array(member, allow_pickle=False)
