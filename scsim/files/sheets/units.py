"""Units as headers give them: "Lead time (weeks)", "Transit days", "EUR/year"."""

import re

_TIME_WORDS = {
    "hour": "hour|hours|hr|hrs|hourly",
    "day": "day|days|daily",
    "week": "week|weeks|wk|wks|weekly",
    "month": "month|months|mth|mths|mo|mos|monthly",
    "year": "year|years|yr|yrs|yearly|annual|annually|annum",
}
_LETTERS = {"h": "hour", "d": "day", "w": "week", "y": "year", "pa": "year"}
# A day of work is no fixed share of a week.
_NOT_CALENDAR = re.compile(r"work|business|shift|minute|quarter|period|fortnight")
_FILLERS = "per|in|a|calendar"
_CURRENCIES = {
    "EUR": "eur|euro|euros|€",
    "GBP": "gbp|£",
    "USD": r"usd|us\$",
    "$": r"\$",
    "CHF": "chf",
    "JPY": "jpy",
    "¥": "¥",
    "INR": "inr|₹",
    **{code: code.lower() for code in ("CAD", "AUD", "SEK", "NOK", "DKK", "PLN", "CNY")},
}
_BRACKETED = re.compile(r"\((.*?)\)|\[(.*?)\]")


def _word(choices: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{choices})(?![^\W\d_])", re.IGNORECASE)


_TIMES = {unit: _word(words) for unit, words in _TIME_WORDS.items()}
_MONEY = {label: _word(words) for label, words in _CURRENCIES.items()}
_ANY_UNIT = _word("|".join([*_TIME_WORDS.values(), *_CURRENCIES.values(), _FILLERS]))


def without_units(title: str) -> str:
    return _ANY_UNIT.sub(" ", unbracketed(title))


def unbracketed(title: str) -> str:
    return _BRACKETED.sub(" ", title)


def bracketed(title: str) -> str:
    return " ".join("".join(groups) for groups in _BRACKETED.findall(title))


def time_units(title: str, remark: str) -> set[str]:
    """Those that a title names, or a `remark` on it, such as what stands in its brackets."""
    found = {unit for unit, words in _TIMES.items() if words.search(f"{title} {remark}")}
    letter = _LETTERS.get(remark.rpartition("/")[2].replace(".", "").strip().casefold())
    return found or ({letter} if letter else set())


def is_off_calendar(remark: str) -> bool:
    return bool(_NOT_CALENDAR.search(remark.casefold()))


def is_remark_only(remark: str) -> bool:
    """Whether it says what kind of figure a column holds, rather than its unit."""
    return bool(re.fullmatch(r"(?i)mean|avg\.?|average|sd|std|planned|total|time units?", remark))


def currency(text: str) -> str | None:
    return next((label for label, words in _MONEY.items() if words.search(text)), None)
