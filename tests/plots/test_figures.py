import matplotlib
import pytest

import torch_bamdp as tb

NAMES = ["$x^2$", r"$\broken{$", "_hidden"]


def svg_of(result, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure = tb.plot(result, tmp_path / "figure.svg")
    return figure, (tmp_path / "figure.svg").read_text()


def test_a_plan_is_drawn_with_its_bounds_and_literal_names(tmp_path):
    plan = tb.plan(tb.bandit([1, 2, 3], [1, 1, 4], names=NAMES), expansions=200)
    figure, svg = svg_of(plan, tmp_path)
    assert all(f">{name}</text>" in svg for name in NAMES)
    first = plan.arms[0]
    assert list(figure.axes[1].lines[0].get_xdata()) == [first.rate_lower, first.rate_upper]


def test_an_experiment_is_drawn_with_its_shares_and_apart_from_its_diagnostics():
    plan = tb.plan(tb.normal_bandit(0, 1, 5, horizon=900, per_period=90, names=NAMES), expansions=9)
    shares = [bar.get_width() for bar in tb.plot(plan).axes[0].patches]
    assert shares == pytest.approx([1 / 3] * 3)
    assert tb.plot(plan, diagnostics=True).axes[0].get_title("left") == "The interval closing"


def test_another_problem_is_drawn_with_its_actions_bounds():
    plan = tb.plan(tb.domain("chain"), expansions=5, seed=0)
    ends = tb.plot(plan).axes[0].lines[0].get_xdata()
    assert list(ends) == [plan.lower, plan.action_upper[plan.action_position]]


def test_a_report_is_text_in_a_notebook_too():
    plan = tb.plan(tb.bandit([1, 9], [1, 1], horizon=4, per_period=2, names=["<b>x</b>", "y\n"]))
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in plan._repr_html_() and "<table>" in plan._repr_html_()
    assert "Give all of the next 2 visitors to y\\n" in str(plan) or "the rest to y\\n" in str(plan)


def test_curves_are_drawn_under_literal_labels(tmp_path):
    result = tb.simulate(tb.bandit([1, 1], [1, 1]), "greedy", 1, 9)
    figure, svg = svg_of(dict.fromkeys(NAMES, result), tmp_path)
    assert all(f">{name}</text>" in svg for name in NAMES)
    assert figure.axes[0].lines[0].get_ydata().tolist() == result.regret_curve.tolist()


def test_other_things_and_formats_are_refused(tmp_path):
    with pytest.raises(tb.InputError, match="draws a Plan"):
        tb.plot([1])
    with pytest.raises(tb.InputError, match=r"\.png"):
        tb.plot(tb.plan(tb.domain("chain", known=True)), tmp_path / "figure.doc")
