"""The shapes of the manual are read, and the advice on any other table works."""

import re
import shlex
from pathlib import Path

import pytest
from forms import FORMS

import torch_bamdp as tb

MANUAL = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^\| (.*) \| `(.* / .*)` \|$", MANUAL, re.MULTILINE)
RIGHT = {"old": (1, 2), "new": (2, 2)}


def lines(rows):
    return rows.replace(" / ", "\n") + "\n"


def counts(problem):
    """Each arm's successes and trials."""
    arms = zip(problem.action_names, problem.rewards.alpha[0], problem.rewards.beta[0], strict=True)
    return {name: (int(alpha - 1), int(alpha + beta - 2)) for name, alpha, beta in arms}


def advised(path, cause):
    """Each run of options in the refusal, as a user would pass it on."""
    with pytest.raises(tb.InputError, match=cause) as refusal:
        tb.load(path)
    choices = []
    for run in re.findall(r'(?:--column (?:"[^"]*"|\S*[^\s,.]) ?)+', str(refusal.value)):
        columns = {}
        for role, _, name in (word.partition("=") for word in shlex.split(run)[1::2]):
            columns.setdefault(role, []).append(name)
        choices += [columns] * (not re.search("NAME|VALUE", run))
    return choices


def test_the_manual_shows_ten_shapes():
    assert len(EXAMPLES) == 10


@pytest.mark.parametrize(("shape", "rows"), EXAMPLES)
@pytest.mark.parametrize("form", ["mark", "semicolons", "quoted", "title", "blank rows"])
def test_each_example_of_the_manual_gives_the_counts_that_it_states(write, shape, rows, form):
    assert counts(tb.load(write(FORMS[form](lines(rows))))) == RIGHT


@pytest.mark.parametrize(
    "rows",
    [
        "patient,treatment,died / 1,old,1 / 2,new,0 / 3,old,0 / 4,new,0",
        "id,group,not_churned / 1,old,0 / 2,new,1 / 3,old,1 / 4,new,1",
        "id,version,conversion / 1,old,nein / 2,new,ja / 3,old,ja / 4,new,ja",
        "users_old,clicks_old,users_new,clicks_new / 1,0,1,1 / 1,1,1,1",
        "arm,users,clicks,who; when / old,2.0E+00,1,x / new,2,2,y",
        "new,measure,old / 2,users,2 / 2,clicks,1",
        "day,group,clicks,size / 1,old,0,1 / 1,old,1,1 / 2,new,1,2",
        "variant,No. visitors,No. clicks / old,2,1 / new,2,2",
        "variant,users,clicks / old,2,1 / (not set),9,9 / new,2,2",
        "group,converted,0 / old,False,1 / old,True,1 / new,True,2",
        ",group,converted,n,pct / 0,old,0,1,50 / 1,old,1,1,50 / 2,new,1,2,100",
        "group,False,True,All / old,1,1,2 / new,0,2,2 / All,1,3,4",
        "converted,old,new,All / 0,1,0,1 / 1,1,2,3 / All,2,2,4",
        ",old,new,Total,lift / Users,2,2,4, / Orders,1,2,3,1 / Order rate,50%,100%,75%,",
        "Row Labels,Sum of converted,Count of user_id / old,1,2 / new,2,2 / Grand Total,3,4",
    ],
)
def test_other_spellings_of_those_shapes_give_the_same(write, rows):
    assert counts(tb.load(write(lines(rows)))) == RIGHT


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("X,group,kept / 1,old,0 / 2,new,1 / 3,old,1 / 4,new,1", "If it is 'kept'"),
        ("X,group,relapsed / 1,old,1 / 2,new,0 / 3,old,0 / 4,new,0", "not wanted"),
        ("variant,participants,got through / old,2,1 / new,2,2", "'got through'"),
        ("id,arm,status / 1,old,Not bought / 2,new,Bought / 3,old,Bought / 4,new,Bought", "status"),
        (
            "uid,arm,event / 1,old,seen / 2,old,seen / 2,old,click / 3,new,click / 3,new,click / "
            "4,new,seen / 4,new,click",
            "event:click",
        ),
        ("arm,y,n / old,1,2 / new,2,2", "If it is 'y'"),
        ("group,converted,date / old,0,1 / old,1,1 / new,1,2", "'date' is likely a count"),
        ("variant,click_rate,users / old,0.5,2 / new,1,2", "'click_rate'"),
        ("variant,CTR (%),users / old,50,2 / new,100,2", "CTR"),
        ("group,converted,order_id / old,0,1 / old,1,1 / new,1,2", "'order_id' is likely a count"),
        ("uid,group,bought / 1,old,0 / 2,old,0 / 2,old,1 / 3,new,1 / 4,new,1", "Line 4: uid"),
        ("day,arm,users,clicks / 1,old,1, / 1,new,2,2 / 2,old,1,1", "Line 2: clicks is empty"),
        ("day,arm,users,clicks / 1,old,2,1 / 1,new,2,2 / 2,old,7,", "Line 4: clicks is empty"),
        ("day,arm,users,clicks / 1,old,2,1 / 1,new,2,2 / 2,old,2,1 / 2,new,2,2", "same visitors"),
        ("day,arm,users,clicks / 1,old,1,0 / 1,new,1,1 / 2,old,2,1 / 2,new,2,2", "running totals"),
        ("day,arm,users,clicks / 1,old,2,1 / 1,new,1,1 / 1,new,1,1", "Line 4: .* also on line 3"),
        (
            "cut,part,arm,users,clicks / os,a,old,1,0 / os,b,old,1,1 / os,a,new,2,2 / "
            "land,c,old,2,1 / land,c,new,1,1 / land,d,new,1,1",
            "Each cut has as many visitors",
        ),
        ("period,arm,users,clicks / before,old,9,0 / after,old,2,1 / after,new,2,2", "'before'"),
        ("arm,users,clicks,orders / old,2,1,0 / new,2,2,1", "several columns"),
        ("measure,old,new / users,2,2 / done,1,2", "If it is 'done'"),
    ],
)
def test_every_option_in_a_refusal_loads_and_one_gives_the_right_counts(write, rows, cause):
    path = write(lines(rows))
    assert RIGHT in [counts(tb.load(path, columns=choice)) for choice in advised(path, cause)]


