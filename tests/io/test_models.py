"""Tables of several models, and problem files with candidates."""

import json

import pytest

import torch_bamdp as tb
from torch_bamdp.cli.main import main

ROWS = """
home,stay,home,{dry},1,1
home,go,home,{dry},0.9,0
home,go,out,{dry},0.1,0
home,stay,home,{wet},1,1
home,go,out,{wet},1,7
"""


def table(name="idoutcome", dry=0, wet=1):
    return f"state,action,next_state,{name},probability,reward" + ROWS.format(dry=dry, wet=wet)


def weighted(*weights):
    lines = table("scenario", "dry", "wet").splitlines()
    return "\n".join(f"{x},{y}" for x, y in zip(lines, ["weight", *weights], strict=True))


@pytest.mark.parametrize("name", ["idoutcome", "Model", "posterior draw", "size"])
def test_the_column_of_models_is_found_by_its_name_or_its_rows(name, write):
    problem = tb.load(write(table(name)), horizon=1)
    assert problem.transitions.models[:, 0, 0].tolist() == [[0.9, 0.1], [0, 1]]
    assert tb.plan(problem).action_lower.tolist() == pytest.approx([3.5, 1])
    assert problem.terminal.tolist() == [False, True] and "2 models" in " ".join(problem.notes)


def test_it_can_be_named_or_cut_down_to_one_model(write):
    path = write(table("regime"))
    assert tb.load(path, columns={"model": "regime"}) == tb.load(write(table(), "other.csv"))
    assert tb.plan(tb.load(path, columns={"only": "regime:1"}, horizon=1)).lower == pytest.approx(7)


def test_models_keep_their_names_and_weights(write, capsys):
    path = write(weighted(3, 3, 3, 1, 1))
    assert main(["plan", str(path), "--horizon", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["weights"] == pytest.approx(
        {"dry": 0.75, "wet": 0.25}
    )
    assert main(["plan", str(path), "--horizon", "1"]) == 0
    assert "dry (75.0%), wet (25.0%)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("1,1,7", "1,0.5,7"), "Line 6: .* of model '1' sum to 0.5"),
        (table().replace("home,go,out,1,1,7\n", ""), "'go' in state 'home' of model '1' sum to 0"),
        (table(wet=""), "Line 5: idoutcome is empty"),
        (table("regime").replace("0.9", "0.8"), "--column model=NAME"),
        (weighted(3, 3, 2, 1, 1), "differs between the rows of one model"),
        (weighted(3, 3, 3, -1, -1), "Line 5: weight is '-1'"),
    ],
)
def test_faults_name_the_model(text, message, write):
    with pytest.raises(tb.InputError, match=message):
        tb.load(write(text))


def test_a_log_has_no_models(write):
    with pytest.raises(tb.InputError, match="probabilities"):
        tb.load(write("state,action,reward,next_state,m\n0,0,0,0,0"), columns={"model": "m"})


FILE = """
version = 3
candidates = ["slow", "brisk"]
weights = [1, 3]
hidden = true
actions = ["one", "two"]
horizon = 2
[priors]
demand = { 1 = [1, 0.2], 2 = [0, 0.8] }
[[rows]]
action = "one"
outcomes = { 1 = { reward = 1 }, 2 = { reward = 1 } }
[[rows]]
action = "two"
outcomes = { 1 = { reward = 0 }, 2 = { reward = 2 } }
"""


def test_a_written_file_is_the_problem_of_its_step_function(write):
    def step(state, order, demand):
        return 0, 1 if order == "one" else 2 * (demand - 1)

    priors = tb.Candidates({"demand": {1: [1, 0.2], 2: [0, 0.8]}}, [1, 3], names=["slow", "brisk"])
    built = tb.from_dynamics(step, 0, ["one", "two"], priors, horizon=2, hidden=True)
    assert tb.load(write(FILE, "shop.toml")).transitions == built.transitions


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0, 0.8]", "[0, 0.7]", "candidate 'brisk'"),
        ("[0, 0.8]", "[0, 0.8, 0]", "3 numbers for 2 candidates"),
        ('candidates = ["slow", "brisk"]', "", "`weights` is for `candidates`"),
        ("horizon = 2", 'seen = [{ source = "demand", events = [3] }]', "look alike"),
    ],
)
def test_faults_in_a_file(old, new, message, write):
    with pytest.raises(tb.InputError, match=message):
        tb.load(write(FILE.replace(old, new), "shop.toml"))


@pytest.mark.parametrize("name", ["prior", "Posterior", "model_weight"])
def test_the_weights_go_by_other_names_too(name, write):
    problem = tb.load(write(weighted(3, 3, 3, 1, 1).replace("weight", name)))
    assert problem.transitions.weights.tolist() == pytest.approx([0.75, 0.25])
