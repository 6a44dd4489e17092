"""Names as people type them: of columns, banks and assets."""

import re
import unicodedata

import polars as pl

from instruments.errors import unknown

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that a spreadsheet would evaluate, after any apostrophes that already guard it."""

_UNIT = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
_SHORTLIST = 30


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", heading).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """Split 'Equity (EUR m)' into the name and the unit."""
    found = _UNIT.fullmatch(heading) if len(heading) < 200 else None
    return (found[1], found[2].strip()) if found else (heading, "")


def cleaned(names: pl.Series) -> pl.Series:
    """Make names that look alike equal, and undo the guard that `write_csv` puts on formulas."""
    if not names.str.contains(r"[^ -~]|  |^'").any():
        return names
    if not names.str.contains(r"[\p{C}\s--[ ]]|  |^'").any():
        # Latin letters that already carry their accents need no composing, which is slow.
        return names.str.normalize("NFC") if names.str.contains(r"[^ -\u02ff]").any() else names
    name = pl.col("name")
    plain = (
        name.str.replace_all(r"\x1b\[[0-9;]*m|[\x00\xad\u200b\u200e\u200f\ufeff]", "")
        .str.replace_all(r"\s+", " ")
        .str.strip_chars()
    )
    guarded = name.str.contains(f"^'{FORMULA_START}")
    whole = pl.when(guarded).then(name.str.slice(1)).otherwise(plain).str.normalize("NFC")
    return names.to_frame("name").select(whole).to_series()


def folded(names: pl.Series) -> pl.Series:
    """Names with case, Unicode form and final full stops normalised, to match near misses."""
    return names.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")


def unknown_among(what: str, name: str, known: pl.Series) -> str:
    """Like `unknown`, but quick among very many names."""
    if name.isdigit():
        same = known.filter(known.str.strip_chars_start("0") == name.lstrip("0"))
        if len(same):
            return (
                f"unknown {what} {name!r}: did you mean {same[0]!r}? "
                "(a spreadsheet drops leading zeros unless the column is formatted as text)"
            )
    if len(known) > _SHORTLIST:
        padded = f"^{name.lower()[:60]}$"
        pieces = sorted({padded[i : i + 3] for i in range(len(padded) - 2)})
        other = "^" + pl.col("name").str.to_lowercase() + "$"
        shared = pl.sum_horizontal(other.str.contains(each, literal=True) for each in pieces)
        gap = (other.str.len_chars().cast(pl.Int64) - len(padded)).abs()
        ranked = known.to_frame("name").lazy().with_columns(score=2 * shared - gap)
        known = ranked.top_k(_SHORTLIST, by=["score", "name"]).collect()["name"]
    return unknown(what, name[:200], known)
