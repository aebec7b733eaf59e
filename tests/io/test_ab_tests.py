"""The forms in which people keep an A/B test all give the clean table's problem."""

import pytest
from forms import FORMS

import torch_bamdp as tb

CLEAN = tb.bandit([3, 4], [3, 2], 0.95, names=["old", "Café €"])
OUTCOMES = [("old", 1), ("Café €", 1), ("old", 0), ("Café €", 0), ("old", 0), ("Café €", 1)]
OUTCOMES += [("old", 1), ("Café €", 1)]


def by_visitor(header, words, extra=""):
    rows = (f"{k},{arm},{words[won]}{extra}\n" for k, (arm, won) in enumerate(OUTCOMES, 11))
    return f"{header}\n{''.join(rows)}"


TABLES = {
    "variants": "group,visitors,conversions,rate_pct\nold,4,2,50\nCafé €,4,3,75\n",
    "impressions": "Ad,Impressions,Clicks,CTR,Cost per click\nold,4,2,50%,3\nCafé €,4,3,75%,4\n",
    "days": "date,variant,users,converted\nMon,old,1,0\nMon,Café €,3,3\n"
    "Tue,old,3,2\nTue,Café €,1,0\n",
    "empty days": "day,arm,trials,successes\n1,old,4,2\n1,Café €,,\n2,old,NA,NA\n2,Café €,4,3\n",
    "days with totals": "day,arm,trials,successes\n1,old,1,0\n1,Café €,4,3\n1,Total,5,3\n"
    "2,old,3,2\n2,Total,3,2\nTotal,old,4,2\nTotal,Café €,4,3\n",
    "visitors": by_visitor("user_id,group,converted", "01"),
    "visitors with a total": by_visitor("user_id,group,converted", "01") + "Total,,5\n",
    "true or false": by_visitor("userid,version,retention_7,rounds", ("False", "True"), ",3"),
    "yes or no": by_visitor("id,test group,clicked,sessions,mobile", ("no", "Yes"), ",2,1"),
    "visitors with names": by_visitor("name,group,converted", "01"),
    "blank for no": by_visitor("user_id,group,converted", ("", "1")),
    "failures marked": by_visitor("user_id,group,not_converted", "10"),
    "bounces": "page,sessions,bounces\nold,4,2\nCafé €,4,1\n",
    "both outcomes": "group,converted,not_converted\nold,2,2\nCafé €,3,1\n",
    "visitors in a state": by_visitor("user_id,group,converted,state", "01", ",CA"),
    "visitors with no arm": by_visitor("user_id,group,converted", "01") + "1,NULL,1\n2,NA,0\n",
    "a variant and a campaign": by_visitor("user_id,ab_variant,converted,campaign", "01", ",may"),
    "frequencies": "group,converted,users\nold,0,2\nold,1,2\nCafé €,0,1\nCafé €,1,3\n",
    "devices with totals": "variant,device,visitors,conversions\nold,phone,1,0\nold,desk,3,2\n"
    "old,Total,4,2\nCafé €,phone,2,2\nCafé €,desk,2,1\nCafé €,(all),4,3\n",
    "columns with a sum": "date,Visitors old,Clicks old,Visitors Café €,Clicks Café €\n"
    "Mon,1,0,3,3\nTue,3,2,1,0\n,4,2,4,3\n",
    "columns with a day": "day,old,Café €\n1,1,1\n1,0,0\n1,0,1\n1,1,1\n",
    "a column an arm": "old,Café €\n1,1\n0,0\n0,\n1,1\n,1\n",
    "columns by day": "date,Visitors old,Conversions old,Visitors Café €,Conversions Café €\n"
    "Mon,1,0,3,3\nTue,3,2,1,0\nWed,,,,\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_each_form_gives_the_clean_tables_problem(write, name):
    assert tb.load(write(TABLES[name])) == CLEAN


# These would rename or reorder the arms of a table that has them in its header, or add text to it.
CHANGE_ARMS = {"upper case", "padded header", "column order", "extra columns"}


@pytest.mark.parametrize(
    ("name", "form"),
    [(x, y) for x in TABLES for y in FORMS if "column" not in x or y not in CHANGE_ARMS],
)
def test_so_it_does_however_it_was_saved(write, name, form):
    assert tb.load(write(FORMS[form](TABLES[name]))) == CLEAN


def test_empty_days_get_a_note(write):
    notes = tb.load(write(TABLES["empty days"])).notes
    assert "2 rows, from line 3, were left out for an empty cell." in notes


def test_the_default_discount_gets_a_note(write):
    path, note = write(TABLES["variants"]), "only about 20 more trials"
    assert note in " ".join(tb.load(path).notes)
    assert note not in " ".join(tb.load(path, 0.999).notes)


def test_an_arm_may_be_called_as_a_column_is(write):
    problem = tb.load(write("user_id,group,converted\n1,control,0\n2,variant,1\n3,control,1\n"))
    assert problem == tb.bandit([2, 2], [2, 1], 0.95, names=["control", "variant"])
    assert tb.load(write("control,treatment\n0,1\n1,\n")).action_names == ("control", "treatment")
    assert tb.load(write("treatment,converted\n0,1\n1,0\n0,1\n")).action_names == ("0", "1")


@pytest.mark.parametrize(
    "header", ["day,successes,trials", "users,successes,failures", "clicks,successes,trials"]
)
def test_the_only_other_column_still_names_the_arms(write, header):
    assert tb.load(write(f"{header}\nMon,1,2\nTue,1,3\n")).action_names == ("Mon", "Tue")


@pytest.mark.parametrize(
    ("text", "listed", "columns"),
    [
        (
            by_visitor("userid,version,retention_1,retention_7", "01", ",0"),
            "the outcome: 'retention_1', 'retention_7'",
            {"successes": "retention_1"},
        ),
        (
            "variant,impressions,clicks,conversions\nold,4,3,2\nCafé €,4,4,3\n",
            "the outcome: 'clicks', 'conversions'",
            {"successes": "conversions"},
        ),
        (
            "variant,impressions,users,clicks\nold,9,4,2\nCafé €,9,4,3\n",
            "the trials: 'impressions', 'users'",
            {"trials": "users"},
        ),
    ],
)
def test_rival_columns_are_listed_and_can_be_chosen(write, text, listed, columns):
    with pytest.raises(tb.InputError, match=f"{listed}.*--column"):
        tb.load(write(text))
    assert tb.load(write(text), columns=columns) == CLEAN


@pytest.mark.parametrize(
    "header",
    ["user_id,test,made_purchase", "user_id,is_treatment,is_converted", "id,exposed,bought"],
)
def test_a_flag_for_the_group_is_no_column_of_outcomes(write, header):
    problem = tb.load(write(f"{header}\n1,0,0\n2,1,1\n3,0,1\n4,1,1\n"))
    assert problem == tb.bandit([2, 3], [2, 1], 0.95, names=["0", "1"])


@pytest.mark.parametrize("column", ["experiment", "metric", "test_id"])
def test_separate_tests_are_added_up_only_on_request(write, column):
    rows = "x,old,1,0\nx,Café €,3,3\ny,old,3,2\ny,Café €,1,0\n"
    path = write(f"{column},variant,visitors,conversions\n{rows}")
    with pytest.raises(tb.InputError, match="Line 4: one arm has both 'x' and 'y'"):
        tb.load(path)
    assert tb.load(path, columns={"ignore": column}) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "day,arm,cumulative_users,cumulative_clicks\n1,a,4,1\n2,a,9,3\n1,b,4,2\n",
        "date,arm,users,clicks\n"
        + "".join(sorted(f"1/{day}/26,a,{9 * day},{day}\n" for day in range(1, 13))),
        "day,arm,users,clicks\n"
        + "".join(f"{k},a,{90 * k},{5 * k - 6 * (k == 9)}\n" for k in range(1, 25)),
        "day,arm,device,users,clicks\n"
        + "".join(f"{k},a,phone,{9 * k},{k}\n{k},a,desk,{4 * k},{k}\n" for k in range(1, 6)),
    ],
)
def test_running_totals_are_known_by_name_in_any_order_and_by_parts(write, text):
    with pytest.raises(tb.InputError, match="running totals"):
        tb.load(write(text))


