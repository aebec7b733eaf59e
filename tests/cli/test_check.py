import json

import pytest

from torch_bamdp.backends.numba.backend import NumbaBackend
from torch_bamdp.cli import check
from torch_bamdp.cli.main import main


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(check, "_PLAN_SECONDS", 0.1)
    monkeypatch.setattr(check, "_TIMED_SECONDS", 0.01)


def test_a_sound_backend_passes_and_the_report_names_the_machine(capsys):
    assert main(["check", "--backend", "numba"]) == 0
    report = capsys.readouterr().out
    assert all(x in report for x in ("torch: 2.", "MDPs a second", "6.0964", "All checks passed."))


def test_a_kernel_that_disagrees_fails_the_check(monkeypatch, capsys):
    sound = NumbaBackend.look_ahead
    monkeypatch.setattr(NumbaBackend, "look_ahead", lambda *arguments: sound(*arguments) + 0.1)
    assert main(["check", "--backend", "numba", "--json"]) == 1
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert [x["name"] for x in checks if not x["passed"]] == ["closed forms of a bandit"]


def test_a_wrong_value_and_a_crash_are_both_reported(monkeypatch, capsys):
    monkeypatch.setattr(check, "EXACT", [check.EXACT[0]._replace(value=6.2)])
    monkeypatch.setattr(check, "leaf_bounds", lambda *_, **where: 1 / 0)
    assert main(["check", "--backend", "numba"]) == 1
    report = capsys.readouterr().out
    assert "FAILED exact value" in report and "FAILED speed, chain: ZeroDivisionError" in report


@pytest.mark.parametrize("option", [["--device", "cuda:99"], ["--backend", "wrap"]])
def test_a_place_that_is_not_there_is_refused(option, capsys):
    assert main(["check", *option]) == 2 and option[1] in capsys.readouterr().err
