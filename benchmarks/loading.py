"""The time to load a log grows in proportion to its rows."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import parse, report, side_by_side

import torch_bamdp as tb


def write_log(path, rows):
    moves = np.random.default_rng(0).integers([200, 4, 200], size=(rows, 3)).tolist()
    lines = (f"room {s},move {a},{x / 8},room {x}\n" for s, a, x in moves)
    path.write_text("state,action,reward,next_state\n" + "".join(lines))
    return path


def main(argv=None):
    arguments = parse(__doc__, "loading", argv)
    with tempfile.TemporaryDirectory() as folder:
        sizes = (1000, 100) if arguments.quick else (1_000_000, 100_000)
        times = side_by_side(
            {n: partial(tb.load, write_log(Path(folder, f"{n}.csv"), n)) for n in sizes}
        )[0]
    ratio = times[sizes[0]] / times[sizes[1]]
    report(arguments, {"seconds": times}, [("ten times the rows", ratio, "≤", 12)])


if __name__ == "__main__":
    main()
