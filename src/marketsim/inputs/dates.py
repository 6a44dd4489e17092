"""Dates as people write them."""

import re
import unicodedata
from datetime import date, timedelta

import numpy as np
import polars as pl

from marketsim.inputs.findings import quoted
from marketsim.inputs.table import Table

_TIME = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]m)? *(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[日.]?|(\d\d)(\d\d)(?:\.0)?)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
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


def read_dates(table: Table, column: int) -> pl.Series:
    """A column's dates, with null for each cell that has been reported as a fault."""
    cells = table.text(column).to_list()
    texts = [_bare(cell or "") for cell in cells]
    numeric = [_YEAR_LAST.fullmatch(text) for text in texts]
    order = _order(table, column, numeric)
    dates = [
        _in_order(found, order or "dmy") if found else _unambiguous(text)
        for text, found in zip(texts, numeric, strict=True)
    ]

    def say(i: int) -> str:
        if cells[i] is None:
            return "the date is blank; fill it in, or delete the row"
        if numeric[i] and order:
            first = "day" if order == "dmy" else "month"
            return (
                f"{quoted(cells[i])} is not a date with the {first} first; write all the dates "
                "one way, or change --date-order"
            )
        return f"{quoted(cells[i])} is not a date; write it as in 2024-01-31"

    table.fault(np.array([each is None for each in dates], dtype=bool), column, say)
    if any(map(_SERIAL.fullmatch, texts)):
        table.findings.warn(
            f"{table.name}: numbers in the column {table.label(column)} were read as spreadsheet "
            "dates, in which 45292 is 2024-01-01."
        )
    return pl.Series(dates, dtype=pl.Date)


def _bare(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().split())
    return _WEEKDAY.sub("", _TIME.sub("", text))


def _order(table: Table, column: int, numeric: list[re.Match[str] | None]) -> str | None:
    """Whether the day or the month comes first, by the option or by a day after the 12th."""
    if given := table.reading.options.date_order:
        return given
    rows = {i: found for i, found in enumerate(numeric) if found}
    day_first = sum(int(found[1]) > 12 >= int(found[3]) for found in rows.values())
    month_first = sum(int(found[3]) > 12 >= int(found[1]) for found in rows.values())
    # 24-01-15 may have its year first, so nothing in it is evidence.
    unsure = [i for i, found in rows.items() if found[2] == "-" and len(found[4]) == 2]
    if not unsure and (day_first or month_first):
        return "dmy" if day_first >= month_first else "mdy"
    if unsure := unsure or [i for i, found in rows.items() if int(found[1]) != int(found[3])]:
        table.findings.fault(
            f"{table.place(unsure[0], column)}: {quoted(rows[unsure[0]][0])} is ambiguous, as "
            "the day or the month may come first; give --date-order dmy or --date-order mdy"
        )
    return None


def _in_order(found: re.Match[str], order: str) -> date | None:
    day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
    return _date(found[4], int(month), day)


def _unambiguous(text: str) -> date | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return _date(found[1], int(found[2] or found[4]), found[3] or found[5])
    if _SERIAL.fullmatch(text):
        return date(1899, 12, 30) + timedelta(days=int(text[:5]))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b", "", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    months = [i + 1 for i, names in enumerate(_MONTHS) if f" {words[0]}" in f" {names}"]
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _date(year, months[0], day) if len(months) == 1 else None


def _date(year: str, month: int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    # Two digits mean 1969 to 2068, as they do to strptime.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), month, int(day))
    except ValueError:
        return None
