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
from marketsim.inputs.system.positions import Positions
from marketsim.inputs.system.sheets import Sheet
from marketsim.scenario.idle_terms import idle_terms
from marketsim.scenario.problems import faults_in
from marketsim.scenario.registry import Family
from marketsim.scenario.schema import CheckedPositions, Placement
from marketsim.scenario.system.columns import known_names
from marketsim.scenario.system.rows import PARTIES

_PLAIN = Placement.model_construct(lender="", borrower="", amount=1.0)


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
            **{side: known_names(sheet, side, "institution", parties, found) for side in PARTIES},
            cleared_by=known_names(sheet, "cleared_by", "clearing house", self._houses, found),
        )
        say = "is also the lender; name another institution"
        sheet.fault(found, frame["lender"] == frame["borrower"], "borrower", say)
        for side in PARTIES:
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
