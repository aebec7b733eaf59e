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
    assert list(figure.axes[1].lines[0].get_xdata()) == [plan.lower, plan.action_upper[plan.action]]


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