def test_columns_with_unknown_names_are_arms_only_on_request(write):
    path = write(lines("red,blue / 0,1 / 1,1"))
    *_, arms = advised(path, "If each column is an arm")
    assert counts(tb.load(path, columns=arms)) == {"red": (1, 2), "blue": (2, 2)}


@pytest.mark.parametrize(("rows", "name"), [("g,sum,count / a,1,5", "sum"), ("g,0,1 / a,4,1", 1)])
def test_an_outcome_that_has_lost_its_name_can_count_failures(write, rows, name):
    assert counts(tb.load(write(lines(rows)), columns={"failures": name})) == {"a": (4, 5)}


def test_counts_under_an_ids_name_are_noticed_beside_a_numbered_label(write):
    path = write(lines("floor,arm,bought,uid / 1,a,0,40 / 1,a,1,3 / 5,b,0,70 / 5,b,1,9 / 5,a,0,8"))
    as_counts, _ = advised(path, "'uid' is likely a count")
    assert counts(tb.load(path, columns=as_counts)) == {"a": (3, 51), "b": (9, 79)}


def test_rows_that_were_shown_the_other_page_are_named(write):
    rows = [f"{k},{'ab'[k % 2]},{('plain', 'bold')[(k + (k in (3, 8))) % 2]},0" for k in range(20)]
    path = write("\n".join(["id,group,look,clicked", *rows]))
    (choice,) = advised(path, "Lines 5 and 10: 'group' and 'look' disagree")
    assert counts(tb.load(path, columns=choice)) == {"a": (0, 10), "b": (0, 10)}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("arm,ctr / a,0.04 / b,0.05", "'ctr' holds rates without counts"),
        ("kpi,a,b,p_value / click rate,4%,5%,0.2", "rates without counts"),
        ("arm,clicked,proportion / a,0,0.7 / a,1,0.3", "rates without counts"),
        ("arm,event,count / a,view,9 / a,click,3", "give each of those a column"),
        ("arm,users,clicks / a,30.000,61 / b,950,3", "Line 2: users is '30.000'.* or thousands"),
        ("arm,users,clicks / a,12.345,61 / b,950,3", "Line 2: users is '12.345'.* or thousands"),
        ("measure,a,b / users,9,9 / clicks,3,some", "Line 3: clicks is 'some'"),
        ('arm,users,clicks,note / a,9,1,"two\nlines" / b,9,x,', "Line 4: clicks is 'x'"),
        ("<html> / <p>Sign in, and try again.</p>", "web page"),
    ],
)
def test_what_no_option_can_mend_is_refused_by_name_and_with_no_option(write, rows, cause):
    assert not advised(write(lines(rows)), cause)


def test_a_row_that_is_too_long_is_named_far_down_too(write):
    with pytest.raises(tb.InputError, match="Line 302: it has more cells"):
        tb.load(write("group,converted\n" + "a,0\nb,1\n" * 150 + "a,1,0\n"))


def test_a_count_shows_that_a_point_marks_thousands(write):
    assert counts(tb.load(write("arm;users;clicks\na;12.400;31\n"))) == {"a": (31, 12400)}


@pytest.mark.parametrize(("name", "models"), [("idoutcome", 2), ("draw", 3), ("draw", 100)])
def test_several_models_are_candidates_and_one_can_be_chosen(write, name, models):
    rows = "".join(f"a,go,{k},a,1,{k}\n" for k in range(1, models + 1))
    path = write(f"s,a,r,sp,p,{name}\n{rows}")
    assert tb.load(path).own_rewards.ravel().tolist() == list(range(1, models + 1))
    choice = {"only": f"{name}:1"}
    assert tb.load(path, columns=choice) == tb.load(write("s,a,r,sp,p\na,go,1,a,1\n", "one.csv"))
    with pytest.raises(tb.InputError, match=f"sum to {models}"):
        tb.load(path, columns={"ignore": name})
