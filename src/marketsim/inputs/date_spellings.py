"""One date as people write it: a day, or a week, month, quarter, half-year or year."""

import calendar
import re
import unicodedata
from datetime import date, timedelta
from typing import NamedTuple

from instruments.periods import Period

YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
"""A day and a month in either order, which only the other cells or the user can tell."""
SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")

_TIME = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]m)? *(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[日.]?|(\d\d)(\d\d)(?:\.0)?)"
)
# Where little else shows that a number is a date, it must be a likely year.
_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_BETWEEN = r"[-/.:_ ]{0,3}"
# T110 is likelier to be a code than a quarter of 2010.
_THEN_A_YEAR = rf"(?!\d\d$){_BETWEEN}{_ANY_YEAR}"
_PERIODS: dict[Period, tuple[str, ...]] = {
    "year": (rf"{_YEAR}(?:\.0|年)?",),
    "half-year": (
        rf"{_YEAR}{_BETWEEN}[hs](?P<part>[12])",
        rf"[hs](?P<part>[12]){_THEN_A_YEAR}",
    ),
    "quarter": (
        rf"{_ANY_YEAR}{_BETWEEN}[qt]0?(?P<part>[1-4])",
        rf"{_YEAR}{_BETWEEN}(?P<part>[1-4])[qt]",
        rf"[qt](?P<part>[1-4]){_THEN_A_YEAR}",
        rf"(?P<part>[1-4])[qt]{_BETWEEN}{_ANY_YEAR}",
    ),
    "month": (
        rf"{_YEAR}(?:[-/年]|{_BETWEEN}m)(?P<part>\d\d?)月?",
        # 2024.1 is refused, as a spreadsheet makes that of October.
        rf"{_YEAR}\.?(?P<part>\d\d)",
        rf"(?P<part>\d\d?)[-/]{_YEAR}",
        rf"(?P<part>\d\d)\.{_YEAR}",
    ),
    "week": (rf"{_YEAR}{_BETWEEN}w(?P<part>\d\d?)",),
}
_MONTHS_IN = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
_MONTHS = (
    "january januar janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)


class Written(NamedTuple):
    """A date whose year may still lack its century."""

    period: Period
    year: str
    part: int
    """Which week, month, quarter or half of the year; for a day, which month."""
    day: int = 0

    def in_year(self, year: int) -> date | None:
        """The day, or the period's last day. None if there is no such date."""
        try:
            if self.period == "day":
                return date(year, self.part, self.day)
            if self.period == "week":
                return date.fromisocalendar(year, self.part, 7)
            month = self.part * _MONTHS_IN[self.period]
            return date(year, month, calendar.monthrange(year, month)[1])
        except ValueError:
            return None


def bare(cell: str) -> str:
    """A date's text in lower case, with any weekday and time of day removed."""
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().split())
    return _WEEKDAY.sub("", _TIME.sub("", text))


def parse(text: str, order: str = "dmy") -> Written | None:
    """Read what `bare` gives. `order`, dmy or mdy, applies to what `YEAR_LAST` matches."""
    if found := YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return Written("day", found[4], int(month), int(day))
    if found := _YEAR_FIRST.fullmatch(text):
        return Written("day", found[1], int(found[2] or found[4]), int(found[3] or found[5]))
    if SERIAL.fullmatch(text):
        when = date(1899, 12, 30) + timedelta(days=int(text[:5]))
        return Written("day", str(when.year), when.month, when.day)
    for period, spellings in _PERIODS.items():
        for spelling in spellings:
            if found := re.fullmatch(spelling, text):
                return Written(period, found["year"], int(found.groupdict().get("part", 1)))
    return _with_a_months_name(text)


def _with_a_months_name(text: str) -> Written | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b", "", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        return None
    months = [i + 1 for i, names in enumerate(_MONTHS) if f" {words[0]}" in f" {names}"]
    year, *days = numbers if len(numbers[0]) == 4 else reversed(numbers)
    if len(months) != 1 or len(year) not in (2, 4):
        return None
    if days:
        return Written("day", year, months[0], int(days[0])) if len(days[0]) <= 2 else None
    # A spreadsheet shows a month as Jan-24, and a day without its year as 24-Jan.
    is_month = len(year) == 4 or re.fullmatch(rf"{words[0]}\.?(?:[-/]| ?')?{year}", text)
    return Written("month", year, months[0]) if is_month else None
