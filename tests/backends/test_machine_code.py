"""The kernels as NVIDIA's compilers build them, which takes no GPU."""

import inspect
import json
import re
import subprocess
import sys

import machine_code
import pytest
import torch
from machine_code import Entry, Instruction, assemble, inner_loop, resident_share

from torch_bamdp.backends.warp import launching, shortest_path
from torch_bamdp.backends.warp.backend import KERNEL_FILES
from torch_bamdp.backends.warp.evaluation import kernel_for
from torch_bamdp.backends.warp.learner import KERNEL
from torch_bamdp.backends.warp.sizes import sizes_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ptxas is installed only there")


@pytest.mark.parametrize("file", KERNEL_FILES, ids=lambda file: file.__name__.split(".")[-1])
def test_every_kernel_compiles_for_sm_80_and_sm_90_with_no_spills(file, tmp_path):
    launching.start()
    source = inspect.getsource(file)
    kernels = len(re.findall(r"^@kernel", source, re.M))
    for architecture in (80, 90):
        entries = assemble(file, tmp_path, architecture)[1]
        assert [entry.spill_bytes for entry in entries.values()] == [0] * kernels


@pytest.mark.parametrize(
    ("size", "dtype"),
    [(size, dtype) for dtype in launching.REALS for size in sizes_for(dtype.itemsize)],
    ids=str,
)
def test_every_class_of_size_fits_a_block_with_no_spills(size, dtype, tmp_path):
    launching.start()
    (entry,) = assemble(kernel_for(size, dtype).module, tmp_path)[1].values()
    assert entry.spill_bytes == 0 and entry.shared_bytes <= 48 * 2**10
    blocks = size.blocks if dtype == torch.float32 else 1
    assert entry.registers * size.threads * blocks <= 2**16


def figures_of(size, kernel="draw-and-solve"):
    command = [sys.executable, machine_code.__file__, "--size", size, "--kernel", kernel, "--json"]
    (line,) = subprocess.run(command, check=True, capture_output=True).stdout.splitlines()
    return json.loads(line)


@pytest.mark.parametrize("size", ["5x2", "25x4"])
def test_a_sweep_is_mostly_multiply_adds_and_a_sample_keeps_out_of_global_memory(size):
    figures = figures_of(size)
    assert 1 < figures["instructions_per_multiply_add"] < figures["instructions_per_possible_move"]
    assert figures["instructions_per_possible_move"] <= 5
    assert figures["global_scratch_bytes"] <= 256 and figures["spill_bytes"] == 0


def test_the_maze_has_figures_too():
    figures = figures_of("maze")
    assert figures["global_scratch_bytes"] > 10**5 and 0 < figures["resident_share"] <= 1


def test_the_learners_sweep_is_short_and_a_run_of_the_maze_keeps_out_of_global_memory():
    figures = {x.removeprefix("learner_"): y for x, y in figures_of("maze", "learner").items()}
    plain = figures["instructions_per_possible_move_with_no_bonus"]
    assert 8 < plain < figures["instructions_per_possible_move"] <= 25
    assert figures["global_scratch_bytes"] == figures["spill_bytes"] == 0


@pytest.mark.parametrize(
    ("kernel", "architecture"),
    [(KERNEL, 80), (shortest_path.KERNEL, 80), (shortest_path.KERNEL, 90)],
)
def test_the_kernels_of_runs_and_of_searches_have_no_spills(kernel, architecture, tmp_path):
    launching.start()
    (entry,) = assemble(kernel.module, tmp_path, architecture)[1].values()
    assert entry.spill_bytes == 0 and entry.shared_bytes <= 48 * 2**10


def test_the_inner_loop_is_the_worst_of_the_innermost_that_do_the_work():
    def code(products, others):
        texts = ["FFMA R1, R2, R3, R1"] * products + ["LDS R2, [R4]"] * others
        return [Instruction(text, {"sweep"}) for text in texts]

    lean, wasteful, foreign = code(4, 2), code(4, 6), [Instruction("FFMA R1", {"draw"})] * 99
    loops = [lean, wasteful, lean + wasteful + code(0, 500), foreign]
    assert inner_loop(loops, "sweep") == (10, 4)


@pytest.mark.parametrize(
    ("entry", "share"), [((32, 0, 0), 1), ((121, 0, 0), 0.25), ((32, 0, 44 * 2**10), 0.3125)]
)
def test_registers_and_shared_memory_limit_the_resident_threads(entry, share):
    assert resident_share(Entry(*entry), 128) == share
