import itertools
import json
import os
import re
import signal
import subprocess
import sys
import threading
from dataclasses import fields, replace

import pytest

import torch_bamdp as tb
from torch_bamdp.agents.planning import Planning
from torch_bamdp.cli import progress
from torch_bamdp.cli.main import main

BANDIT = ["--alpha", "1", "11", "--beta", "1,9"]


def test_help_does_not_import_pytorch():
    command = [sys.executable, "-X", "importtime", "-m", "torch_bamdp", "plan", "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "--max-loss" in done.stdout
    assert not re.search(r"\| +(torch|numpy)$", done.stderr, re.MULTILINE)


def test_the_report_names_the_action_and_rounds_outward(write, capsys):
    path = write("name,successes,failures\nnew\x1b[2J,0,0\nold,10,8\n")
    assert main(["plan", str(path), "--max-loss", "0"]) == 0
    text, plan = capsys.readouterr().out, tb.plan(tb.load(path), max_loss=0)
    assert "Take action new\\x1b[2J: for certain" in text and "no action is better" in text
    lower, upper = map(float, re.search(r"between (\S+) and (\S+),", text).groups())
    assert plan.lower - 0.01 < lower <= plan.lower and plan.upper <= upper < plan.upper + 0.01


def test_json_has_the_plans_attributes_and_null_for_a_forbidden_action(tmp_path, capsys):
    problem = replace(tb.domain("chain"), allowed=[[1, 1], [0, 1], *[[1, 1]] * 3])
    tb.save(problem, tmp_path / "chain.json")
    options = [
        "--state",
        "1",
        "--expansions",
        "1e1",
        "--seed",
        "4",
        "--no-merge",
        "--confidence",
        "none",
    ]
    picture = tmp_path / "plan.png"
    assert (
        main(["plan", str(tmp_path / "chain.json"), *options, "--json", "--plot", str(picture)])
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    plan = tb.plan(problem, 1, 10, seed=4, merge=False, confidence=None)
    assert printed.keys() >= {field.name for field in fields(plan) if field.name[0] != "_"}
    assert printed["action_lower"] == [None, plan.lower] and picture.exists()


def test_simulate_takes_a_domains_true_moves(capsys):
    arguments = [
        "simulate",
        "chain",
        "--truth",
        "chain",
        "--agent",
        "beb",
        "--runs",
        "3",
        "--steps",
        "8",
    ]
    assert main([*arguments, "--json"]) == 0
    expected = tb.simulate(tb.domain("chain"), "beb", 3, 8, tb.domain("chain", known=True))
    assert json.loads(capsys.readouterr().out)["regret"] == expected.regret.tolist()
    assert main(arguments) == 0 and "3 runs of 8 steps" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan"], "Give either a source"),
        (["plan", "chain", *BANDIT], "Give either a source"),
        (["plan", "chian"], "Did you mean 'chain'"),
        (["plan", "absent.csv"], "Cannot read absent.csv"),
        (["plan", "chain", "--prior", "1", "1"], "dirichlet, sparse"),
        (["plan", "--alpha", "1", "-1", "--beta", "1", "1"], "alpha[1] is -1"),
        (["plan", *BANDIT, "--discount", "1.5"], "discount is 1.5"),
        (["plan", *BANDIT, "--device", "cuda:99"], "not available"),
        (["plan", *BANDIT, "--plot", "nowhere/x.png"], "folder that exists"),
        (["simulate", "chain", "--runs", "0.5"], "runs is 0.5"),
        (["sweep", "absent.toml"], "Cannot read"),
    ],
)
def test_bad_input_prints_its_message_and_exits_2(capsys, arguments, message):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_sees_the_interval_close_and_ctrl_c_prints_the_answer():
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "torch_bamdp", "plan", *BANDIT, "--seconds", "90", "--json"]

    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, preexec_fn=hear_ctrl_c
    ) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"\] after [\d,]{5,} expansions", shown):
            shown += os.read(screen, 999)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, printed["stopped_by"]) == (0, "interrupt")
    assert printed["lower"] - 1e-4 <= 6.1182 <= printed["upper"] + 1e-4


