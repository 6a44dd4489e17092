"""Balance sheets from the European Banking Authority's tables, under declared assumptions."""

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats
from marketsim.inputs import eba_tables as tables
from marketsim.inputs.balance_sheets import Side, cash_by_share, debt_by_share, exceeds
from marketsim.inputs.banking_system import BankingSystem, sums_by
from marketsim.inputs.diagnostics import counted, listed
from marketsim.inputs.eba_options import EbaOptions as EbaOptions
from marketsim.inputs.eba_tables import Long
from marketsim.inputs.options import DEFAULT_OPTIONS, ReadOptions
from marketsim.inputs.sources import Reading, Source
from marketsim.inputs.table import positions

_DEFAULTS = EbaOptions()
_POOLED, _OTHER = "sovereign_bonds", "sovereign_other"
_EXCESS = {
    "keep": "both are kept as reported, and the assets that are not modelled take the difference",
    "scale": "the classes are scaled down to the total",
    "grow": "total assets and liabilities are raised to fit the classes",
    "refuse": "the table is refused",
}


def read_eba(
    exposures: Source,
    impairments: Source | None = None,
    turnover: Source | None = None,
    *,
    options: EbaOptions = _DEFAULTS,
    reading: ReadOptions = DEFAULT_OPTIONS,
) -> BankingSystem:
    """Read the EBA's long tables. Interbank totals are left unplaced, as they name no partners."""
    session = Reading(reading, (tables.EXPOSURES, tables.IMPAIRMENTS, tables.TURNOVER))
    diagnostics, units = session.diagnostics, tables.Units()
    book = rates = volumes = None
    with diagnostics.carrying_on():
        book = tables.read_exposures(exposures, options, units, session)
    with diagnostics.carrying_on():
        if impairments is not None:
            rates = tables.read_impairments(impairments, options, session)
    with diagnostics.carrying_on():
        if turnover is not None:
            volumes = tables.read_turnover(turnover, units, session)
    session.finish()
    assert book is not None

    sample = _Sample(book, options)
    unit = f", in {' '.join(units.usual.values())}" if units.usual else ""
    diagnostics.assume(
        f"Balance sheets are those of {sample.period}{unit}. Equity is common equity tier 1 "
        "capital, and the rest of total assets is debt."
    )
    assets, liabilities = sample.sides()
    holdings = sample.bonds()
    amounts = np.column_stack([np.zeros((len(sample.names), 0)), *holdings.values()])
    held = amounts.sum(axis=1)
    sample.refuse(
        exceeds(held + assets.unplaced, assets.total),
        "has more bonds and interbank claims than total assets; give --eba-option excess=scale",
    )
    cash = cash_by_share(options.cash_share, assets, held, sample.names, diagnostics)
    debt = debt_by_share(options.short_term_share, liabilities, sample.names, diagnostics)
    losses = sample.losses(rates) if rates else np.zeros(len(held))
    depth = sample.turnover(volumes, list(holdings)) if volumes and holdings else {}
    if holdings:
        diagnostics.assume(f"Each bond's daily volatility is {100 * options.daily_volatility:g}%.")
    diagnostics.raise_faults()
    return BankingSystem(
        banks=sample.names.to_list(),
        external_assets=assets.external,
        external_liabilities=liabilities.external,
        lenders=np.zeros(0, np.int64),
        borrowers=np.zeros(0, np.int64),
        amounts=np.zeros(0),
        unplaced_assets=assets.unplaced,
        unplaced_liabilities=liabilities.unplaced,
        cash=cash,
        short_term_debt=debt,
        assets=list(holdings),
        holdings=amounts,
        losses=losses,
        turnover=depth,
        volatility=dict.fromkeys(holdings, options.daily_volatility),
        assumptions=tuple(diagnostics.assumptions),
        warnings=tuple(diagnostics.warnings),
        _files=session.files,
    )


