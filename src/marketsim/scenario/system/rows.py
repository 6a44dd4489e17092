"""A system's holdings and contracts as the columns that a run keeps."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from marketsim.inputs.diagnostics import Diagnostics
from marketsim.inputs.system.positions import CONTRACT_COLUMNS, HOLDING_COLUMNS
from marketsim.inputs.system.sheets import Sheet
from marketsim.scenario.registry import Family
from marketsim.scenario.system.columns import term_columns, term_value, types_of

_PLACED = {"drawable": (0, 1, "true or false"), "matures_in": (1, 10**9, "a whole number of steps")}
PARTIES = ("lender", "borrower")


def holding_rows(sheet: Sheet, found: Diagnostics) -> Sheet:
    """The holdings, with the share of each that is held to maturity."""
    shares: list[Any] = [None] * len(sheet)
    for _, values, _ in term_columns(sheet, ["held_to_maturity"], found).values():
        shares = values
    wrong = np.array([not _is_within(each, int | float, 0, 1) for each in shares], dtype=np.bool_)
    say = "must be true, false, or the share that is held to maturity, like 40%"
    sheet.fault(found, wrong, "held_to_maturity", say)
    kept = [0.0 if bad else float(each or 0) for each, bad in zip(shares, wrong, strict=True)]
    frame = sheet.frame.with_columns(held_to_maturity=pl.Series(kept, dtype=pl.Float64))
    amount, cost = frame["amount"], frame["cost"]
    short = "a short position cannot be held to maturity: clear the cell"
    sheet.fault(found, (amount < 0) & (frame["held_to_maturity"] > 0), "held_to_maturity", short)
    signs = "must have the sign of the amount, and is blank or 0 if that is 0"
    sheet.fault(found, (cost != 0) & (cost.sign() != amount.sign()), "cost", signs)
    return replace(sheet, frame=frame.select(*HOLDING_COLUMNS), others=())


def contract_rows(
    sheet: Sheet, family: Family, found: Diagnostics
) -> tuple[Sheet, list[dict[str, Any]]]:
    """The contracts, and their distinct sets of terms. One of an unknown type is left out."""
    kinds = types_of(sheet, "type", family, found)
    terms = {term for kind in (*family.own.values(), *kinds.values()) for term in kind.model_fields}
    columns = term_columns(sheet, sorted({*terms, *_PLACED}), found)
    frame, headings = sheet.frame, {".".join(keys): c.heading for keys, c in columns.items()}
    placed = {name: columns.pop((name,), None) for name in _PLACED}
    for name, (least, most, expected) in _PLACED.items():
        values = [None] * len(sheet) if (column := placed[name]) is None else column.values
        wrong = np.array(
            [not _is_within(each, int, least, most) for each in values], dtype=np.bool_
        )
        sheet.fault(found, wrong, name, f"must be {expected}")
        kept = [None if bad or v is None else int(v) for v, bad in zip(values, wrong, strict=True)]
        frame = frame.with_columns(pl.Series(name, kept, pl.Int64).cast(CONTRACT_COLUMNS[name]))

    sides = [frame[name].to_list() for name in PARTIES]
    texts = [_by_side(keys, column.texts, sides) for keys, column in columns.items()]
    distinct: dict[tuple[Any, ...], int] = {}
    sets: list[dict[str, Any]] = []
    which = []
    for row, written in enumerate(zip(frame["type"].to_list(), *texts, strict=True)):
        if written not in distinct and (kind := kinds.get(written[0])) is not None:
            distinct[written] = len(sets)
            cells = zip(columns.items(), written[1:], strict=True)
            sets.append(
                {
                    ".".join(keys): term_value(kind, keys, column.values[row], text)
                    for (keys, column), text in cells
                    if column.values[row] is not None
                }
            )
        which.append(distinct.get(written))
    frame = frame.with_columns(
        pl.col("type").replace({text: kind.type for text, kind in kinds.items()}),
        terms=pl.Series(which, dtype=pl.Int64),
    )
    frame = frame.select(*CONTRACT_COLUMNS).drop_nulls("terms")
    return Sheet(sheet.name, frame, headings | dict(sheet.headings)), sets


def _is_within(value: Any, kind: Any, least: float, most: float) -> bool:
    return value is None or (isinstance(value, kind) and least <= value <= most)


def _by_side(
    keys: tuple[str, ...], texts: list[str | None], sides: list[list[str]]
) -> list[str | None]:
    """A term that says which party pays may also name that party."""
    if keys[0] not in ("fixed_payer", "receiver"):
        return texts
    return [
        "lender" if text and text == lender else "borrower" if text and text == borrower else text
        for text, lender, borrower in zip(texts, *sides, strict=True)
    ]
