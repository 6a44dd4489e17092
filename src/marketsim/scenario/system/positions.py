"""Checking a system's holdings and contracts against its names and types."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.contracts import Contract
from instruments.errors import InputError
from instruments.loans import is_worth_notional
from marketsim.inputs.diagnostics import Diagnostics, counted
from marketsim.inputs.grid import ROW
from marketsim.inputs.system.positions import CONTRACT_COLUMNS, HOLDING_COLUMNS, Positions
from marketsim.inputs.system.sheets import Sheet
from marketsim.scenario.idle_terms import idle_terms
from marketsim.scenario.problems import faults_in
from marketsim.scenario.registry import Family
from marketsim.scenario.schema import CheckedPositions, Placement
from marketsim.scenario.system.columns import known_names, term_columns, term_value, types_of

_PLACED = {"drawable": (0, 1, "true or false"), "matures_in": (1, 10**9, "a whole number of steps")}
_PARTIES = ("lender", "borrower")
_PLAIN = Placement.model_construct(lender="", borrower="", amount=1.0)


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

    sides = [frame[name].to_list() for name in _PARTIES]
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


class PositionChecker:
    """`names` are the scenario's, as terms read them. Faults go to `found`."""

    def __init__(
        self,
        positions: Positions,
        names: Mapping[str, Any],
        institutions: Collection[str],
        houses: Collection[str],
        found: Diagnostics,
    ) -> None:
        self._positions, self._found = positions, found
        self._names = {**names, "asset": dict.fromkeys(names["asset"])}
        self._institutions, self._houses = institutions, houses

    def check(self, family: Family, haircuts: Mapping[str, float], unit: str) -> CheckedPositions:
        holdings, contracts = self._holdings(unit), self._parties()
        terms = self._terms(contracts, family)
        self._check_collateral(holdings, contracts, terms, haircuts)
        positions = replace(self._positions, holdings=holdings, contracts=contracts)
        return CheckedPositions(positions, [each for each in terms if each is not None])

    def _holdings(self, unit: str) -> Sheet:
        sheet, found = self._positions.holdings, self._found
        assets = [name for name in self._names["asset"] if name != "cash"]
        in_cash = sheet.frame["asset"].str.to_lowercase() == "cash"
        say = "cash has a column of its own among the institutions; move it there"
        sheet.fault(found, in_cash, "asset", say)
        sheet = replace(sheet, frame=sheet.frame.filter(~in_cash.fill_null(False)))
        frame = sheet.frame.with_columns(
            institution=known_names(sheet, "institution", "institution", self._institutions, found),
            asset=known_names(sheet, "asset", "asset", assets, found),
        )
        lots = frame.drop_nulls(["institution", "asset"])
        again = lots.filter(
            ~pl.struct("institution", "asset", "held_to_maturity").is_first_distinct()
        )
        if again.height:
            found.warn(
                f"{sheet.name}: {counted(again.height, 'row')} with the institution and asset of "
                f"an earlier one, beginning with row {again[ROW][0]}. Their amounts are added up."
            )
        marked = (pl.col("cost") - pl.col("amount")) * (1 - pl.col("held_to_maturity"))
        if gap := frame.select(marked.sum()).item():
            amount = f"{abs(gap):,.6g} {unit}".rstrip()
            found.assume(
                f"Holdings that are not held to maturity open {amount} "
                f"{'below' if gap > 0 else 'above'} their cost, which is in equity already."
            )
        return replace(sheet, frame=frame)

    def _parties(self) -> Sheet:
        sheet, found = self._positions.contracts, self._found
        parties = [OUTSIDE_NAME, *self._institutions]
        frame = sheet.frame.with_columns(
            **{side: known_names(sheet, side, "institution", parties, found) for side in _PARTIES},
            cleared_by=known_names(sheet, "cleared_by", "clearing house", self._houses, found),
        )
        say = "is also the lender; name another institution"
        sheet.fault(found, frame["lender"] == frame["borrower"], "borrower", say)
        for side in _PARTIES:
            sheet.fault(
                found,
                frame[side] == frame["cleared_by"],
                side,
                f"a clearing house stands between two others; name {OUTSIDE_NAME} here",
            )
        return replace(sheet, frame=frame)

    def _terms(self, sheet: Sheet, family: Family) -> list[Contract | None]:
        frame, terms = sheet.frame, self._positions.terms
        which = frame["terms"].to_numpy()
        _, firsts, uses = np.unique(which, return_index=True, return_counts=True)
        kinds: dict[str, Any] = {name: family.get(name) for name in frame["type"].unique()}
        if missing := [name for name, kind in kinds.items() if kind is None]:
            raise InputError(f"{sheet.name}: {family.missing(missing[0])[0]}")
        checked: list[Contract | None] = []
        faults: dict[tuple[str, str], list[int]] = {}
        types = frame["type"].gather(firsts).to_list()
        for name, written, first, count in zip(
            types, terms, firsts.tolist(), uses.tolist(), strict=True
        ):
            kind = kinds[name]
            strange = [(t, _no_such_term(kind, t)) for t in written if t not in kind.model_fields]
            own = (
                {t: v for t, v in written.items() if t in kind.model_fields} if strange else written
            )
            contract, wrong = faults_in(kind, own, self._names)
            if contract is not None:
                wrong = list(idle_terms(contract, _PLAIN))
            for fault in strange + wrong:
                faults.setdefault(fault, [first, 0])[1] += count
            checked.append(None if strange or wrong else contract)
        lines = (
            f"{sheet.place(first, term)}: {said}" + f" (and in {rows - 1:,} more rows)" * (rows > 1)
            for (term, said), (first, rows) in faults.items()
        )
        self._found.faults(lines, len(faults))

        def having(test: Any) -> pl.Series:
            marks = np.array([each is not None and test(each) for each in checked], dtype=bool)
            return pl.Series(marks[which])

        for column, wrong_rows, why in (
            ("pledged", having(lambda t: t.collateral is None), "needs `collateral`, to say what"),
            ("cleared_by", having(lambda t: t.funded), "only a derivative can be cleared"),
            ("matures_in", having(lambda t: not t.term), "needs a `term` above 0"),
            (
                "drawable",
                having(lambda t: t.residual or not t.funded) & frame["drawable"],
                "only a loan can be drawn on",
            ),
        ):
            rows = wrong_rows & frame[column].is_not_null()
            sheet.fault(self._found, rows, column, f"{why}; clear the cell")
        return checked

    def _check_collateral(
        self,
        holdings: Sheet,
        contracts: Sheet,
        terms: list[Contract | None],
        haircuts: Mapping[str, float],
    ) -> None:
        """What loans need is known without prices. The rest is checked as the run opens."""
        assets = [
            each.collateral if each and each.collateral in haircuts else None for each in terms
        ]
        needs = [
            _cover(each, haircuts[asset]) if each and asset else 0.0
            for each, asset in zip(terms, assets, strict=True)
        ]
        which = contracts.frame["terms"]
        need = pl.Series(needs, dtype=pl.Float64).gather(which)
        pledges = contracts.frame.with_row_index().select(
            "index",
            institution="borrower",
            asset=pl.Series(assets, dtype=pl.String).gather(which),
            pledged=pl.col("pledged").fill_null(pl.col("amount") * need),
        )
        keys = ["institution", "asset"]
        held = holdings.frame.group_by(keys).agg(pl.col("amount").sum())
        # A holding with a fault in it may be the very one that is lacking.
        unread = holdings.frame.filter(pl.any_horizontal(pl.col(*keys, "amount").is_null()))
        doubted = set(unread.select(keys).rows())
        short = (
            pledges.drop_nulls()
            .filter(pl.col("institution") != OUTSIDE_NAME)
            .group_by(keys, maintain_order=True)
            .agg(pl.col("pledged").sum(), pl.col("index").first(), rows=pl.len())
            .join(held, on=keys, how="left", maintain_order="left")
            .with_columns(pl.col("amount").fill_null(0.0).clip(0.0))
            .filter(pl.col("pledged") > pl.col("amount") * (1 + 1e-12))
        )
        lacking = [
            row for row in short.rows() if not doubted & {*product((row[0], None), (row[1], None))}
        ]
        lines = (
            f"{contracts.place(first, 'collateral')}: {name} pledges {pledged:.6g} of {asset} in "
            f"{counted(rows, 'contract')}, haircuts included, and holds {amount:.6g}; lower what "
            "it borrows, or add to its holdings"
            for name, asset, pledged, first, rows, amount in lacking
        )
        self._found.faults(lines, len(lacking))


def _cover(terms: Contract, usual_haircut: float) -> float:
    """The collateral that a loan of 1 needs, and 0 for any other contract."""
    if terms.at_par or not is_worth_notional(type(terms)):
        return 0.0
    return 1 / (1 - (usual_haircut if terms.haircut is None else terms.haircut))


def _no_such_term(kind: type[Contract], term: str) -> str:
    return f"the type {kind.type} has no term {term}; clear the cell, or change the type"
