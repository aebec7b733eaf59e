"""What a problem's Warp kernels come to in sm_90's machine code. It needs no GPU.

For the draw-and-solve kernel, the inner loop is one sweep of value iteration, from its first
instruction to its branch back. A loop within it counts once. In the general kernel, and for a
problem that is stored as lists of moves, such as the maze, it is the loop over the moves of one
row. So it is in the learner's kernel, whose figures begin with "learner". A size such as 25x4
stands for a dense problem at γ = 0.95, whose drawn MDPs are solved in float32.
"""

import argparse
import json
import re
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import warp as wp
from stock import dense_problem

import torch_bamdp as tb
from torch_bamdp.backends.interface import MeanPolicy, Request, Runs, solver_tolerance
from torch_bamdp.backends.packed import policy_of
from torch_bamdp.backends.warp import flat, launching, runs
from torch_bamdp.backends.warp.backend import WarpBackend
from torch_bamdp.backends.warp.listed import ListKernels
from torch_bamdp.backends.warp.parts import Parts
from torch_bamdp.backends.warp.sizes import GENERAL
from torch_bamdp.bounds.policy import TAIL
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model.checks import check_size
from torch_bamdp.model.slots import SlotModel
from torch_bamdp.model.tabulate import model_of

ARCHITECTURE = 90
# What one of its multiprocessors holds, by NVIDIA's programming guide
THREADS, BLOCKS, REGISTERS, SHARED_BYTES, RESERVED_BYTES = 2048, 32, 2**16, 228 * 2**10, 2**10
REGISTER_UNIT = 8  # a thread's registers are rounded up to a multiple of this
SETTLING_WORK = 1e9  # for finding the depth of the learner's solves, as in `costs`
CPU = torch.device("cpu")


class Entry(NamedTuple):
    """What the assembler says of one kernel."""

    registers: int
    spill_bytes: int
    shared_bytes: int


class Instruction(NamedTuple):
    text: str
    functions: set  # the one that it comes from, and those that this was inlined in


def tool(name, package):
    return next(file.locate() for file in metadata.files(package) if file.stem == name)


def assemble(module, folder, architecture=ARCHITECTURE):
    """The file of a Warp module's machine code, and each of its kernels by name."""
    (ptx,) = wp.compile_aot_module(module, arch=architecture, module_dir=folder, use_ptx=True)
    binary = Path(folder, "kernels.cubin")
    command = [tool("ptxas", "nvidia-cuda-nvcc"), "-v", f"-arch=sm_{architecture}", "-lineinfo"]
    log = subprocess.run([*command, ptx, "-o", binary], check=True, capture_output=True, text=True)
    entries = {}
    for report in log.stderr.split("Compiling entry function '")[1:]:
        patterns = r"(\d+) registers", r"(\d+) bytes spill", r"(\d+) bytes smem"
        counts = (sum(map(int, re.findall(pattern, report))) for pattern in patterns)
        entries[report.partition("'")[0]] = Entry(*counts)
    return binary, entries


def traced(module, folder):
    """`assemble`, so that each instruction can be traced to a line of the CUDA source."""
    module.options["lineinfo"], wp.config.line_directives = True, False
    return assemble(module, folder)


def functions_by_line(source):
    """For each line of the CUDA source that Warp wrote, the name of its function in Python."""
    names, name = {}, None
    for number, line in enumerate(source.read_text(encoding="utf-8").splitlines(), 1):
        if head := re.match(r"(?:static|extern) .* (\w+?)_[0-9a-f]+(?:_\w+)?\($", line):
            name = head[1].rpartition("__")[2]
        names[source.name, number] = name
    return names


def loops_of(binary, kernel):
    """The loops of one kernel, each as its instructions."""
    command = [tool("nvdisasm", "nvidia-cuda-nvdisasm"), "-c", "-gi", binary]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    names = functions_by_line(*binary.parent.glob("*.cu"))
    code, labels, loops, functions, fresh = [], {}, [], set(), set()
    for line in listing.split(f"\n.text.{kernel}:")[1].split("\n.text.")[0].splitlines():
        places = re.findall(r'"([^"]+)", line (\d+)', line)
        fresh |= {names.get((Path(file).name, int(number))) for file, number in places}
        if label := re.match(r"(\.L_x_\d+):", line):
            labels[label[1]] = len(code)
        elif instruction := re.match(r"\s*/\*[0-9a-f]+\*/\s*(.*);", line):
            functions, fresh = fresh or functions, set()
            code.append(Instruction(instruction[1], functions))
            if (target := re.search(r"BRA.*\((\.L_x_\d+)\)", line)) and target[1] in labels:
                loops.append(code[labels[target[1]] :])
    return loops


def inner_loop(loops, *functions):
    """The instructions and the multiply-adds of the innermost loop that works for these functions.

    Of several such loops, it is the one that spends the most on each multiply-add.
    """

    def multiply_adds(loop):
        fused = (x for x in loop if re.search(r"\b[FD]FMA\b", x.text))
        return {id(x) for x in fused if x.functions.issuperset(functions)}

    working = [(len(loop), found) for loop in loops if (found := multiply_adds(loop))]
    inner = [x for x in working if not any(y[0] < x[0] and y[1] <= x[1] for y in working)]
    return max(((size, len(found)) for size, found in inner), key=lambda x: x[0] / x[1])


