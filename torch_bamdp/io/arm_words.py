"""The words by which the columns of an A/B test are known, as `roles.key` writes them."""

import re

OUTCOME = re.compile(
    r"conver(sions?|ted|ts?)|click(s|ed)?|success(es)?|purchase[sd]?|orders|sign_?ups?|signed_up"
    r"|outcome|reward|responded|responses?|retained|retention|subscribed|bought"
)
NEGATION = re.compile(rf"(not|non|no|un|never|didnt)_?({OUTCOME.pattern})")
MISHAP = re.compile(r"bounce[sd]?|churn(ed)?|failed|abandoned")  # an outcome that is not wanted
EARLIER = re.compile(r"prev(ious)?|prior|past|pre|before")  # than the test, so no outcome of it
TRIALS = re.compile(
    r"visitors|users|impressions|trials|sessions|(page_?)?views|visits|recipients|participants"
    r"|exposures|pulls|sent|sample_size|^n$|^total$"
)
FREQUENCY = re.compile(r"counts?|cnt|freq(uency)?|n")
SHARE = re.compile(r"rate|ratio|pct|percent(age)?|%|ctr")
NO_COUNT = re.compile(rf"{SHARE.pattern}|cost|per|value|revenue|avg|mean|time|at")
RUNNING = re.compile(r"cum(ul(ative)?|sum)?|running|to_date|ytd|mtd")
PERIOD = re.compile(r"date|day|week|month|hour|time|timestamp|datetime|period|ds|dt")
VISITOR = re.compile(r"(user|visitor|customer|session)_?(id)?|uid|uuid")
ROW = re.compile(rf"{VISITOR.pattern}|id|index|row|round|trial|step|unnamed:|^$")
REMARK = re.compile(r"(comment|note|remark)s?|description")
# Rows that differ in such a column belong to different tests.
TEST = re.compile(
    r"(\w+_)?(experiment|test|metric|goal|event|kpi|stage|funnel(_step)?)(_name|_id|_key)?"
)
STEP = re.compile(r"step(_name)?")  # of a funnel, in a table of counts

# The columns that may name the arms. Where several are present, the first wins.
SURE_NAME = re.compile(r"variant|variation|arm|(test|ab|experiment)_group")  # anywhere in a name
LIKELY_NAMES = (
    *("group", "group_name", "version", "treatment", "bucket", "condition", "creative", "headline"),
    *("ad", "ad_id", "item_id", "campaign", "campaign_name", "experiment", "ab", "ab_test", "test"),
    *("is_test", "is_treatment", "treated", "exposed", "assignment", "cohort"),
)
CONTROLS = {"control", "baseline", "original"}  # beside one of these, `treatment` is an arm itself


def says(key: str, words: re.Pattern[str]) -> bool:
    return bool(re.search(rf"(?<![a-z])({words.pattern})(?![a-z])", key))


def is_plain_label(key: str) -> bool:
    """Whether such a column surely says only which row, visitor or day a row is."""
    return bool(ROW.fullmatch(key) or PERIOD.fullmatch(key)) or key.startswith("unnamed")


def is_label(key: str) -> bool:
    """Whether it probably says only that."""
    return is_plain_label(key) or says(key, PERIOD) or key.endswith("_id")
