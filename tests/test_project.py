"""The manual's examples, the scripts, the layout and the wheel."""

import ast
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path
from types import SimpleNamespace

import pytest

import torch_bamdp as tb
from torch_bamdp.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAIN = "torch_bamdp.__main__"
LAYERS = [
    *("errors", "model", "beliefs", "backends", "learners", "search", "bounds", "bandits"),
    "planning",
    *("domains", "agents", "simulation", "io", "plots", "cli"),
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert tb.load("example.toml").state_names
        elif language == "sh":
            for command in re.findall(r"^torch-bamdp (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0
    for target, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text(encoding="utf-8").lower()


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert all(getattr(tb, name).__name__ in manual for name in tb.__all__)


def imports():
    """For each module of the package, those of it that it imports anywhere, even just for types."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "torch_bamdp").rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        package = ".".join(path.relative_to(ROOT).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                members = (f"{source}.{alias.name}" for alias in node.names)
                found[module] |= {x if x in paths else source for x in members} & paths.keys()
    return found


def test_imports_point_up_the_layers_only():
    layer = {x: LAYERS.index(x.split(".")[1]) for x in imports() if "." in x and x != MAIN}
    assert set(layer.values()) == set(range(len(LAYERS)))
    for module, imported in imports().items():
        if module in layer:
            assert all(layer.get(other, 0) <= layer[module] for other in imported), module


def test_no_files_import_each_other_in_a_circle():
    graph = imports()
    assert "torch_bamdp.search.graph" in graph["torch_bamdp.search.loop"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def run_script(path, monkeypatch, *arguments):
    monkeypatch.syspath_prepend(path.parent)
    return runpy.run_path(str(path))["main"](["--quick", *map(str, arguments)])


@pytest.mark.parametrize(
    "name",
    ["paper", "bbrl", "domains", "bamcp", "widths", "coverage", "choices", "censoring", "tails"],
)
def test_each_experiment_runs_and_prints_its_table(name, tmp_path, monkeypatch, capsys):
    arguments = ["--output", tmp_path]
    if name == "bbrl":
        for prefix, counts in (("", "1 2 1 0"), ("U", "1 1 1 1")):
            text = f"DirMultiDistribution\n13 2 1 0 {counts} 0 0 1 0 1 0"
            (tmp_path / f"{prefix}Toy-distrib.dat").write_text(text)
        arguments.append(tmp_path)
    assert not run_script(ROOT / "experiments" / f"{name}.py", monkeypatch, *arguments)
    assert capsys.readouterr().out.count("\n|") >= 3


@pytest.mark.parametrize(
    "name",
    [
        "throughput",
        "search",
        "agents",
        "large",
        "gpu",
        "bandits",
        "decisions",
        "candidates",
        "periods",
    ],
)
def test_each_benchmark_runs_and_writes_its_figures(name, tmp_path, monkeypatch):
    arguments = "--device", "cpu", "--output", tmp_path / "out.json"
    run_script(ROOT / "benchmarks" / f"{name}.py", monkeypatch, *arguments)
    assert all(
        row["value"] > 0 for row in json.loads((tmp_path / "out.json").read_text())["ratios"]
    )
    assert (tmp_path / "out.png").exists()


def test_the_benchmarks_measure_memory_on_windows_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    peak_mib = runpy.run_path(str(ROOT / "benchmarks" / "measure.py"))["peak_mib"]
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(peak_wset=3 * 2**20))
    monkeypatch.setattr("psutil.Process", lambda: process)
    monkeypatch.setattr(sys, "platform", "win32")
    assert peak_mib("cpu")["host"] == 3


def test_the_gymnasium_example_plays_whole_episodes():
    successes = runpy.run_path(str(ROOT / "examples" / "frozen_lake.py"))["successes"]
    assert len(successes("planner", 3, 0)) == 3


def example(name, *arguments):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](*arguments)


def test_the_demo_certifies_a_decision_that_the_mean_gets_wrong(tmp_path):
    plan, on_the_mean = example("seats", tmp_path / "seats.png")
    assert plan.certified and plan.action != on_the_mean and (tmp_path / "seats.png").exists()


def test_the_other_examples_decide_and_draw(tmp_path):
    plan, on_the_mean = example("upkeep", tmp_path / "upkeep.png", 0.3)
    assert plan.lower < 28 < plan.upper and plan.action_names[on_the_mean] == "service"
    before, after = example("inventory", tmp_path / "inventory.png")
    assert before.upper < after.lower and len(list(tmp_path.glob("*.png"))) == 2


WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(["warp", "gymnasium", "distributed"]))
sys.path.insert(0, sys.argv[1])
import torch_bamdp as tb
from torch_bamdp.cli.main import main
assert tb.__file__.startswith(sys.argv[1])
assert main(["plan", "chain", "--expansions", "5", "--backend", "torch"]) == 0
assert main(["plan", "chain", "--backend", "warp"]) == 2
assert main(["sweep", sys.argv[2], "--output", ".", "--scheduler", "127.0.0.1:1"]) == 2
tb.from_gymnasium("FrozenLake-v1")
"""


def test_the_wheel_is_typed_works_without_extras_and_names_them(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "torch_bamdp", source / "torch_bamdp", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert "torch_bamdp/py.typed" in archive.namelist()
        (metadata,) = (x for x in archive.namelist() if x.endswith("METADATA"))
        assert re.search(r"^Requires-Dist: numba[^;]*$", archive.read(metadata).decode(), re.M)
    command = [sys.executable, "-c", WITHOUT_EXTRAS, wheel, ROOT / "examples" / "sweep.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "Bayes-optimal value" in done.stdout
    assert re.findall(r'pip install "\.\[(\w+)\]"', done.stderr) == ["gpu", "cluster", "gym"]
