import os
import subprocess
import sys
import warnings

import pytest
import torch
from oracles import random_problem

from torch_bamdp.backends.torch.backend import TensorBackend
from torch_bamdp.model.tabulate import tables_of

gpu = pytest.importorskip("torch_bamdp.backends.triton.backend")  # Triton is for Linux only

COMPILE = """
import triton
from triton.backends.compiler import GPUTarget
from torch_bamdp.backends.triton.evaluation import draw_and_solve as kernel

kinds = dict.fromkeys(kernel.arg_names[:15], "*fp32")
kinds |= dict.fromkeys(kernel.arg_names[15:24], "i32")
kinds |= dict.fromkeys(["policy", "successor", "counted", "allowed"], "*i32") | {"keys": "*i64"}
kinds |= dict.fromkeys(["discount", "tolerance", "unit"], "fp32")
fixed = dict(LEARNS_MOVES=True, LEARNS_REWARDS=True, LOWER=True, A2=2, K2=8, LANES=16)
source = triton.compiler.ASTSource(kernel, kinds | dict.fromkeys(fixed, "constexpr"), fixed)
for target in [("cuda", 80, 32), ("cuda", 90, 32), ("hip", "gfx942", 64)]:
    print(triton.compile(source, target=GPUTarget(*target)).kernel[1:4].decode())
"""


def test_the_kernel_compiles_for_cuda_80_cuda_90_and_gfx942(tmp_path):
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", COMPILE], env=environment, capture_output=True, text=True
    )
    assert done.stdout.split() == ["ELF"] * 3, done.stderr


@pytest.fixture
def pair(monkeypatch):
    monkeypatch.setattr(gpu, "_trusted", {})
    tables = tables_of(random_problem(0, rewards=False, discount=0.05))
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    return gpu.TritonBackend(tables, device), TensorBackend(tables, device)


def test_a_sound_kernel_passes_its_check(pair):
    assert gpu.passes_check(*pair)


@pytest.mark.parametrize("fault", ["wrong", "crash"])
def test_a_faulty_kernel_is_dropped_with_one_warning(pair, fault):
    fused, plain = pair

    def faulty(nodes, request):
        if fault == "crash":
            raise RuntimeError("no kernel image")
        sums = plain.evaluate(nodes, request)
        sums.upper += 0.1
        return sums

    fused.evaluate = faulty
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not gpu.passes_check(fused, plain)
        assert not gpu.passes_check(fused, plain)
    assert [str(x.message)[:31] for x in caught] == ["The Triton kernel failed its ch"]
