import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import torch_bamdp
from torch_bamdp.backends.numba.compiling import _source_digest

SCRIPT = """
import torch_bamdp as tb
for _ in range(2):
    arms = tb.bandit([1, 11], [1, 9])
    print(tb.plan(arms, max_loss=0, bounds="look-ahead", backend="numba").action)
"""


def run(**variables):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.stdout.split() == ["0", "0"], done.stderr
    return done.stderr


def test_the_first_compilation_says_so_once_and_so_does_that_which_mends_a_damaged_cache(tmp_path):
    assert run(NUMBA_CACHE_DIR=str(tmp_path)).count("is compiling") == 1
    assert run(NUMBA_CACHE_DIR=str(tmp_path)) == ""
    for number, path in enumerate(sorted(tmp_path.rglob("*.nb?"))):
        os.truncate(path, 100 * (number % 3))
    assert run(NUMBA_CACHE_DIR=str(tmp_path)).count("is compiling") == 1
    assert run(NUMBA_CACHE_DIR=str(tmp_path)) == ""


def test_with_no_cache_that_can_be_written_it_plans_and_names_the_remedy(tmp_path):
    """Numba is left one place to try, and that lies below a file."""
    (tmp_path / "file").touch()
    said = run(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
        NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"),
    )
    assert said.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize(
    ("kernel", "changed", "is_stale"),
    [
        ("evaluation", "backends/numba/draws.py", True),
        ("evaluation", "backends/polynomials.py", True),
        ("evaluation", "model/sampling.py", True),
        ("evaluation", "model/streams.py", True),
        ("flat", "model/tabulate.py", True),
        ("learner", "backends/interface.py", True),
        ("evaluation", "cli/main.py", False),
    ],
)
def test_a_constant_from_any_folder_renews_the_cache(kernel, changed, is_stale, tmp_path):
    package, digests = Path(torch_bamdp.__file__).parent, set()
    for name, addition in (("before", ""), ("after", "CONSTANT = 1\n")):
        copy = shutil.copytree(package, tmp_path / name, ignore=lambda *_: ["__pycache__"])
        (copy / changed).write_bytes((package / changed).read_bytes() + addition.encode())
        digests.add(_source_digest(copy / "backends" / "numba" / f"{kernel}.py"))
    assert len(digests) == 1 + is_stale
