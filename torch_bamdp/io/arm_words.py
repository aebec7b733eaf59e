"""The words by which the columns, arms and totals of an A/B test are known."""

import re
from collections import Counter
from functools import lru_cache

from .flags import flag_in, is_blank
from .roles import key

OUTCOME = (
    r"conver(sions?|ted|ts?)|click(s|ed)?|success(es)?|purchase[sd]?|orders|sign_?ups?|signed_up"
    r"|outcome|reward|responded|responses?|retained|retention|subscribed|bought"
)
TRIALS = (
    r"visitors|users|impressions|trials|sessions|(page_?)?views|visits|recipients|participants"
    r"|exposures|pulls|sent|sample_size"
)
MISHAP = (
    r"bounce[sd]?|churn(ed)?|failed|abandoned|died|deaths?|errors?|crash(es|ed)|unsubscribe[sd]?"
    r"|cancell?(ed|ations)|refund(s|ed)"
)
_PERIOD = r"date|day|week|month|hour|timestamp|datetime|period|ds|dt"
# The columns that may name the arms, after those with a word such as variant. The first wins.
LIKELY_NAMES = (
    *("group", "group_name", "version", "treatment", "bucket", "condition", "creative", "headline"),
    *("ad", "ad_id", "item_id", "campaign", "campaign_name", "experiment", "ab", "ab_test", "test"),
    *("is_test", "is_treatment", "treated", "exposed", "assignment", "cohort"),
)
# A column is of the first kind that has a word of its `key`.
_KINDS = {
    "row": r"^(x|t|index|row|round|trial|unnamed.*)$",
    "visitor": r"^((user|visitor|customer|session|patient)_?(id)?|u?u?id)$",
    "remark": r"^((comment|note|remark)s?|description)$",
    "period": rf"^({_PERIOD}|time)$|_(date|at)$",
    "statistic": r"p_value|(up)?lift|delta|diff(erence)?|^(std|min|max|median|\d+%)$",
    "rate": r"rate|ratio|pct|percent(age)?|%|ctr|cvr|proportion|mean",
    "amount": r"revenue|value|amount|cost|spend|price|profit|per|avg|time|duration",
    "earlier": r"prev(ious)?|prior|past|pre|before|since",
    "negated": r"(not|non|no|un|never|didn.?t|without|lost|returned|invalid|spam)_?(?!subscribed)"
    rf"({OUTCOME})|not_subscribed|^failures?$",
    "mishap": rf"(?<!not_)(?<!no_)({MISHAP})",
    "outcome": rf"({OUTCOME})(?!_id$)|^sum$|not?_({MISHAP})",
    "trials": rf"{TRIALS}|^((grand_)?total|all)$",
    "count": r"^(counts?|cnt|freq(uency)?|n|size)$|^count_of",
    "name": r"variant|variation|arm|(test|ab|experiment)_group|^row_labels$",
    # Rows that differ in such a column belong to different tests, or count one visitor again.
    "test": r"^(\w+_)?(experiment|test|metric|measure|goal|event|kpi|stage|phase|funnel|step"
    r"|breakdown|dimension)(_name|_id|_key)?$",
    "label": rf"_id$|{_PERIOD}",
}
NO_COUNT = ("statistic", "rate", "amount", "remark")  # kinds that neither count nor label
_TOTAL = (
    r"(sub|grand)?_?total(s|e|es|i|t)?|totaal|totaux|overall|(gesamt|zwischen)\w*|insgesamt"
    r"|summe|summa|suma|somme|soma|razem|celkem|toplam|yhteensä|итого|всего|[合总總小][计計]|합계"
)
_GATHERING = r"alle?|sum|both|combined|pooled|together|summary|aggregate|everyone|tous|todos|σ|∑"
_NO_ARM = r"\((not_set|none|null|blank|empty|other|unknown)\)|not_set|unassigned|null|nan|#?n/a"
_USUAL_ARM = r"control|baseline|original|treatment|holdout|test|variant|old|new"
# Of amounts: what a row's visitors paid, what each did on average, and its standard deviation.
PAID = r"revenue|amount|profit|sales|income|earnings|gmv|(?<!p_)value"
AVERAGE = r"mean|avg|average|(per_|(?<=/)_?)(visitor|visit|user|session)s?|arpu|rpv"
PER_ORDER = r"(per_|(?<=/)_?|(mean|avg|average)_)(order|purchase|basket|transaction|buyer)s?"
_SD = r"sd|std(ev)?|st(d|andard)?_?dev(iation)?"
STANDARD_ERROR = rf"sem?|st(d|andard)?_?err(or)?|({_SD})_of_(the_)?mean"
VARIANCE = r"var(iance)?"
DEVIATION = rf"{_SD}|{STANDARD_ERROR}|variance"  # var alone may be short for variant
RUNNING = r"cum(ul(ative)?|sum)?|running|to_date|ytd|mtd"


def says(name: str, words: str) -> bool:
    """Whether a name has one of some words, and not only as a part of a longer one."""
    return bool(re.search(rf"(?:(?<![^\W\d_])|(?=_))({words})(?![^\W\d_])", key(name)))


@lru_cache(maxsize=2**14)
def kind_of(name: str) -> str:
    """What a column's name says that it holds, or nothing."""
    name = re.sub(r"(?i)^no\.", "", name)  # No. clicks is a number of them
    return next((kind for kind, words in _KINDS.items() if says(name, words)), "")


def is_total(name: str) -> bool:
    return bool(re.fullmatch(_TOTAL, key(name.strip(":()"))))


def is_gathering(name: str) -> bool:
    """Whether it is a word such as "all", which may stand for a total."""
    return bool(re.fullmatch(_GATHERING, key(name.strip(":()"))))


def is_summary(name: str) -> bool:
    return bool(re.fullmatch(r"average|avg|mean|median|diff(erence)?|delta|(up)?lift", key(name)))


def mentions_total(name: str) -> bool:
    return is_blank(name) or says(name, f"{_TOTAL}|{_GATHERING}")


def is_no_arm(name: str) -> bool:
    """An arm may well be called None, as the one that gets no offer."""
    return bool(re.fullmatch(_NO_ARM, key(name)))


def usual_arms(names: list[str]) -> list[bool]:
    """For each name, whether it is one such as control, or of a series such as Ad 1, Ad 2."""
    stems = [re.sub(r"\d+|(?<![^\W\d_])[a-h](?![^\W\d_])", "#", key(name)) for name in names]
    count = Counter(stems)
    return [count[x] > 1 or bool(re.fullmatch(rf"({_USUAL_ARM})(_?#)?", x)) for x in stems]


def crosstab_names(outcome: str, labels: list[str]) -> list[str]:
    """Labels of 1 and 0 as the names of an outcome and of its opposite."""
    if not {True, False} <= set(map(flag_in, labels)):
        return labels
    return [{True: outcome, False: f"not {outcome}", None: x}[flag_in(x)] for x in labels]