def test_a_state_that_the_file_lacks_is_refused_and_a_position_serves_among_words(write, capsys):
    numbers = write("s,a,r,sp\n0,x,2,3\n3,x,2,8\n8,x,3,0\n")
    assert main(["plan", str(numbers), "--state", "1"]) == 2
    assert "Unknown state '1'" in capsys.readouterr().err
    words = write("s,a,r,sp\nash,x,2,elm\nelm,x,3,ash\n", "words.csv")
    for path, state in ((numbers, "3"), (words, "1")):
        assert main(["plan", str(path), "--state", state, "--expansions", "1", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["state"] == int(state)


def test_columns_are_named_and_a_table_of_arms_plans_at_095(write, capsys):
    path = write("page,wins,trials,alpha\nold,1,4,x\n")
    columns = ["--column", "successes=wins", "--column", "ignore=alpha"]
    assert main(["plan", str(path), *columns]) == 0
    assert capsys.readouterr().out.startswith("1 arm, discount 0.95.")


@pytest.mark.parametrize("source", [BANDIT, ["chain"], ["arms.csv"]])
def test_a_horizon_that_the_discount_wastes_is_pointed_out(source, write, monkeypatch, capsys):
    monkeypatch.chdir(write("name,successes,trials\nold,1,4\n", "arms.csv").parent)
    for timing, is_wasted in (
        ("500 --discount 0.9", True),
        ("20 --discount 0.9", False),
        ("500", False),
    ):
        options = ["--expansions", "1", "--confidence", "none", "--horizon", *timing.split()]
        assert main(["plan", *source, *options]) == 0
        assert capsys.readouterr().out.count("--discount 1") == is_wasted


def test_numbers_close_to_1_are_not_printed_as_1(capsys):
    options = ["--discount", "0.9999999", "--confidence", "0.9999999999999", "--expansions", "20"]
    assert main(["plan", *BANDIT, *options, "--horizon", "50", "--samples", "512"]) == 0
    printed = capsys.readouterr().out
    assert "discount 0.9999999," in printed and "99.99999999999% confidence" in printed


def test_a_loss_bound_that_means_little_is_called_so(capsys):
    assert main(["plan", "riverswim", "--expansions", "1", "--samples", "4", "--no-merge"]) == 0
    printed = capsys.readouterr().out
    assert "estimate" in printed.splitlines()[2] and "too wide to mean much" in printed


def test_a_slow_first_step_brings_the_advice_before_it_ends(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SLOW_START", 0)
    has_spoken = threading.Event()
    monkeypatch.setattr(progress.tqdm, "write", lambda text, _: (print(text), has_spoken.set()))
    with progress.advising("Use fewer runs."):
        assert has_spoken.wait(60)
    assert capsys.readouterr().out.endswith("may take long. Use fewer runs.\n")


@pytest.mark.parametrize("more", [["maze"], ["grid10", "--discount", "1", "--horizon", "2000"]])
def test_a_simulation_that_is_too_large_asks_for_fewer_runs(more, capsys):
    assert main(["simulate", *more, "--runs", "700"]) == 2
    assert "Use fewer runs" in capsys.readouterr().err


def test_a_long_simulation_says_how_to_shorten_it_and_ctrl_c_reports_its_steps(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_TIMED", 0)
    monkeypatch.setattr(progress, "_LONG", 1e-9)
    act = Planning.act

    def act_five_times(self, runs, nodes):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return act(self, runs, nodes)

    calls = itertools.count()
    monkeypatch.setattr(Planning, "act", act_five_times)
    assert main(["simulate", *BANDIT, "--runs", "3"]) == 0
    out, err = capsys.readouterr()
    assert "3 runs of 5 steps" in out and "interrupted" in out
    assert err.count("fewer --runs or --steps, or --expansions 1") == 1
    calls = itertools.count()
    assert main(["simulate", *BANDIT, "--runs", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["interrupted"] is True


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_full_output_gets_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "torch_bamdp", "plan", *BANDIT]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "Cannot write the output" in line
