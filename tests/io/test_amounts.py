"""Tables of amounts, as visitors, as summaries and as daily totals."""

import numpy as np
import pandas as pd
import pytest

import torch_bamdp as tb
from torch_bamdp.cli.main import main

RNG = np.random.default_rng(0)
VISITS = pd.DataFrame(
    {
        "user_id": RNG.permutation(6000),
        "date": np.repeat([f"2026-03-{day:02}" for day in range(1, 31)], 200),
        "variant": RNG.choice(["new", "old"], 6000),
        "revenue": (RNG.gamma(4, 5, 6000) * (RNG.random(6000) < 0.3)).round(2),
    }
).sort_values("variant", kind="stable", ignore_index=True)
BY_ARM = VISITS.groupby("variant").revenue
BY_DAY = VISITS.groupby(["date", "variant"]).revenue


def parts(problem):
    return np.array([x.numpy() for x in problem.rewards.parts().values()])


@pytest.mark.parametrize(
    "table",
    [
        VISITS,
        VISITS.assign(revenue=VISITS.revenue.where(VISITS.revenue > 0)),
        VISITS.assign(revenue=VISITS.revenue.map("${:.2f}".format)),
        BY_ARM.agg(["count", "mean", "std"]),
        BY_ARM.agg(["count", "sum", "std"]),
        BY_ARM.agg(["count", "mean", "sem"]),
        BY_ARM.agg(["count", "mean", "sem", "std"]),
        BY_ARM.agg(n="size", mean="mean", variance="var"),
        BY_ARM.agg(**{"n": "size", "mean": "mean", "standard error": "sem"}),
        BY_ARM.agg(**{"n": "size", "mean": "mean", "std of mean": "sem"}),
        BY_ARM.agg(**{"visitors": "size", "revenue/visitor": "mean", "std": "std"}),
        BY_ARM.agg(**{"visitors": "size", "Revenue / User": "mean", "std": "std"}),
        BY_ARM.agg(
            visitors="size", revenue="sum", refunds="sem", revenue_per_order="max", sd="std"
        ),
        BY_ARM.describe(),
        BY_DAY.agg(visitors="size", revenue="sum", revenue_sd="std"),
        BY_DAY.agg(users="size", avg_revenue="mean", std_dev="std"),
    ],
)
def test_every_form_gives_the_same_arms(table):
    problem = tb.load(table)
    assert problem.action_names == ("new", "old")
    assert parts(problem) == pytest.approx(np.array([BY_ARM.mean(), BY_ARM.sem(), BY_ARM.std()]))
    assert "Normal" in " ".join(problem.notes)


def test_daily_totals_show_the_noise_whatever_the_days_do_to_all():
    daily = BY_DAY.agg(visitors="size", revenue="sum").reset_index()
    daily["revenue"] += daily.visitors * (daily.index // 2 % 7 == 0) * 20
    problem = tb.load(daily)
    assert parts(problem)[2] == pytest.approx(VISITS.revenue.std(), rel=0.3)
    assert "may be off by 26%" in " ".join(problem.notes)


def test_conversions_come_first_unless_the_amounts_are_asked_for():
    table = VISITS.assign(converted=VISITS.revenue > 0)
    assert isinstance(tb.load(table).rewards, tb.Beta)
    assert tb.load(table, columns={"amount": "revenue"}) == tb.load(VISITS)


def test_a_visitors_orders_are_added_up_on_request():
    halves = pd.concat([VISITS.assign(revenue=VISITS.revenue / 2)] * 2, ignore_index=True)
    with pytest.raises(tb.InputError, match="visitor=user_id"):
        tb.load(halves)
    assert parts(tb.load(halves, columns={"visitor": "user_id"})) == pytest.approx(
        parts(tb.load(VISITS))
    )


def test_a_total_row_is_left_out_and_a_silent_arm_borrows_its_noise(write):
    text = "arm;n;mean;sd\nA;10;1,5;2\nB;30;0;0\nTotal;40;0,375;1,2"
    assert parts(tb.load(write(text))) == pytest.approx(
        np.array([[1.5, 0], [0.4**0.5, (4 / 30) ** 0.5], [2, 2]])
    )


def test_a_long_tail_gets_a_note():
    assert "large amounts" not in " ".join(tb.load(VISITS).notes)
    whale = VISITS.assign(revenue=VISITS.revenue.mask(VISITS.index == 0, 5000))
    assert "large amounts decide the mean of new" in " ".join(tb.load(whale).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("variant,visitors,revenue\nA,100,250.5\nB,90,300", "nothing shows how much they vary"),
        ("variant,n,mean,sd\nA,10,2,-1\nB,9,3,1", "Line 2: sd is '-1'"),
        ("variant,n,mean,sd\nA,0,2,1\nB,9,3,1", "'A' has no visitors"),
        ("variant,mean,sd\nA,2,1\nB,3,1", "trials"),
        ("variant,revenue\nA,2\nA,2\nB,3\nB,3", "all the same"),
        ("variant,revenue\nA,2\nA,lots\nB,3\nB,3", "Line 3: revenue is 'lots'"),
        ("variant,revenue\nA,950 €\nA,980 €\nB,1.020 €\nB,1.100 €", "decimal or thousands"),
        ("variant,revenue\nA,$10\nA,0\nB,¥1500\nB,0", "Line 4: .* one currency"),
        ("variant,visitors,avg_order_value,std\nA,10,120,9\nB,9,130,9", "who paid nothing"),
        ("variant,visitors,revenue per order,std\nA,10,120,9\nB,9,130,9", "who paid nothing"),
        ("variant,spend\nA,2.5\nA,0\nB,3\nB,0", "amount=spend"),
        ("id,arm,basket\n1,a,0\n2,b,3.5\n3,a,0", "amount=basket"),
        (
            "day,variant,visitors,revenue\n"
            + "".join(f"{k},{x},{9 * k},{k}.5\n" for k in range(1, 7) for x in "AB"),
            "running totals",
        ),
    ],
)
def test_faults(text, message, write):
    with pytest.raises(tb.InputError, match=message):
        tb.load(write(text))


def test_the_command_splits_a_day_of_revenue(write, capsys):
    path = write(BY_DAY.agg(visitors="size", revenue="sum").to_csv())
    assert (
        main(["plan", str(path), "--horizon", "9e5", "--per-period", "3e4", "--expansions", "1e4"])
        == 0
    )
    out = capsys.readouterr().out
    assert "in periods of 30,000" in out and "Split the next 30,000 visitors" in out


def test_an_arm_with_half_of_the_visitors_is_a_total_only_if_its_amounts_add_up(tmp_path):
    table = "variant,count,mean,std\nblue,500,2,9\ngreen,500,3,9\nplain,1000,{},9\n"
    (path := tmp_path / "arms.csv").write_text(table.format(2.2))
    assert tb.load(path).rewards.mean.tolist() == pytest.approx([2, 3, 2.2])
    path.write_text(table.format(2.5))
    with pytest.raises(tb.InputError, match="may be the total"):
        tb.load(path)


def test_money_between_commas_has_thousands_and_a_frame_has_decimals(write):
    text = 'variant,revenue\nA,"$2,923"\nA,$77\nB,$5\nB,$15'
    assert tb.load(write(text)).rewards.mean.tolist() == [1500, 10]
    frame = pd.DataFrame({"variant": list("AABB"), "revenue": [1.125, 2.875, 3.125, 4.875]})
    assert tb.load(frame).rewards.mean.tolist() == [2, 4]
