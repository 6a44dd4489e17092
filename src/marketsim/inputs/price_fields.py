"""The fields of a quotation (open, high, low, close...), and which of them is the price."""

import re
from collections.abc import Mapping

from marketsim.inputs.names import key, split_unit

_ADJUSTED = ("adjclose", "adjustedclose", "adjusted")
_CLOSES = (
    *("close", "closelast", "last", "closeprice", "closingprice", "lastprice", "pxlast"),
    *(*_ADJUSTED, "price"),
)
_BESIDE_A_CLOSE = {
    *("open", "high", "low", "volume", "vol", "openprice", "highprice", "lowprice", "pxvolume"),
    *("dividends", "stocksplits", "capitalgains", "repaired", *_ADJUSTED),
    *("change", "change%", "%change", "return"),
}
_VALUES = ("obsvalue", "value")
_WORD = re.compile(r"[^\s._,()'|:]+")


def is_field(heading: str) -> bool:
    return _key(heading) in _CLOSES or _key(heading) in _BESIDE_A_CLOSE


def the_price(fields: Mapping[int, str], *, of_one_series: bool) -> int | None:
    """The column of the close, if these are a quotation's fields and not several assets."""
    keys = {_key(field): column for column, field in reversed(list(fields.items()))}
    if of_one_series:
        return next((keys[each] for each in (*_CLOSES, *_VALUES) if each in keys), None)
    close = next((each for each in _CLOSES if each in keys), None)
    if close and keys.keys() & _BESIDE_A_CLOSE - {close}:
        return keys[close]
    return keys.get("obsvalue")


def the_adjusted_close(fields: Mapping[int, str]) -> int | None:
    return next((column for column, field in fields.items() if _key(field) in _ADJUSTED), None)


def by_ticker(headings: Mapping[int, str], *, stacked: bool) -> dict[str, dict[int, str]] | None:
    """Each ticker's fields, if most headings are like `Close AAPL`, or like `AAPL.Close`."""
    if all(map(is_field, headings.values())):
        return None
    for field_first in (True, False):
        tickers: dict[str, dict[int, str]] = {}
        for column, heading in headings.items():
            ticker, field = _split(heading, field_first)
            tickers.setdefault(ticker, {})[column] = field
        others = tickers.pop("", {})
        prices = (the_price(fields, of_one_series=stacked) for fields in tickers.values())
        if 2 * len(others) < len(headings) and None not in prices:
            return tickers
    return None


def _split(heading: str, field_first: bool) -> tuple[str, str]:
    """The ticker and the field, or two blanks."""
    words = list(_WORD.finditer(heading[:200]))
    for length in (2, 1):
        if len(words) > length:
            cut = length if field_first else len(words) - length
            left = heading[words[0].start() : words[cut - 1].end()]
            right = heading[words[cut].start() : words[-1].end()]
            field, ticker = (left, right) if field_first else (right, left)
            if is_field(field):
                return ticker, field
    return "", ""


def _key(heading: str) -> str:
    return key(split_unit(heading)[0])
