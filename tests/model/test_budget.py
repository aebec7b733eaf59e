import ast
import math
from pathlib import Path

import pytest

import torch_bamdp as tb
from torch_bamdp.errors import OutOfTime
from torch_bamdp.model.budget import Budget


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    return now


def test_what_a_part_spends_counts_in_the_whole():
    whole = Budget(100)
    whole.part(0.5).part(0.5).spend(10)
    assert whole.left == 90 and whole.affords(90) and not whole.affords(91)


def test_jobs_in_turn_get_what_was_left_over_and_at_least_half_their_share():
    parts = Budget(120).parts(1, 1, 1, 1)
    assert next(parts).work == 30  # and spends none
    (second := next(parts)).spend(110)
    assert (second.work, next(parts).work) == (40, 15)


def test_a_timed_budget_learns_its_pace(clock):
    budget = Budget(seconds=10, patience=12)
    clock[0] = 2
    budget.spend(1000)
    assert budget.left == 4000 and not budget.is_late
    part, clock[0] = budget.part(0.25), 5
    assert part.is_late and part.check() is None
    clock[0] = 12.5
    with pytest.raises(OutOfTime):
        part.check()


def test_a_counted_budget_ignores_the_clock(clock):
    budget, clock[0] = Budget(100), 1e9
    budget.spend(1)
    assert (budget.left, budget.in_time, budget.is_late) == (99, math.inf, False)


@pytest.mark.parametrize(("taken", "counted"), [(1, 1), (60, 2)])
def test_loading_counts_for_a_while_only(clock, taken, counted):
    with (budget := Budget()).counting_until(2):
        clock[0] = taken
    assert budget.elapsed == counted


def test_nothing_else_in_the_planner_reads_the_clock_or_asks_how_a_model_is_stored():
    package, clocks, askers = Path(tb.__file__).parent, set(), set()
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import) and node.names[0].name == "time":
                clocks.add(path.relative_to(package).as_posix())
            is_test = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            if is_test and ast.unparse(node.args[1]) in ("SlotModel", "FlatModel"):
                askers.add(path.relative_to(package).parts[0])
    assert {x for x in clocks if not x.startswith(("cli", "simulation"))} == {"model/budget.py"}
    assert askers == {"model", "backends"}