def resident_share(entry, threads):
    registers = -(-entry.registers // REGISTER_UNIT) * REGISTER_UNIT * threads
    by_memory = SHARED_BYTES // (entry.shared_bytes + RESERVED_BYTES)
    return min(BLOCKS, THREADS // threads, REGISTERS // registers, by_memory) * threads / THREADS


def slot_figures(model, folder):
    """For the search's request, which asks for the most."""
    request = Request(1, solver_tolerance(model), children=True)
    evaluator = WarpBackend(model, CPU).evaluator(request)
    fit, (binary, entries) = evaluator.fit, traced(evaluator.kernel.module, folder)
    ((name, entry),) = entries.items()
    loops = loops_of(binary, name)
    instructions, multiply_adds = inner_loop(loops, "sweep", "action_values")
    policy = inner_loop(loops, "induct" if model.horizon else "iterate", "back_up", "action_values")
    moves = multiply_adds if fit.size == GENERAL else model.moves / fit.tiles
    return {
        "kernel": str(fit.size),
        "instructions_per_multiply_add": instructions / multiply_adds,
        "instructions_per_possible_move": instructions / moves,  # a tile's padding counts as waste
        "policy_instructions_per_multiply_add": policy[0] / policy[1],
        "sweeping_share": min(fit.teams * fit.tiles / fit.size.threads, 1),  # of a block's threads
        "global_scratch_bytes": evaluator.group_bytes(has_shared_memory=True) / evaluator.group,
        "global_bytes_per_node": evaluator.node_bytes,
        "spill_bytes": entry.spill_bytes,
        "registers": entry.registers,
        "resident_share": resident_share(entry, fit.size.threads),
    }


def list_figures(model, folder):
    binary, entries = traced(flat.back_up_rows.module, folder)
    (name,) = (name for name in entries if name.startswith("back_up_rows"))
    instructions, multiply_adds = inner_loop(loops_of(binary, name), "back_up_rows")
    kernels = ListKernels(model, Parts(CPU, WarpBackend(model, CPU).profile))
    rows = kernels.rows_of(model.at(0, np.zeros(1, np.uint64)))
    drawn = kernels.draw(rows, torch.zeros(1, 1, dtype=torch.int64))
    return {
        "kernel": "lists",
        "instructions_per_multiply_add": instructions / multiply_adds,
        "instructions_per_possible_move": instructions / multiply_adds,
        "global_scratch_bytes": sum(getattr(x, "nbytes", 0) for x in vars(drawn).values()),
        "spill_bytes": sum(entry.spill_bytes for entry in entries.values()),
        "registers": entries[name].registers,
        "resident_share": resident_share(entries[name], launching.BLOCK_THREADS),
    }


def fit_of(learner):
    """How a learner's runs lie in a block, at the length that its bound gives them."""
    model, nothing = learner.model, np.zeros(1)
    values = np.zeros((learner.kept, model.states))
    policy = MeanPolicy(values, nothing, nothing, learner.depth, learner.growth, 0)
    packed = policy_of(model, model.steps, Runs(1, model.steps_until(TAIL)), policy)
    return runs.fit_of(model, model.rows(learner.root), packed)


def learner_figures(model, folder):
    """A sweep has two loops over a row's listed moves, of which the longer works out the bonus."""
    binary, entries = traced(runs.KERNEL.module, folder)
    ((name, entry),) = entries.items()
    sweeping = (
        len(loop)
        for loop in loops_of(binary, name)
        if any({"solve", "listed_moments"} <= x.functions and "DFMA" in x.text for x in loop)
    )
    plain, hopeful, row, *_ = sorted(sweeping)
    learner = Optimistic.candidates(model, model.at(0, np.zeros(1, np.uint64)), SETTLING_WORK)[0]
    fit, cheap = fit_of(learner), fit_of(learner.cheaper())
    figures = {
        "instructions_per_possible_move": hopeful,
        "instructions_per_possible_move_with_no_bonus": plain,
        "row_loop_instructions": row,  # it holds both forms, and a row goes through one
        "lanes": launching.BLOCK_THREADS // fit.teams,
        "shared_bytes": 8 * fit.shared,
        "global_scratch_bytes": 8 * fit.scratch,
        "global_scratch_bytes_with_no_solves": 8 * cheap.scratch,
        "spill_bytes": entry.spill_bytes,
        "registers": entry.registers,
        "resident_share": resident_share(entry, launching.BLOCK_THREADS),
    }
    return {f"learner_{name}": value for name, value in figures.items()}


def drawing_figures(model, folder):
    return (slot_figures if isinstance(model, SlotModel) else list_figures)(model, folder)


KERNELS = {"draw-and-solve": drawing_figures, "learner": learner_figures}


def problem_of(size):
    sizes = re.fullmatch(r"([1-9]\d*)[x×]([1-9]\d*)", size)
    if not sizes:
        return tb.domain(size)
    states, actions = map(int, sizes.groups())
    check_size("The problem", (states, actions, states), "Use a smaller size.")
    return dense_problem(states, actions)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="25x4", help="states x actions, or a standard domain")
    parser.add_argument("--kernel", choices=KERNELS, help="only this one")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    arguments = parser.parse_args(argv)
    try:
        model = model_of(problem_of(arguments.size))
    except tb.InputError as error:
        parser.error(f"{error} A size is a standard domain, or states and actions as in 25x4.")
    launching.start()
    found = {}
    for kernel in [arguments.kernel] if arguments.kernel else KERNELS:
        with tempfile.TemporaryDirectory() as folder:
            found |= KERNELS[kernel](model, folder)
    figures = {"size": arguments.size, "architecture": f"sm_{ARCHITECTURE}"}
    figures |= {name: round(x, 3) if isinstance(x, float) else x for name, x in found.items()}
    lines = (f"{name}: {value}" for name, value in figures.items())
    print(json.dumps(figures) if arguments.json else "\n".join(lines))


if __name__ == "__main__":
    main()