class _Sample:
    """The banks of an exposure table, with each figure as an array over them."""

    def __init__(self, book: Long, options: EbaOptions) -> None:
        self.book, self.options, self.diagnostics = book, options, book.table.diagnostics
        self.banks = book.rows.unique("lei_code", keep="first", maintain_order=True)
        self.names = self.banks["bank_name"]
        self.period: int = self.banks["period"][0]
        self.totals = book.rows.filter(country=tables.TOTAL)
        self.classes = self.totals.filter(pl.col("exposure").is_in(tables.CLASSES))
        self.total_assets, self.scale = self._reconciled()

    def by_bank(self, rows: pl.DataFrame, column: str = "total_amount") -> Floats:
        banks = positions(rows["lei_code"], self.banks["lei_code"])
        return sums_by(banks, rows[column].to_numpy(), len(self.names))

    def refuse(self, wrong: Bools, what: str) -> None:
        self.book.fault(self.banks.filter(pl.Series(wrong)), "bank_name", "{bank_name!r} " + what)

    def _reconciled(self) -> tuple[Floats, Floats]:
        """Total assets, and the factor on each bank's exposures."""
        rule = self.options.excess
        total = self.by_bank(self.totals.filter(exposure=tables.TOTAL_ASSETS))
        self.refuse(total <= 0, "has total assets of 0; correct them, or delete its rows")
        self.diagnostics.raise_faults()
        ratio = self.by_bank(self.classes) / total
        over = ratio > 1 + 1e-9
        self.diagnostics.assume(f"Where exposure classes exceed total assets, {_EXCESS[rule]}.")
        if rule == "refuse":
            self.refuse(
                over,
                "has exposures above its total assets; keep, scale or grow them, as in "
                "--eba-option excess=keep",
            )
        elif over.any():
            self.diagnostics.warn(
                f"The exposure classes exceed total assets for {over.sum()} of {len(over)} banks, "
                f"by up to {ratio.max() - 1:.0%} ({self.names[int(ratio.argmax())]}): "
                f"{_EXCESS[rule]}."
            )
        factor = np.where(over, ratio, 1.0)
        return (
            total * factor if rule == "grow" else total,
            1 / factor if rule == "scale" else np.ones(len(total)),
        )

    def sides(self) -> tuple[Side, Side]:
        options, total = self.options, self.total_assets
        debt = total - self.by_bank(self.totals.filter(exposure=tables.CAPITAL))
        self.refuse(debt < 0, "has more capital than total assets; check their units")
        claims = self.by_bank(self.totals.filter(exposure=tables.INSTITUTIONS))
        claims *= options.interbank_share * self.scale
        self.diagnostics.assume(
            f"{100 * options.interbank_share:g}% of claims on institutions are on banks in the "
            "sample; any others are external."
        )
        if options.interbank_liabilities == "own_claims":
            owed, how = claims, "each bank owes the others as much as it has lent them"
        else:
            owed = claims.sum() * debt / (debt.sum() or 1)
            how = "the banks owe those claims in proportion to their liabilities"
        self.diagnostics.assume(f"Interbank liabilities are not reported: {how}.")
        if over := self.names.filter(pl.Series(exceeds(owed, debt))).to_list():
            self.diagnostics.warn(
                f"Interbank liabilities were capped at all debt for {listed(over)}."
            )
        owed = np.minimum(owed, debt)
        return Side(np.maximum(total - claims, 0), claims, total), Side(debt - owed, owed, debt)

    def bonds(self) -> dict[str, Floats]:
        if self.options.marketable == "none":
            self.diagnostics.assume("No assets are marketable.")
            return {}
        rows = self.book.rows.filter(exposure=tables.SOVEREIGNS)

        def issued_by(country: str) -> Floats:
            return self.by_bank(rows.filter(country=country.lower()), "bond_amount") * self.scale

        whole = issued_by(tables.TOTAL)
        if self.options.marketable == "pooled":
            self.diagnostics.assume("Only sovereign bonds are marketable, all in one market.")
            return {_POOLED: whole} if whole.any() else {}
        bonds = {_asset(country): issued_by(country) for country in self.options.countries}
        named = sum(bonds.values(), np.zeros(len(whole)))
        self.refuse(
            named > whole * (1 + 1e-4), "has more sovereign bonds by country than in its Total row"
        )
        if unheld := [asset for asset, amounts in bonds.items() if not amounts.any()]:
            self.diagnostics.warn(f"No bank reports holding {listed(unheld)}.")
        bonds[_OTHER] = np.maximum(whole - named, 0)
        bonds = {asset: amounts for asset, amounts in bonds.items() if amounts.any()}
        self.diagnostics.assume(
            f"Only sovereign bonds are marketable, in these markets: {listed(list(bonds), 20)}."
        )
        return bonds

    def losses(self, rates: Long) -> Floats:
        rows, name = rates.rows, rates.table.name
        periods = rows["period"].unique().sort()
        self.diagnostics.assume(
            f"The shock is loans times the {rows['scenario'][0]} impairment rates of "
            f"{listed(periods.to_list())}, over the Total rows, on an unchanging balance sheet. "
            "All of it is taken off external assets."
        )
        if others := set(rows["lei_code"]) - set(self.banks["lei_code"]):
            self.diagnostics.warn(
                f"{name} has rates for {counted(len(others), 'bank')} with no exposures."
            )
        loans = self.classes.filter(pl.col("loan_amount") > 0).drop("period")
        loans = loans.join(periods.to_frame(), how="cross").join(
            rows.select("lei_code", "exposure", "period", "impairment_rate"),
            on=["lei_code", "exposure", "period"],
            how="left",
        )
        loans = loans.sort("index", "period")
        unrated = loans.filter(pl.col("impairment_rate").is_null())
        self.book.fault(
            unrated.unique("lei_code", keep="first", maintain_order=True).with_columns(
                file=pl.lit(name)
            ),
            "loan_amount",
            "{file} has no rate for {bank_name!r}, {exposure}, {period}; add one, and check "
            "that both tables are from the same exercise",
        )
        lost = loans.with_columns(loss=pl.col("loan_amount") * pl.col("impairment_rate"))
        return self.by_bank(lost, "loss") * self.scale

    def turnover(self, volumes: Long, assets: list[str]) -> dict[str, float]:
        year, name = self.options.turnover_year or self.period // 100, volumes.table.name
        rows = volumes.rows.filter(year=year)
        if rows.is_empty():
            years = volumes.rows["year"].unique().sort().to_list()
            self.diagnostics.fault(
                f"{name}: it has no year {year}; choose from {listed(years, 20)}, as in "
                f"--eba-option turnover_year={max(years, default=year)}"
            )
        depth: dict[str, float] = {}
        shared = _POOLED if _POOLED in assets else _OTHER
        own = set(map(_asset, self.options.countries)) if shared == _OTHER else set()
        for country, volume in rows.select("country", "volume").iter_rows():
            asset = _asset(country) if _asset(country) in own else shared
            depth[asset] = depth.get(asset, 0) + volume
        self.diagnostics.assume(
            f"Daily turnover is that of {year}; {shared} has that of all the issuers without a "
            "market of their own."
        )
        if unlisted := [asset for asset in assets if asset not in depth]:
            self.diagnostics.warn(f"{name} has no turnover in {year} for {listed(unlisted)}.")
        return {asset: depth[asset] for asset in assets if asset in depth}


def _asset(country: str) -> str:
    return f"sovereign_{country.upper()}"