def test_running_totals_are_not_added_up_unless_the_user_vouches_for_them(write):
    rows = "".join(f"{day},{arm},{100 * day},{7 * day}\n" for day in range(1, 6) for arm in "AB")
    path = write(f"day,variant,visitors,conversions\n{rows}")
    with pytest.raises(tb.InputError, match=r"running totals.*--column ignore=day"):
        tb.load(path)
    assert tb.load(path, columns={"ignore": "day"}).rewards.alpha.tolist() == [[106, 106]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLES["visitors"] + "1,old,1\n" * 100 + "2,old,2\n", "Line 110: converted is '2'"),
        (TABLES["visitors"] + "2,old,#DIV/0!\n", "Line 10: converted is '#DIV/0!'"),
        ("visitors,conversions,rate\n400,31,7.75\n380,40,10.5\n", "--column name=NAME"),
        ("variant,visitors,conversions\n", "no rows"),
        ("group,conversions\nold,31\nnew,40\n", "--column trials=NAME"),
        ("day,arm,trials,successes\n1,a,4,2\n1,b,,\n2,a,4,1\n", "Line 3: no row of this arm"),
        ("day,arm,visitors,clicks\n1,a,4,2\n2,a,4,5\n", "Line 3: there are more successes"),
        ("city,device,converted\nOslo,phone,1\nRome,desk,0\n", "--column name=NAME"),
        ("group,sessions,converted\n" + "a,3,1\nb,2,0\n" * 10, "may be one visitor"),
        ("id,variant,impressions,clicks\n1,a,900,1\n2,a,800,0\n", "may be one visitor"),
        (
            by_visitor("user_id,group,is_mobile,revenue", "01", ",9.5"),
            "amounts of each arm are all the same",
        ),
        (by_visitor("user_id,country,converted,page_id", "01", ",2"), "--column name=NAME"),
        ("user_id,group,treatment,converted\n1,old,a,1\n2,old,b,0\n", "name=treatment"),
        ("day,arm,users,clicks\n1,a,4,2\n2,a,4,1\nall,a,9,3\n", "Line 4: its day reads like"),
        ("name,successes,trials,comment\na,3,40,\nb,5,60,\na,3,40,again\n", "also on line 2"),
        ("variant,traffic,bounces,conversions\na,1000,400,50\n", "--column trials=NAME"),
        ("variant,sessions,bounces,leads\na,1000,400,20\n", "'bounces', 'leads'"),
        (by_visitor("user_id,group,returning,status", "01", ",converted"), "status:converted"),
        (by_visitor("user_id,group,prior_purchase,enrolled", "01", ",0"), "successes=enrolled"),
        ("user_id,experiment,side,converted\n1,cart,a,1\n2,cart,b,0\n", "the same experiment"),
        ("variant,step,users,conversions\na,cart,9,3\na,pay,3,1\n", "'cart' and 'pay'"),
        ("Ad 1,Ad 2\n1,\n,\n,1\n", "Write 0 for no"),
        ("room,action,reward,room after\n0,1,1,0\n1,0,0,1\n", "lacks next_state and state"),
    ],
)
def test_what_cannot_be_read_says_why(write, text, message):
    with pytest.raises(tb.InputError, match=message):
        tb.load(write(text))
