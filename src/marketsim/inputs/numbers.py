"""Numbers as people write them: 1,234.5 and 1.234,5, € 12, (12), 1.5%, 120bp."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats, Ints

_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "$": "USD", "¥": "JPY", "₹": "INR"}
_CODES = "EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|INR|BRL|MXN|ZAR|HKD|SGD"
_CURRENCY = rf"(?:US|AU?|CA?|HK|NZ|R|S)?\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Ft"
_UNDRESSING = (
    (rf"^(?:{_CURRENCY}) *| *(?:{_CURRENCY}|%)$", ""),
    (r"^\( *([^()+-]+?) *\)$", "-${1}"),
    (r"^([0-9][0-9., ]*)-$", "-${1}"),
    (rf"^([+-]) *(?:{_CURRENCY}| ) *", "${1}"),
    (rf"^(-[0-9., ]*[0-9]) *(?:{_CURRENCY})$", "${1}"),
)
_BASIS_POINTS = r"(?i)([0-9.,)]) *(?:bps?|basis points?)$"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"


def _spelling(decimal: str, group: str) -> str:
    # The second form of grouping is India's: 12,34,567.
    grouped = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    whole = rf"(?:[0-9]+|{grouped}|{lakhs})"
    return rf"^[+-]?(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+){_EXPONENT}$"


_SPELLINGS = {".": _spelling(r"\.", ","), ",": _spelling(",", r"\.")}


class Cell(IntEnum):
    """What a cell turns out to hold when it is parsed as a number."""

    NUMBER = 0
    BLANK = 1
    TEXT = 2
    AMBIGUOUS = 3
    """It reads differently with a decimal point and a decimal comma, and nothing says which."""
    OTHER_MARK = 4
    """It is a number only with the decimal mark that the table does not use."""


@dataclass(frozen=True)
class Numbers:
    """Parsed cells: the value and the kind of each, and the decimal mark that was used."""

    values: Floats
    """NaN unless the cell is a number. Percentages are not yet divided by 100, and basis points
    have become percentages."""
    kinds: Ints
    percent: Bools
    decimal: str = "."
    guessed: int | None = None
    """The first cell whose value rests on the custom of the file's format alone."""
    currencies: tuple[tuple[str, int], ...] = ()
    """Each currency, and the first cell to show it."""


def parse(
    text: pl.Series, stored: pl.Series, decimal: str | None, separator: str | None
) -> Numbers:
    """Convert cells, all with one decimal mark. `stored` holds those that are numbers already."""
    blank = text.is_null().to_numpy()
    text = text.set(stored.is_not_null(), None)
    plain = text.cast(pl.Float64, strict=False)
    point_is_safe = decimal == "." or (decimal is None and separator == ",")
    if plain.null_count() == text.null_count() and (
        point_is_safe or not text.str.contains(".", literal=True).any()
    ):
        values = stored.fill_null(plain).to_numpy()
        return Numbers(_finite(values), _kinds(values, blank), np.zeros(len(text), dtype=bool))

    cells = _undressed(text)
    bare = cells["bare"]
    fits = {mark: bare.str.contains(rule).fill_null(False) for mark, rule in _SPELLINGS.items()}
    doubtful = fits["."] & fits[","] & bare.str.contains("[.,]").fill_null(False)
    guessed, refused = None, False
    if decimal is None:
        points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
        decimal = "," if commas > points else "."
        if not points and not commas and doubtful.any():
            with_comma = doubtful & bare.str.contains(",", literal=True)
            refused = separator == ";" or (separator != "," and with_comma.any())
            unsure = with_comma if separator == "," else doubtful
            guessed = unsure.arg_max() if unsure.any() and not refused else None
    group = "," if decimal == "." else "."
    digits = bare.str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
    read = digits.cast(pl.Float64, strict=False).set(~fits[decimal] | (doubtful & refused), None)
    values = stored.fill_null(read).to_numpy()
    values = np.where(cells["points"].fill_null(False).to_numpy(), values / 100, values)
    kinds = _kinds(values, blank)
    kinds[(fits[group] & ~fits[decimal]).to_numpy()] = Cell.OTHER_MARK
    kinds[(doubtful & refused).to_numpy()] = Cell.AMBIGUOUS
    signs = cells.with_row_index().filter(read.is_not_null()).drop_nulls("currency")
    firsts = signs.unique("currency", keep="first", maintain_order=True)
    currencies = tuple(firsts.select(pl.col("currency").replace(_SIGNS), "index").rows())
    percent = cells["percent"].fill_null(False).to_numpy() & (kinds == Cell.NUMBER)
    return Numbers(_finite(values), kinds, percent, decimal, guessed, currencies)


def _undressed(text: pl.Series) -> pl.DataFrame:
    """Strip each cell to its sign, digits, points and commas, noting any currency or % sign."""
    cell = pl.col("bare")
    frame = text.to_frame("bare")
    if not text.str.contains(r"[^0-9.,]").any():
        return frame.with_columns(currency=pl.lit(None, pl.String), percent=False, points=False)
    if text.str.contains(r"[^ -~€£]").any():
        # NFKC makes full-width digits plain, but would make the footnote in 12² a digit too.
        plain = cell.str.replace_all(r"\p{No}", "?").str.normalize("NFKC")
        frame = frame.select(plain.str.replace("[\u2212\u2013]", "-"))
    frame = frame.with_columns(
        cell.str.replace(_BASIS_POINTS, "${1}%"), points=cell.str.contains(_BASIS_POINTS)
    )
    frame = frame.with_columns(
        currency=cell.str.extract(_CURRENCY, 0), percent=cell.str.ends_with("%")
    )
    for pattern, replacement in _UNDRESSING:
        if frame["bare"].str.contains(pattern).any():
            frame = frame.with_columns(cell.str.replace(pattern, replacement))
    spaced = cell.str.contains(r"^[+-]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?$")
    closed_up = cell.str.replace_all(r"[ '\u2019]", "")
    return frame.with_columns(pl.when(spaced).then(closed_up).otherwise(cell).alias("bare"))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _kinds(values: Floats, blank: Bools) -> Ints:
    return np.where(np.isfinite(values), Cell.NUMBER, np.where(blank, Cell.BLANK, Cell.TEXT))
